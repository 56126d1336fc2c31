"""Judge the paper's claims."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from gridnudge.report.claims import judge
from gridnudge.report.tables import origin, save
from gridnudge.support.storage import read_about, read_table


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    about, blocks = read_about(inputs["runs"]), inputs.get("theorems")
    checks = pa.concat_tables(map(read_table, blocks)).to_pandas() if blocks else None
    claims = judge(read_table(inputs["runs"]).to_pandas(), checks)
    save(claims.assign(**origin(about["loads"])), outputs[0], outputs[1], about)
