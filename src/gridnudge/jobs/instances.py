"""Draw a block of a scenario's instances."""

from pathlib import Path
from typing import Any

from gridnudge.grid.feeder import Feeder
from gridnudge.loads.store import StoredLoads
from gridnudge.study.generate import make_instance
from gridnudge.study.instance import write_instances
from gridnudge.study.scenario import Population


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    population = Population.model_validate(settings["population"])
    feeder, loads = Feeder.open(inputs["feeder"]), StoredLoads(inputs["loads"])
    if len(loads.households) < len(feeder.customers):
        print(
            f"{len(loads.households)} households serve {len(feeder.customers)} customers, with time shifts."
        )
    instances = [
        make_instance(population, feeder, loads, settings["base_seed"], seed)
        for seed in range(*settings["seeds"])
    ]
    write_instances(instances, outputs[0], {"loads": loads.provenance})
