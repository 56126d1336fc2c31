"""A map of the feeder that shows who is paid, how often, and at what price."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from gridnudge.grid.feeder import Feeder
from gridnudge.report.figures import style
from gridnudge.report.figures.feeder_layout import places_of
from gridnudge.report.formatting import format_number, pluralise
from gridnudge.season.figures.common import footer, read_first_seed
from gridnudge.season.report.summary import operator_title

LABELLED_CUSTOMERS = 5  # of those who are paid most


def _title(settings: Mapping[str, Any], paid: np.ndarray, violation_rate: float) -> str:
    return (
        f"{operator_title(settings['operator'])}: {violation_rate:.1%} in violation. "
        f"It pays {format_number(paid.sum())} {settings['season']['currency']} "
        f"to {np.count_nonzero(paid > 0):,} of {pluralise(len(paid), 'customer')}, "
        f"and {format_number(paid.max())} at most."
    )


def _add_colour_bar(figure: Figure, axes: Axes, dots: PathCollection, label: str) -> None:
    box = axes.get_position(original=True)
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((box.x0 + 0.05, box.y0 - 0.16 * inch, box.width - 0.1, 0.08 * inch))
    figure.colorbar(dots, bar, orientation="horizontal", label=label)


def _label_dots(figure: Figure, axes: Axes, names: list[str], xy: np.ndarray, areas: np.ndarray) -> None:
    """Write each name above its dot, unless it would cover an earlier name."""
    halo = [withStroke(linewidth=1.5, foreground="white")]
    figure.draw_without_rendering()  # settles the map's limits, and so the places of the names
    taken: list[Bbox] = []
    for name, place, area in zip(names, xy, areas, strict=False):
        offset = 0, 2 + area**0.5 / 2
        label = axes.annotate(
            name, place, offset, textcoords="offset points", ha="center", fontsize=6, path_effects=halo
        )
        box = label.get_window_extent()
        if box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


def draw(settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> Iterator[Figure]:
    feeder = Feeder.open(inputs["feeder"])
    positions, lines, is_map = places_of(feeder)
    unknown = np.nan, np.nan
    customer_xy = np.array([positions.get(bus, unknown) for bus in feeder.customer_buses], float)
    substation_xy = np.array([positions.get(bus, unknown) for bus in feeder.substations], float)

    table = read_first_seed(inputs["customers"])
    paid = table["paid"]
    shown = np.argsort(-paid)[: np.count_nonzero(paid > 0)]
    areas = 4 + 1500 / np.sqrt(len(paid) + 10) * paid[shown] / (paid.max() or 1)
    price_of_shed = table["shed_cost"] / np.maximum(table["shed_kwh"], 1e-30)
    mean_price = np.where(table["shed_kwh"] > 0, price_of_shed, table["mean_price"])
    colourings = (
        (table["offers"], "Intervals with an offer", "viridis_r"),
        (mean_price, f"Price of a kWh shed, {settings['season']['currency']}", "plasma_r"),
    )

    spacing = style.Spacing(left=0.15, right=0.15, above=0.3, below=0.62, across=0.3)
    notes = footer(inputs["customers"], settings, "First seed")
    figure, [panels] = style.sheet([3.0 if is_map else 1.9], 2, [], notes, spacing)
    violation_rate = read_first_seed(inputs["trace"])["unsafe"].mean()
    figure.suptitle(_title(settings, paid, violation_rate), fontsize=8, y=1 - 0.08 / figure.get_figheight())
    for axes, (values, label, colour_map) in zip(panels, colourings, strict=True):
        axes.add_collection(LineCollection(lines, colors="#999999", linewidths=0.6, zorder=1))
        axes.plot(*customer_xy.T, ".", color=style.MUTED, markersize=2.5, markeredgewidth=0, zorder=1)
        axes.plot(*substation_xy.T, "s", color=style.INK, markersize=6)
        dots = axes.scatter(
            customer_xy[shown, 0],
            customer_xy[shown, 1],
            s=areas,
            c=values[shown],
            cmap=colour_map,
            vmin=0,
            edgecolors="white",
            linewidths=0.4,
            clip_on=False,
            zorder=2,
        )
        axes.margins(0.07, 0.07 if is_map else 0.15)
        axes.set_axis_off()
        if is_map:
            axes.set_aspect("equal", "datalim")
        _add_colour_bar(figure, axes, dots, label)
    most_paid = shown[:LABELLED_CUSTOMERS]
    names = [str(feeder.customers[customer]) for customer in most_paid]
    _label_dots(figure, panels[0], names, customer_xy[most_paid], areas)
    yield figure
