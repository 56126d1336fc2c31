"""The findings in plain words. Every sentence is computed, so that none can be false for another study."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnudge.report.claims import FEWEST_SEEDS, UNSAFE_PU
from gridnudge.report.page.results import Results, Row, rows_of
from gridnudge.report.rows import FAILURES
from gridnudge.report.words import (
    PAPERS_FOUR,
    PLANTS,
    count,
    counted,
    depth,
    in_order,
    is_brio,
    label_of,
    listed,
    number,
    outcome,
    percent,
    ratio,
    setting,
    tally,
    title_of,
)

MOST_POINTS = 10


class Finding(NamedTuple):
    section: str
    """Where the page has the evidence."""
    lead: str
    points: list[str]


def findings(results: Results) -> list[Finding]:
    """In the order in which a reader should meet them."""
    finders = (
        _verdicts,
        _failures,
        _local_optima,
        _numbers,
        _algorithms,
        _variants,
        _brio,
        _plants,
        _theorems,
        _sweeps,
    )
    found = [finding for finder in finders for finding in finder(results)]
    return [finding._replace(points=_few(finding.points)) for finding in found]


def _few(points: list[str]) -> list[str]:
    more = f"The tables have {len(points) - MOST_POINTS + 1:,} more."
    return points if len(points) <= MOST_POINTS else [*points[: MOST_POINTS - 1], more]


def _span(values: Iterable[float], words: Callable[[float], str]) -> str:
    ordered = sorted(value for value in values if not math.isnan(value)) or [math.nan]
    return " to ".join(dict.fromkeys(map(words, (ordered[0], ordered[-1]))))


def _verdicts(results: Results) -> Iterator[Finding]:
    claims = [row for row in results.claims if row["kind"] == "experiment"]
    if not claims:
        yield Finding("claims", "This study has none of the runs that the paper's statements are about.", [])
        return
    seeds, points = results.config["seeds"], []
    leads = [
        f"Under {words}, of {counted(len(own), 'statement')} tested: {tally(own)}."
        for plant, words in PLANTS.items()
        if (own := [row["verdict"] for row in claims if row["plant"] == plant])
    ]
    if seeds < FEWEST_SEEDS:
        lead = (
            f"No verdict on the paper: a verdict needs {FEWEST_SEEDS} seeds, and this study has {seeds}. "
            "What follows is a first look."
        )
    else:
        lead, points = f"The paper's statements. {leads[0]}", leads[1:]
    if changed := sum(not row["as_published"] for row in claims):
        points.append(
            f"{counted(changed, 'verdict')} of {len(claims)} came from settings or a feeder other than "
            "the paper's. Such a verdict says how a statement carries over, not whether the paper is right."
        )
    yield Finding("claims", lead, points)


def _numbers(results: Results) -> Iterator[Finding]:
    points = []
    for plants in results.claims_by_plant("experiment").values():
        row = next(iter(plants.values()))
        iterations = row["measure"].startswith("iterations")
        if math.isnan(row["paper_value"]) or not (iterations or row["measure"] == "% over the LP"):
            continue
        if math.isinf(row["ours"]):
            ours = "never settles" if iterations else "diverges or collapses"
        elif iterations:
            ours = f"takes {count(row['ours'])} iterations"
        else:
            ours = f"costs {number(abs(row['ours']))}% {'less' if row['ours'] < 0 else 'more'}"
        ours = "has no value" if math.isnan(row["ours"]) else ours
        share = row["violation_share"]
        safety = f"and is unsafe in {percent(share)} of iterations" if share else "with no violation"
        points.append(
            f"\u201c{row['statement']}.\u201d Under {PLANTS[row['plant']]}, our median run {ours}, "
            f"{safety}. Verdict: {row['verdict']}."
        )
    if points:
        yield Finding("claims", "The paper's own numbers, each from one instance, beside ours.", points)


def _failures(results: Results) -> Iterator[Finding]:
    what = {"diverged": "diverged", "collapsed": "collapsed the power flow"}
    points = [
        f"{label_of(row['algorithm'])} on {row['scenario']} {words} in {row[status]:,} of "
        f"{counted(row['seeds'], 'seed')}."
        for status, words in what.items()
        for row in results.summary
        if row[status]
    ]
    if points:
        lead = "Some runs failed. One that diverged or collapsed counts as the worst in every median."
        yield Finding("tradeoff", lead, points)
    if hopeless := [
        f"{name}, in {seeds:,} of {counted(rows[0]['seeds'], 'seed')}."
        for name, rows in results.by_scenario()
        if (seeds := max(row["infeasible"] for row in rows))
    ]:
        lead = "In some instances no offer is safe. They have no optimum, and are left out of ratios to it."
        yield Finding("tradeoff", lead, hopeless)


def _local_optima(results: Results) -> Iterator[Finding]:
    if names := [name for name, rows in results.by_scenario() if rows[0]["local_optima"]]:
        lead = (
            f"In {listed(names)} the optimum is safe but may be only local: under AC power flow, an upper "
            "voltage limit or an export limit makes the problem non-convex."
        )
        yield Finding("tradeoff", lead, [])


def _across(rows: list[Row]) -> str:
    """One algorithm's medians over several scenarios."""
    if len(rows) == 1:
        return f"{outcome(rows[0])} on {rows[0]['scenario']}"
    sound = [row for row in rows if math.isfinite(row["cost_ratio"])]
    if not sound:
        return f"has no cost to compare with an optimum in any of its {len(rows)} scenarios"
    costs = _span((row["cost_ratio"] for row in sound), ratio)
    unsafe = [row for row in sound if row["violation_share"] > 0]
    safety = "with no violation in any median run"
    if unsafe:
        shares = _span((row["violation_share"] for row in unsafe), percent)
        deepest = depth(max(row["worst_violation_pu"] for row in unsafe))
        where = "all" if len(unsafe) == len(sound) > 1 else len(unsafe)
        safety = f"and in {where} of them is unsafe in {shares} of iterations"
        safety += f" (by up to {deepest} p.u.)" * (deepest != "0")
    rest = f", and has no such ratio in {len(rows) - len(sound)} more" * (len(sound) < len(rows))
    return f"pays {costs} the optimum in {counted(len(sound), 'scenario')}, {safety}{rest}"


