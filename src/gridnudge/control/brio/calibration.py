"""Checks the operator's grid model against the measured outputs, and corrects it when they differ."""

from typing import Any

import numpy as np

from gridnudge.grid.limits import TOLERANCE_PU, Limits
from gridnudge.support.arrays import Floats

_GAIN_RANGE = 0.1, 10.0
_CLEAR_SPREAD = 3.0  # An output must vary by this many times its noise before a gain is fitted to it.


class Calibration:
    """For each output, a straight line from the model's value to the measured one.

    The slope is fitted to all readings. The line passes through the latest, which a search puts near the
    limit, where the line has to be right.
    """

    def __init__(self, outputs: int) -> None:
        self._outputs = outputs
        self.reset()

    def reset(self) -> None:
        """Trust the model again."""
        outputs = self._outputs
        self.wrong = False
        """Whether a reading has differed from the model by more than noise explains."""
        self._count = 0
        self._latest = np.zeros((2, outputs))  # Modelled, then measured.
        self._mean = np.zeros((2, outputs))
        self._moments = np.zeros((2, outputs))  # The modelled value's with itself, then with the measured.
        self._noise = np.zeros(outputs)

    def observe(self, modelled: Floats, measured: Floats, noise: Floats, limits: Limits) -> None:
        """Compare a reading with the model's outputs for the metered demand, which `noise` may blur."""
        pair = np.stack([modelled, measured])
        collapsed = ~np.isfinite(pair).all(axis=1)
        if collapsed.any():
            self.wrong |= limits.safe(modelled) or limits.safe(measured)
            return
        limited = np.isfinite(limits.lower) | np.isfinite(limits.upper)
        self.wrong |= bool(
            ((np.abs(measured - modelled) - noise) * limits.scale > TOLERANCE_PU)[limited].any()
        )
        self._count += 1
        step = pair[0] - self._mean[0]
        self._mean += (pair - self._mean) / self._count
        self._moments += step * (pair - self._mean)
        self._latest, self._noise = pair, noise

    def corrected(self, limits: Limits) -> Limits:
        """The limits that the model must keep for the plant to keep these."""
        if not self.wrong or not self._count:
            return limits
        variance, covariance = self._moments / self._count
        clear = variance > (_CLEAR_SPREAD * self._noise + TOLERANCE_PU) ** 2
        gain = np.clip(np.divide(covariance, variance, out=np.ones(len(clear)), where=clear), *_GAIN_RANGE)
        modelled, measured = self._latest
        lower, upper = (modelled + (limit - measured) / gain for limit in (limits.lower, limits.upper))
        return Limits(lower, upper, limits.scale)

    def state(self) -> dict[str, Any]:
        fit = np.vstack([self._latest, self._mean, self._moments, self._noise])
        return {"wrong": self.wrong, "count": self._count, "fit": fit.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.wrong, self._count = bool(state["wrong"]), int(state["count"])
        fit = np.array(state["fit"], dtype=float).reshape(7, len(self._noise))
        self._latest, self._mean, self._moments, self._noise = fit[:2], fit[2:4], fit[4:6], fit[6]
