"""Values of a published field between its points."""

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import longitude_near
from tropostream.records.estimates import FieldEstimate


def column(field: FieldEstimate, values: Array, latitude: float, longitude: float) -> Array | None:
    """The profile of one of the field's volumes over a point, or a map's value. None outside the field."""
    longitude = float(longitude_near(longitude, (field.longitude[0] + field.longitude[-1]) / 2))
    for axis, position in ((field.longitude, longitude), (field.latitude, latitude)):
        if not axis[0] <= position <= axis[-1]:
            return None
        low = min(int(np.searchsorted(axis, position, side="right")) - 1, len(axis) - 2)
        share = (position - axis[low]) / (axis[low + 1] - axis[low])
        values = as_array((1 - share) * values[..., low] + share * values[..., low + 1])
    return values
