"""The tables on seasons."""

import json

from findings_tables.common import ESTIMATE_SUFFIXES, Results, Table, median_cell, records
from gridnudge.report.formatting import (
    format_number,
    format_percent,
    pluralise,
)
from gridnudge.season.report.summary import operator_title, point_words, scale_words, share
from gridnudge.season.upgrade import Deferral

SEASON_HEADERS = [
    "operator",
    "hours in violation; share",
    "budget, USD",
    "paid; of which baseline overpayment",
    "cost of energy shed",
]
EVENT_HEADERS = [*SEASON_HEADERS, "hours caused by offers", "most events"]
# The sweeps over `risk`: their study and name, a title, and the share in violation that the page shows.
RATIO_CASES = [
    ("season-2015", "risk", "winter", 0.02),
    ("season-2015", "autumn", "autumn", 0.02),
    ("season-swiss", "risk", "Swiss homes", 0.02),
    ("season-2015", "spread", "winter, `customer_spread: 1`", 0.02),
    ("season-2015", "autumn-spread", "autumn, `customer_spread: 1`", 0.02),
    ("season-swiss", "spread", "Swiss homes, `customer_spread: 1`", 0.02),
    ("season-2015-customers", "thermostats", "winter, `thermostats`", 0.02),
    ("season-2015-customers", "manual", "winter, `manual`", 0.03),
    ("season-2015-day-ahead", "notice", "winter, `notice: 24`", 0.01),
    ("season-2015-day-ahead", "autumn-notice", "autumn, `notice: 24`", 0.02),
]
RIVALS = {"cheaper-informed": "informed", "locational": "price by location", "one-price": "one price"}
RATIO_HEADERS = ["case", "in violation", *(f"learner / {title}" for title in RIVALS.values())]


def season_cells(row):
    """The cells under SEASON_HEADERS."""
    return [
        operator_title(row["operator"]),
        f"{median_cell(row, 'unsafe_hours', format_number)}; {share(row['unsafe_share'])}",
        median_cell(row, "budget", format_number),
        f"{format_number(row['paid'])}; {format_number(row['paid_for_nothing'])}",
        format_number(row["shed_cost"]),
    ]


def event_cells(row):
    """The cells under EVENT_HEADERS."""
    return [*season_cells(row), format_number(row["caused_hours"]), format_number(row["most_events"])]


def ratio_cell(rivals, name, seeds):
    """The learner's cost over a rival's, and how many seeds reached the share, if not all did."""
    if name not in rivals.index:
        return ""
    row = rivals.loc[name]
    if not row["seeds"]:
        return "not reached"
    return median_cell(row, "shed_cost_ratio") + f", {pluralise(row['seeds'], 'seed')}" * bool(
        row["seeds"] < seeds
    )


class SeasonTables(Results):
    def season_operators(self):
        season = self._read("season-2015", "season")
        rows = [[*season_cells(row), f"{row['lowest_pu']:.3f}"] for row in records(season)]
        return Table([*SEASON_HEADERS, "lowest p.u."], rows)

    def season_events(self):
        season = self._read("season-2015-day-ahead", "season")
        return Table(EVENT_HEADERS, [event_cells(row) for row in records(season)])

    def season_event_cases(self):
        sweeps = self._read("season-2015-day-ahead", "season_sweeps")
        rows = [[point_words(row["point"]), *event_cells(row)] for row in records(sweeps)]
        return Table(["case", *EVENT_HEADERS], rows)

    def _ratio_rows(self, every_share):
        rows = []
        for study, sweep, title, shown_share in RATIO_CASES:
            value = self._read(study, "season_value", "against")
            seeds = self._read(study, "season")["seeds"].max()
            for violation_share, rivals in value[value["sweep"] == sweep].groupby("unsafe_share"):
                if every_share or violation_share == shown_share:
                    cells = [ratio_cell(rivals, name, seeds) for name in RIVALS]
                    rows.append([title, share(violation_share), *cells])
        return rows

    def season_value(self):
        return Table(RATIO_HEADERS, self._ratio_rows(every_share=False))

    def season_ratios(self):
        return Table(RATIO_HEADERS, self._ratio_rows(every_share=True))

    def season_customers(self):
        rows = []
        for study, data in (("season-2015-customers", "winter"), ("season-swiss", "Swiss homes")):
            for row in records(self._read(study, "season_sweeps")):
                if "customers" in json.loads(row["point"]):
                    rows.append([data, point_words(row["point"]), *season_cells(row)])
        return Table(["loads", "case", *SEASON_HEADERS], rows)

    def season_targets(self):
        cases = [(study, sweep, title) for study, sweep, title, _ in RATIO_CASES]
        rows = []
        for study, sweep, title in [*cases, ("season-2015", "wrong-model", "autumn")]:
            sweeps = self._read(study, "season_sweeps")
            for row in records(sweeps[(sweeps["sweep"] == sweep) & (sweeps["operator"] == "learner")]):
                impedance = json.loads(row["point"]).get("model_impedance")
                label = f"{title}, with the model's impedances times {impedance}" if impedance else title
                shares = [f"{row[column]:.2%}" for column in ("risk", "unsafe_share", "highest_unsafe_share")]
                warned = format_percent(row["warned_share_high"])
                rows.append([label, *shares, format_number(row["budget"]), warned])
        headers = [
            "case",
            "target",
            "share in violation",
            "worst seed",
            "budget, USD",
            "most time with a warning",
        ]
        return Table(headers, rows)

    def season_cases(self):
        sweeps = self._read("season-2015-cases", "season_sweeps").query("sweep != 'growth'")
        rows = [
            [point_words(row["point"]), *season_cells(row), format_percent(row["warned_share"])]
            for row in records(sweeps)
        ]
        return Table(["case", *SEASON_HEADERS, "share of time with the target infeasible"], rows)

    def season_growth(self):
        rows = []
        for row in records(self._read("season-2015-cases", "season_growth")):
            median, low, high = (scale_words(row, suffix) for suffix in ESTIMATE_SUFFIXES)
            values = [median_cell(row, column, format_number) for column in Deferral._fields]
            rows.append([operator_title(row["operator"]), f"{median} ({low} to {high})", *values])
        return Table(["operator", "highest load_scale", *Deferral._fields], rows)

    def ieee_seasons(self):
        rows = []
        for study in ("ieee123", "european-lv"):
            rows += [[study, *season_cells(row)] for row in records(self._read(study, "season"))]
        return Table(["study", *SEASON_HEADERS], rows)
