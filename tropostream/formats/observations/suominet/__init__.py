"""SuomiNet's zenith delays and surface readings, as text or NetCDF."""

from collections.abc import Iterator

from tropostream.formats.observations.suominet import netcdf, plt
from tropostream.formats.observations.suominet.rows import Row
from tropostream.formats.text.source import Source
from tropostream.records.messages import Message

__all__ = ["Row", "netcdf", "plt", "read", "read_rows", "recognises"]


def recognises(source: Source) -> bool:
    return netcdf.recognises(source) or plt.recognises(source)


def read(source: Source) -> Iterator[Message]:
    for row in read_rows(source):
        yield from row.messages


def read_rows(source: Source) -> Iterator[Row]:
    return netcdf.read_rows(source) if netcdf.recognises(source) else plt.read_rows(source)
