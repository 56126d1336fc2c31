"""BRIO, bracketing incentive optimisation. It is ours, not the paper's; docs/brio.md explains it."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridnudge.arrays import Floats
from gridnudge.control.interface import Algorithm, AlgorithmSettings, Briefing
from gridnudge.grid.limits import TOLERANCE_PU

_ANYTHING = 1e300  # A state cannot hold infinity.
_REST = 10  # Erratic readings are waited out for this many times `probe_every`.


class Options(AlgorithmSettings):
    """BRIO's settings. None of them describes the customers."""

    safe: bool = False
    """Once one safe offer is known, make only offers that are safe for any monotone responses."""
    tracking: bool = False
    """Expect customers to change: forget one who contradicts their points, and probe for fallen prices."""
    gap: float | None = Field(None, ge=1e-6, le=1)
    """Stop when the cost is within this share of the lower bound. Default: 0.01, or 0.03 when tracking."""
    budget: int | None = Field(None, ge=2, le=10_000)
    """The most offers in one search. Default: 100, or 20 after each change when tracking."""
    noise_mw: float = Field(0.0, ge=0)
    """The largest error of a demand reading."""
    noise_pu: float = Field(0.0, ge=0, lt=0.5)
    """The largest error of a voltage reading."""
    first_offer: float | None = Field(None, ge=1e-12, le=1e12)
    """The first price above zero. Default: 1, or 1e-6 in safe mode, which has to come from below."""
    growth: float = Field(2.0, ge=1.05, le=16)
    """The least factor between one common offer and the next, until one is safe."""
    max_offer: float | None = Field(None, gt=0)
    """The most that one customer may be offered. Bounds and certificates then cover only such offers."""
    probe_every: int = Field(100, ge=1)
    """When tracking, the number of quiet offers between probes for fallen prices."""

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if self.safe and self.tracking:
            raise ValueError(
                "safe and tracking cannot both be true: once a customer has changed, no lower price is known "
                "to be safe. Turn one off; margin_pu makes tracking safer."
            )
        return self

    @property
    def target_gap(self) -> float:
        return self.gap or (0.03 if self.tracking else 0.01)

    @property
    def most_offers(self) -> int:
        return self.budget or (20 if self.tracking else 100)

    @property
    def opening_offer(self) -> float:
        return self.first_offer or (1e-6 if self.safe else 1.0)


class Brio(Algorithm):
    """A search, and a cheap watch on the readings while the search holds its result."""

    options: Options

    def __init__(self, briefing: Briefing, options: Options) -> None:
        from gridnudge.control.bracketing.search import Search  # Checking a config needs no solver.

        super().__init__(briefing, options)
        self._search = Search(briefing, options)
        self._usual: Floats | None = None
        """The least and most of each demand, then each output, that would be no news."""
        self._quiet = 0

    def ask(self) -> Floats:
        return self._search.offer.copy()

    def tell(self, demand_mw: Floats, outputs: Floats) -> None:
        search, readings = self._search, np.concatenate((demand_mw, outputs), dtype=float)
        if self._usual is None or not ((self._usual[0] <= readings) & (readings <= self._usual[1])).all():
            offer, customers = search.offer, len(search.offer)
            search.tell(readings[:customers], readings[customers:])
            repeats = search.holding and np.array_equal(search.offer, offer)
            self._usual = self._band(readings[customers:]) if repeats else None
            self.finished = search.holding and not self.options.tracking
            if not search.holding:
                self._quiet = 0
        if self.options.tracking and search.holding:
            self._quiet += 1
            if self._quiet > self.options.probe_every * (_REST if search.evidence.misbehaviour else 1):
                search.audit()
                self._usual, self._quiet = None, 0

    @property
    def recommendation(self) -> Floats:
        return self._search.recommendation.copy()

    def rebrief(self, briefing: Briefing) -> None:
        if not _same_problem(self.briefing, briefing):
            self._search.rebrief(briefing)
            self._usual, self.finished = None, False
        self.briefing = briefing

    def findings(self) -> dict[str, Any]:
        return self._search.findings()

    def state(self) -> dict[str, Any]:
        usual = None if self._usual is None else self._usual.tolist()
        return {"search": self._search.state(), "usual": usual, "quiet": self._quiet}

    def restore(self, state: dict[str, Any]) -> None:
        self._search.restore(state["search"])
        self._usual = None if state["usual"] is None else np.array(state["usual"], dtype=float)
        self._quiet = int(state["quiet"])
        self.finished = self._search.holding and not self.options.tracking

    def _band(self, outputs: Floats) -> Floats | None:
        """The readings that agree with the held offer's points, and with these outputs for it."""
        if not np.isfinite(outputs).all():
            return None
        search, options, limits = self._search, self.options, self.briefing.limits
        # Once customers are known to be erratic, only a broken limit is news.
        erratic = _ANYTHING if search.evidence.misbehaviour else 0.0
        demand, slack_mw = search.evidence.brackets.at(search.held), options.noise_mw + 1e-10 + erratic
        slack = (options.noise_pu + TOLERANCE_PU) / limits.scale
        drift = 2 * (slack + search.planner.reach.sum(axis=1) * options.noise_mw) + erratic
        low, high = outputs - drift, outputs + drift
        if search.progress.confirmed:
            low, high = np.maximum(low, limits.lower - slack), np.minimum(high, limits.upper + slack)
        return np.stack(
            [np.append(demand.low_mw - slack_mw, low), np.append(demand.high_mw + slack_mw, high)]
        )


def _same_problem(old: Briefing, new: Briefing) -> bool:
    if not all(map(np.array_equal, (old.setpoint_mw, *old.limits), (new.setpoint_mw, *new.limits))):
        return False
    # Models that agree away from the setpoint are the same model.
    demand_mw = old.setpoint_mw + 0.1 * np.abs(old.setpoint_mw).mean()
    return old.model is new.model or np.allclose(
        old.model.outputs(demand_mw), new.model.outputs(demand_mw), rtol=0, atol=1e-9, equal_nan=True
    )
