"""Devices that come and go: the paper's birth-death process at one customer."""

from collections.abc import Iterator

import numpy as np

from gridnudge.response.curves import STEPS, Curve

FEWEST = 2


def come_and_go(
    rng: np.random.Generator, first: Curve, minutes: int, events_per_minute: float
) -> Iterator[tuple[float, Curve]]:
    """For each minute: the excess as a multiple of the first minute's, and the step curve.

    Devices join and leave at the cheap end of the curve. A new one's size and price are uniform within the
    range of the first devices.
    """
    sizes, prices = (-np.diff(first.levels)).tolist(), np.diff(first.prices).tolist()
    size_range, price_range = (min(sizes), max(sizes)), (min(prices), max(prices))
    now = 1.0, first
    for _ in range(minutes):
        yield now
        for _ in range(rng.poisson(events_per_minute)):
            if rng.random() < 0.5:
                sizes.insert(0, rng.uniform(*size_range))
                prices.insert(0, rng.uniform(*price_range))
            elif len(sizes) > FEWEST:
                del sizes[0], prices[0]
            else:
                continue
            now = _staircase(sizes, prices)


def _staircase(sizes: list[float], prices: list[float]) -> tuple[float, Curve]:
    left = np.cumsum([0.0, *sizes[::-1]])[::-1]
    paid = np.cumsum([0.0, *prices]).tolist()
    return float(left[0]), Curve(STEPS, paid[-1], 1, tuple(paid), tuple((left / left[0]).tolist()))


def stretched(curve: Curve, threshold: float) -> Curve:
    """The same shape, ending at another threshold."""
    prices = tuple(price / curve.threshold * threshold for price in curve.prices)
    return curve._replace(threshold=threshold, prices=prices)
