"""Each operator's hours in violation, beside its budget."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridnudge.report.descriptions import describe_medians
from gridnudge.report.figures import style
from gridnudge.report.figures.palette import look_of
from gridnudge.report.formatting import format_number
from gridnudge.report.rows import read_rows
from gridnudge.season.figures.common import footer, medians_and_errors, set_money_scale
from gridnudge.season.report.summary import operator_title, with_budget
from gridnudge.support.arrays import Floats

LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}  # hides the dotted line behind a number


def _label_values(axes: Axes, values: Floats, errors: Floats) -> None:
    """Write each value to the right of its error bar."""
    for position, (value, bar_end) in enumerate(zip(values, values + errors[1], strict=True)):
        anchor = max(bar_end, axes.get_xlim()[0]), position
        axes.annotate(
            format_number(value),
            anchor,
            (6, 0),
            textcoords="offset points",
            va="center",
            fontsize=7,
            bbox=LABEL_BOX,
        )


def _draw_hours(axes: Axes, rows: list[dict[str, Any]]) -> None:
    hours, errors = medians_and_errors(rows, "unsafe_hours")
    colours = [look_of(row["operator"]).colour for row in rows]
    axes.barh(np.arange(len(rows)), hours, 0.62, color=colours, xerr=errors, error_kw={"linewidth": 0.7})
    target_hours = rows[0]["risk"] * rows[0]["hours"]
    axes.set_xlim(0, 1.16 * max((hours + errors[1]).max(), target_hours, 1))
    axes.axvline(target_hours, **style.LIMIT)
    axes.set_xlabel(f"Hours in violation, of {format_number(rows[0]['hours'])} (dotted: the target)")
    _label_values(axes, hours, errors)


def _draw_budgets(axes: Axes, rows: list[dict[str, Any]]) -> None:
    budget, errors = medians_and_errors([with_budget(row) for row in rows], "budget")
    set_money_scale(axes.xaxis, np.concatenate([budget, budget - errors[0], budget + errors[1]]))
    axes.set_xlabel(f"Budget, {rows[0]['currency']} (log scale)")
    for position in np.flatnonzero(budget > 0):
        marker = style.mark(rows[position]["operator"])
        axes.errorbar(budget[position], position, xerr=errors[:, [position]], linewidth=0.9, **marker)
    _label_values(axes, budget, errors)


def draw(settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> Iterator[Figure]:
    rows = read_rows(inputs["season"])
    notes = footer(inputs["season"], settings, describe_medians(rows[0]["seeds"]))
    spacing = style.Spacing(left=1.75, right=0.5, above=0.12, across=0.3)
    figure, [[hours_axes, money_axes]] = style.sheet([0.3 * len(rows) + 0.1], 2, [], notes, spacing)
    _draw_hours(hours_axes, rows)
    _draw_budgets(money_axes, rows)
    for axes in (hours_axes, money_axes):
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_yticks(range(len(rows)), [operator_title(row["operator"]) for row in rows])
        axes.grid(axis="y", visible=False)
    money_axes.tick_params(labelleft=False)
    yield figure
