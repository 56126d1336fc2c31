"""Devices that come and go: the paper's birth-death process at one customer."""

from collections.abc import Iterator

import numpy as np

from gridnudge.response.curves import STEPS, Curve

FEWEST = 2


def come_and_go(
    rng: np.random.Generator, first: Curve, minutes: int, events_per_minute: float, copies: bool = False
) -> Iterator[tuple[float, Curve]]:
    """For each minute: the excess as a multiple of the first minute's, and the step curve.

    Devices join and leave at the cheap end of the curve. A new one's size and price are uniform within the
    range of the first devices; with `copies`, they are those of one of them, and so have the same mean.
    """
    sizes, prices = (-np.diff(first.levels)).tolist(), np.diff(first.prices).tolist()
    originals = list(zip(sizes, prices, strict=True))
    size_range, price_range = (min(sizes), max(sizes)), (min(prices), max(prices))
    now = 1.0, first
    for _ in range(minutes):
        yield now
        for _ in range(rng.poisson(events_per_minute)):
            if rng.random() < 0.5:
                # Both laws use the same two draws, so that they share the times of all events.
                size, price = rng.random(2).tolist()
                new = _between(size, *size_range), _between(price, *price_range)
                size, price = originals[int(size * len(originals))] if copies else new
                sizes.insert(0, size)
                prices.insert(0, price)
            elif len(sizes) > FEWEST:
                del sizes[0], prices[0]
            else:
                continue
            now = _staircase(sizes, prices)


def _between(share: float, low: float, high: float) -> float:
    return low + (high - low) * share


def _staircase(sizes: list[float], prices: list[float]) -> tuple[float, Curve]:
    left = np.cumsum([0.0, *sizes[::-1]])[::-1]
    paid = np.cumsum([0.0, *prices]).tolist()
    return float(left[0]), Curve(STEPS, paid[-1], 1, tuple(paid), tuple((left / left[0]).tolist()))


def stretched(curve: Curve, threshold: float) -> Curve:
    """The same shape, ending at another threshold."""
    prices = tuple(price / curve.threshold * threshold for price in curve.prices)
    return curve._replace(threshold=threshold, prices=prices)
