"""The paper's empirical statements, each as one number a seed and a limit that the number must respect."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

# The paper calls a run "near-optimal" that costs this much too much. Its vaguer words get that allowance.
NEAR_OPTIMAL = 22.1
FEW_HUNDRED, FEW_THOUSAND = 500, 5000

Pair = tuple[str, str]  # an experiment and an algorithm
# A statement's numbers come from `metric(name)`, which has a row for each seed and a column for each pair.
Metric = Callable[[str], pd.DataFrame]


@dataclass(frozen=True)
class Statement:
    name: str
    figure: str
    words: str
    measure: str
    pairs: list[Pair]
    """The runs that it needs. The violation reported is the worst of the first `subjects` of them."""
    value: Callable[[Metric], pd.Series]
    limit: float
    at_least: bool = False
    stated: bool = False
    """Whether the limit is the paper's own number, rather than our reading of its words."""
    subjects: int | None = None


def _worst(metric: str, scale: float = 1, less: float = 0) -> Callable[[Metric], pd.Series]:
    return lambda of: scale * (of(metric).max(axis=1) - less)


def _iterations(
    name: str, algorithm: str, words: str, metric: str, limit: int, stated: bool = False
) -> Statement:
    band = "2% and 0.001" if metric == "settling_iteration" else "10% and 0.005"
    measure = f"iterations to stay within {band} p.u."
    return Statement(
        name, "2", words, measure, [("quadratic", algorithm)], _worst(metric), limit, stated=stated
    )


def _over_lp(name: str, figure: str, words: str, pair: Pair, limit: float) -> Statement:
    return Statement(
        name, figure, words, "% over the LP", [pair], _worst("lp_ratio", 100, 1), limit, stated=True
    )


def _near(name: str, figure: str, words: str, pairs: list[Pair]) -> Statement:
    def distance(of: Metric) -> pd.Series:
        # Far below the optimum is not near it either.
        return 100 * (of("cost_ratio") - 1).abs().max(axis=1)

    measure = "% off the exact optimum" + (f", worst of {len(pairs)}" if len(pairs) > 1 else "")
    return Statement(name, figure, words, measure, pairs, distance, NEAR_OPTIMAL)


def _costly(name: str, figure: str, words: str, pair: Pair) -> Statement:
    over = _worst("cost_ratio", 100, 1)
    return Statement(name, figure, words, "% over the exact optimum", [pair], over, NEAR_OPTIMAL, True)


def _tracks(name: str, figure: str, when: str, pair: Pair) -> Statement:
    words = f"{pair[1].upper()} tracks the optimum when {when}"
    return Statement(
        name, figure, words, "tracking error, %", [pair], _worst("tracking_error", 100), NEAR_OPTIMAL
    )


def _more(name: str, figure: str, words: str, metric: str, larger: Pair, smaller: Pair) -> Statement:
    def ratio(of: Metric) -> pd.Series:
        values = of(metric)
        # A tie, two runs that never arrive included, does not support "more".
        return (values[larger] / values[smaller]).mask(values[larger] == values[smaller], 0.0)

    nouns = {"near_iteration": "iterations", "tracking_error": "tracking errors", "peak_cost": "peak costs"}
    return Statement(
        name, figure, words, f"ratio of {nouns[metric]}", [larger, smaller], ratio, 1, True, subjects=1
    )


def _place(of: Metric) -> pd.Series:
    first_safe = of("first_safe_iteration")
    return first_safe.rank(axis=1, method="max").iloc[:, 0]


def _lp_over_optimum(of: Metric) -> pd.DataFrame:
    return 100 * (of("lp_estimate") / of("optimum") - 1)


_STEPS, _VARYING, _DATA = "steps-6", "quadratic-varying", "quadratic-data"
_CONVEX = [f"convex-{exponent}" for exponent in (4, 6, 8, 10)]
_CONCAVE = [f"concave-{exponent}" for exponent in (2, 4, 6, 8, 10)]

