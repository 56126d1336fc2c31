"""The margin of an adaptive chance constraint: how far inside its limit a forecast voltage or flow is kept.

It is counted in standard deviations of that forecast's error.
The margin is the one whose predicted violation rate, over recent forecasts, equals a working target. Integral
feedback lowers that target while there have been too many violations, and raises it while there were fewer.
"""

import math
from typing import ClassVar

import numpy as np
from scipy.special import stdtr

from gridnudge.season.learner.running_statistics import RunningMean
from gridnudge.season.learner.saved_state import SavedArrays

CANDIDATE_MARGINS = np.linspace(-1, 5, 61)
MEMORY_DAYS = 25
RECENT_DAYS = 10
# This share of intervals is assumed to come near a limit, so that a quiet spell does not erase the margin.
PRIOR_WEIGHT = 0.1

# Errors in demand have heavier tails than a normal distribution, so they are taken as Student's t.
DEGREES_OF_FREEDOM = 10
T_SCALE = 1.1  # its standard deviation, sqrt(10 / 8), rounded

AIM = 0.9  # of the target: feedback acts only after violations, so it aims a little lower

# The integral scale (1 / gain) is the number of violations that the target allows in INTEGRAL_DAYS.
INTEGRAL_DAYS = 6
MIN_INTEGRAL_SCALE = 4.0
# In units of that scale:
MAX_INTEGRAL_ERROR = 3
SATURATED_INTEGRAL_ERROR = 2.5
URGENT_ERROR = 1

MAX_MARGIN_ERROR = 1.6  # beyond this, more margin would only buy relief where the risk is already slight
UNAVOIDABLE_ALLOWANCE = 1.1  # where the target is out of reach, it aims for this times what no price prevents

BASE_PENALTY_WEIGHT = 2.0  # times the price cap
PENALTY_GROWTH = 0.7  # chosen by trial: the weight hardly rises until violations have piled up


def tail_probability(margin: np.ndarray | float) -> np.ndarray:
    """The probability of violating a limit that is `margin` standard deviations away."""
    return np.asarray(stdtr(DEGREES_OF_FREEDOM, -T_SCALE * np.asarray(margin)))


_CANDIDATE_TAILS = tail_probability(CANDIDATE_MARGINS)


class AdaptiveMargin(SavedArrays):
    # Each attribute's key in saved states, which released versions wrote and which therefore stay.
    STORED_KEYS: ClassVar = {
        "predicted_rates": "would_leave",
        "integral_error": "debt",
        "avoidable_error": "avoidable_debt",
        "recent_rate": "lately",
    }

    def __init__(self, violation_target: float, intervals_per_day: float, memory_factor: float = 1) -> None:
        memory = MEMORY_DAYS * intervals_per_day
        self._target = violation_target
        allowed_violations = INTEGRAL_DAYS * intervals_per_day * violation_target
        self._integral_scale = memory_factor * max(MIN_INTEGRAL_SCALE, allowed_violations)
        self.predicted_rates = RunningMean(np.zeros(len(CANDIDATE_MARGINS)), memory)
        """The violation rate that each candidate margin would have given."""
        self.integral_error = np.zeros(())
        """The number of violations beyond those that the target allows."""
        self.avoidable_error = np.zeros(())
        """The same, less an allowance for unavoidable violations. The feedback acts on this."""
        self.recent_rate = RunningMean(np.zeros(()), RECENT_DAYS * intervals_per_day)
        """The violation rate that was observed."""

    def record_forecast(self, headroom: float) -> None:
        """`headroom` is how far a forecast with no offers is inside its nearest limit, counted as the margin.

        It is negative in violation. Offers would raise it to the margin, so the larger one sets the risk.
        """
        self.predicted_rates.update(np.minimum(_CANDIDATE_TAILS, tail_probability(headroom)))

    def record_outcome(self, violated: bool, unavoidable: bool) -> None:
        """A violation is `unavoidable` if no offers up to the price cap would have prevented it."""
        scale = self._integral_scale
        error = min(
            max(float(self.integral_error) + violated - AIM * self._target, -scale),
            MAX_INTEGRAL_ERROR * scale,
        )
        avoidable_error = float(self.avoidable_error) + violated - UNAVOIDABLE_ALLOWANCE * unavoidable
        self.integral_error[...] = error
        self.avoidable_error[...] = min(max(avoidable_error, 0), error)
        self.recent_rate.update(float(violated))

    def is_feasible(self, overall_rate: float) -> bool:
        """False while the feedback is saturated, and the recent and the overall rate exceed the target."""
        saturated = self.integral_error >= SATURATED_INTEGRAL_ERROR * self._integral_scale
        return bool(not saturated or min(float(self.recent_rate.mean), overall_rate) <= self._target)

    @property
    def _scaled_error(self) -> float:
        """The avoidable error, in units of the integral scale."""
        return float(self.avoidable_error) / self._integral_scale

    @property
    def penalty_weight(self) -> float:
        """What the plan charges itself for risk, in price caps for a kWh. Offers themselves stay capped."""
        return BASE_PENALTY_WEIGHT * math.exp(PENALTY_GROWTH * max(self._scaled_error, 0) ** 2)

    @property
    def urgency(self) -> float:
        """How far avoidable violations have piled up: from 0 to 1, in tenths, so that it seldom changes."""
        return round(min(max(self._scaled_error - URGENT_ERROR, 0), 1), 1)

    @property
    def standard_deviations(self) -> float:
        """The margin to keep now."""
        error = min(self._scaled_error, MAX_MARGIN_ERROR)
        working_target = AIM * self._target * math.exp(-error)
        rates = (1 - PRIOR_WEIGHT) * self.predicted_rates.mean + PRIOR_WEIGHT * _CANDIDATE_TAILS
        # Rates fall with the margin, and `interp` needs them rising.
        return float(np.interp(-working_target, -rates, CANDIDATE_MARGINS))
