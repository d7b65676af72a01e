"""Messages from what SuomiNet states for one station and time."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.exchange_values import Comparison, Stated
from tropostream.formats.text.quantities import is_code, without_codes
from tropostream.records.messages import TOPIC_ROOT, Message, decode

_DELAY_M_PER_PWV_MM = 0.0064
_MET = ("pressure_hpa", "temperature_c", "humidity_pct", "rain_mm")


class Row(NamedTuple):
    """One station's messages at one time, with SuomiNet's own PWV, which the engine never sees."""

    time: datetime
    pwv_mm: float | None
    messages: tuple[Message, ...]


def make_row(
    station: str, time: datetime, values: Mapping[str, float], comparison: Comparison, line: int | None
) -> Row:
    """`values` has the keys of messages, `pwv_mm` and `pwv_sigma_mm`. Raises `MessageError`."""
    # SuomiNet's −9.9 for humidity or rain is no sign that a temperature of −9.9 °C is a code.
    real = without_codes(values)
    if len(real) < len(values):
        real = {key: value for key, value in values.items() if without_codes({key: value})}
    met = {key: real[key] for key in _MET if key in real and (real[key] or key != "pressure_hpa")}
    stated = Stated(**{key: real[key] for key in Stated._fields if key in real}).real()
    # A dry delay that was made from the barometer must not stand in for it when it fails.
    delays_m = {
        "ztd_m": stated.ztd_m,
        "zhd_m": None if "pressure_hpa" in met else stated.zhd_m,
        "sigma_m": round(_DELAY_M_PER_PWV_MM * real.get("pwv_sigma_mm", 0), 5),
    }
    doubt = comparison.doubt(line, station, stated)
    messages = list(exchange_values.zenith(station, time, delays_m, (None, None), (None, None), doubt=doubt))
    if met:
        messages.append(decode(f"{TOPIC_ROOT}/met/{station}", {"time": time, **met}))
    pwv_mm = values.get("pwv_mm")
    return Row(time, None if pwv_mm is None or is_code("rain", pwv_mm, "mm") else pwv_mm, tuple(messages))
