"""A user's response family: a plain function, sampled into a table that compiled code can read."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from gridnudge.response.curves import TABLE, Curve
from gridnudge.response.family import Family, Traits
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.userfiles import check_keywords, explain, import_file

TOLERANCE = 1e-4  # of the excess, between the function and its table
_NARROWEST = 1e-7  # of the threshold: how closely a jump is located
_MOST_KNOTS = 5000


def tabulate(remaining: Callable[[float], float]) -> dict[float, float]:
    """Knots on [0, 1], added wherever a straight line would miss the function."""

    def level(share: float) -> float:
        value = float(remaining(share))
        if not math.isfinite(value):
            raise ValueError(f"the curve gives {value} at {share}")
        return value

    knots = {share: level(share) for share in np.linspace(0, 1, 33).tolist()}
    waiting = list(pairwise(knots))
    while waiting:
        left, right = waiting.pop()
        # Off-centre checks too: a line through an S-bend or a staircase is right in the middle.
        if right - left > _NARROWEST and any(
            abs(level(left + part * (right - left)) - knots[left] - part * (knots[right] - knots[left]))
            > TOLERANCE
            for part in (0.21, 0.5, 0.83)
        ):
            middle = (left + right) / 2
            knots[middle] = level(middle)
            waiting += [(left, middle), (middle, right)]
        if len(knots) > _MOST_KNOTS:
            raise ValueError(f"the curve needs over {_MOST_KNOTS} knots; does it draw random numbers itself?")
    return dict(sorted(knots.items()))


class Options(Family):
    file: str
    keywords: dict[str, Any]

    def verify(self, where: str) -> None:
        """Check that the file defines `curve`, and that `curve` takes these settings."""
        curve = getattr(import_file(self.file), "curve", None)
        if not callable(curve):
            raise GridnudgeError(f"{where}: {self.file} must define a function curve(rng, ...).")
        check_keywords(curve, self.keywords, where)

    def draw(self, rng: np.random.Generator, threshold: float) -> Curve:
        try:
            knots = tabulate(import_file(self.file).curve(rng, **self.keywords))
        except Exception as error:
            raise GridnudgeError(f"{self.file}: {explain(error, self.file)}") from error
        if abs(knots[0.0] - 1) > TOLERANCE or abs(knots[1.0]) > TOLERANCE:
            raise GridnudgeError(
                f"{self.file}: a curve must give 1 at share 0 and 0 at share 1, "
                f"not {knots[0.0]:.4g} and {knots[1.0]:.4g}."
            )
        knots |= {0.0: 1.0, 1.0: 0.0}
        return Curve(TABLE, threshold, 1, tuple(share * threshold for share in knots), tuple(knots.values()))

    def traits(self) -> Traits:
        module = import_file(self.file)
        convex = bool(getattr(module, "CONVEX", False))
        return Traits(smooth=convex or bool(getattr(module, "SMOOTH", False)), convex=convex)
