"""What the NetCDF readers share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tropostream.formats.netcdf_lock import NETCDF_LOCK
from tropostream.physics.arrays import Array, Indices, as_array


@contextmanager
def open_whole(path: Path) -> Iterator[netCDF4.Dataset]:
    """The library reads zeros past the end of a classic file, so a short one is refused here."""
    with NETCDF_LOCK, netCDF4.Dataset(path) as dataset:
        if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < _least_bytes(dataset):
            raise ValueError("it is cut short")
        yield dataset


def floats(values: object) -> Array:
    """Unpacked values, with NaN where they are missing."""
    return as_array(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))


def window(variable: Any, leading: tuple[int | slice, ...], rows: Indices, columns: Indices) -> Array:
    """Some rows and columns of the last two dimensions. Slices are far quicker to read than lists."""
    row_slice = slice(rows[0], rows[-1] + 1, rows[1] - rows[0])
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != abs(columns[1] - columns[0])) + 1)
    slices = (slice(run[0], run[-1] + 1, run[1] - run[0] if len(run) > 1 else 1) for run in runs)
    return np.concatenate([floats(variable[(*leading, row_slice, part)]) for part in slices], axis=-1)


def _least_bytes(dataset: netCDF4.Dataset) -> int:
    """The size of the header and the data, by the classic format's specification."""

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        values = ((name, owner.getncattr(name)) for name in owner.ncattrs())
        return sum(
            12
            + padded(len(name))
            + padded(len(value) if isinstance(value, str) else np.asarray(value).nbytes)
            for name, value in values
        )

    size = 32 + sum(8 + padded(len(name)) for name in dataset.dimensions) + attributes(dataset)
    for name, variable in dataset.variables.items():
        size += 28 + padded(len(name)) + 4 * variable.ndim + attributes(variable)
        size += int(variable.size) * variable.dtype.itemsize
    return size
