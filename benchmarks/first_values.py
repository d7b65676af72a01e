"""Change alerts from delays as they first came, against those from the settled delays, in Hungary."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from benchmarks.data import data_folder
from tropostream import Engine, load_settings, load_stations
from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.estimation.epochs.revisions import as_first_sent
from tropostream.formats.observations.reader import read_messages
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.alerts import Alert
from tropostream.records.messages import Message
from tropostream.settings import Settings
from tropostream.settings.estimation import GridSettings

NEAR = timedelta(hours=2)
RULES = {"rise and fall": ("rise", "fall"), "front": ("front",)}


def fired(settings: Settings, epochs: Iterable[Epoch]) -> list[Alert]:
    engine = Engine(settings, load_stations(settings))
    return [alert for epoch in epochs for alert in engine.step(epoch).alerts if alert.state == "firing"]


def is_among(alert: Alert, others: Sequence[Alert]) -> bool:
    """A front need not be named after the same station."""
    return any(
        (other.rule, other.value > 0) == (alert.rule, alert.value > 0)
        and (alert.rule == "front" or other.station == alert.station)
        and abs(other.time - alert.time) <= NEAR
        for other in others
    )


def score(title: str, settings: Settings, messages: Iterable[Message]) -> None:
    """`messages` are all the versions, in the order in which they came."""
    epochs = list(group_epochs(sorted(messages, key=lambda each: each.time), settings.epochs.interval_s))
    first, settled = list(as_first_sent(epochs)), fired(settings, epochs)
    sigma_mm = np.median([epoch.revision_sigma_mm for epoch in first])
    print(f"{title}: {len(epochs)} epochs, median revision sigma {sigma_mm:.1f} mm")
    for name, given in {"without": [replace(e, revision_sigma_mm=0) for e in first], "with": first}.items():
        alerts = fired(settings, given)
        for kind, rules in RULES.items():
            early, late = ([alert for alert in some if alert.rule in rules] for some in (alerts, settled))
            print(
                f"  {kind}, {name} the allowance: {sum(is_among(a, late) for a in early)} of {len(early)} "
                f"borne out; {sum(not is_among(a, early) for a in late)} of {len(late)} settled alerts missed"
            )


def main() -> None:
    folder = data_folder() / "hungary"
    settings = load_settings(folder / "tropostream.toml")
    settings = settings.model_copy(update={"grid": GridSettings(enabled=False)})
    first, settled, hourly = (
        read_messages(folder / name, lambda fault: None)
        for name in ("first_values.jsonl.gz", "delays", "hourly_windows")
    )
    # The log of first values has the files' GPS times as if they were UTC.
    score("A fortnight", settings, [*(each.stamped(time=gps_to_utc(each.time)) for each in first), *settled])
    score("A day of hourly files", settings, hourly)


if __name__ == "__main__":
    main()
