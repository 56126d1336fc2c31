"""The cheapest selection from a menu, by compiled branch and bound.

A branch splits one customer's options in two. Depth-first passes look only for selections under a trial
cost that starts near the relaxation's bound and rises, since a low cutoff rules out most options at once.
"""

from typing import NamedTuple

import numpy as np

from gridnudge.compiled.jit import Compiled, kernel
from gridnudge.solve.choice.menu import Menu, Rows, Selection
from gridnudge.solve.choice.simplex import (
    EPSILON,
    INFEASIBLE,
    SOLVED,
    Node,
    Scratch,
    dual_bound,
    make_scratch,
    relax,
    seat,
)
from gridnudge.support.arrays import Floats, Ints

_MAX_DEPTH = 400
_DIVE_NODES = 40
_CHEAP_PASS = 1000


class _Stack(NamedTuple):
    """Open nodes, a row each. Row 0 keeps the root for the next pass."""

    integers: Ints
    floats: Floats
    bound: Floats
    customers: int
    basis: int


@kernel
def _node(stack: _Stack, level: int) -> Node:
    ints, floats, n, basis = stack.integers[level], stack.floats[level], stack.customers, stack.basis
    rest = ints[3 * n + 1 :]
    return Node(
        ints[:n],
        ints[n : 2 * n],
        ints[2 * n : 3 * n],
        ints[3 * n : 3 * n + 1],
        rest[:basis],
        rest[basis : 2 * basis],
        rest[2 * basis :],
        floats[:basis],
        floats[basis:],
    )


@kernel
def _copy(stack: _Stack, source: int, target: int) -> None:
    for i in range(stack.integers.shape[1]):
        stack.integers[target, i] = stack.integers[source, i]
    for i in range(stack.floats.shape[1]):
        stack.floats[target, i] = stack.floats[source, i]
    stack.bound[target] = stack.bound[source]


@kernel
def _plant_root(menu: Menu, rows: Rows, root: Node) -> None:
    root.size[0] = 0
    for row in range(len(rows.room)):
        root.slack[row] = rows.room[row]
    for j in range(len(root.option)):
        cheapest = root.first[j] = menu.start[j]
        root.last[j] = menu.start[j + 1] - 1
        for option in range(menu.start[j], menu.start[j + 1]):
            if menu.price[option] < menu.price[cheapest]:
                cheapest = option
        root.option[j] = cheapest
        for row in range(len(rows.room)):
            root.slack[row] -= rows.weights[row, j] * menu.demand_mw[cheapest]


@kernel
def _narrow(menu: Menu, node: Node, toll: Floats, allowance: float) -> float:
    """Drop outer options that raise the bound by more than the allowance; return the least such rise."""
    least = np.inf
    for j in range(len(toll)):
        here = node.option[j]
        base = menu.price[here] + toll[j] * menu.demand_mw[here]
        for ends, step in ((node.first, 1), (node.last, -1)):
            while ends[j] != here:
                end, inner = ends[j], ends[j] + step
                rise = menu.price[end] + toll[j] * menu.demand_mw[end] - base
                if menu.joined[min(end, inner)]:
                    rise = min(rise, menu.price[inner] + toll[j] * menu.demand_mw[inner] - base)
                if rise <= allowance:
                    break
                ends[j], least = inner, min(least, rise)
    for q in range(node.size[0]):
        node.last[node.basic[q]] = max(node.last[node.basic[q]], node.mate[q])
    return least


@kernel
def _worst_stranded(menu: Menu, node: Node, move_mw: Floats) -> int:
    """Among basic customers at a point that is not on their menu, the one with most at stake; else -1."""
    most, worst = -1.0, -1
    for q in range(node.size[0]):
        here, mate = node.option[node.basic[q]], node.mate[q]
        width_mw = menu.demand_mw[mate] - menu.demand_mw[here]
        if EPSILON < move_mw[q] < width_mw - EPSILON and not (mate == here + 1 and menu.joined[here]):
            stake = abs(menu.price[mate] - menu.price[here])
            if stake > most:
                most, worst = stake, q
    return worst


@kernel
def _record(menu: Menu, node: Node, move_mw: Floats, best: Selection, cost_to_beat: float) -> float:
    """Keep the node's point if it is the cheapest so far; return the cheapest cost."""
    cost = 0.0
    for option in node.option:
        cost += menu.price[option]
    for q in range(node.size[0]):
        here, mate = node.option[node.basic[q]], node.mate[q]
        width_mw = menu.demand_mw[mate] - menu.demand_mw[here]
        if move_mw[q] <= EPSILON:
            share = 0.0
        else:
            share = 1.0 if move_mw[q] >= width_mw - EPSILON else move_mw[q] / width_mw
        move_mw[q] = share
        cost += share * (menu.price[mate] - menu.price[here])
    if cost < cost_to_beat:
        for j in range(len(node.option)):
            best.option[j], best.share[j] = node.option[j], 0.0
        for q in range(node.size[0]):
            if move_mw[q] == 1.0:
                best.option[node.basic[q]] = node.mate[q]
            else:
                best.share[node.basic[q]] = move_mw[q]
    return min(cost, cost_to_beat)


