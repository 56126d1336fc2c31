"""The claims table: one rule, applied to every statement and to the check of every theorem."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridnudge.grid.names import KINDS
from gridnudge.report.statements import STATEMENTS, THEOREM_LIMIT, THEOREMS, Statement
from gridnudge.report.statistics import Estimate, estimate
from gridnudge.report.tables import ranked

FEWEST_SEEDS = 10
UNSAFE_PU = 0.001
RULE = (
    "Each claim is one number a seed, and a limit. It holds if the whole 95% bootstrap interval of the "
    "median is on the claim's side of the limit, and does not hold if the whole interval is on the other "
    f"side. Otherwise, or with fewer than {FEWEST_SEEDS} seeds, it is inconclusive. A claim that holds is "
    f"marked unsafe if the median run's worst violation is over {UNSAFE_PU} p.u. A run that diverged counts "
    "as the worst."
)
COLUMNS = [
    *("claim", "kind", "figure", "plant", "statement", "verdict", "measure", "paper_value", "limit", "side"),
    *("ours", "ours_low", "ours_high", "seeds", "paper_percentile", "supporting_share"),
    *("violation_share", "worst_violation_pu", "as_published"),
]


def verdict(ours: Estimate, limit: float, at_least: bool, seeds: int, worst_violation_pu: float) -> str:
    """RULE, as code."""
    supports = [end >= limit if at_least else end <= limit for end in (ours.low, ours.high)]
    if seeds < FEWEST_SEEDS or supports[0] != supports[1]:
        return "inconclusive"
    if not supports[0]:
        return "does not hold"
    return "holds, but unsafe" if worst_violation_pu > UNSAFE_PU else "holds"


def _judged(
    values: pd.Series, limit: float, at_least: bool, shares: pd.Series, depths: pd.Series
) -> dict[str, Any]:
    values = values.dropna()
    ours, depth = estimate(values), estimate(depths).median
    return {
        "verdict": verdict(ours, limit, at_least, len(values), depth),
        "limit": float(limit),
        "side": "at least" if at_least else "at most",
        **dict(zip(("ours", "ours_low", "ours_high"), ours, strict=True)),
        "seeds": len(values),
        "paper_percentile": 100 * (values <= limit).mean(),
        "supporting_share": (values >= limit if at_least else values <= limit).mean(),
        "violation_share": estimate(shares).median,
        "worst_violation_pu": depth,
    }


def _statement_row(statement: Statement, runs: pd.DataFrame) -> dict[str, Any] | None:
    """`runs` are one plant's, indexed by experiment, algorithm and seed."""
    if not set(statement.pairs) <= set(runs.index.droplevel("seed")):
        return None
    own = runs[runs.index.droplevel("seed").isin(statement.pairs)]

    def metric(name: str) -> pd.DataFrame:
        values = own[name] if name in ("optimum", "lp_estimate") else ranked(own, name)
        return values.unstack(["experiment", "algorithm"])[statement.pairs]

    shares, depths = (
        metric(name).iloc[:, : statement.subjects].max(axis=1)
        for name in ("violation_share", "worst_violation_pu")
    )
    return {
        "claim": statement.name,
        "kind": "experiment",
        "figure": statement.figure,
        "statement": statement.words,
        "measure": statement.measure,
        "paper_value": statement.limit if statement.stated else np.nan,
        **_judged(statement.value(metric), statement.limit, statement.at_least, shares, depths),
        "as_published": bool(own["as_published"].all()),
    }


def _theorem_rows(checks: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for name, (words, change) in THEOREMS.items():
        own = checks[checks["theorem"] == name]
        ratios, shares, depths = (
            ranked(own, column) for column in ("error_ratio", "violation_share", "worst_violation_pu")
        )
        yield {
            "claim": f"theorem-{name}",
            "kind": "numerical check",
            "figure": "",
            "plant": own["plant"].iloc[0],
            "statement": f"{words} (numerical evidence, not proof)",
            "measure": f"share of the error left with {change}",
            "paper_value": np.nan,
            **_judged(ratios, THEOREM_LIMIT, False, shares, depths),
            "as_published": True,
        }


def judge(runs: pd.DataFrame, checks: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each statement on each plant where the study has its runs, then one for each theorem."""
    rows = []
    for plant in KINDS:
        on_plant = runs[runs["plant"] == plant].set_index(["experiment", "algorithm", "seed"])
        rows += [{**row, "plant": plant} for one in STATEMENTS if (row := _statement_row(one, on_plant))]
    if checks is not None:
        rows += _theorem_rows(checks)
    return pd.DataFrame(rows, columns=COLUMNS)
