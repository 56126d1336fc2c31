import csv
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gridnudge.report.claims import judge, verdict
from gridnudge.report.statements import STATEMENTS
from gridnudge.report.statistics import Estimate, estimate
from gridnudge.report.tables import SUMMARISED, compare, save, summarise
from gridnudge.study.study import load_study
from gridnudge.support.storage import read_table


def runs(algorithm="foio", scenario="quadratic", seeds=11, **columns):
    fixed = {
        "scenario": scenario,
        "experiment": scenario,
        "algorithm": algorithm,
        "plant": "paper",
        "status": "ok",
    }
    fixed |= {
        "certified": None,
        "optimum_proven": True,
        "loads": "Synthetic loads",
        "synthetic": True,
        "as_published": True,
    }
    numbers = dict.fromkeys([*SUMMARISED, "optimum", "lp_estimate", "near_iteration", "peak_cost"], 1.0)
    return pd.DataFrame({**fixed, "seed": range(seeds), **numbers, "worst_violation_pu": 0.0, **columns})


@pytest.mark.parametrize("size", [11, 40, 301])
def test_the_interval_is_that_of_scipys_bootstrap(size):
    values = np.random.default_rng(size).lognormal(size=size)
    theirs = stats.bootstrap([values], np.median, method="percentile", rng=0).confidence_interval
    ours = estimate(values)
    assert ours.median == np.median(values)
    assert np.searchsorted(np.sort(values), ours[1:]) == pytest.approx(
        np.searchsorted(np.sort(values), theirs), abs=1
    )


def test_runs_that_fail_or_never_settle_stay_in_the_median():
    status = ["ok", "ok", "ok", "diverged", "collapsed"]
    found = summarise(
        runs(
            seeds=5,
            status=status,
            cost=[1, 2, 3, np.nan, np.nan],
            settling_iteration=[5, 9, np.inf, np.nan, np.nan],
        )
    )
    assert (found["cost"], found["settling_iteration"]) == (3, math.inf)
    assert (found["diverged"], found["collapsed"], found["never_settled"]) == (1, 1, 3)


def test_pairs_are_compared_seed_by_seed():
    one, other = runs("a", seeds=3, cost_ratio=[1.0, 5, 9]), runs("b", seeds=3, cost_ratio=[2.0, 6, 0])
    row = compare(pd.concat([one, other[::-1]]))[0]
    assert (row["algorithm"], row["cost_ratio_difference"], row["cheaper_share"]) == ("a", -1, 2 / 3)


@pytest.mark.parametrize(
    ("low", "high", "at_least", "seeds", "depth", "expected"),
    [
        (1, 4, False, 10, 0, "holds"),
        (1, 4, False, 9, 0, "inconclusive"),
        (1, 4, False, 10, 0.002, "holds, but unsafe"),
        (1, 6, False, 10, 0, "inconclusive"),
        (6, math.inf, False, 10, 0, "does not hold"),
        (6, math.inf, True, 10, 0, "holds"),
        (1, 4, True, 10, 0, "does not hold"),
    ],
)
def test_the_rule(low, high, at_least, seeds, depth, expected):
    assert verdict(Estimate(low, low, high), 5, at_least, seeds, depth) == expected


def test_a_claim_reports_where_the_paper_falls_and_the_violation():
    lp_ratio = 1 + np.arange(11) / 10
    table = runs("foio-min100", "steps-6", lp_ratio=lp_ratio, violation_share=0.4, worst_violation_pu=0.003)
    (row,) = judge(table, None).to_dict("records")
    assert (row["claim"], row["paper_value"], row["violation_share"]) == ("foio-min100", 22.1, 0.4)
    assert (row["ours"], row["paper_percentile"]) == pytest.approx((50, 300 / 11))


def test_the_default_study_has_the_runs_for_every_statement():
    setups = load_study({}).setups.values()
    table = pd.concat(
        runs(name, one.name) for one in setups if one.name == one.experiment for name in one.contenders
    )
    assert list(judge(table, None)["claim"]) == [statement.name for statement in STATEMENTS]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "@a", "-b", "+c", 'plain, "quoted"']
    save(pd.DataFrame({"feeder": names, "value": -1.5}), tmp_path / "t.parquet", tmp_path / "t.csv", {})
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1:]
    assert rows == [[name, "-1.5"] for name in ("'=1+1", "'@a", "'-b", "'+c", names[-1])]
    assert read_table(tmp_path / "t.parquet")["feeder"].to_pylist() == names
