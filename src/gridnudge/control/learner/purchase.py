"""The cheapest rung for each customer that buys enough relief: a linear program, and then whole rungs."""

import highspy
import numpy as np

from gridnudge.compiled.jit import Compiled, kernel
from gridnudge.support.arrays import Floats, Ints


@kernel
def lower_hulls(share: Floats, cost: Floats, corners: Ints) -> None:
    """For each customer, the rungs on the lower convex hull of cost by share; then its last rung repeats."""
    for j in range(len(share)):
        last = corners[j, 0] = 0
        for k in range(1, share.shape[1]):
            if share[j, k] <= share[j, corners[j, last]] + 1e-9:
                continue
            while last:
                a, b = corners[j, last - 1], corners[j, last]
                wide, high = share[j, b] - share[j, a], cost[j, b] - cost[j, a]
                if high * (share[j, k] - share[j, a]) < (cost[j, k] - cost[j, a]) * wide:
                    break
                last -= 1
            last += 1
            corners[j, last] = k
        for k in range(last + 1, share.shape[1]):
            corners[j, k] = corners[j, last]


_lower_hulls = Compiled(lower_hulls)


def _fractions(cost: Floats, relief: Floats, need: Floats, worth: float) -> tuple[Floats, Floats]:
    """How much of each step to take, and the relief that is still missing. All are of a size near one."""
    rows, steps = relief.shape
    matrix, columns = np.hstack([relief, np.eye(rows)]), steps + rows
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("threads", 1)
    costs, most = np.append(cost, np.full(rows, worth)), np.append(np.ones(steps), np.full(rows, np.inf))
    none = np.zeros(0, np.int32)
    solver.addCols(columns, costs, np.zeros(columns), most, 0, none, none, np.zeros(0))
    starts, places = (
        np.arange(rows, dtype=np.int32) * columns,
        np.tile(np.arange(columns, dtype=np.int32), rows),
    )
    solver.addRows(rows, need, np.full(rows, np.inf), matrix.size, starts, places, matrix.ravel())
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS found no prices: {solver.modelStatusToString(solver.getModelStatus())}")
    solution = np.array(solver.getSolution().col_value)
    return solution[:steps], solution[steps:]


class Market:
    """One interval's choices. `cost` and `share` are customers x rungs, and `size` is each one's MW.

    Relief that is left unbought counts as `worth` for each kWh that it would take at the best place.
    """

    def __init__(self, share: Floats, cost: Floats, size: Floats, worth: float) -> None:
        self._share, self._size, self._everyone = share, size, np.arange(len(size))
        self._unit, dearest = size.mean() + 1e-30, cost.max() or 1.0
        self._cost, self._worth = cost / dearest * (size / self._unit)[:, None], min(worth / dearest, 1e6)
        self._corners = np.empty(share.shape, np.int64)
        _lower_hulls(np.ascontiguousarray(share), np.ascontiguousarray(cost), self._corners)
        self._who, place = np.nonzero(np.diff(self._corners) * (size > 0)[:, None])
        low, high = self._corners[self._who, place], self._corners[self._who, place + 1]
        self._steps = [of[self._who, high] - of[self._who, low] for of in (share, self._cost)]

    def _scaled(self, relief: Floats, need: Floats) -> tuple[Floats, Floats]:
        scale = (np.abs(relief) / np.maximum(self._size, 1e-30)).max(axis=1) * self._unit + 1e-30
        return relief / scale[:, None], np.clip(need / scale, -1e9, 1e9)

    def one_price(self, relief: Floats, need: Floats) -> tuple[Ints, bool]:
        """As `cheapest`, with all on the same rung."""
        relief, need = self._scaled(relief, need)
        missing = np.maximum(need[:, None] - relief @ self._share, 0).sum(axis=0)
        best = (self._cost.sum(axis=0) + self._worth * missing).argmin()
        return np.full(len(self._size), best), bool(missing[best] == 0)

    def cheapest(self, relief: Floats, need: Floats) -> tuple[Ints, bool]:
        """Rungs with relief @ share >= need, and whether they reach it. `relief` is limits x customers."""
        relief, need = self._scaled(relief, need)
        shares, costs = self._steps
        taken, missing = _fractions(costs, relief[:, self._who] * shares, need, self._worth)
        need = need - missing - 1e-7
        down, up = (
            self._corners[self._everyone, np.bincount(self._who[taken > least], minlength=len(self._size))]
            for least in (1 - 1e-9, 1e-9)
        )
        choices = [self._improved(rungs, relief, need) for rungs in (up, down)]
        best = min(choices, key=lambda choice: choice[:2])
        return best[2], not (missing > 1e-7).any()

    def _improved(self, rungs: Ints, relief: Floats, need: Floats) -> tuple[float, float, Ints]:
        """Make the best change of one customer's rung that meets every need, while any is an improvement."""
        for _ in range(2 + len(need)):
            share, cost = self._share[self._everyone, rungs], self._cost[self._everyone, rungs]
            gap = (need - relief @ share)[:, None]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                change = gap / relief
            least = np.where(relief > 0, change, np.where((gap > 0) & (relief == 0), np.inf, -np.inf)).max(0)
            most = np.where(relief < 0, change, np.inf).min(axis=0)
            fits = (self._share >= (share + least)[:, None]) & (self._share <= (share + most)[:, None])
            extra = np.where(fits, self._cost - cost[:, None], np.inf)
            who, rung = np.unravel_index(extra.argmin(), extra.shape)
            if extra[who, rung] >= (np.inf if gap.max() > 0 else 0):
                break
            rungs[who] = rung
        short = (need - relief @ self._share[self._everyone, rungs]).max()
        return max(float(short), 1e-9), float(self._cost[self._everyone, rungs].sum()), rungs
