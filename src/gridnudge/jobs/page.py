"""Write report.html."""

from pathlib import Path
from typing import Any

from gridnudge.report.page.render import render
from gridnudge.support.storage import atomic


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    page = render(settings, inputs)
    with atomic(outputs[0]) as scratch:
        scratch.write_text(page, encoding="utf-8")
