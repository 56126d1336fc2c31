"""The linear relaxation of a menu: a dual simplex method that needs a basis only for the rows that bind.

Multipliers on the active rows put a toll on each customer's demand. Every customer sits at the option with
the least price plus toll, except that one customer for each active row (a basic one) is indifferent between
two options and is placed between them so that the active rows hold exactly.
"""

from typing import NamedTuple

import numpy as np

from gridnudge.compiled.jit import kernel
from gridnudge.solve.choice.menu import Menu, Rows
from gridnudge.support.arrays import Floats, Ints

SOLVED, INFEASIBLE, STALLED = 0, 1, 2
EPSILON = 1e-12  # In MW and in p.u.
_NOISE = 1e-10  # A sum that cancels to this share of its terms is zero.


class Node(NamedTuple):
    """A part of the search, and its basis."""

    first: Ints
    last: Ints
    """Each customer may take options `first` to `last`."""
    option: Ints
    """Where each customer sits; for a basic customer, the one of its two options with less demand."""
    size: Ints
    """One number: how many entries of `active`, `dual`, `basic` and `mate` are in use."""
    active: Ints
    basic: Ints
    mate: Ints
    """Each basic customer's other option."""
    dual: Floats
    slack: Floats
    """Each row's room to spare with every customer at `option`."""


class Scratch(NamedTuple):
    """Working arrays, since compiled code here does not allocate."""

    toll: Floats
    toll_rate: Floats
    switch_at: Floats
    switch_to: Ints
    dual_rate: Floats
    move_mw: Floats
    """How far each basic customer is from `option` towards its mate."""
    inverse: Floats


def make_scratch(customers: int, basis: int) -> Scratch:
    """Working arrays for a basis of up to this size."""
    toll, toll_rate, switch_at = np.empty((3, customers))
    switch_to = np.empty(customers, dtype=np.int64)
    dual_rate, move_mw = np.empty((2, basis))
    return Scratch(toll, toll_rate, switch_at, switch_to, dual_rate, move_mw, np.empty((basis, 2 * basis)))


@kernel
def seat(menu: Menu, rows: Rows, node: Node, customer: int, option: int) -> None:
    """Move a customer to an option."""
    change_mw = menu.demand_mw[option] - menu.demand_mw[node.option[customer]]
    node.option[customer] = option
    for row in range(len(rows.room)):
        node.slack[row] -= rows.weights[row, customer] * change_mw


@kernel
def _set_tolls(rows: Rows, node: Node, toll: Floats) -> None:
    for j in range(len(toll)):
        toll[j] = 0.0
    for a in range(node.size[0]):
        weights, dual = rows.weights[node.active[a]], node.dual[a]
        for j in range(len(toll)):
            toll[j] += dual * weights[j]


@kernel
def _invert_basis(rows: Rows, node: Node, table: Floats) -> bool:
    """Gauss-Jordan elimination. The inverse's entry (q, a) ends up in table[q, size + a]."""
    size = node.size[0]
    for a in range(size):
        for q in range(size):
            table[a, q] = rows.weights[node.active[a], node.basic[q]]
            table[a, size + q] = 1.0 if a == q else 0.0
    for q in range(size):
        largest = q
        for a in range(q + 1, size):
            if abs(table[a, q]) > abs(table[largest, q]):
                largest = a
        if table[largest, q] == 0.0:
            return False
        scale = 1.0 / table[largest, q]
        for column in range(q, 2 * size):
            value = table[largest, column] * scale
            table[largest, column] = table[q, column]
            table[q, column] = value
        for a in range(size):
            if a != q:
                factor = table[a, q]
                for column in range(q, 2 * size):
                    table[a, column] -= factor * table[q, column]
    return True


@kernel
def _release_stray(menu: Menu, rows: Rows, node: Node, scratch: Scratch) -> float:
    """Release the basic customer furthest outside its two options; aim `dual_rate`; return how far it was."""
    size = node.size[0]
    worst, stray, sign = EPSILON, -1, 0.0
    for q in range(size):
        move_mw = 0.0
        for a in range(size):
            move_mw += scratch.inverse[q, size + a] * node.slack[node.active[a]]
        scratch.move_mw[q] = move_mw
        width_mw = menu.demand_mw[node.mate[q]] - menu.demand_mw[node.option[node.basic[q]]]
        if max(-move_mw, move_mw - width_mw) > worst:
            worst, stray, sign = max(-move_mw, move_mw - width_mw), q, 1.0 if move_mw < 0 else -1.0
    if stray < 0:
        return 0.0
    for a in range(size):
        scratch.dual_rate[a] = sign * scratch.inverse[stray, size + a]
    if sign < 0:
        seat(menu, rows, node, node.basic[stray], node.mate[stray])
    node.basic[stray], node.mate[stray] = node.basic[size - 1], node.mate[size - 1]
    return worst


