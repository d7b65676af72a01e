"""Messages whose total delay is not the sum of their hydrostatic and wet delays."""

import math
from statistics import median

from tropostream.records.payloads import Slants, Zenith

_ZENITH_LIMIT_MM, _SLANT_LIMIT_MM = 5.0, 10.0
_HIGH_DEG = 30.0  # above this, mapping functions agree and gradients are small


def doubt_of(payload: Slants | Zenith) -> str | None:
    """Which of a message's values disagree, by its own `doubt` or by its sums."""
    if payload.doubt or payload.zhd_m is None:
        return payload.doubt
    if isinstance(payload, Zenith):
        if payload.ztd_m is None or payload.zwd_m is None:
            return None
        dry_m, limit_mm = [payload.ztd_m - payload.zwd_m], _ZENITH_LIMIT_MM
    else:
        limit_mm = _SLANT_LIMIT_MM
        dry_m = [
            (slant.total_m - slant.wet_m) / _mapping(slant.elevation_deg)
            for slant in payload.slants
            if slant.total_m is not None and slant.wet_m is not None and slant.elevation_deg >= _HIGH_DEG
        ]
    if not dry_m or 1000 * abs(median(dry_m) - payload.zhd_m) <= limit_mm:
        return None
    return (
        f"the total less the wet delay is {1000 * median(dry_m):.0f} mm at the zenith, "
        f"but the hydrostatic delay is {1000 * payload.zhd_m:.0f} mm"
    )


def _mapping(elevation_deg: float) -> float:
    """Black and Eisner (1984)."""
    return 1.001 / math.sqrt(0.002001 + math.sin(math.radians(elevation_deg)) ** 2)
