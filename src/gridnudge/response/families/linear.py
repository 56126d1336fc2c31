"""Demand falls in a straight line until the threshold."""

import numpy as np

from gridnudge.response.curves import CONVEX, Curve
from gridnudge.response.family import Family, Traits


class Options(Family):
    def draw(self, rng: np.random.Generator, threshold: float) -> Curve:
        return Curve(CONVEX, threshold)

    def traits(self) -> Traits:
        return Traits(smooth=True, convex=True)
