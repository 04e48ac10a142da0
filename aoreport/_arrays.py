"""Array types shared by the annotations, and room for kernels to work in."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

#: Doubles in a line of the processor's cache, and so in the `_lanes` of a vector.
LANES = 8


def as_rows(array: Floats) -> Floats:
    """An array as kernels read it, each row in one piece. It is copied only if it must be."""
    return np.ascontiguousarray(array, float)


def aligned(rows: int, columns: int) -> Floats:
    """An empty array that starts on a line of the cache. A vector that straddles two is slower."""
    room = np.empty(rows * columns + LANES)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + rows * columns].reshape(rows, columns)
