"""What the values of a series say about it, whatever its name."""

from itertools import combinations

import numpy as np

from gridnudge.loads.meter import Meter
from gridnudge.support.arrays import Floats

CONSTANT = "a constant"
CALENDAR = "a count of rows or of time"
DIAL = "a running total"
SOLAR = "export or generation: zero every night"
PART_TIME = "zero for the same hours each day"
NEGATIVE = "never positive"
LEVEL = "a temperature, voltage or other level"
_SAMPLE = 20_000
FEW = 8
"""Up to this many series are compared in pairs."""


def is_dial(values: np.ndarray) -> bool:
    """Whether readings, oldest first, keep rising. One register of several stands still for hours."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(len(steps) >= 12 and rises >= 4 and falls <= 0.02 * len(steps) and falls <= 0.1 * rises)


def is_empty(meter: Meter) -> bool:
    """Whether a series has nothing but zeros and gaps."""
    return not np.nan_to_num(meter.values).any()


def _ordered(meter: Meter) -> tuple[np.ndarray, np.ndarray]:
    seconds, values = meter.times.seconds(), meter.values
    if (np.diff(seconds) < 0).any():
        order = np.argsort(seconds, kind="stable")
        return seconds[order], values[order]
    return seconds, values


def _daily(meter: Meter, seconds: np.ndarray, values: np.ndarray) -> str | None:
    idle = np.abs(values) <= 0.002 * np.quantile(np.abs(values), 0.99)
    if idle.mean() < 0.25:
        return None
    hours = (seconds + (meter.offsets[1][0] if meter.offsets else 0)) // 3600 % 24
    counts = np.bincount(hours, minlength=24)
    if not counts.all():
        return None
    quiet, means = (np.bincount(hours, weights) / counts for weights in (idle, np.abs(values)))
    in_utc = meter.offsets is not None and not meter.offsets[1].any()  # so night may be at any hour
    for shift in range(24 if in_utc else 1):
        night, day = np.roll(quiet, shift)[[22, 23, 0, 1, 2, 3]], np.roll(means, shift)
        if (night > 0.98).all() and day[10:15].mean() > 4 * day[18:22].mean():
            return SOLAR
    return PART_TIME if (quiet > 0.98).sum() >= 7 and quiet.min() < 0.7 else None


def trait(meter: Meter) -> str | None:
    """What sets a series apart from a household's demand, if anything does."""
    seconds, values = _ordered(meter)
    if not (known := np.isfinite(values)).all():
        seconds, values = seconds[known], values[known]
    if len(values) < 12:
        return None
    if values.min() == values.max():
        return CONSTANT
    steps = np.diff(values[:_SAMPLE])
    moves = steps[steps != 0]
    counts_far = np.ptp(values) >= 23 or 10 * len(moves) < len(steps)  # through a day's hours, or by the day
    if meter.unit is None and len(moves) > 3 and (moves == 1).mean() > 0.8 and counts_far:
        return CALENDAR
    if dial := is_dial(values[:_SAMPLE]):
        seconds, values = seconds[:-1], np.diff(values)
    stride = 1 + len(values) // _SAMPLE
    sample = values[::stride].astype(np.float64)
    if daily := _daily(meter, seconds[::stride], sample):
        return daily
    if dial:
        return DIAL
    if values.max() <= 0:
        return NEGATIVE
    smooth = np.abs(steps).mean() < 0.3 * sample.std() and (np.median(sample) > 4 or sample.min() < 0)
    return LEVEL if meter.unit is None and (smooth or sample.std() < 0.03 * sample.mean() > 1) else None


class Together:
    """Series side by side at a sample of their times, with running totals as their steps."""

    def __init__(self, meters: list[Meter]) -> None:
        longest = sorted({meter.times for meter in meters}, key=lambda times: times.first - times.last)[:FEW]
        times = np.unique(np.concatenate([one.seconds() for one in longest]))
        times = times[:: 1 + len(times) * len(meters) // (10 * _SAMPLE)]
        self.values: Floats = np.full((len(meters), len(times)), np.nan)
        for row, meter in zip(self.values, meters, strict=True):
            seconds, values = _ordered(meter)
            values = np.diff(values, append=np.nan) if is_dial(values) else values
            places = np.searchsorted(seconds, times).clip(max=len(seconds) - 1)
            row[:] = np.where(seconds[places] == times, values[places], np.nan)
        self._filled = np.nan_to_num(self.values)

    def take_turns(self, *which: int) -> bool:
        """Whether one runs while the others rest, again and again, as tariff registers do."""
        active = self._filled[list(which) or slice(None)] != 0
        running = active.sum(axis=0)
        changes = np.count_nonzero(np.diff(active[:, running == 1].argmax(axis=0)))
        return bool(
            changes >= 2 and (running > 1).sum() <= 0.15 * (running > 0).sum() and running.mean() > 0.6
        )

    def _equal(self, one: Floats, other: Floats) -> float:
        """The share of the times, of those at which either is not zero, at which both agree."""
        used = (one != 0) | (other != 0)
        if used.sum() < 8:
            return 0.0
        size, apart = np.abs(one[used]), np.abs(one - other)[used]
        return float((apart <= 0.002 * size + 0.006 * np.median(size)).mean())

    def total(self) -> int | None:
        """The series that is the sum of all the others."""
        whole = self._filled.sum(axis=0)
        sums = (i for i, row in enumerate(self._filled) if self._equal(row, whole - row) > 0.95)
        return next(sums, None) if self._filled.any(axis=1).sum() > 2 else None

    def relations(self, names: list[str], alike: bool) -> dict[int, str]:
        """How series depend on one another, as separate households would not. `alike` ones may be copies."""
        found, rows = dict[int, str](), self._filled
        live = [int(i) for i in np.flatnonzero(rows.any(axis=1))]
        shapes = rows[live] / np.abs(rows[live]).sum(axis=1, keepdims=True)
        alike = alike or np.allclose(shapes, shapes[:1], rtol=0.01, atol=0)  # one profile at several sizes
        for a, b in combinations(live, 2) if len(rows) <= FEW else []:
            if self.take_turns(a, b):
                found |= {a: f"takes turns with {names[b]}", b: f"takes turns with {names[a]}"}
            elif alike:
                continue
            elif 0.3 < self._equal(rows[a], rows[b]) < 0.95 and len(np.unique(rows[a])) > 12:
                found[b] = f"often equal to {names[a]}"
            for c in live if not alike else []:
                if c not in (a, b) and self._equal(rows[c] - rows[a], rows[b]) > 0.95 < self._equal(
                    rows[c] - rows[b], rows[a]
                ):
                    found[c] = f"the sum of {names[a]} and {names[b]}"
        if 2 < len(rows) <= FEW and self.take_turns():
            found = dict.fromkeys(live, "takes turns with the others") | found
        if not alike and (total := self.total()) is not None:
            found[total] = "the sum of the others"
        return found
