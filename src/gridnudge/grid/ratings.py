"""The settings that say what is safe, and the limits that they put on a feeder."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from gridnudge.grid.feeder import Feeder
from gridnudge.grid.limits import Limits, make_limits
from gridnudge.grid.model import GridModel
from gridnudge.support.settings import Settings


class Ratings(Settings):
    v_min: float = Field(0.9, gt=0, lt=2)
    """The lower voltage limit, p.u."""
    v_max: float = Field(1.1, gt=0, lt=2)
    """The upper voltage limit, p.u."""
    import_max_mw: float | None = Field(None, ge=0)
    """The most net power that the substation may supply."""
    export_max_mw: float | None = Field(None, ge=0)
    """The most net power that the substation may take back."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.v_min >= self.v_max:
            raise ValueError(f"v_min ({self.v_min}) must be below v_max ({self.v_max}). Try 0.9 and 1.1.")
        return self

    def limits(self, feeder: Feeder) -> Limits:
        """One step size must suit both kinds of limit, so a MW at the substation counts as much as the
        largest voltage change that a MW causes when it is spread evenly over the customers."""
        pu_per_mw = 1.0
        if self.import_max_mw is not None or self.export_max_mw is not None:
            unloaded = np.zeros(len(feeder.customers))
            model = GridModel(feeder, "linear", unloaded, setpoint_mvar=unloaded)
            change = model.outputs(unloaded + 1 / len(unloaded)) - model.outputs(unloaded)
            pu_per_mw = float(np.abs(change[:-1]).max())
        substation = self.import_max_mw, self.export_max_mw
        return make_limits(len(feeder.buses), self.v_min, self.v_max, *substation, pu_per_mw)
