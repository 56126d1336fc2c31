"""Draw one figure, as PNG and PDF, and its banded version if it has one."""

import importlib
from pathlib import Path
from typing import Any

from gridnudge.report.figures.palette import assign_spares
from gridnudge.report.figures.style import house_style, save


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    assign_spares(settings.get("own_algorithms", []))
    with house_style():
        figures = importlib.import_module(settings["module"]).draw(settings, inputs)
        for figure, paths in zip(figures, filter(None, (outputs[:2], outputs[2:])), strict=True):
            for path in paths:
                save(figure, path)
