"""Read a network into plain arrays, so that no later job needs pandapower."""

from pathlib import Path
from typing import Any

from gridnudge.grid.read import load_feeder


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    feeder = load_feeder(settings["source"])
    print(feeder.describe())
    feeder.save(outputs[0])
