"""III, iterative incentive increase: pay each customer more until they are at the setpoint."""

import numpy as np
from pydantic import Field

from gridnudge.compiled.jit import kernel
from gridnudge.control.interface import AlgorithmSettings
from gridnudge.control.rule import Memory, Rule, View
from gridnudge.support.arrays import Floats


class Options(AlgorithmSettings):
    step: float = Field(0.1, gt=0)
    """Incentive added for each MW away from the setpoint."""


@kernel
def update(memory: Memory, step: float, view: View, demand_mw: Floats, outputs: Floats) -> None:
    for j in range(len(demand_mw)):
        away = demand_mw[j] - view.setpoint_mw[j]
        # A customer who starts below the setpoint is being paid to curtail generation.
        if memory.direction[j] == 0.0:
            memory.direction[j] = np.sign(away)
        memory.incentive[j] = max(0.0, memory.incentive[j] + step * memory.direction[j] * away)


class Iii(Rule):
    update = staticmethod(update)

    def tune(self) -> float:
        return float(self.options.step)
