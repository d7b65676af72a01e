"""Any weather-model file, recognised by its content."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tropostream.estimation.background.model_frame import Columns
from tropostream.formats.grids.weather import grib, pressure_levels, wrf
from tropostream.formats.grids.weather.contents import Slot
from tropostream.formats.grids.weather.netcdf import open_whole
from tropostream.formats.grids.weather.region import Region
from tropostream.records.errors import TropostreamError

_NETCDF = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"
_PACKED = b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ"


class ModelFileError(TropostreamError):
    """A weather-model file is damaged, unfinished or not of a known kind."""


def list_slots(path: Path) -> list[Slot]:
    """The times in a file. Raises `ModelFileError`."""
    with _faults(path):
        if _is_grib(path):
            return grib.slots(path)
        with open_whole(path) as dataset:
            return (wrf.slots if "XLAT" in dataset.variables else pressure_levels.slots)(dataset)


def read_columns(path: Path, slot: Slot, region: Region) -> Columns | None:
    """One time of a file within a region, or None if they do not meet. Raises `ModelFileError`."""
    with _faults(path):
        if _is_grib(path):
            return grib.read(path, slot, region)
        with open_whole(path) as dataset:
            read = wrf.read if "XLAT" in dataset.variables else pressure_levels.read
            return read(dataset, slot, region)


def _is_grib(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(_NETCDF):
        return False
    # A bulletin's heading may come first. The eighth byte is the edition.
    if (start := head.find(b"GRIB")) >= 0 and head[start + 7 : start + 8] in (b"\x01", b"\x02"):
        return True
    if head.startswith(_PACKED):
        raise ValueError("it is compressed or a zip archive; unpack it first")
    if head.lstrip().startswith((b"<", b"{")):
        raise ValueError("it is neither NetCDF nor GRIB, but a web page or JSON: a server's error?")
    raise ValueError("it is neither NetCDF nor GRIB" if head else "it is empty")


@contextmanager
def _faults(path: Path) -> Iterator[None]:
    try:
        yield
    # The C libraries raise errors of many kinds on a damaged file, and none may stop the daemon.
    except Exception as error:
        raise ModelFileError(f"{path}: {getattr(error, 'strerror', None) or error}") from error
