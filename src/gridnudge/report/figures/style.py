"""The look that all figures share: type, layout, legend, footer and scales."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from gridnudge.report.figures.palette import look_of
from gridnudge.report.words import data_label
from gridnudge.support.storage import atomic

WIDTH = 7.2  # inches: both columns of a paper
INK, MUTED = "#1A1A1A", "#555555"
LIMIT: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (1, 1.5))}
OPTIMUM: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (5, 2))}
LP: dict[str, Any] = {"color": "#707070", "linewidth": 0.9, "linestyle": (0, (5, 1.5, 1, 1.5))}

_LEGEND_ROW, _FOOTER_ROW = 0.17, 0.125  # inches
_FOOTER_POINTS = 6.5
_MARKER_SIZES = {
    "*": 8.5,
    "P": 7,
    "X": 6.5,
    "D": 4.5,
    **dict.fromkeys("^v<>p", 6),
}  # so that all look as heavy
_RC = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.titley": 1.0,  # A fixed place spares a costly search for overlaps.
    "axes.linewidth": 0.6,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.4,
    "lines.markeredgecolor": "white",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "savefig.dpi": 200,
    "text.parse_math": False,  # Names come from users' files.
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelsize", 7), ("major.size", 2.5))},
}


def house_style() -> AbstractContextManager[None]:
    """Our settings, whatever the user's matplotlibrc says."""
    return style.context(["default", _RC])


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or a PDF, the same byte for byte each time."""
    undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
    with atomic(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:], metadata=undated)


def key(label: str, **look: Any) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], label=label, **look)


def mark(algorithm: str) -> dict[str, Any]:
    """How an algorithm is drawn, as arguments of `plot`."""
    look = look_of(algorithm)
    return {"color": look.colour, "marker": look.marker, "markersize": _MARKER_SIZES.get(look.marker, 5)}


def footer(loads: Mapping[str, Any], settings: Mapping[str, Any], seeds: str) -> str:
    """What every figure says of its data."""
    return f"Data: {data_label(loads, settings['solar'])}. Feeder: {settings['grid']}. {seeds}."


class Spacing(NamedTuple):
    """Inches around and between the panels."""

    left: float = 0.66
    right: float = 0.16
    above: float = 0.24
    below: float = 0.42
    across: float = 0.16
    down: float | Sequence[float] = 0.14


def _wrapped(note: str, inches: float) -> list[str]:
    """Lines that are measured to fit, since a name may be all wide letters."""
    font, letters = FontProperties(size=_FOOTER_POINTS), int(inches * 20)
    while True:
        lines = textwrap.wrap(note, letters)
        widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] / 72 for line in lines]
        if max(widths, default=0) <= inches:
            return lines
        letters = int(letters * inches / max(widths))


def sheet(
    heights: Sequence[float],
    columns: int,
    legend: Sequence[Line2D],
    notes: Iterable[str],
    spacing: Spacing,
    width: float = WIDTH,
) -> tuple[Figure, list[list[Axes]]]:
    """Rows of panels under a legend and over a footer. Laying out by hand halves the time to draw."""
    lines = [line for note in notes for line in _wrapped(note, width - 0.2)]
    longest = max((len(str(entry.get_label())) for entry in legend), default=0)
    fits = sum(0.6 + 0.06 * len(str(entry.get_label())) for entry in legend) < width
    per_row = len(legend) if fits else max(1, int(width / (0.5 + 0.058 * longest)))
    top = spacing.above + _LEGEND_ROW * math.ceil(len(legend) / max(per_row, 1)) + 0.05
    gaps = np.broadcast_to(spacing.down, len(heights) - 1)
    height = top + sum(heights) + gaps.sum() + spacing.below + _FOOTER_ROW * len(lines) + 0.08
    figure = Figure((width, height))
    figure.text(
        0.08 / width, 0.06 / height, "\n".join(lines), fontsize=_FOOTER_POINTS, color=MUTED, va="bottom"
    )
    if legend:
        figure.legend(
            legend,
            [str(entry.get_label()) for entry in legend],
            loc="upper center",
            ncols=per_row,
            columnspacing=1.3,
            handlelength=2.3,
            handletextpad=0.5,
            borderaxespad=0.1,
        )
    each = (width - spacing.left - spacing.right - spacing.across * (columns - 1)) / columns
    lefts = spacing.left + (each + spacing.across) * np.arange(columns)
    bottoms = height - top - np.cumsum(heights) - np.append(0, np.cumsum(gaps))
    rows = [
        [figure.add_axes((left / width, bottom / height, each / width, tall / height)) for left in lefts]
        for bottom, tall in zip(bottoms, heights, strict=True)
    ]
    return figure, rows


def short(value: float, _: object = None) -> str:
    """A tick's label: 0.5, 20, 3k, 1M."""
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e9:
            return f"{value / size:g}{letter}"
    return f"{value:g}"


def set_ticks(axis: Axis, ticks: Iterable[float]) -> None:
    """Just these ticks, labelled plainly."""
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(short))
    axis.set_minor_locator(NullLocator())


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """At most so many round values, for a logarithmic axis between two positive ends."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high / low < 4:
        return [
            tick
            for tick in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
            if low <= tick <= high
        ]
    for leads in ((1, 2, 5), (1, 3), (1,)):
        ticks = [
            tick for power in powers for lead in leads if low <= (tick := float(f"{lead}e{power}")) <= high
        ]
        if len(ticks) <= most:
            break
    return ticks[:: math.ceil(len(ticks) / most)]


def finite(*arrays: Any) -> np.ndarray:
    """The finite values of all the arrays, as one."""
    values = np.concatenate([np.empty(0), *(np.asarray(array, dtype=float).ravel() for array in arrays)])
    return values[np.isfinite(values)]
