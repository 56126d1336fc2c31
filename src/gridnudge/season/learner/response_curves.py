"""The share of its demand that each customer sheds at each price, estimated from noisy readings.

A curve is a rising step function of the price level, modelled as a hidden Markov chain. Its prior (where the
jumps are, their mean height, and the share of customers who respond at all) is fitted to all customers
together by expectation-maximisation. This is empirical Bayes: a customer with no offers yet gets the prior.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gridnudge.season.learner.forward_backward import SHARE_STATES, SHARE_STEP, compiled_forward_backward
from gridnudge.season.learner.saved_state import SavedArrays
from gridnudge.support.arrays import Floats, Ints

PRICE_LEVELS = np.append(0.0, np.geomspace(1e-4, 1, 96))  # as shares of the price cap
_LEVEL_NUMBERS = np.arange(len(PRICE_LEVELS))
MEMORY_DAYS = 120
MIN_STANDARD_ERROR = 0.01  # of a share, however many readings there are, because the baseline errs too

# The prior before any reading, and its weight in customers.
INITIAL_SHARE_AT_CAP = 0.7
INITIAL_JUMP_HEIGHT = 0.06
INITIAL_JUMP_WEIGHT = 1.0
INITIAL_RESPONDER_SHARE = 0.85
INITIAL_RESPONDER_WEIGHT = 10
SMOOTHING_LEVELS = 5.0  # the standard deviation of the Gaussian kernel that smooths jump probabilities
JUMP_PROBABILITY_RANGE = (1e-4, 0.9)
MIN_JUMP_HEIGHT = 1.2 * SHARE_STEP

# The dispersion is the variance of a response from one interval to the next, divided by its mean share.
INITIAL_DISPERSION = 0.02
INITIAL_DISPERSION_WEIGHT = 1e3
DISPERSION_RANGE = (0.002, 0.5)
MIN_NOISE_SHARE = 0.02  # a response is taken to vary at least as much as one of this mean share

# How the estimates become supply curves.
EXPLORATION_BONUS = 0.6  # standard deviations that are added to a share when its cost is reckoned
MIN_USEFUL_SHARE = 0.05  # of the mean share at the cap. Less is not worth obscuring a base load for.
MIN_SHARE_AT_CAP = 1e-4  # so that every customer can still be tried when relief is short
CEILING_STDS = 1.5
MIN_TRUSTED_FRACTION = 0.5  # of a customer's share at the cap, however uncertain that is
MIN_ELASTICITY = 0.1  # however urgent relief is, twice the price must promise 7% more of it
OVERPAYMENT_SHARE = 0.002  # of demand: the baseline overpayment that any offer is assumed to bring


class SupplyCurves(NamedTuple):
    """What each price buys. Arrays are customers x price levels, and level 0 is no offer."""

    price: Floats
    """For a kWh."""
    share: Floats
    """The share of demand that a plan counts on being shed: the mean, if the curve is known."""
    variance: Floats
    """Of that share in one interval."""
    cost: Floats
    """What pricing minimises, for each kWh of base load."""


def _initial_jump_probability(jump_height: float) -> Floats:
    """Higher jumps are rarer, or a refusal at a low price would mark a customer as never responding."""
    rising = np.linspace(0, 1, len(PRICE_LEVELS)) ** 2
    return INITIAL_SHARE_AT_CAP / max(jump_height, INITIAL_JUMP_HEIGHT) * rising / rising.sum()


def _smoothing_matrix() -> Floats:
    weights: Floats = np.exp(-(((_LEVEL_NUMBERS[:, None] - _LEVEL_NUMBERS) / SMOOTHING_LEVELS) ** 2) / 2)
    weights[:, 0] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def _trusted_levels(share: Floats, std: Floats) -> Ints:
    """The price level at which each customer's curve reaches its highest lower confidence bound.

    The posterior mean rises with price even where the true curve is flat, which would draw offers at the cap
    whenever relief is short.
    """
    lower_bound = (share - CEILING_STDS * std).max(axis=1)
    ceiling = np.maximum(lower_bound, MIN_TRUSTED_FRACTION * share[:, -1])
    return np.asarray((share >= ceiling[:, None]).argmax(axis=1))


def _levels_worth_trying(share: Floats, min_elasticity: float) -> Ints:
    """The price level beyond which each customer's share rises with less than this elasticity."""
    merit = np.log(share[:, 1:] + 1e-30) - min_elasticity * np.log(PRICE_LEVELS[1:])
    return np.asarray(1 + merit.argmax(axis=1))


