"""Step responses of few devices, laid out so that the closed loop looks up many customers at once."""

from typing import NamedTuple

import numpy as np

from gridnudge.compiled.jit import disjoint_kernel
from gridnudge.compiled.vectors import aligned, if_less, load, store
from gridnudge.response.curves import STEPS, Response
from gridnudge.support.arrays import Floats

WIDTH = 8  # customers at once
MOST_KNOTS = 48  # this look-up passes every knot, so long curves are left to bisection


class Stairs(NamedTuple):
    """Knots x customers. Those with fewer knots than others repeat their last."""

    prices: Floats
    demand_mw: Floats


def stairs_of(response: Response) -> Stairs:
    """Empty, unless all customers have step responses and this layout suits them."""
    customers, knots = response.prices.shape
    if customers < WIDTH or not 0 < knots <= MOST_KNOTS or (response.shape != STEPS).any():
        return Stairs(np.zeros((0, 0)), np.zeros((0, 0)))
    cells = np.arange(customers), np.minimum(np.arange(knots)[:, None], response.knots - 1)
    demand_mw = response.setpoint_mw + response.excess_mw * response.levels[cells]
    return Stairs(aligned(response.prices[cells]), aligned(demand_mw))


@disjoint_kernel
def climb(stairs: Stairs, offer: Floats, demand_mw: Floats) -> None:
    """Write the same demand as `respond`."""
    knots, customers = stairs.prices.shape
    for group in range((customers + WIDTH - 1) // WIDTH):
        start = min(group * WIDTH, customers - WIDTH)
        offered, demand = load(offer, start, WIDTH), load(stairs.demand_mw, start, WIDTH)
        for knot in range(1, knots):
            at = knot * customers + start
            demand = if_less(
                offered, load(stairs.prices, at, WIDTH), demand, load(stairs.demand_mw, at, WIDTH)
            )
        store(demand_mw, start, demand)