def _is_variant(row: Row, results: Results) -> bool:
    return row["algorithm"].rpartition("-")[0] in results.config["scenarios"][row["scenario"]]["algorithms"]


def _algorithms(results: Results) -> Iterator[Finding]:
    for stationary, customers in ((True, "stay the same"), (False, "change")):
        rows = [row for row in results.summary if row["stationary"] == stationary]
        rows = [row for row in rows if not _is_variant(row, results)]
        points = [
            f"{label_of(name)} {_across([row for row in rows if row['algorithm'] == name])}."
            for name in in_order(row["algorithm"] for row in rows)
        ]
        if points:
            yield Finding("tradeoff", f"Cost and safety when customers {customers}.", points)


def _variants(results: Results) -> Iterator[Finding]:
    """Each variant beside its algorithm, in the first scenario that runs both."""
    rows = {(row["scenario"], row["algorithm"]): row for row in results.summary}
    points: dict[str, str] = {}
    for row in results.summary:
        if _is_variant(row, results) and row["algorithm"] not in points:
            base = rows[row["scenario"], row["algorithm"].rpartition("-")[0]]
            own, usual = results.options(row), results.options(base)
            changed = [f"{key}: {setting(value)}" for key, value in own.items() if usual.get(key) != value]
            changes = ", ".join(changed) or "no change"
            # FOIO's guesses are among the claims.
            if own.get("gradient") != "estimated" or not row["as_published"]:
                points[row["algorithm"]] = (
                    f"On {row['scenario']}, {label_of(row['algorithm'])} ({changes}) "
                    f"{outcome(row)}; {title_of(base['algorithm'])} {outcome(base)}."
                )
    if points:
        yield Finding(
            "tradeoff", "What a change of settings does.", [points[name] for name in in_order(points)]
        )


def _brio(results: Results) -> Iterator[Finding]:
    rows = [row for _, own in results.raced() for row in own]
    points = []
    for name in sorted(in_order(row["algorithm"] for row in rows), key=lambda name: not is_brio(name)):
        if not (is_brio(name) or name in PAPERS_FOUR):
            continue
        own = [row for row in rows if row["algorithm"] == name]
        offers = [row["offers_to_target"] for row in own]
        reached = [one for one in offers if math.isfinite(one)]
        where = f"{len(reached)} of {counted(len(offers), 'scenario')}"
        words = f"never gets there in its {counted(len(offers), 'scenario')}"
        if reached:
            words = f"gets there in {where}, after {_span(reached, count)} offers"
        unsafe = [row["unsafe_offers"] for row in own if math.isfinite(row["unsafe_offers"])]
        risk = f" Over a whole run, {_span(unsafe, number)} of its offers are unsafe." * bool(unsafe)
        points.append(f"{title_of(name)} {words}.{risk}")
    if points:
        lead = (
            "BRIO is ours, not the paper's. How many offers does the median run need until its "
            "recommendation stays safe and within 1% of the optimum?"
        )
        yield Finding("brio", lead, points)


