"""All that the page is computed from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from gridnudge.report.words import data_label, in_order, is_brio, listed
from gridnudge.support.storage import read_about, read_table

Row = dict[str, Any]


def rows_of(table: pd.DataFrame) -> list[Row]:
    """A table's rows."""
    return table.to_dict("records")


@dataclass(frozen=True)
class Results:
    config: Mapping[str, Any]
    loads: Mapping[str, Any]
    """Their provenance."""
    summary: list[Row]
    """In the order in which scenarios and algorithms are shown."""
    claims: list[Row]
    sweeps: pd.DataFrame | None

    @classmethod
    def read(cls, settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> "Results":
        summary, claims = (rows_of(read_table(inputs[name]).to_pandas()) for name in ("summary", "claims"))
        scenarios, algorithms = settings["scenarios"], in_order(row["algorithm"] for row in summary)
        summary.sort(key=lambda row: (scenarios.index(row["scenario"]), algorithms.index(row["algorithm"])))
        sweeps = read_table(inputs["sweeps"]).to_pandas() if "sweeps" in inputs else None
        return cls(settings["config"], read_about(inputs["summary"])["loads"], summary, claims, sweeps)

    @property
    def data(self) -> str:
        """Which data the study ran on."""
        swept = self.sweeps is not None and self.sweeps["synthetic_solar"].any()
        return data_label(self.loads, swept or any(row["synthetic_solar"] for row in self.summary))

    @property
    def feeders(self) -> str:
        """Which feeders the study ran on."""
        swept = [] if self.sweeps is None else self.sweeps["feeder"].unique()
        return listed(sorted({*swept, *(row["feeder"] for row in self.summary)}))

    def by_scenario(self) -> Iterator[tuple[str, list[Row]]]:
        """Each scenario's rows of the summary."""
        return ((name, list(rows)) for name, rows in groupby(self.summary, lambda row: row["scenario"]))

    def raced(self) -> list[tuple[str, list[Row]]]:
        """Those of the stationary scenarios that BRIO runs on."""
        return [
            (name, rows)
            for name, rows in self.by_scenario()
            if any(row["stationary"] and is_brio(row["algorithm"]) for row in rows)
        ]

    def on_plants(self) -> dict[tuple[str, str], dict[str, Row]]:
        """For each experiment and algorithm that ran on more than one plant, its row on each."""
        pairs: dict[tuple[str, str], dict[str, Row]] = {}
        for row in self.summary:
            pairs.setdefault((row["experiment"], row["algorithm"]), {})[row["plant"]] = row
        return {pair: plants for pair, plants in pairs.items() if len(plants) > 1}

    def claims_by_plant(self, kind: str) -> dict[str, dict[str, Row]]:
        """For each claim of a kind, its row on each plant."""
        claims: dict[str, dict[str, Row]] = {}
        for row in self.claims:
            if row["kind"] == kind:
                claims.setdefault(row["claim"], {})[row["plant"]] = row
        return claims

    def options(self, row: Row) -> Mapping[str, Any]:
        """The settings of a row's algorithm."""
        return self.config["scenarios"][row["scenario"]]["algorithms"][row["algorithm"]]
