"""What was understood of the meter data: the mean day, a few households, and the gaps."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gridnudge.loads.dataset import Loads
from gridnudge.loads.store import StoredLoads, write_loads
from gridnudge.report.figures import style
from gridnudge.report.words import counted, data_label
from gridnudge.support.arrays import Floats
from gridnudge.support.storage import read_about

LINE = "#0072B2"
STATES = {"Read": "#CFE3F0", "Short gaps filled": "#E69F00", "Missing or unusable": "#555555"}
_DAYS, _FINEST_MINUTES, _MOST_NAMES = 7, 15, 12


def _short(name: str) -> str:
    return name if len(name) <= 18 else f"{name[:7]}...{name[-8:]}"


def _date_axis(axes: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=2, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, formats=formats, show_offset=False))


def mean_days(loads: StoredLoads) -> tuple[Floats, Floats]:
    """Hours of the day, and each household's mean kW at each: (hours,) and (hours, households)."""
    width = max(loads.step_minutes, _FINEST_MINUTES) / 60
    bins, which = np.unique(np.floor(loads.hour_of_day() / width + 1e-9), return_inverse=True)
    sums, block = np.zeros((len(bins), len(loads.households))), 1 + 2**20 // len(loads.households)
    for start in range(0, loads.length, block):
        np.add.at(sums, which[start : start + block], loads.rows(start, min(block, loads.length - start)))
    return bins * width, sums / np.bincount(which)[:, None]


def _mean_day(axes: Axes, loads: StoredLoads) -> None:
    hours, kw = mean_days(loads)
    edges, kw = np.append(hours, 24), np.vstack([kw, kw[-1:]])
    low, high = np.percentile(kw, [10, 90], axis=1)
    axes.fill_between(edges, low, high, step="post", color=LINE, alpha=0.18, linewidth=0)
    axes.step(edges, kw.mean(axis=1), where="post", color=LINE)
    band = "; the band holds the middle 80%" * (kw.shape[1] > 1)
    axes.set(title=f"The mean day of {counted(kw.shape[1], 'household')}{band}", ylabel="kW", xlim=(0, 24))
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.axhline(0, color=style.MUTED, linewidth=0.6)


def _households(panels: list[Axes], loads: StoredLoads, chosen: dict[int, str]) -> None:
    count = min(loads.length, max(round(_DAYS * 1440 / loads.step_minutes), 60))
    # Elapsed time, so that the line does not turn back where the clocks do.
    times = loads.times()[0] + np.timedelta64(round(60 * loads.step_minutes), "s") * np.arange(count + 1)
    kw = loads.rows(0, count)
    for axes, (column, rank) in zip(panels, chosen.items(), strict=True):
        axes.step(times, np.append(kw[:, column], kw[-1, column]), where="post", color=LINE, linewidth=0.6)
        title = f"{_short(loads.households[column])}: {rank}{loads.mean_kw[column]:.3g} kW"
        axes.set(title=title, ylabel="kW", xlim=times[[0, -1]])
        axes.axhline(0, color=style.MUTED, linewidth=0.6)
        _date_axis(axes)
        axes.tick_params(labelbottom=axes is panels[-1])


def _gaps(axes: Axes, coverage: Mapping[str, Any], provenance: Mapping[str, Any]) -> None:
    names, states = zip(*coverage["households"], strict=True)
    low, start, end, high = dates.date2num(np.array(coverage["times"], "datetime64[s]"))
    cells = np.array([list(map(int, row)) for row in states])
    colours = ListedColormap(list(STATES.values()))
    extent = low, high, len(names) - 0.5, -0.5
    axes.imshow(cells, colours, vmin=0, vmax=2, aspect="auto", extent=extent, interpolation="nearest")
    axes.axvspan(start, end, fill=False, color="#C2185B", linewidth=1.2, clip_on=False, zorder=3)
    ticks = range(0, len(names), -(-len(names) // _MOST_NAMES))
    axes.set_yticks(ticks, [_short(names[row]) for row in ticks])
    dropped = len(provenance["dropped"])
    total = provenance["households"] + dropped
    shown = f"{len(names)} of " * (len(names) < total) + counted(total, "household")
    axes.set_title(f"Gaps in {shown}; {dropped:,} dropped. The frame is the time that is used")
    axes.grid(False)
    _date_axis(axes)


def draw(settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> Iterator[Figure]:
    """Needs only `inputs["loads"]`, a file of `write_loads`."""
    loads, coverage = StoredLoads(Path(inputs["loads"])), read_about(Path(inputs["loads"])).get("coverage")
    order = np.argsort(loads.mean_kw, kind="stable").tolist()
    chosen = {order[-1]: "the highest mean, ", order[len(order) // 2]: "the median mean, "}
    chosen = (
        chosen | {order[0]: "the lowest mean, "} if len(order) > 2 else dict.fromkeys(order, "a mean of ")
    )
    heights, gaps = [1.3, *[0.65] * len(chosen)], [0.5, *[0.27] * (len(chosen) - 1)]
    legend = []
    if coverage:
        heights.append(float(np.clip(0.15 * len(coverage["households"]), 0.3, 1.6)))
        gaps.append(0.5)
        legend = [
            style.key(name, color=colour, linewidth=6, solid_capstyle="butt")
            for name, colour in STATES.items()
        ]
    about = loads.provenance
    footer = f"Data: {data_label(about)}. Every {loads.step_minutes:g} min, read as {about['unit']}."
    figure, rows = style.sheet(heights, 1, legend, [footer], style.Spacing(left=1.15, right=0.25, down=gaps))
    panels = [row[0] for row in rows]
    _mean_day(panels[0], loads)
    _households(panels[1 : 1 + len(chosen)], loads, chosen)
    if coverage:
        _gaps(panels[-1], coverage, about)
    yield figure


def plot(loads: Loads, path: Path) -> None:
    """Draw loads that are not stored yet, exactly as a report will."""
    with tempfile.TemporaryDirectory() as folder, style.house_style():
        write_loads(loads, stored := Path(folder) / "loads.parquet")
        style.save(next(draw({}, {"loads": stored})), path)
