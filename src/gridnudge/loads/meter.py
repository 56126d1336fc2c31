"""One series of readings from one table, as they were written."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gridnudge.support.arrays import Ints

Key = TypeVar("Key", bound=Hashable)
_ROUND_STEPS = 60 * np.array([1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440])


def runs_of(values: np.ndarray) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def rounded(steps: Ints) -> Ints:
    """Steps in seconds, with a logger's jitter taken out: 899 becomes 900."""
    nearest = _ROUND_STEPS[np.searchsorted((_ROUND_STEPS[1:] + _ROUND_STEPS[:-1]) / 2, steps)]
    return np.where(np.abs(steps - nearest) <= 0.07 * nearest, nearest, steps)


class Times:
    """Seconds since 1970 in the order of the file. Runs of equal steps take next to no memory."""

    def __init__(self, seconds: Ints) -> None:
        steps = np.diff(seconds, prepend=0)
        starts, self._counts = runs_of(steps)
        self._steps = steps[starts]
        self.first, self.last = int(seconds.min()), int(seconds.max())
        if (self._steps[1:] < 0).any():
            steps = np.diff(np.sort(seconds), prepend=0)
        starts, counts = runs_of(steps[1:])
        kinds, kind = np.unique(rounded(steps[1:][starts]), return_inverse=True)
        votes = np.bincount(kind, counts) * (kinds > 0)
        self.step = int(kinds[votes.argmax()]) if len(votes) else 0
        """The commonest time from one reading to the next, or 0 if there is only one time."""

    def seconds(self) -> Ints:
        """The times themselves."""
        return np.repeat(self._steps, self._counts).cumsum()


def offsets_of(seconds: Ints, offsets: Ints) -> tuple[Ints, Ints]:
    """From when on each of these offsets holds, and those offsets."""
    order = np.argsort(seconds, kind="stable")
    changes = order[runs_of(offsets[order])[0]]
    return seconds[changes], offsets[changes]


class Role(StrEnum):
    """What a series measures."""

    USE = "demand"
    IMPORT = "import"
    NET = "net import"
    EXPORT = "export"
    GENERATION = "generation"
    PART = "one appliance or circuit"
    OTHER = "something else"


DEMAND = Role.USE, Role.IMPORT, Role.NET
OUTFLOW = Role.EXPORT, Role.GENERATION


@dataclass(frozen=True, eq=False)
class Meter:
    """A household may have several of these: one for each channel in each file."""

    household: str
    """Empty until it is known."""
    source: str
    times: Times
    values: NDArray[np.floating]
    """In `unit`, NaN where there is no reading."""
    unit: str | None
    offsets: tuple[Ints, Ints] | None
    """If `times` are in UTC: from when on each of the file's offsets holds, and those offsets."""
    channel: str
    """The series' header or label."""
    role: Role | None
    stated: bool = False
    """Whether the format or the user gave the role, so that it is no guess."""
    column: str = ""
    """The header of the column that it came from."""
    ends: bool | None = False
    """Whether a time marks the end of its interval. None if the table does not say."""
    sign: int = 1
    term: str = ""
    """A home's series from different files add up if they differ in this, and are joined in time if not."""


def grouped(meters: list[Meter], key: Callable[[Meter], Key]) -> dict[Key, list[Meter]]:
    """The meters of each key, in their order."""
    groups: dict[Key, list[Meter]] = {}
    for meter in meters:
        groups.setdefault(key(meter), []).append(meter)
    return groups