class ResponseEstimator(SavedArrays):
    STORED_KEYS: ClassVar = {
        "precision": "weight",
        "weighted_sum": "weighted",
        "posterior_mean": "share",
        "posterior_variance": "doubt",
        "jump_probability": "chance",
        "jump_height": "height",
        "responder_share": "responders",
        "dispersion_sums": "fickleness",
        "last_update": "learnt_at",
    }

    def __init__(self, customers: int, max_offer: float, step_hours: float) -> None:
        shape = customers, len(PRICE_LEVELS)
        self._price = np.broadcast_to(max_offer * PRICE_LEVELS, shape)
        self._forgetting = 1 - step_hours / 24 / MEMORY_DAYS
        self._smoothing = _smoothing_matrix()
        self._supply: SupplyCurves | None = None
        self._urgency = 0.0
        self._work = np.zeros((3, len(PRICE_LEVELS), SHARE_STATES))

        self.precision = np.zeros(shape)
        """The total precision of the shares that were observed, by customer and price level."""
        self.weighted_sum = np.zeros(shape)
        """Their sum, weighted by precision."""
        self.posterior_mean = np.zeros(shape)
        self.posterior_variance = np.zeros(shape)
        self.jump_probability = _initial_jump_probability(INITIAL_JUMP_HEIGHT)
        self.jump_height = np.array(INITIAL_JUMP_HEIGHT)
        self.responder_share = np.array(INITIAL_RESPONDER_SHARE)
        self.dispersion_sums = np.array([INITIAL_DISPERSION, 1.0]) * INITIAL_DISPERSION_WEIGHT
        """The numerator and denominator of the dispersion's weighted least-squares estimate."""
        self.last_update = np.zeros(())
        """An interval's number."""
        self._expectation_maximisation_step()

    @property
    def _dispersion(self) -> float:
        numerator, denominator = self.dispersion_sums
        return float(np.clip(numerator / denominator, *DISPERSION_RANGE))

    def expected_response(self, cells: tuple[Ints, Ints] | slice) -> tuple[Floats, Floats]:
        """The mean share of these customers at these price levels, and its variance in one interval."""
        mean = self.posterior_mean[cells]
        return mean, self.posterior_variance[cells] + self._dispersion * mean

    def supply_curves(self, urgency: float = 0.0) -> SupplyCurves:
        """The curves to price on. As `urgency` rises from 0 to 1, they reach further into untried prices."""
        if self._supply is None or urgency != self._urgency:
            self._urgency = urgency
            self._supply = self._estimated_supply(urgency)
        return self._supply

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._supply = None

    def _estimated_supply(self, urgency: float) -> SupplyCurves:
        """An uncertain share gets an optimistic cost, so that it is explored, but counts only in part."""
        mean, variance = self.expected_response(slice(None))
        std = np.sqrt(self.posterior_variance)
        useful = mean >= MIN_USEFUL_SHARE * mean[:, -1].mean()
        share = np.where(useful, mean, 0.0)
        share[:, -1] = np.maximum(mean[:, -1], MIN_SHARE_AT_CAP)
        optimistic_share = share + EXPLORATION_BONUS * std * useful
        cost = self._price * (share + OVERPAYMENT_SHARE) * (share + 1e-12) / (optimistic_share + 1e-12)

        # Without this discount, a low price that might work would always look like the cheapest relief.
        firm_share = share**3 / (share**2 + self.posterior_variance + 1e-18)
        highest_levels = _trusted_levels(share, std)
        if urgency:  # a price that is never offered is never learnt
            trial_levels = _levels_worth_trying(firm_share, MIN_ELASTICITY / urgency)
            highest_levels = np.maximum(highest_levels, trial_levels)
        is_allowed = highest_levels[:, None] >= _LEVEL_NUMBERS
        firm_share = np.maximum.accumulate(firm_share * is_allowed, axis=1)
        return SupplyCurves(self._price, firm_share, variance, cost)

    def update(
        self, interval: int, customers: Ints, levels: Ints, observed_share: Floats, noise_variance: Floats
    ) -> None:
        """Learn from the shares that these customers appeared to shed at these price levels."""
        forgetting = self._forgetting ** (interval - float(self.last_update))
        self.last_update[...] = interval
        self._supply = None
        dispersion = self._dispersion
        mean = self.posterior_mean[customers, levels]

        explained_variance = noise_variance + self.posterior_variance[customers, levels]
        excess_variance = (observed_share - mean) ** 2 - explained_variance
        weight = mean / (explained_variance + dispersion * mean) ** 2
        self.dispersion_sums *= forgetting
        self.dispersion_sums += [weight @ excess_variance, weight @ mean]

        # A customer who seems not to respond may vary as much as the average one.
        population_mean = self.posterior_mean.mean(axis=0)[levels]
        noise_share = np.maximum(mean, np.maximum(population_mean, MIN_NOISE_SHARE))
        precision = 1 / (noise_variance + dispersion * noise_share)
        self.precision *= forgetting
        self.weighted_sum *= forgetting
        self.precision[customers, levels] += precision
        self.weighted_sum[customers, levels] += precision * observed_share
        self._expectation_maximisation_step()

    def _expectation_maximisation_step(self) -> None:
        """Compute each customer's posterior, and then refit the prior to them."""
        observed = np.clip(self.weighted_sum / np.maximum(self.precision, 1e-300), -10, 10)
        precision = self.precision / (1 + MIN_STANDARD_ERROR**2 * self.precision)
        continue_probability = 1 - SHARE_STEP / float(self.jump_height)
        out = np.empty((3, *observed.shape))
        compiled_forward_backward(
            precision, observed, self.jump_probability, continue_probability, self._work, out
        )
        responder_mean, responder_mean_square, jumps = out
        log_likelihood_ratio = np.clip(jumps[:, :1], -50, 50)
        log_odds = log_likelihood_ratio + math.log(self.responder_share / (1 - self.responder_share))
        responder_probability = 1 / (1 + np.exp(-log_odds))
        self.posterior_mean[:] = responder_probability * responder_mean
        mean_square = responder_probability * responder_mean_square
        self.posterior_variance[:] = np.maximum(mean_square - self.posterior_mean**2, 0)
        self._refit_prior(responder_probability, responder_mean, jumps[:, 1:])

    def _refit_prior(self, responder_probability: Floats, responder_mean: Floats, jumps: Floats) -> None:
        # A customer's readings say nothing about levels above the highest that it was offered.
        informative = np.maximum.accumulate(self.precision[:, ::-1] > 0, axis=1)[:, ::-1]
        weight = (responder_probability * informative)[:, 1:]
        jumps_by_level = np.append(0, (weight * jumps).sum(axis=0))
        responders_by_level = np.append(0, weight.sum(axis=0))

        initial_jumps = INITIAL_JUMP_WEIGHT * _initial_jump_probability(float(self.jump_height))
        smoothed_jumps = self._smoothing @ jumps_by_level + initial_jumps
        smoothed_responders = self._smoothing @ responders_by_level + INITIAL_JUMP_WEIGHT
        self.jump_probability[:] = np.clip(smoothed_jumps / smoothed_responders, *JUMP_PROBABILITY_RANGE)

        total_rise = (weight * np.diff(responder_mean)).sum() + INITIAL_JUMP_WEIGHT * INITIAL_JUMP_HEIGHT
        total_jumps = jumps_by_level.sum() + INITIAL_JUMP_WEIGHT
        self.jump_height[...] = max(total_rise / total_jumps, MIN_JUMP_HEIGHT)

        ever_offered = informative[:, 0]
        responders = responder_probability[ever_offered].sum()
        responders += INITIAL_RESPONDER_WEIGHT * INITIAL_RESPONDER_SHARE
        self.responder_share[...] = responders / (ever_offered.sum() + INITIAL_RESPONDER_WEIGHT)