@kernel
def _branch(menu: Menu, rows: Rows, stack: _Stack, level: int, q: int, move_mw: float) -> None:
    """Split a basic customer's options around its demand. The side nearer to it goes on top."""
    _copy(stack, level, level + 1)
    node = _node(stack, level)
    j, mate = node.basic[q], node.mate[q]
    below = here = node.option[j]
    while below + 1 < mate and menu.demand_mw[below + 1] <= menu.demand_mw[here] + move_mw:
        below += 1
    above = below + 1
    if menu.joined[below]:
        below = above = max(below, here + 1)
    less_first = 2 * move_mw < menu.demand_mw[mate] - menu.demand_mw[here]
    less = _node(stack, level + 1 if less_first else level)
    more = _node(stack, level if less_first else level + 1)
    less.last[j], less.mate[q] = below, here
    more.first[j] = above
    seat(menu, rows, more, j, mate)


@kernel
def _explore(
    menu: Menu,
    rows: Rows,
    stack: _Stack,
    scratch: Scratch,
    best: Selection,
    cost: float,
    gap: float,
    trial: float,
    nodes_left: int,
) -> tuple[float, float, int]:
    """One pass. Return the cheapest cost so far, the least bound of what was set aside, and nodes left."""
    _copy(stack, 0, 1)
    level, floor = 1, np.inf
    while level > 0:
        cutoff = min(trial, cost - gap * abs(cost)) if cost < np.inf else trial
        if stack.bound[level] < cutoff and nodes_left > 0:
            nodes_left -= 1
            node = _node(stack, level)
            status = relax(menu, rows, node, scratch)
            bound = np.inf if status == INFEASIBLE else dual_bound(menu, rows, node, scratch.toll)
            stack.bound[level] = max(stack.bound[level], bound)
            if stack.bound[0] == -np.inf:
                _copy(stack, 1, 0)
            if status == SOLVED:
                stranded = _worst_stranded(menu, node, scratch.move_mw)
                if stranded < 0:
                    cost = _record(menu, node, scratch.move_mw, best, cost)
                elif bound < cutoff and level + 1 < len(stack.bound):
                    floor = min(floor, bound + _narrow(menu, node, scratch.toll, cutoff - bound))
                    _branch(menu, rows, stack, level, stranded, scratch.move_mw[stranded])
                    level += 1
                    continue
        floor = min(floor, stack.bound[level])
        level -= 1
    return cost, floor, nodes_left


def _search(
    menu: Menu, rows: Rows, stack: _Stack, scratch: Scratch, best: Selection, gap: float, nodes_left: int
) -> tuple[float, float]:
    """Write the best selection found. Return its cost and a bound, each infinite if there is none."""
    _plant_root(menu, rows, _node(stack, 0))
    stack.bound[0] = -np.inf
    cost, proved, trial, step = np.inf, -np.inf, np.inf, 0.0
    reserve = nodes_left // 4  # For a last pass with no trial cost, which improves the selection instead.
    allowed = min(_DIVE_NODES + 2 * stack.customers, nodes_left)
    while True:
        cost, floor, unused = _explore(menu, rows, stack, scratch, best, cost, gap, trial, allowed)
        nodes_left -= allowed - unused
        proved = max(proved, min(floor, cost))
        nothing_left = unused > 0 and trial >= cost
        if nothing_left or nodes_left == 0 or proved == np.inf or proved >= cost - gap * abs(cost):
            return cost, proved
        if step == 0.0:
            step = (cost - proved) / 16 if cost < np.inf else max(1e-3 * abs(proved), EPSILON)
        else:  # The nodes grow exponentially with the trial cost, so take shorter steps once they matter.
            step = (proved - stack.bound[0]) / (1 if allowed - unused < _CHEAP_PASS else 5)
            step = max(step, EPSILON * max(1.0, abs(proved)))
        trial, allowed = (
            (proved + step, nodes_left - reserve) if nodes_left > reserve else (np.inf, nodes_left)
        )


_compiled_search = Compiled(_search)


def search(menu: Menu, rows: Rows, gap: float, node_limit: int) -> tuple[Selection | None, float]:
    """The best selection that branch and bound finds, and a bound: infinite when there is no selection."""
    customers, row_count = len(menu.start) - 1, len(rows.room)
    basis, depth = min(customers, row_count) + 1, min(_MAX_DEPTH, len(menu.price) + 3)
    integers = np.empty((depth, 3 * customers + 1 + 3 * basis), dtype=np.int64)
    stack = _Stack(integers, np.empty((depth, basis + row_count)), np.empty(depth), customers, basis)
    best = Selection(np.empty(customers, dtype=np.int64), np.empty(customers), 0.0)
    rows = Rows(np.ascontiguousarray(rows.weights), rows.room)
    scratch = make_scratch(customers, basis)
    cost, bound = _compiled_search(menu, rows, stack, scratch, best, float(gap), node_limit)
    return (best._replace(bound=bound) if cost < np.inf else None), bound
