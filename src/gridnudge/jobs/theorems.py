"""Check the theorems on a block of quadratic instances."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from gridnudge.grid.feeder import Feeder
from gridnudge.study.instance import Grid, read_instances
from gridnudge.study.scenario import Population
from gridnudge.study.theorems import Checks
from gridnudge.support.storage import read_about, write_table


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    grid = Grid(Feeder.open(inputs["feeder"]), Population.model_validate(settings["population"]))
    instances = read_instances(inputs["instances"])
    rows = [row for instance in instances for row in Checks(grid, instance, settings["base_seed"]).rows()]
    write_table(pa.Table.from_pylist(rows), outputs[0], read_about(inputs["instances"]))
