"""The cheapest selection from a menu as a mixed-integer program, solved by HiGHS."""

import numpy as np

from gridnudge.solve.choice.menu import Menu, Rows, Selection, owners
from gridnudge.support.errors import GridnudgeError

_NODE_LIMIT = 5_000

# HiGHS's tolerances are absolute. In these units they come to 1e-10 p.u. and a negligible price.
_ROW_SCALE = 1e3
_PRICE_SCALE = 1e3


def solve_with_highs(menu: Menu, rows: Rows, gap: float, known: Selection | None = None) -> Selection | None:
    """The cheapest selection that keeps to the rows, or None if there is none. `known` is a first answer."""
    import highspy  # Most calls of cheapest_choice never get here.

    customers, options = len(menu.start) - 1, len(menu.price)
    owner, lines = owners(menu.start), np.flatnonzero(menu.joined)
    unit = (np.abs(menu.price).max() or 1.0) / _PRICE_SCALE
    base_mw = menu.demand_mw[menu.start[:-1]]
    # A binary for each option, then a share for each line, which only the line's first option unlocks.
    price = np.append(menu.price, menu.price[lines + 1] - menu.price[lines])
    change_mw = np.append(menu.demand_mw - base_mw[owner], menu.demand_mw[lines + 1] - menu.demand_mw[lines])
    weights = _ROW_SCALE * rows.weights[:, np.append(owner, owner[lines])] * change_mw
    room = _ROW_SCALE * (rows.room - rows.weights @ base_mw)
    columns = np.arange(len(price))

    highs = highspy.Highs()
    settings = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "mip_max_nodes": _NODE_LIMIT,
        "mip_feasibility_tolerance": 1e-7,
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(price), np.zeros(len(price)), np.ones(len(price)))
    highs.changeColsCost(len(price), columns, price / unit)
    highs.changeColsIntegrality(options, columns[:options], np.ones(options, dtype=np.uint8))
    ones = np.ones(customers)
    highs.addRows(customers, ones, ones, options, menu.start[:-1], columns[:options], np.ones(options))
    for line, share_column in zip(lines, columns[options:], strict=True):
        highs.addRow(-np.inf, 0.0, 2, np.array([line, share_column]), np.array([-1.0, 1.0]))
    for weight, limit in zip(weights, room, strict=True):
        used = np.flatnonzero(weight)
        highs.addRow(-np.inf, limit, len(used), used, weight[used])
    if known is not None:
        taken, shares = np.zeros((2, options))
        taken[known.option], shares[known.option] = 1.0, known.share
        highs.setSolution(len(price), columns, np.append(taken, shares[lines]))
    highs.run()

    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    solution = highs.getSolution()
    if not solution.value_valid:
        raise GridnudgeError(
            f"The search for a safe offer ended ({highs.modelStatusToString(highs.getModelStatus())}) before "
            "it found one or showed that there is none. The limits leave almost no room: widen them."
        )
    values = np.array(solution.col_value)
    option = np.flatnonzero(values[:options] > 0.5)
    share = np.zeros(options)
    share[lines] = values[options:].clip(0.0, 1.0)
    return Selection(option, share[option], highs.getInfo().mip_dual_bound * unit)
