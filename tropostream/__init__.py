"""Live water vapour from GNSS delays.

The names in `__all__` are the public Python interface; the manual describes them. The subpackages
are internal. Each name is imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tropostream.estimation.engine import Engine
    from tropostream.estimation.epochs.grouping import Epoch
    from tropostream.formats.merge import read_epochs
    from tropostream.formats.station_list import load_stations
    from tropostream.records.errors import ConfigError, MessageError, TropostreamError
    from tropostream.records.estimates import EpochResult, FieldEstimate, StationEstimate
    from tropostream.records.messages import Message, decode
    from tropostream.records.stations import Station
    from tropostream.settings import Settings, load_settings

__version__ = "0.1.0"
__all__ = [
    "ConfigError",
    "Engine",
    "Epoch",
    "EpochResult",
    "FieldEstimate",
    "Message",
    "MessageError",
    "Settings",
    "Station",
    "StationEstimate",
    "TropostreamError",
    "decode",
    "load_settings",
    "load_stations",
    "read_epochs",
]

_HOMES = {
    "estimation.engine": ["Engine"],
    "estimation.epochs.grouping": ["Epoch"],
    "formats.merge": ["read_epochs"],
    "formats.station_list": ["load_stations"],
    "records.errors": ["ConfigError", "MessageError", "TropostreamError"],
    "records.estimates": ["EpochResult", "FieldEstimate", "StationEstimate"],
    "records.messages": ["Message", "decode"],
    "settings": ["Settings", "load_settings"],
    "records.stations": ["Station"],
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
