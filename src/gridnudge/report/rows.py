"""A small table as plain rows, for what should not pay for an import of pandas."""

import math
from pathlib import Path
from typing import Any

from gridnudge.support.storage import read_table

FAILURES = ("diverged", "collapsed")  # the statuses of runs that have no metrics


def read_rows(path: Path) -> list[dict[str, Any]]:
    """A table's rows, with NaN for what is missing."""
    rows = read_table(path).to_pylist()
    return [{name: math.nan if cell is None else cell for name, cell in row.items()} for row in rows]
