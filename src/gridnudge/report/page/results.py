"""All that the page is computed from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from gridnudge.report.digest import Digest
from gridnudge.report.rows import read_rows
from gridnudge.report.statements import Row
from gridnudge.report.words import in_order, is_brio


@dataclass(frozen=True)
class Results:
    config: Mapping[str, Any]
    digest: Digest
    claims: list[dict[str, Any]]
    readings: list[dict[str, Any]]

    @classmethod
    def read(cls, settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> "Results":
        digest = Digest.read(inputs["summary"].parent, "sweeps" in inputs)
        scenarios, algorithms = settings["scenarios"], in_order(row["algorithm"] for row in digest.summary)
        digest.summary.sort(
            key=lambda row: (scenarios.index(row["scenario"]), algorithms.index(row["algorithm"]))
        )
        return cls(settings["config"], digest, read_rows(inputs["claims"]), read_rows(inputs["readings"]))

    def by_scenario(self) -> Iterator[tuple[str, list[Row]]]:
        """Each scenario's rows of the summary."""
        return (
            (name, list(rows)) for name, rows in groupby(self.digest.summary, lambda row: row["scenario"])
        )

    def raced(self) -> list[tuple[str, list[Row]]]:
        """Those of the stationary scenarios that BRIO runs on."""
        return [
            (name, rows)
            for name, rows in self.by_scenario()
            if any(row["stationary"] and is_brio(row["algorithm"]) for row in rows)
        ]

    def evidence(self, statement: Row) -> list[Row]:
        """A sentence's claims, under the main reading."""
        return [
            row for row in self.readings if (row["reading"], row["statement_id"]) == ("main", statement["id"])
        ]
