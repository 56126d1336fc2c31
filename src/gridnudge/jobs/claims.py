"""Judge the paper's claims, and from them its statements."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gridnudge.report.tables import labelled, origin, save
from gridnudge.report.verdicts import judge_claims, judge_readings, judge_statements
from gridnudge.support.storage import read_about, read_table


def main(settings: dict[str, Any], inputs: dict[str, Any], outputs: list[Path]) -> None:
    about, runs = read_about(inputs["runs"]), read_table(inputs["runs"]).to_pandas()
    checks = again = None
    if blocks := inputs.get("theorems"):
        checks = pa.concat_tables(map(read_table, blocks)).to_pandas()
    if blocks := inputs.get("readings"):
        again = labelled(pa.concat_tables(map(read_table, blocks)), {}, about["loads"]).to_pandas()
        again = again.join(pd.DataFrame(map(json.loads, again["point"])))
        again = again[again["seed"] < settings["reading_seeds"]]
    readings = judge_readings(runs, again)
    tables = judge_claims(runs, checks), judge_statements(readings), readings
    for table, parquet, csv in zip(tables, outputs[::2], outputs[1::2], strict=True):
        save(table.assign(**origin(about["loads"])), parquet, csv, about)