def _plants(results: Results) -> Iterator[Finding]:
    if not (pairs := results.on_plants()):
        return
    twice = [plants for plants in results.claims_by_plant("experiment").values() if len(plants) > 1]
    moved = [plants for plants in twice if len({row["verdict"] for row in plants.values()}) > 1]
    points = [
        f"\u201c{next(iter(plants.values()))['statement']}\u201d: "
        + "; ".join(f"{row['verdict']} under {PLANTS[plant]}" for plant, row in plants.items())
        + "."
        for plants in moved
    ]
    lead = f"{counted(len(pairs), 'pair')} of scenario and algorithm ran on more than one plant."
    if twice and results.config["seeds"] >= FEWEST_SEEDS:
        lead = (
            f"The plant changes the verdict on {len(moved) or 'none'} of the "
            f"{counted(len(twice), 'statement')} tested on more than one."
        )

    def gap(pair: tuple[str, str]) -> float:
        costs = [row["cost_ratio"] for row in pairs[pair].values()]
        return max(costs) / min(costs) if all(0 < cost < math.inf for cost in costs) else 0

    if papers := [pair for pair in pairs if pair[1] in PAPERS_FOUR and gap(pair)]:
        experiment, algorithm = max(papers, key=gap)
        each = [
            f"under {PLANTS[plant]} it {outcome(row)}" for plant, row in pairs[experiment, algorithm].items()
        ]
        words = f"Of the paper's algorithms, the cost of {title_of(algorithm)} on {experiment} moves most"
        points.insert(0, f"{words}: {'; '.join(each)}.")
    yield Finding("plants", lead, points)


def _theorems(results: Results) -> Iterator[Finding]:
    checks = [row for row in results.claims if row["kind"] != "experiment"]
    if checks:
        lead = (
            f"The theorems. Of {counted(len(checks), 'numerical check')}, which are evidence and not proof: "
            f"{tally(row['verdict'] for row in checks)}."
        )
        against = [row["statement"].split(" (")[0] for row in checks if row["verdict"] == "does not hold"]
        yield Finding(
            "theorems", lead, [f"The evidence is against \u201c{words}\u201d." for words in against]
        )


def _sweep(name: str, table: pd.DataFrame) -> str:
    def best(chosen: pd.DataFrame, *by: str) -> str:
        row = rows_of(chosen.sort_values([*by, "point"]).head(1))[0]
        point = ", ".join(f"{key}: {setting(value)}" for key, value in json.loads(row["point"]).items())
        return f"({point}) {outcome(row)}"

    sound = table[np.isfinite(table["cost_ratio"])]
    safe = sound[sound["violation_share"] == 0]
    near = sound[(sound["worst_violation_pu"] <= UNSAFE_PU) & (sound["worst_violation_mw"] == 0)]
    words = f"{name}, of {label_of(table['algorithm'].iloc[0])} at {counted(len(table), 'point')}: "
    words += f"the median run is safe at {(table['violation_share'] == 0).sum() or 'none'} of them."
    if len(safe):
        words += f" The cheapest such point {best(safe, 'cost_ratio')}."
    elif len(near):
        words += f" The cheapest within {UNSAFE_PU} p.u. {best(near, 'cost_ratio')}."
    elif len(sound):
        words += f" The shallowest {best(sound, 'worst_violation_pu', 'worst_violation_mw')}."
    failed = Counter({status: int(table[status].sum()) for status in FAILURES})
    ended = listed(f"{counted(runs, 'run')} {status}" for status, runs in (+failed).items())
    return words + f" {ended}." * bool(ended)


def _sweeps(results: Results) -> Iterator[Finding]:
    if results.sweeps is not None:
        points = [_sweep(name, table) for name, table in results.sweeps.groupby("sweep")]
        yield Finding("sweeps", "The sweeps. A best point is picked on the seeds that measure it.", points)
