"""Sums and extremes for kernels, in vector lanes. Without fast-math, the compiler would go one by one."""

from typing import Any

from gridnudge.compiled.jit import kernel
from gridnudge.compiled.vectors import if_less, load
from gridnudge.support.arrays import Floats


@kernel
def _across(lanes: Any) -> float:
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))


@kernel
def total(values: Floats) -> float:
    """The sum of the values."""
    result, groups = 0.0, len(values) >> 3
    if groups:
        lanes = load(values, 0, 8)
        for group in range(1, groups):
            lanes = lanes + load(values, 8 * group, 8)
        result = _across(lanes)
    for j in range(len(values) & 7):
        result += values[8 * groups + j]
    return result


@kernel
def dot(left: Floats, right: Floats) -> float:
    """The sum of the products."""
    result, groups = 0.0, len(left) >> 3
    if groups:
        lanes = load(left, 0, 8) * load(right, 0, 8)
        for group in range(1, groups):
            lanes = lanes + load(left, 8 * group, 8) * load(right, 8 * group, 8)
        result = _across(lanes)
    for j in range(len(left) & 7):
        result += left[8 * groups + j] * right[8 * groups + j]
    return result


@kernel
def extremes(values: Floats, count: int) -> tuple[float, float]:
    """The lowest and the highest of the first `count` values."""
    if count < 4:
        first, middle, last = values[0], values[count >> 1], values[count - 1]
        return min(first, middle, last), max(first, middle, last)
    low = high = load(values, count - 4, 4)
    for group in range((count - 1) >> 2):
        four = load(values, 4 * group, 4)
        low, high = if_less(four, low, four, low), if_less(high, four, four, high)
    return min(low[0], low[1], low[2], low[3]), max(high[0], high[1], high[2], high[3])
