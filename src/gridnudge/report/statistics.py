"""Medians with bootstrap intervals."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridnudge.support.arrays import Ints
from gridnudge.support.seeds import stream

RESAMPLES = 4000
CONFIDENCE = 0.95


class Estimate(NamedTuple):
    median: float
    low: float
    high: float


@cache
def _middle_ranks(size: int) -> tuple[Ints, Ints]:
    """The ranks of the two middle values in each resample, drawn directly as order statistics."""
    rng, k = stream("bootstrap", size), (size + 1) // 2
    lower = rng.beta(k, size - k + 1, RESAMPLES)
    upper = lower if size % 2 else lower + (1 - lower) * rng.beta(1, size - k, RESAMPLES)
    return (lower * size).astype(np.int64), (upper * size).astype(np.int64)


def estimate(values: ArrayLike) -> Estimate:
    """The median and its percentile bootstrap interval. Infinite values count; NaN means "does not apply"."""
    ordered = np.sort(np.asarray(values, dtype=float))
    ordered = ordered[~np.isnan(ordered)]
    if not len(ordered):
        return Estimate(np.nan, np.nan, np.nan)
    lower, upper = _middle_ranks(len(ordered))
    with np.errstate(invalid="ignore"):  # the middle of -inf and inf
        medians = np.sort((ordered[lower] + ordered[upper]) / 2)
        median = np.median(ordered)
    tail = round(RESAMPLES * (1 - CONFIDENCE) / 2)
    return Estimate(float(median), float(medians[tail - 1]), float(medians[-tail]))
