"""BRIO's search: raise a common offer until it is safe, then bisect the brackets that hope rests on."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gridnudge.control.brio.caution import Cover
from gridnudge.control.brio.evidence import Evidence, Reading
from gridnudge.control.brio.options import Options
from gridnudge.control.brio.planner import BOTH, Hope, Planner
from gridnudge.control.brio.probes import audit, bisect, give_up_at, ramp, widest
from gridnudge.control.interface import Briefing
from gridnudge.grid.kernels import TOLERANCE_PU as FLOW_ERROR_PU
from gridnudge.grid.limits import TOLERANCE_PU
from gridnudge.support.arrays import Floats
from gridnudge.support.errors import GridnudgeError

EXPLORING, CONFIRMING, HOLDING = "exploring", "confirming", "holding"

_SOLVER_SHARE = 0.2  # Of the gap, what each of the two solves may use up.
_MOST_TRIALS = 10  # Of offers that ought to be safe, before falling back on one that was.
_FREE_TRIALS = 2  # Failures that a corrected model or a corrected point is expected to mend.
_BEFORE_REPEATS = 20  # Offers that go to bisection before any go to noise.
_MOST_OVERRUN = 50  # Offers past its budget that a tracker spends on finding any safe one.


@dataclass
class Progress:
    """Where a search stands, in JSON values."""

    typical: float
    """The price for a customer of whom nothing is known."""
    stage: str = EXPLORING
    spent: int = 0
    failures: int = 0
    margin_pu: float = 0.0
    bound: float | None = None
    ending: str = ""
    """Why exploring stopped, short of a certificate."""
    confirmed: bool = False
    """Whether the held offer was made and found safe."""
    audits: int = 0


class Search:
    """Turns each reading into the next `offer`: exploring, then confirming the result, then holding it."""

    def __init__(self, briefing: Briefing, options: Options) -> None:
        self.options = options
        self.planner = self._planner(briefing)
        self.evidence = Evidence(briefing, options.noise_mw, options.noise_pu, options.tracking)
        self.progress = Progress(options.opening_offer)
        self.offer = self.held = np.zeros(len(briefing.setpoint_mw))
        self.sure: Floats | None = None
        """The cheapest offer that the points and the model say is safe."""
        self._max_offer = options.max_offer or np.inf

    @property
    def holding(self) -> bool:
        return self.progress.stage == HOLDING

    @property
    def recommendation(self) -> Floats:
        if self.holding:
            return self.held
        if self.evidence.witnesses and (self.evidence.doubt or self.sure is None):
            return self.evidence.witnesses[-1]
        return self.evidence.attempt if self.sure is None else self.sure

    def findings(self) -> dict[str, Any]:
        progress, doubt = self.progress, self.evidence.doubt
        holding, bound = progress.stage == HOLDING, None if doubt else progress.bound
        certified = holding and progress.confirmed and self._close(float(self.held.sum()), bound)
        known = progress.confirmed if holding else self.sure is not None or bool(self.evidence.witnesses)
        if doubt:
            conclusion = f"assumptions broken: {doubt}" + ("" if known else "; no safe offer known")
        elif certified:
            conclusion = "certified"
        elif progress.ending.startswith("no safe offer") or (holding and known):
            conclusion = progress.ending or "no certificate"
        else:
            conclusion = "searching" if known else f"{progress.ending or 'searching'}; no safe offer known"
        return {"lower_bound": bound, "certified": certified, "conclusion": conclusion}

    def tell(self, demand_mw: Floats, outputs: Floats) -> None:
        """Take the readings for `offer`, and choose the next one."""
        progress, doubted = self.progress, bool(self.evidence.doubt)
        reading = self.evidence.take(self.offer, demand_mw, outputs, self.planner)
        changed = reading.contradiction and not self.evidence.misbehaviour
        if progress.stage == HOLDING:
            repeated, self.offer = np.array_equal(self.offer, self.held), self.held
            failed = repeated and progress.confirmed and reading.least_breach_pu > TOLERANCE_PU
            if not (changed or failed or (self.evidence.doubt and not doubted)):
                return
            if failed and not changed:
                self._widen_margin(reading)
            self.reopen()
            if changed and repeated:  # Where one customer changed, others may have, unseen.
                self.offer = audit(self.evidence.brackets, self.held, 0)
                return
        elif changed:
            self.reopen()
        progress.spent += 1
        try:
            self._advance(reading)
        except GridnudgeError as error:
            progress.ending = f"stopped: {error}"
            self._hold(self.recommendation, confirmed=False)

    def audit(self) -> None:
        """Interrupt the held offer once, to look for prices that have fallen."""
        if self.evidence.misbehaviour:  # Whatever made the readings erratic may have passed.
            self.evidence.misbehaviour = ""
            self.evidence.pardon()
            self.evidence.brackets.forget(np.ones((len(self.held), 1), dtype=bool))
            self.reopen()
        else:
            self.offer = audit(self.evidence.brackets, self.held, self.progress.audits)
            self.progress.audits += 1

    def reopen(self) -> None:
        """Explore again with a new budget, from the points that are left."""
        progress = self.progress
        self.evidence.start_afresh(self.recommendation)
        progress.stage, progress.spent, progress.failures, progress.ending = EXPLORING, 0, 0, ""
        progress.bound, progress.confirmed, self.sure = None, False, None
        if not self.evidence.misbehaviour:
            progress.margin_pu = 0.0

    def rebrief(self, briefing: Briefing) -> None:
        """Take a changed model, limits or setpoint. Points stay, but for customers with a new setpoint."""
        planner, brackets = self._planner(briefing), self.evidence.brackets
        moved = briefing.setpoint_mw != self.planner.model.setpoint_mw
        self.planner, self.evidence.limits = planner, briefing.limits
        brackets.forget(moved[:, None])
        brackets.retarget(moved, briefing.setpoint_mw)
        self.evidence.calibration.reset()
        self.evidence.pardon()
        self.reopen()

    def state(self) -> dict[str, Any]:
        return {
            "offer": self.offer.tolist(),
            "held": self.held.tolist(),
            "sure": None if self.sure is None else self.sure.tolist(),
            "progress": asdict(self.progress),
            "evidence": self.evidence.state(),
            "cuts": self.planner.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        shape = self.offer.shape
        self.offer, self.held = (
            np.array(state[name], dtype=float).reshape(shape) for name in ("offer", "held")
        )
        self.sure = None if state["sure"] is None else np.array(state["sure"], dtype=float).reshape(shape)
        self.progress = Progress(**state["progress"])
        self.evidence.restore(state["evidence"])
        self.planner.restore(state["cuts"])

    def _planner(self, briefing: Briefing) -> Planner:
        # Two power flows differ by less than this, which can tip an offer that is right at a limit.
        clearance_pu = FLOW_ERROR_PU if self.options.safe and briefing.model.kind == "ac" else 0.0
        return Planner(briefing.model, briefing.limits, _SOLVER_SHARE * self.options.target_gap, clearance_pu)

    def _advance(self, reading: Reading) -> None:
        progress, evidence, options = self.progress, self.evidence, self.options
        passed = (reading.most_breach_pu if evidence.doubt else reading.least_breach_pu) <= TOLERANCE_PU
        if progress.stage == CONFIRMING:
            if passed:
                return self._hold(self.offer, confirmed=True)
            progress.failures += 1
            if progress.failures > _FREE_TRIALS or not evidence.doubt:
                self._widen_margin(reading)
        self._update_sure()
        left = options.most_offers - progress.spent
        if progress.stage == EXPLORING:
            reserve = min(_MOST_TRIALS, options.most_offers // 4) if evidence.doubt else 1
            probe = self._first_safe_probe() if self.sure is None else self._better_probe(self.sure)
            if options.tracking and self.sure is None:
                reserve = -_MOST_OVERRUN
            if probe is not None and left > reserve:
                self.offer = probe
                return None
            if probe is not None:
                progress.ending = progress.ending or "budget spent"
        return self._confirm(passed, left > 0 or options.tracking)

    def _confirm(self, passed: bool, may_offer: bool) -> None:
        """Make the best offer once before resting on it: it joins points that were never offered together."""
        witnesses, trial = self.evidence.witnesses, self.sure
        exhausted = self.progress.failures >= _MOST_TRIALS or not may_offer
        if witnesses and (trial is None or witnesses[-1].sum() < trial.sum() or exhausted):
            trial = witnesses[-1]
        if trial is None:
            self._hold(self.evidence.attempt, confirmed=False)
        elif passed and np.array_equal(trial, self.offer):
            self._hold(trial, confirmed=True)
        elif exhausted:
            self._hold(trial, confirmed=bool(witnesses))
        else:
            self.progress.stage, self.offer = CONFIRMING, trial

    def _hold(self, offer: Floats, confirmed: bool) -> None:
        self.offer = self.held = offer
        self.progress.stage, self.progress.confirmed = HOLDING, confirmed
        self.evidence.pardon()
        if confirmed and offer.any():
            self.progress.typical = float(offer[offer > 0].mean())

    def _widen_margin(self, reading: Reading) -> None:
        shortfall = min(reading.most_breach_pu, 0.01)  # A collapse says only that more is needed.
        self.progress.margin_pu = 1.5 * self.progress.margin_pu + shortfall / 2

    def _update_sure(self) -> None:
        evidence, progress = self.evidence, self.progress
        limits = evidence.limits.tightened(progress.margin_pu)
        if evidence.doubt:  # Only a reading can now show an offer to be safe, so it has to clear the noise.
            limits = limits.tightened(self.options.noise_pu)
        self.planner.aim(evidence.brackets, evidence.calibration.corrected(limits))
        if evidence.doubt or progress.failures:
            self.sure = None
        cost = np.inf if self.sure is None else float(self.sure.sum())
        found = self.planner.sure_offer(evidence.brackets, cost)
        if found is not None and found.sum() < cost:
            self.sure, cost = found, float(found.sum())
        # A solve that is only local can miss the very offer that was just made.
        made = self.offer
        if made.sum() < cost and self.planner.worst_breach(evidence.brackets.at(made)) <= TOLERANCE_PU:
            self.sure = made

    def _first_safe_probe(self) -> Floats | None:
        """The next offer while none is known to be safe, or None when there is no point in another."""
        brackets, progress = self.evidence.brackets, self.progress
        ceiling = self.options.max_offer or give_up_at(brackets, progress.typical)
        # Safe mode may never get back into a bracket that the ramp leapt over.
        aim = 0.02 if self.options.safe else 0.25
        higher = ramp(brackets, progress.typical, self.options.growth, ceiling, aim)
        if self.planner.hopeless(brackets, np.inf):
            progress.ending = "no safe offer exists"
            return higher  # The best attempt is still worth finding.
        progress.ending = ""
        if higher is not None:
            return higher
        if self.planner.hopeless(brackets, ceiling):
            progress.ending = f"no safe offer exists at prices up to {ceiling:.3g}"
            return None
        # The ramp has jumped over a window between two limits, or noise hides the room that is left.
        if self.planner.side != BOTH:
            return brackets.highest().start
        hope = self.planner.hope(brackets, ceiling, np.inf)
        return bisect(
            brackets, widest(brackets) if hope is None else hope.brackets, progress.typical, 0, ceiling
        )

    def _better_probe(self, sure: Floats) -> Floats | None:
        """The offer that tests the hopeful solution, or None when there is nothing more to gain."""
        brackets, planner, progress = self.evidence.brackets, self.planner, self.progress
        cost, progress.ending = float(sure.sum()), ""
        hope = planner.hope(brackets, self._max_offer, cost)
        if hope is None:
            return None
        bound = hope.bound if hope.proven else planner.bound(brackets, self._max_offer)
        if bound is not None and not progress.margin_pu:
            progress.bound = float(min(max(bound, progress.bound or 0.0), cost))
        if self._close(cost, hope.bound):
            progress.ending = "converged, without a proof"
            return None
        finest = self.options.target_gap * cost / (4 * len(sure))
        if self.options.safe:
            return self._safe_probe(sure, hope, finest)
        # By now noise hides more than the brackets do, and only repeated readings narrow a point.
        noisy = self.options.noise_mw and progress.spent > max(_BEFORE_REPEATS, self.options.most_offers // 3)
        if noisy and (likely := planner.likely_offer(brackets, cost)) is not None and likely.sum() < cost:
            return likely
        return bisect(brackets, hope.brackets, progress.typical, finest, self._max_offer)

    def _safe_probe(self, sure: Floats, hope: Hope | None, finest: float) -> Floats | None:
        brackets, planner, progress, cost = (
            self.evidence.brackets,
            self.planner,
            self.progress,
            float(sure.sum()),
        )
        cover = Cover(planner, brackets, sure)
        more_room = ramp(brackets, progress.typical, 2.0, min(cost, self._max_offer))
        if more_room is not None and cover.allows(more_room):
            return more_room
        lowest = np.minimum(cover.lowest_prices(), sure)
        if hope is not None and (hope.brackets.start < lowest).any():
            hope = planner.hope(brackets, self._max_offer, cost, lowest)
        probe = None
        if hope is not None and not self._close(cost, hope.bound):
            wish = bisect(brackets, hope.brackets, progress.typical, finest, self._max_offer)
            probe = cover.offer(wish, gain=wish - hope.brackets.start)
        if probe is None:
            progress.ending = "no safe probe is left"
        return probe

    def _close(self, cost: float, bound: float | None) -> bool:
        return bound is not None and cost <= (1 + self.options.target_gap) * bound
