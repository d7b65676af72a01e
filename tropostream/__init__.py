"""Live water vapour from GNSS delays.

The names in `__all__` are the public Python interface; the manual describes them. The subpackages
are internal. Each name is imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tropostream.estimation.engine import Engine
    from tropostream.estimation.epochs import Epoch
    from tropostream.formats.merge import read_epochs
    from tropostream.formats.station_list import load_stations
    from tropostream.model.errors import ConfigError, MessageError, TropostreamError
    from tropostream.model.estimates import EpochResult, FieldEstimate, StationEstimate
    from tropostream.model.messages import Message, decode
    from tropostream.model.settings import Settings, load_settings
    from tropostream.model.stations import Station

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
    "estimation.epochs": ["Epoch"],
    "formats.merge": ["read_epochs"],
    "formats.station_list": ["load_stations"],
    "model.errors": ["ConfigError", "MessageError", "TropostreamError"],
    "model.estimates": ["EpochResult", "FieldEstimate", "StationEstimate"],
    "model.messages": ["Message", "decode"],
    "model.settings": ["Settings", "load_settings"],
    "model.stations": ["Station"],
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
