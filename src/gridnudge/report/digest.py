"""A study in a few sentences: the top of its page, and the lines that end its run."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridnudge.report.rows import FAILURES, read_rows
from gridnudge.report.statements import FEWEST_SEEDS, FINDINGS, Row
from gridnudge.report.words import (
    BRIO_NEEDS,
    BUILT_IN,
    PAPERS_FOUR,
    counted,
    data_label,
    in_order,
    is_brio,
    label_of,
    listed,
    outcome,
    ratio,
)
from gridnudge.support.storage import read_about

MOST_SENTENCES = 5


@dataclass(frozen=True)
class Digest:
    loads: dict[str, Any]
    """Their provenance."""
    summary: list[dict[str, Any]]
    sweeps: list[dict[str, Any]]
    statements: list[dict[str, Any]]
    """Those that the study has the runs for."""

    @classmethod
    def read(cls, tables: Path, swept: bool) -> "Digest":
        """From a study's folder of tables."""
        summary, statements = (read_rows(tables / f"{name}.parquet") for name in ("summary", "statements"))
        return cls(
            read_about(tables / "summary.parquet")["loads"],
            summary,
            read_rows(tables / "sweeps.parquet") if swept else [],
            [row for row in statements if row["claim"]],
        )

    @property
    def data(self) -> str:
        """Which data the study ran on."""
        return data_label(self.loads, any(row["synthetic_solar"] for row in self.summary + self.sweeps))

    @property
    def is_reproduction(self) -> bool:
        """Whether the study is about the paper, rather than a user's own data, feeder or algorithm."""
        papers_loads = self.loads["synthetic"] or self.loads["label"].startswith("Smart*")
        published = all(row["as_published"] and row["seeds"] >= FEWEST_SEEDS for row in self.summary)
        return bool(papers_loads and published and self.statements)

    def sentences(self, most: int = MOST_SENTENCES) -> list[str]:
        """The data first. Failed runs are never left out."""
        rows = self.summary + self.sweeps
        feeders = listed(sorted({row["feeder"] for row in rows}))
        opening = [f"Data: {self.data}; {counted(rows[0]['seeds'], 'seed')} on {feeders}."]
        if self.is_reproduction:
            counts = Counter(row["finding"] for row in self.statements)
            tally = "; ".join(f"{counts[finding]} {finding}" for finding in FINDINGS if counts[finding])
            opening.append(f"Of {counted(len(self.statements), 'sentence')} of the paper's results: {tally}.")
        ended = {status: sum(row[status] for row in rows) for status in (*FAILURES, "infeasible")}
        failed = listed(f"{counted(runs, 'run')} {status}" for status, runs in ended.items() if runs)
        closing = [f"{failed.replace('infeasible', 'had no safe offer to find')}."] * bool(failed)
        results = self._outcomes() or [
            f"Swept {counted(len(rows), 'point')}, each with its cost and violation."
        ]
        return [*opening, *results[: most - len(opening) - len(closing)], *closing]

    def _outcomes(self) -> list[str]:
        """One scenario's algorithms. What a user changed comes first; then the paper's realistic case."""

        def interest(row: Row) -> tuple[Any, ...]:
            return (
                row["as_published"],
                row["scenario"] != "steps-6",
                row["scenario"] != "quadratic",
                row["scenario"],
            )

        if not self.summary:
            return []
        scenario = min(self.summary, key=interest)["scenario"]
        rows = {row["algorithm"]: row for row in self.summary if row["scenario"] == scenario}
        on_lp = self.is_reproduction and scenario == "steps-6"
        names = [name for name in in_order(rows) if name in BUILT_IN or not rows[name]["as_published"]]
        names.sort(key=lambda name: (name in BUILT_IN, name == "iii"))
        return [
            f"On {scenario}, the median run of {label_of(name)} {outcome(rows[name])}"
            + f"; it {BRIO_NEEDS}" * is_brio(name)
            + f"; that is {ratio(rows[name]['lp_ratio'])} the LP, which is the paper's baseline"
            * (on_lp and name in PAPERS_FOUR)
            + "."
            for name in names
        ]


def closing_words(out: Path) -> str:
    """A summary of the results in a folder. Its last line gives the report's path."""
    digest = Digest.read(out / "tables", (out / "tables" / "sweeps.parquet").exists())
    return "\n".join([*digest.sentences(8), f"Report: {out / 'report.html'}"])
