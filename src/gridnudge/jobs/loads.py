"""Read the meter data into one table."""

from pathlib import Path
from typing import Any

from gridnudge.loads.read import read_loads
from gridnudge.loads.settings import LoadSettings
from gridnudge.loads.store import write_loads


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    loads = read_loads(LoadSettings(**settings["loads"]), seed=settings["seed"])
    print(loads.describe())
    write_loads(loads, outputs[0])
