"""Names for the array types that the package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = float | Array
"""A number or an array. Arguments of this type broadcast against each other."""


def as_array(values: object) -> Array:
    """Values as a float array, without a copy where they already are one."""
    return np.asarray(values, dtype=np.float64)