STATEMENTS = [
    _iterations(
        "daio-speed",
        "daio",
        "DAIO converges within a few hundred iterations",
        "settling_iteration",
        FEW_HUNDRED,
    ),
    _iterations(
        "foio-speed", "foio", "FOIO converges within 1,500 iterations", "settling_iteration", 1500, True
    ),
    _iterations(
        "zoio-speed",
        "zoio",
        "ZOIO stays near the optimum within a few thousand iterations",
        "near_iteration",
        FEW_THOUSAND,
    ),
    _more(
        "zoio-slower",
        "2",
        "ZOIO converges more slowly than FOIO",
        "near_iteration",
        ("quadratic", "zoio"),
        ("quadratic", "foio"),
    ),
    Statement(
        "iii-speed",
        "2",
        "III is second only to DAIO in reaching safe voltages",
        "III's place among four",
        [("quadratic", name) for name in ("iii", "daio", "foio", "zoio")],
        _place,
        2,
        stated=True,
        subjects=1,
    ),
    _costly("iii-cost", "2", "III's incentive is far from optimal", ("quadratic", "iii")),
    _more(
        "sigma-gap",
        "2",
        "Larger probes leave ZOIO further from a smooth optimum",
        "tracking_error",
        ("quadratic", "zoio-wide"),
        ("quadratic", "zoio"),
    ),
    _more(
        "sigma-steps",
        "3",
        "On steps, ZOIO needs larger probes to come near the optimum",
        "tracking_error",
        (_STEPS, "zoio-narrow"),
        (_STEPS, "zoio"),
    ),
    _more(
        "steps-slower",
        "3",
        "Steps take FOIO more iterations than quadratic responses",
        "near_iteration",
        (_STEPS, "foio"),
        ("quadratic", "foio"),
    ),
    _more(
        "zoio-steps",
        "3",
        "Steps are harder for ZOIO than quadratic responses",
        "tracking_error",
        (_STEPS, "zoio"),
        ("quadratic", "zoio"),
    ),
    *(
        _near(f"foio-{name}", "3", f"FOIO is near-optimal on {what}", [(name, "foio")])
        for name, what in (
            ("steps-2", "steps with 2 devices"),
            (_STEPS, "steps with 6 devices"),
            ("steps-12", "steps with 12 devices"),
            ("linear", "linear responses"),
        )
    ),
    Statement(
        "lp-useful",
        "3",
        "The LP is a useful stand-in for the optimum of steps",
        "% off the exact optimum",
        [(_STEPS, "foio")],
        lambda of: np.abs(_lp_over_optimum(of)).max(axis=1),
        NEAR_OPTIMAL,
        subjects=0,
    ),
    _over_lp(
        "foio-min100", "6", "FOIO told min(t)/100 costs 22.1% more than the LP", (_STEPS, "foio-min100"), 22.1
    ),
    *(
        _near(f"foio-{guess}", "6", f"FOIO told {guess}(t) is near-optimal", [(_STEPS, f"foio-{guess}")])
        for guess in ("min", "mean", "max")
    ),
    *(
        _tracks(f"{name}-tracks", figure, "devices come and go", (_VARYING, name))
        for name, figure in (("foio", "4"), ("zoio", "4"), ("daio", "9"))
    ),
    _over_lp(
        "foio-steps-varying",
        "5",
        "On changing steps, FOIO costs 2.65% more than the LP",
        ("steps-varying", "foio"),
        2.65,
    ),
    _over_lp(
        "zoio-steps-varying",
        "5",
        "On changing steps, ZOIO costs 19.1% more than the LP",
        ("steps-varying", "zoio"),
        19.1,
    ),
    *(
        _more(
            f"{name}-steps-harder",
            "5",
            f"Changing steps are harder for {name.upper()} than changing quadratics",
            "tracking_error",
            ("steps-varying", name),
            (_VARYING, name),
        )
        for name in ("foio", "zoio")
    ),
    _more(
        "zoio-spikes",
        "5",
        "On changing steps, ZOIO's cost spikes higher than FOIO's",
        "peak_cost",
        ("steps-varying", "zoio"),
        ("steps-varying", "foio"),
    ),
    *(
        _near(
            f"{name}-convex",
            "7",
            f"{name.upper()} is near-optimal on convex polynomials",
            [(scenario, name) for scenario in _CONVEX],
        )
        for name in ("foio", "zoio")
    ),
    _near(
        "foio-concave",
        "8",
        "FOIO is near-optimal on concave polynomials, as on steps",
        [(scenario, "foio") for scenario in _CONCAVE],
    ),
    Statement(
        "lp-bound",
        "8",
        "The LP is a lower bound for concave polynomials",
        "% over the optimum, worst of 5",
        [(scenario, "foio") for scenario in _CONCAVE],
        lambda of: _lp_over_optimum(of).max(axis=1),
        0,
        stated=True,
        subjects=0,
    ),
    _costly("iii-varying-cost", "9", "III is costly when devices come and go", (_VARYING, "iii")),
    Statement(
        "iii-varying-safe",
        "9",
        "III keeps voltages above the limit when devices come and go",
        "% of iterations unsafe",
        [(_VARYING, "iii")],
        _worst("violation_share", 100),
        5,
    ),
    *(
        _tracks(f"{name}-data", "10", "base load follows the data", (_DATA, name))
        for name in ("daio", "foio", "zoio")
    ),
    _more(
        "data-harder",
        "10",
        "Base load from data is harder for FOIO to track than devices",
        "tracking_error",
        (_DATA, "foio"),
        (_VARYING, "foio"),
    ),
    *(
        _more(
            f"{name}-data-spikes",
            "10",
            f"With base load from data, {name.upper()}'s cost spikes higher than DAIO's",
            "peak_cost",
            (_DATA, name),
            (_DATA, "daio"),
        )
        for name in ("foio", "zoio")
    ),
]

# Each theorem says that an error falls at least fourfold, or to nothing, under some change. We ask for half.
THEOREM_LIMIT = 0.5
THEOREMS = {
    "daio-converges": ("DAIO converges with a constant step within its bound", "ten times the iterations"),
    "foio-converges": ("FOIO converges with normalised diminishing steps", "ten times the iterations"),
    "foio-wrong-gradient": (
        "FOIO's error under a wrong gradient shrinks with its step",
        "a quarter of the step",
    ),
    "zoio-converges": ("ZOIO's error shrinks with its step, probes and noise", "a quarter of each"),
    "foio-tracking": ("FOIO's tracking error shrinks with the optimum's drift", "a quarter of the drift"),
    "zoio-tracking": (
        "ZOIO's tracking error shrinks with its step, probes and the drift",
        "a quarter of each term",
    ),
}
