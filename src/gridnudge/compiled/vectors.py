"""Short vectors of floats for kernels, where the compiler would not find them by itself.

In compiled code a vector lives in registers. The code sets its width, so no result depends on the CPU.
Vectors add and multiply entry by entry, a float multiplies one from the left, and `vector[0]` is an entry.
"""

import numpy as np

from gridnudge.support.arrays import Floats

_LINE = 8  # floats in a cache line


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that loads do not straddle two."""
    room = np.empty(values.size + _LINE)
    copy = room[-room.ctypes.data // 8 % _LINE :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


def load(array: Floats, start: int, width: int) -> Floats:
    """Unchecked in compiled code, where the width must be a constant power of two."""
    return array.flat[start : start + width]


def store(array: Floats, start: int, vector: Floats) -> None:
    array.flat[start : start + len(vector)] = vector


def if_less(left: Floats, right: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(left < right, then, otherwise)


def all_zero(vector: Floats) -> bool:
    return not vector.any()
