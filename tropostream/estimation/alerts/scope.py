"""Which stations a rule or a silence covers."""

from collections.abc import Sequence
from difflib import get_close_matches

from tropostream.estimation.network import Network
from tropostream.records.alerts import NETWORK
from tropostream.records.errors import ConfigError
from tropostream.settings.alerts import AlertSettings


def covered(
    names: Sequence[str] | None, settings: AlertSettings, network: Network, key: str
) -> frozenset[str]:
    """The stations that some ids and group names stand for; None is all. Raises `ConfigError`."""
    if names is None:
        return frozenset({*network.ids, NETWORK})
    stations = [station for name in names for station in settings.groups.get(name, [name])]
    for station in stations:
        if station not in network.number and station != NETWORK:
            nearest = get_close_matches(station, [*network.ids, *settings.groups], n=1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            raise ConfigError(f"alerts.{key}: {station!r} is neither a listed station nor a group{hint}")
    return frozenset(stations)
