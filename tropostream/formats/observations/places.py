"""The coordinates in a file, held against the station list's."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tropostream.physics.coordinates import cartesian_km
from tropostream.records.stations import SAME_HEIGHT_M, Station

_NEAR_KM, _ELSEWHERE_KM = 1.0, 10.0
_ANY_DATUM_M = 120


class Misplacement(NamedTuple):
    """`is_other`: the file's station is not the listed one. `is_grave`: the PWV is in doubt."""

    text: str
    is_other: bool = False
    is_grave: bool = False


def misplacement(listed: Station, stated: Iterable[Station], *, has_heights: bool) -> Misplacement | None:
    """How the places that one file gives for a station differ from the list's, if they do."""
    here = cartesian_km(listed.latitude, listed.longitude)
    apart_km = {place: math.dist(here, cartesian_km(place.latitude, place.longitude)) for place in stated}
    place = max(apart_km, key=apart_km.__getitem__)
    where = (
        f"the file puts {place.id} at {place.latitude:.3f}°, {place.longitude:.3f}°, "
        f"{apart_km[place]:.0f} km from the listed {listed.id}"
    )
    if min(apart_km.values()) > _ELSEWHERE_KM:
        return Misplacement(f"{where}, so its observations are left out", is_other=True)
    if apart_km[place] > _ELSEWHERE_KM:
        return Misplacement(f"{where}, and also at its listed place", is_grave=True)
    # Some formats have one height, and it may be of either kind.
    rise_m = min(place.height_m - listed.height_m, place.altitude_m - listed.altitude_m, key=abs)
    if has_heights and abs(rise_m) > SAME_HEIGHT_M:
        text = f"the file puts {place.id} {rise_m:+.0f} m from its listed height; is one of the wrong kind?"
        return Misplacement(text, is_grave=abs(rise_m) > _ANY_DATUM_M or listed.has_distant_sensor)
    return Misplacement(where) if apart_km[place] > _NEAR_KM else None
