"""The exact optimum of an instance, and the paper's estimate of it."""

from typing import NamedTuple

import numpy as np

from gridnudge.arrays import Floats
from gridnudge.control.choice_cuts import Cuts, Plan, cheapest_safe
from gridnudge.control.choice_highs import solve_with_highs
from gridnudge.control.choice_search import select
from gridnudge.errors import GridnudgeError
from gridnudge.grid.limits import Limits
from gridnudge.grid.model import GridModel
from gridnudge.response.curves import CONCAVE, CONVEX, STEPS, Response
from gridnudge.study.optimum.bracket import bracketing, sketching
from gridnudge.study.optimum.convex import UncertifiedError, certified, with_cvxpy, with_scipy

EXACT_GAP = 1e-6
BRACKET_GAP = 1e-4
WIDEST_GAP = 5e-3
"""A baseline whose cost and bound are further apart than this is an error."""

_SKETCH_PU = 1e-7
_BINDING_PU = 1e-4


class Optimum(NamedTuple):
    """The cheapest safe offer. Its numbers are NaN when no offer is safe."""

    cost: float
    """The sum of `offer`, which has been checked to be safe on the model."""
    bound: float
    """No safe offer costs less."""
    offer: Floats
    method: str
    """'none needed', 'lp', 'cvxpy', 'milp' or 'bracket'."""
    feasible: bool
    proven: bool = True
    """False when an upper voltage limit or the export limit matters under AC power flow: `bound` is local."""


def solve(model: GridModel, limits: Limits, response: Response, *, cross_check: bool = False) -> Optimum:
    """The cheapest offer that is safe on the model.

    With `cross_check`, HiGHS solves the instance again (which takes far longer), and the two must agree.
    """
    nothing = np.zeros(len(response.threshold))
    unpaid = Plan(response.demand_mw(nothing), 0.0, 0.0, nothing)
    if limits.safe(model.outputs(unpaid.demand_mw)):
        return Optimum(0.0, 0.0, nothing, "none needed", True)
    method = _method(response)
    if method in ("lp", "cvxpy"):
        try:
            plan = _solve_convex(model, limits, response, unpaid, method)
        except UncertifiedError:
            method = "bracket"
    if method in ("milp", "bracket"):
        solver = bracketing(response, select, EXACT_GAP if method == "milp" else BRACKET_GAP)
        plan = cheapest_safe(model, limits, unpaid, solver, Cuts())
    if cross_check:
        solver = bracketing(response, solve_with_highs, EXACT_GAP if method == "milp" else WIDEST_GAP / 5)
        _check_agreement(method, plan, cheapest_safe(model, limits, unpaid, solver, Cuts()))
    if plan is None:
        return Optimum(np.nan, np.nan, nothing + np.nan, method, False)
    _check(model, limits, response, method, plan)
    return Optimum(
        plan.cost, float(np.clip(plan.bound, 0, plan.cost)), plan.decision, method, True, plan.proven
    )


def lp_estimate(model: GridModel, limits: Limits, response: Response) -> float:
    """The paper's "estimated optimum": the optimum if every curve were a straight line. NaN if none is safe."""
    return solve(model, limits, response.linear()).cost


def _method(response: Response) -> str:
    flexible = response.excess_mw != 0
    shape, exponent = response.shape[flexible], response.exponent[flexible]
    straight = (shape <= CONCAVE) & (exponent == 1)
    if (shape == STEPS).all():
        return "milp"
    if straight.all():
        return "lp"
    return "cvxpy" if (straight | (shape == CONVEX)).all() else "bracket"


def _solve_convex(
    model: GridModel, limits: Limits, response: Response, unpaid: Plan, method: str
) -> Plan | None:
    """A quick sketch finds the few rows that bind, and is a second method's bound on the result."""
    cuts = Cuts()
    sketch = cheapest_safe(model, limits, unpaid, sketching(response, select), cuts, near_pu=_SKETCH_PU)
    if sketch is None:
        return None
    cuts.keep_tight(limits, sketch.demand_mw, _BINDING_PU, newest=len(cuts))
    solver = certified(response, with_scipy if method == "lp" else with_cvxpy)
    plan = cheapest_safe(model, limits, unpaid, solver, cuts)
    if plan is not None and plan.proven and sketch.proven:
        return plan._replace(bound=max(plan.bound, sketch.bound))
    return plan


def _check(model: GridModel, limits: Limits, response: Response, method: str, plan: Plan) -> None:
    offer = plan.decision
    if not ((offer >= 0).all() and limits.safe(model.outputs(response.demand_mw(offer)))):
        raise _failure(method, "its offer is not safe")
    if plan.proven and _undercuts(plan, plan):
        raise _failure(method, f"its lower bound, {plan.bound:.9g}, is above its cost, {plan.cost:.9g}")
    if not plan.cost - plan.bound <= WIDEST_GAP * plan.cost:
        raise _failure(
            method, f"it could only place the optimum between {plan.bound:.6g} and {plan.cost:.6g}"
        )


def _check_agreement(method: str, plan: Plan | None, second: Plan | None) -> None:
    if plan is None or second is None:
        if plan is not second:
            raise _failure(method, "it and HiGHS differ on whether any offer is safe")
    elif plan.proven and second.proven and (_undercuts(plan, second) or _undercuts(second, plan)):
        raise _failure(method, f"it costs {plan.cost:.9g}, and HiGHS's solution {second.cost:.9g}")


def _undercuts(plan: Plan, other: Plan) -> bool:
    """Whether one plan costs less than the other's bound says is possible."""
    return plan.cost < other.bound * (1 - 2 * EXACT_GAP)


def _failure(method: str, reason: str) -> GridnudgeError:
    return GridnudgeError(f"The baseline ({method}) failed its check: {reason}. Please report this instance.")
