"""The NetCDF C library is not thread-safe, even for different files, so every call to it holds one lock."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import netCDF4

NETCDF_LOCK = threading.RLock()


@contextmanager
def open_dataset(path: str | Path, mode: Literal["r", "w"] = "r") -> Iterator[netCDF4.Dataset]:
    """A dataset that is opened and closed under the lock. In between, take the lock for each use."""
    with NETCDF_LOCK:
        dataset = netCDF4.Dataset(path, mode)
    try:
        yield dataset
    finally:
        with NETCDF_LOCK:
            dataset.close()
