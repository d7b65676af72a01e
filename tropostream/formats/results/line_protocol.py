"""InfluxDB's line protocol, with every number a float and times in nanoseconds.

influxdb-client's `Point` writes a whole number as an integer, after which InfluxDB refuses floats.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache

_POSIX_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
_MEASUREMENT = str.maketrans({",": r"\,", " ": r"\ "})
_NAME = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_TEXT = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " ", "\r": " "})


def line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, str | float | None], time: datetime
) -> str | None:
    """One point, or None if no field is left: InfluxDB cannot hold None, NaN or infinity.

    Line breaks in a text field become spaces. A name or tag that cannot be written raises `ValueError`.
    """
    pairs = [f"{_escaped(key)}={text}" for key, value in fields.items() if (text := _field_value(value))]
    if not pairs:
        return None
    series = [_escaped(measurement, is_measurement=True)]
    series += [f"{_escaped(key)}={_escaped(value)}" for key, value in sorted(tags.items())]
    time_ns = (time - _POSIX_ORIGIN) // timedelta(microseconds=1) * 1000
    return f"{','.join(series)} {','.join(pairs)} {time_ns}"


def _field_value(value: str | float | None) -> str | None:
    if isinstance(value, str):
        return f'"{value.translate(_TEXT)}"'
    return repr(float(value)) if value is not None and math.isfinite(value) else None


@lru_cache(maxsize=10_000)
def _escaped(name: str, *, is_measurement: bool = False) -> str:
    # The versions of InfluxDB disagree on what a backslash in a name means.
    if not name or "\\" in name or not name.isprintable():
        raise ValueError(f"line protocol cannot carry the name {name!r}")
    return name.translate(_MEASUREMENT if is_measurement else _NAME)
