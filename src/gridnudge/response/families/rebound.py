"""Demand falls, rises again, then falls to the setpoint. It breaks monotonicity, on purpose."""

import numpy as np
from pydantic import Field

from gridnudge.response.curves import TABLE, Curve
from gridnudge.response.family import Family


class Options(Family):
    rise: float = Field(0.4, gt=0, le=0.5)
    """The share of the excess that comes back."""

    def draw(self, rng: np.random.Generator, threshold: float) -> Curve:
        dip, peak = rng.uniform(0.15, 0.4) * threshold, rng.uniform(0.5, 0.8) * threshold
        low = rng.uniform(0.2, 0.5)
        return Curve(
            TABLE, threshold, prices=(0.0, dip, peak, threshold), levels=(1.0, low, low + self.rise, 0.0)
        )
