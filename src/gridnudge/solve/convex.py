"""Convex responses through CVXPY, and linear ones through SciPy, each checked by its Lagrangian dual.

The unknown is each customer's level: the share of their excess that is left. The rows are linear in it,
and the price, threshold * (1 - level ** (1 / exponent)), is convex, so the problem is convex whatever the
signs of the excess and of the limits.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from gridnudge.response.curves import Response
from gridnudge.solve.choice.cuts import Plan, Solver
from gridnudge.solve.choice.menu import Rows
from gridnudge.solve.outline import least_offer
from gridnudge.support.arrays import Floats, Ints

_INSET_PU = 5e-9  # Aim this far inside the rows, so that a solver's rounding cannot carry it outside.
_ACCURACY = 1e-6

# (prices, exponents, weights, room) -> (levels, multipliers), for: maximise the sum of
# price * level ** (1 / exponent) such that weights @ level <= room and 0 <= level <= 1.
Backend = Callable[[Floats, Ints, Floats, Floats], tuple[Floats, Floats]]


class UncertifiedError(Exception):
    """A solver gave no answer, or one that its own multipliers do not confirm."""


def certified(response: Response, backend: Backend) -> Solver:
    """A solver for convex responses whose bound comes from the dual, in closed form."""
    flexible = np.flatnonzero(response.excess_mw)
    flexible = flexible[np.argsort(response.exponent[flexible], kind="stable")]
    threshold, exponent = response.threshold[flexible], response.exponent[flexible]

    def solve(rows: Rows) -> Plan:
        weights = rows.weights[:, flexible] * response.excess_mw[flexible]
        room = rows.room - rows.weights @ response.setpoint_mw
        # Solvers' tolerances are absolute, so give them numbers near 1.
        row_unit, price_unit = np.abs(weights).max(initial=0.0) or 1.0, threshold.mean()
        level, dual = backend(
            threshold / price_unit, exponent, weights / row_unit, (room - _INSET_PU) / row_unit
        )
        dual = dual.clip(min=0.0) * price_unit / row_unit
        offer = np.zeros(len(response.threshold))
        offer[flexible] = least_offer(response, flexible, level)
        cost, bound = float(offer.sum()), _least_total(threshold, exponent, dual @ weights) - dual @ room
        if not cost - bound <= _ACCURACY * cost + 3 * _INSET_PU * dual.sum():
            raise UncertifiedError
        return Plan(response.demand_mw(offer), cost, bound, offer)

    return solve


def _least_total(threshold: Floats, exponent: Ints, toll: Floats) -> float:
    """The least that price + toll * level can be, summed over the customers."""
    ratio = threshold / np.maximum(exponent * toll, threshold)
    unpaid = np.where(exponent > 1, ratio ** (1.0 / np.maximum(exponent - 1, 1)), ratio == 1.0)
    return float((threshold * (1.0 - unpaid) + toll * unpaid**exponent).sum())


def with_scipy(price: Floats, exponent: Ints, weights: Floats, room: Floats) -> tuple[Floats, Floats]:
    """The paper's linear program; every exponent is 1."""
    from scipy.optimize import linprog

    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
    result = linprog(-price, A_ub=weights, b_ub=room, bounds=(0, 1), method="highs-ds", options=options)
    if not result.success:
        raise UncertifiedError
    return result.x, -result.ineqlin.marginals


def with_cvxpy(price: Floats, exponent: Ints, weights: Floats, room: Floats) -> tuple[Floats, Floats]:
    """A cone program. Exponents must be sorted."""
    import cvxpy

    spare = (1 << (len(room) - 1).bit_length()) - len(room)  # Empty rows, so that few shapes are ever built.
    problem = _problem(tuple(exponent.tolist()), len(room) + spare)
    parameters = problem.param_dict
    parameters["price"].value = price
    parameters["weights"].value = np.concatenate([weights, np.zeros((spare, len(price)))])
    parameters["room"].value = np.concatenate([room, np.ones(spare)])
    accuracy = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The dual bound judges accuracy, not the solver.
            problem.solve(solver=cvxpy.CLARABEL, warm_start=False, max_threads=1, **accuracy)
    except cvxpy.SolverError:
        raise UncertifiedError from None
    if problem.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
        raise UncertifiedError
    return problem.var_dict["level"].value, problem.constraints[0].dual_value[: len(room)]


@lru_cache(maxsize=64)
def _problem(exponents: tuple[int, ...], rows: int) -> Any:
    import cvxpy

    customers = len(exponents)
    level, unpaid = cvxpy.Variable(customers, name="level"), cvxpy.Variable(customers)
    weights, room = cvxpy.Parameter((rows, customers), name="weights"), cvxpy.Parameter(rows, name="room")
    constraints = [weights @ level <= room, level <= 1]
    for exponent in sorted(set(exponents)):
        group = slice(exponents.index(exponent), exponents.index(exponent) + exponents.count(exponent))
        if exponent == 1:
            constraints += [unpaid[group] <= level[group], level[group] >= 0]
        else:
            constraints.append(unpaid[group] <= cvxpy.power(level[group], 1 / exponent))
    return cvxpy.Problem(cvxpy.Maximize(cvxpy.Parameter(customers, name="price") @ unpaid), constraints)
