"""Names for the array types that cross layers, and their one shared helper."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Dates = NDArray[np.datetime64]


def places(mask: Mask) -> list[int]:
    """Where it is true, as numbers that can index a list too."""
    return list(np.flatnonzero(mask).tolist())
