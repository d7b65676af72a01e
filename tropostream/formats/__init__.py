"""Files in and out: a module for each format, and one registry."""

from tropostream.formats.merge import read_epochs
from tropostream.formats.station_list import load_stations

__all__ = ["load_stations", "read_epochs"]
