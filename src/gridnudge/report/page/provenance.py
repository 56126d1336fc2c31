"""Where the page's numbers come from."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from gridnudge.grid.feeder import Feeder
from gridnudge.grid.opendss.plant import FROZEN
from gridnudge.report.page.results import Results
from gridnudge.report.words import counted, listed, number

PACKAGES = (
    *("gridnudge", "clarabel", "cvxpy", "highspy", "matplotlib", "numba", "numpy"),
    *("pandapower", "pandas", "pyarrow", "scipy", "seaborn", "snakemake"),
)
CAVEAT = "The optimum"
"""The term of the facts that qualify the findings, and are repeated above them."""
Fact = tuple[str, str]


def facts(results: Results, inputs: Mapping[str, Any]) -> Iterator[Fact]:
    """Each is a term and its description."""
    yield from load_facts(results.digest.loads, results.digest.data)
    yield from _feeders(inputs["feeders"], results.digest.loads["households"])
    yield from _instances(results, inputs)
    yield from versions(results.config)


def versions(config: Mapping[str, Any]) -> Iterator[Fact]:
    """What else it takes to get the same numbers again."""
    yield "Seeds", f"{config['seeds']:,}, from the base seed {config['seed']}"
    each = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in PACKAGES)]
    yield "Versions", ", ".join(each)


def load_facts(loads: Mapping[str, Any], data: str) -> Iterator[Fact]:
    """From the loads' provenance, and their label."""
    yield "Data", data
    yield "SHA-256", loads["sha256"]
    yield (
        "Readings",
        f"{counted(loads['households'], 'household')} with {counted(loads['readings'], 'reading')} each, "
        f"every {loads['step_minutes']:g} min from {loads['start']} to {loads['end']}; "
        f"a mean of {number(loads['mean_kw'])} kW, read as {loads['unit']}",
    )
    by_reason: dict[str, list[str]] = {}
    for household, reason in loads["dropped"].items():
        by_reason.setdefault(reason, []).append(household)
    if by_reason:
        yield "Dropped", listed((f"{listed(names)} ({reason})" for reason, names in by_reason.items()), 12)
    if loads["repaired"]:
        yield "Repaired", "; ".join(f"{what}: {times:,}" for what, times in loads["repaired"].items())
    for note in loads["notes"]:
        yield "Note", note


def _feeders(paths: Sequence[Path], households: int) -> Iterator[Fact]:
    for feeder in map(Feeder.open, paths):
        customers = len(feeder.customers)
        words = f"{feeder.name}: {len(feeder.buses):,} monitored buses, {counted(customers, 'customer')}. "
        if households < customers:
            words += (
                f"The data has only {counted(households, 'household')}, so they are reused with time shifts."
            )
        else:
            words += "Each customer has a household of its own."
        yield "Feeder", words
        yield from ((CAVEAT if FROZEN in note else "Note", note) for note in feeder.notes)


def _by_scenario(inputs: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Totals for each scenario and sweep. Its algorithms meet the same instances, so runs stand for seeds."""
    totals = [("shrunk_minutes", "mean"), ("shrunk_minutes", "max"), ("optimum_proven", "all")]
    for table, key in (("runs", "scenario"), ("sweep_runs", "sweep")):
        if table in inputs and pq.read_metadata(inputs[table]).num_rows:
            columns = [key, "shrunk_minutes", "optimum_proven"]
            runs = pq.read_table(inputs[table], columns=columns, use_threads=False)
            rows = runs.group_by(key, use_threads=False).aggregate(totals).sort_by(key).to_pylist()
            yield from ((row[key], row) for row in rows)


def _instances(results: Results, inputs: Mapping[str, Any]) -> Iterator[Fact]:
    groups = list(_by_scenario(inputs))
    shrunk = [
        f"{number(row['shrunk_minutes_mean'])} minutes in {name} (at most {row['shrunk_minutes_max']:,})"
        for name, row in groups
        if row["shrunk_minutes_max"]
    ]
    words = f"An unsafe base load has its setpoint shrunk. In the mean run: {listed(shrunk, 20)}."
    yield "Shrunk setpoints", words if shrunk else "None: every base load was safe as drawn."
    if local := [name for name, row in groups if not row["optimum_proven_all"]]:
        yield (
            CAVEAT,
            f"In some seeds of {listed(local)}, it is only known to be locally cheapest.",
        )
    if envious := [name for name, scenario in results.config["scenarios"].items() if scenario["envy"]]:
        yield CAVEAT, f"In {listed(envious)}, it leaves out the customers' envy, and so is a lower bound."
