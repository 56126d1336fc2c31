"""The few lines that end a run."""

from pathlib import Path
from typing import Any

from gridnudge.report.rows import FAILURES, read_rows
from gridnudge.report.words import PLANTS, counted, data_label, in_order, label_of, listed, outcome, tally
from gridnudge.support.storage import read_about

MOST_ALGORITHMS = 6


def _one_scenario(summary: list[dict[str, Any]]) -> list[str]:
    """The first scenario that is there of: the paper's realistic one, its first, and any."""
    names = sorted({row["scenario"] for row in summary})
    scenario = next(name for name in ("steps-6", "quadratic", *names) if name in names)
    rows = {row["algorithm"]: row for row in summary if row["scenario"] == scenario}
    # Variants of an algorithm that ran too are left to the report.
    shown = [name for name in in_order(rows) if name.rpartition("-")[0] not in rows][:MOST_ALGORITHMS]
    among = f" (one of {len(names)} scenarios)" * (len(names) > 1)
    return [
        f"The median run on {scenario}{among}:",
        *(f"  {label_of(name)} {outcome(rows[name])}." for name in shown),
    ]


def closing_words(out: Path) -> str:
    """A summary of the results in a folder. Its last line gives the report's path."""
    summary, claims = (read_rows(out / "tables" / f"{name}.parquet") for name in ("summary", "claims"))
    rows = summary or read_rows(out / "tables" / "sweeps.parquet")
    loads = read_about(out / "tables" / "summary.parquet")["loads"]
    data = data_label(loads, any(row["synthetic_solar"] for row in rows))
    feeders = listed(sorted({row["feeder"] for row in rows}))
    lines = [f"Data: {data}. {counted(rows[0]['seeds'], 'seed')} on {feeders}."]
    if summary:
        lines += _one_scenario(summary)
    else:
        lines.append(f"Swept {counted(len(rows), 'point')}: the report maps their cost and violation.")
    for status in FAILURES:
        if failed := sum(row[status] for row in rows):
            lines.append(f"{counted(failed, 'run')} {status}.")
    for plant, words in PLANTS.items():
        if own := [row for row in claims if (row["kind"], row["plant"]) == ("experiment", plant)]:
            changed = sum(not row["as_published"] for row in own)
            caveat = f" ({changed} not on the paper's settings)" * bool(changed)
            lines.append(
                f"The paper's statements under {words}: {tally(row['verdict'] for row in own)}{caveat}."
            )
    return "\n".join([*lines, f"Report: {out / 'report.html'}"])
