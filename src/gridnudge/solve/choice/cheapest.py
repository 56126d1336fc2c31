"""The cheapest safe way to give each customer exactly one of their options."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridnudge.grid.limits import Limits
from gridnudge.grid.model import GridModel
from gridnudge.solve.choice.cuts import Cuts, Plan, cheapest_safe
from gridnudge.solve.choice.menu import Menu, Rows, owners, starts
from gridnudge.solve.choice.select import select
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError

_KEEP_WITHIN_PU = 2e-3


class Choice(NamedTuple):
    """A safe choice, and how much cheaper the best one could be."""

    picks: Ints
    """Each customer's option, as a position in their own list."""
    cost: float
    bound: float
    """No safe choice costs less."""
    proven: bool = True
    """False when an upper voltage limit or the export limit matters under AC power flow: `bound` is local."""


def cheapest_choice(
    model: GridModel,
    limits: Limits,
    prices: Sequence[Floats],
    demands: Sequence[Floats],
    *,
    gap: float = 1e-6,
    cuts: Cuts | None = None,
) -> Choice | None:
    """The cheapest choice that is safe on the model, or None if no choice is.

    Customer j's option k costs prices[j][k] and draws demands[j][k] MW. The search stops once cost and bound
    are within the relative `gap`, or at its work limit. `cuts` is updated in place, to speed up later calls
    on the same model; the result depends on the arguments alone.
    """
    menu, position = _menu(prices, demands, len(model.setpoint_mw))
    cuts = Cuts() if cuts is None else cuts

    def solve(rows: Rows) -> Plan | None:
        found = select(menu, rows, gap)
        return None if found is None else _plan(menu, found.option, found.bound)

    cheapest = menu.cheapest()
    plan = cheapest_safe(model, limits, _plan(menu, cheapest, menu.price[cheapest].sum()), solve, cuts)
    if plan is None:
        return None
    cuts.keep_tight(limits, plan.demand_mw, _KEEP_WITHIN_PU, newest=len(limits.scale))
    return Choice(position[plan.decision], plan.cost, min(plan.bound, plan.cost), plan.proven)


def _plan(menu: Menu, option: Ints, bound: float) -> Plan:
    return Plan(menu.demand_mw[option], float(menu.price[option].sum()), bound, option)


def _menu(prices: Sequence[Floats], demands: Sequence[Floats], customers: int) -> tuple[Menu, Ints]:
    """The options as a menu, and where each of them stood in its customer's list."""
    start = starts(prices)
    if len(prices) != customers or not np.array_equal(start, starts(demands)) or 0 in np.diff(start):
        raise GridnudgeError(
            f"Each of the {customers} customers needs one or more prices, and a demand for each."
        )
    price, demand_mw = np.concatenate(prices, dtype=float), np.concatenate(demands, dtype=float)
    if not (np.isfinite(price).all() and np.isfinite(demand_mw).all()):
        raise GridnudgeError("Every option's price and demand must be a finite number.")
    owner = owners(start)
    order = np.lexsort((price, demand_mw, owner))
    return Menu(start, price[order], demand_mw[order], np.zeros(len(price), dtype=bool)), order - start[owner]
