"""III, iterative incentive increase: pay each customer more until they are at the setpoint."""

import numpy as np
from pydantic import Field

from gridnudge.compiled.jit import Stage, disjoint_kernel
from gridnudge.control.interface import AlgorithmSettings, Briefing
from gridnudge.control.rule import Memory, Rule
from gridnudge.support.arrays import Floats


class Options(AlgorithmSettings):
    step: float = Field(0.1, gt=0)
    """Incentive added for each MW away from the setpoint."""


def update(memory: Memory, step: float, setpoint_mw: Floats, demand_mw: Floats, outputs: Floats) -> None:
    """r = g(i) - u*, and i <- i + step r."""
    note_sides(memory.direction, demand_mw, setpoint_mw)
    increase(memory.incentive, step, memory.direction, demand_mw, setpoint_mw)


@disjoint_kernel
def note_sides(side: Floats, demand_mw: Floats, setpoint_mw: Floats) -> None:
    """A customer who starts below the setpoint is being paid to curtail generation."""
    for j in range(len(side)):
        if side[j] == 0.0:
            side[j] = np.sign(demand_mw[j] - setpoint_mw[j])


@disjoint_kernel
def increase(incentive: Floats, step: float, side: Floats, demand_mw: Floats, setpoint_mw: Floats) -> None:
    for j in range(len(incentive)):
        incentive[j] = max(0.0, incentive[j] + step * side[j] * (demand_mw[j] - setpoint_mw[j]))


class Iii(Rule):
    def bind(self, briefing: Briefing) -> Stage:
        return Stage(update, self.memory, self.options.step, briefing.setpoint_mw)
