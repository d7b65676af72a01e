"""`calibrate` fitted on Tucson's 2015 and scored on 2016, and a one-station field with what it wrote.

The field is stepped once for each launch, on the station's delay and met readings. It sees no sounding.
"""

import tempfile
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.data import data_folder
from benchmarks.tucson import rows_of
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import epoch_end_s, group_epochs
from tropostream.estimation.voxels.columns import column
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.station_list import load_stations
from tropostream.records.messages import Message
from tropostream.settings import Settings, load_settings
from tropostream.studies.calibrate.ascents import Ascent
from tropostream.studies.calibrate.fragment import fragment
from tropostream.studies.calibrate.report import report
from tropostream.studies.calibrate.study import calibrate
from tropostream.studies.calibrate.water import INTERVAL_S, launch_epoch_s

HEIGHTS_M = np.arange(1000.0, 8001.0, 250.0)


class FieldSkill(NamedTuple):
    sondes: int
    rms_ppm: float
    within_two_sigma: float


def field_skill(
    settings: Settings, messages: Sequence[Message], ascents: Sequence[Ascent], *, cold: bool
) -> FieldSkill:
    """With `cold`, each launch has a new engine, which has learnt nothing of the mean profile."""
    launches = {launch_epoch_s(ascent): ascent for ascent in ascents}
    stations = load_stations(settings)
    engine, errors, sigmas = Engine(settings, stations), [], []
    heard = (one for one in messages if epoch_end_s(one.time.timestamp(), INTERVAL_S) in launches)
    for epoch in with_backgrounds(group_epochs(heard, INTERVAL_S), settings, stations):
        engine = Engine(settings, stations) if cold else engine
        field, ascent = engine.step(epoch).field, launches[int(epoch.time.timestamp())]
        assert field
        place = stations[0].latitude, stations[0].longitude
        ppm, sigma = (
            np.interp(HEIGHTS_M, field.height_msl_m, np.asarray(column(field, volume, *place)))
            for volume in (field.wet_refractivity, field.wet_refractivity_sigma)
        )
        errors.append(ppm - ascent.profile_ppm(HEIGHTS_M))
        sigmas.append(sigma)
    within = np.mean(np.abs(errors) <= 2 * np.array(sigmas))
    return FieldSkill(len(errors), float(np.sqrt(np.mean(np.square(errors)))), float(within))


def main() -> None:
    data = data_folder()
    listed = data / "tucson/stations.csv"
    inputs = [data / "tucson/soundings", *sorted((data / "tucson").glob("*.plt"))]
    found = calibrate(inputs, date(2016, 1, 1), Settings(stations=listed))
    print(report(found))

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "calibration.toml").write_text(fragment(found), encoding="utf-8")
        config = Path(folder, "tropostream.toml")
        text = f"stations = '{listed}'\n{{}}\n[epochs]\ninterval_s = {INTERVAL_S}\n"
        config.write_text(text.format(""), encoding="utf-8")
        plain = load_settings(config)
        config.write_text(text.format('calibration = "calibration.toml"'), encoding="utf-8")
        fitted = load_settings(config)
    cases = {
        "built-in": plain,
        "fitted mean": plain.model_copy(update={"background": fitted.background}),
        "whole calibration": fitted,
    }
    messages = [message for row in rows_of(data, [2016]) for message in row.messages]
    print("\nThe one-station field from 1 to 8 km, against the held-back sondes")
    for name, settings in cases.items():
        for run, cold in ("running", False), ("cold start", True):
            sondes, rms_ppm, within = field_skill(settings, messages, found.held_back, cold=cold)
            print(f"  {name:19}{run:12}{rms_ppm:.2f} ppm RMS, {within:.1%} within two sigma, {sondes} sondes")
    if lost := [name for name, gains in found.gains.items() if not gains]:
        raise SystemExit(f"no better than the default: {', '.join(lost)}")


if __name__ == "__main__":
    main()