@kernel
def _activate_breached(rows: Rows, node: Node, scratch: Scratch) -> float:
    """Make the most breached row active; aim `dual_rate`; return the breach."""
    size = node.size[0]
    worst, breached = EPSILON, -1
    for row in range(len(rows.room)):
        breach = -node.slack[row]
        for q in range(size):
            breach += rows.weights[row, node.basic[q]] * scratch.move_mw[q]
        if breach > worst:
            worst, breached = breach, row
    if breached < 0:
        return 0.0
    for a in range(size):
        scratch.dual_rate[a] = 0.0
        for q in range(size):
            scratch.dual_rate[a] -= scratch.inverse[q, size + a] * rows.weights[breached, node.basic[q]]
    node.active[size], node.dual[size], scratch.dual_rate[size] = breached, 0.0, 1.0
    node.size[0] = size + 1
    return worst


@kernel
def _next_switch(menu: Menu, node: Node, scratch: Scratch, j: int) -> None:
    """When, along the present direction, this customer first prefers another option; and which."""
    rate, here = scratch.toll_rate[j], node.option[j]
    step = -1 if rate > 0 else 1
    end = node.first[j] if rate > 0 else node.last[j]
    soonest, target = np.inf, here
    option = here
    while rate != 0.0 and option != end:
        option += step
        change_mw = menu.demand_mw[option] - menu.demand_mw[here]
        if change_mw != 0.0:
            dearer = menu.price[option] - menu.price[here] + scratch.toll[j] * change_mw
            when = dearer / (-rate * change_mw)
            if when < soonest:
                soonest, target = when, option
    scratch.switch_at[j], scratch.switch_to[j] = soonest, target


@kernel
def _climb(menu: Menu, rows: Rows, node: Node, scratch: Scratch, slope: float) -> bool:
    """Move the multipliers along `dual_rate` for as long as the bound rises. False if it rises for ever.

    On entry there is one more active row than basic customers; the move ends by mending that.
    """
    size, customers = node.size[0], len(node.option)
    fastest = 0.0
    for a in range(size):
        fastest = max(fastest, abs(scratch.dual_rate[a]))
    distance, idle = np.inf, -1
    for a in range(size):
        rate = scratch.dual_rate[a]
        if rate < -_NOISE * fastest and node.dual[a] < -rate * distance:
            distance, idle = node.dual[a] / -rate, a
    for j in range(customers):
        scratch.switch_at[j] = np.inf
        if node.first[j] < node.last[j]:
            rate, magnitude = 0.0, 0.0
            for a in range(size):
                term = scratch.dual_rate[a] * rows.weights[node.active[a], j]
                rate, magnitude = rate + term, magnitude + abs(term)
            scratch.toll_rate[j] = rate if abs(rate) > _NOISE * magnitude else 0.0
            _next_switch(menu, node, scratch, j)
    for q in range(size - 1):
        scratch.switch_at[node.basic[q]] = np.inf

    while True:
        soonest, j = distance, -1
        for customer in range(customers):
            if scratch.switch_at[customer] < soonest:
                soonest, j = scratch.switch_at[customer], customer
        if j < 0:
            break
        here, there = node.option[j], scratch.switch_to[j]
        slope -= abs(scratch.toll_rate[j] * (menu.demand_mw[there] - menu.demand_mw[here]))
        seat(menu, rows, node, j, there if slope > EPSILON / 2 else min(here, there))
        if slope <= EPSILON / 2:
            node.basic[size - 1], node.mate[size - 1] = j, max(here, there)
            distance, idle = soonest, -1
            break
        _next_switch(menu, node, scratch, j)

    if distance == np.inf:
        return False
    for a in range(size):
        node.dual[a] = max(0.0, node.dual[a] + max(distance, 0.0) * scratch.dual_rate[a])
    if idle >= 0:
        node.active[idle], node.dual[idle] = node.active[size - 1], node.dual[size - 1]
        node.size[0] = size - 1
    return True


@kernel
def relax(menu: Menu, rows: Rows, node: Node, scratch: Scratch) -> int:
    """Solve a node's relaxation from its basis. Leaves `toll`, and `move_mw` when SOLVED, up to date."""
    pivots_left = 200 + 20 * len(node.active)
    while True:
        _set_tolls(rows, node, scratch.toll)
        pivots_left -= 1
        if pivots_left < 0 or not _invert_basis(rows, node, scratch.inverse):
            return STALLED
        slope = _release_stray(menu, rows, node, scratch)
        if slope == 0.0:
            slope = _activate_breached(rows, node, scratch)
        if slope == 0.0:
            return SOLVED
        if not _climb(menu, rows, node, scratch, slope):
            return INFEASIBLE


@kernel
def dual_bound(menu: Menu, rows: Rows, node: Node, toll: Floats) -> float:
    """The Lagrangian bound. It holds for any multipliers, so rounding in the pivots cannot spoil it."""
    bound = 0.0
    for a in range(node.size[0]):
        bound -= node.dual[a] * rows.room[node.active[a]]
    for j in range(len(toll)):
        least = np.inf
        for option in range(node.first[j], node.last[j] + 1):
            least = min(least, menu.price[option] + toll[j] * menu.demand_mw[option])
        bound += least
    return bound
