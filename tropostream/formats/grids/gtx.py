"""GTX, NOAA's format for geoid grids: a big-endian header, then rows of floats from south to north."""

import struct
from pathlib import Path

import numpy as np

from tropostream.physics.geoid import Geoid
from tropostream.records.errors import ConfigError

_HEADER = struct.Struct(">4d2i")
_MISSING_M = -88.8888


def read_gtx(path: Path) -> Geoid:
    """A geoid grid. Raises `ConfigError`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"geoid: {path}: {error.strerror}") from None
    south, west, latitude_step, longitude_step, rows, columns = _HEADER.unpack_from(data.ljust(_HEADER.size))
    sound = min(rows, columns) > 1 and latitude_step > 0 and longitude_step > 0 and abs(west) <= 360
    if not sound or len(data) != _HEADER.size + 4 * rows * columns:
        raise ConfigError(f"geoid: {path}: not a whole GTX grid, such as egm96_15.gtx")
    values = np.frombuffer(data, ">f4", offset=_HEADER.size).astype(np.float32).reshape(rows, columns)
    values[(values == np.float32(_MISSING_M)) | (np.abs(values) > 1000)] = np.nan
    return Geoid(south, west, latitude_step, longitude_step, values)
