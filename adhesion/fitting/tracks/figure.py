"""A fit to whole tracks: its checks, each with its miss, its intervals, and a few tracks with their inferred bonds."""

import textwrap
from collections.abc import Sequence

import numpy as np

from adhesion.numerics.arrays import Array
from adhesion.outputs.estimates import estimates_table
from adhesion.outputs.labels import Dataset
from adhesion.plots.headings import add_verdict
from adhesion.plots.motion import compare, pauses, velocities
from adhesion.plots.style import BLUE, GREY, RED, Axes, Figure, legend, literal, stacked

_FRAMES = 160  # of a track that are shown
_EXAMPLES = np.array([0.4, 0.7, 0.95])  # quantiles of the velocity
_WIDEST, _INCHES_A_LINE = 30, 0.2  # letters in a cell of the table
_SURE = 0.9  # the chance from which a frame's state counts as known
_REJECTED = 0.01  # for the checks together
_MISSES = {
    "velocity_histogram": "{:.1%} of the steps out of place",
    "autocorrelation": "off by up to {:.2f}",
    "pause_survival": "off by {:.1%} of the time",
    "cell_velocities": "off by {:.0%} of the cells",
}


def _table(result: Dataset) -> list[list[str]]:
    """Up to the intervals, for which there is room."""
    return [list(row[:4]) for row in estimates_table(result) or []]


def _lines_of(result: Dataset) -> list[int]:
    """That each row of the table of estimates takes."""
    return [max(len(textwrap.wrap(cell, _WIDEST)) for cell in row) for row in _table(result)]


def _estimates(axes: Axes, result: Dataset) -> None:
    """As a table, since no one axis suits them all."""
    header, *rows = _table(result) or [[]]
    axes.set_axis_off()
    cells = [[literal(textwrap.fill(cell, _WIDEST)) for cell in row] for row in rows]
    lines = _lines_of(result)
    table = axes.table(cells, colLabels=header, loc="center", edges="open", cellLoc="left", colLoc="left")
    table.auto_set_font_size(False)
    table.set_fontsize(9)
    table.auto_set_column_width(range(len(header)))
    for (row, _), cell in table.get_celld().items():
        cell.set_height(lines[row] * min(0.09, 1 / sum(lines)))
        cell.set_text_props(
            weight="bold" if row == 0 else "normal", color=RED if row and "open" in rows[row - 1][3] else "black"
        )


def _examples(result: Dataset) -> Array:
    """Long tracks of cells that move: a slow one, a middling one and a fast one."""
    names, first, counts = np.unique(result.spot_track.values, return_index=True, return_counts=True)
    last = first + np.minimum(counts, _FRAMES) - 1
    velocities = (result.spot_position.values[last] - result.spot_position.values[first]) / np.maximum(last - first, 1)
    has_bonds = np.isin(names, result.spot_track.values[result.bonds.notnull().values])  # a stuck cell has none
    long = np.flatnonzero(has_bonds & (counts >= np.median(counts[has_bonds])) if has_bonds.any() else counts)
    chosen = long[np.argsort(velocities[long])][np.unique((_EXAMPLES * long.size).astype(int))]
    if "activated_probability" in result:  # in place of the slow one, the cell that shows most of both states
        chance = result.activated_probability.values
        sure_so_far = np.cumsum([chance > _SURE, chance < 1 - _SURE], axis=1)  # frames in each state
        clearest = ((sure_so_far[:, last] - sure_so_far[:, first]).min(axis=0) * has_bonds).argmax()
        chosen[0] = chosen[0] if clearest in chosen else clearest
    return names[chosen]


def _track(above: Axes, below: Axes, spots: Dataset) -> None:
    time = spots.spot_time.values - spots.spot_time.values[0]
    above.stairs(np.diff(spots.spot_position) / np.diff(time), time, baseline=None, color=GREY, linewidth=0.8)
    above.set(ylabel="velocity (µm/s)", title=f"track {literal(spots.spot_track.values[0])}")
    below.fill_between(time, spots.bonds_lower, spots.bonds_upper, step="mid", color=BLUE, alpha=0.2, linewidth=0)
    below.plot(time, spots.bonds, color=BLUE, linewidth=1)
    below.set(xlabel="time (s)", ylabel="bonds, with 95% band", ylim=(0, None))
    if "activated_probability" in spots:
        twin = below.twinx()
        twin.plot(time, spots.activated_probability, color=RED, linewidth=1.2)
        twin.set_ylim(-0.02, 1.02)
        twin.set_ylabel("chance of being activated", color=RED)
    above.sharex(below)


def cell_velocities(axes: Axes, result: Dataset) -> None:
    compare(axes, result, "slower_cells", "cell_velocity", "default")
    axes.set_ylim(0, 1.02)


def show_checks(panels: Sequence[Axes], result: Dataset) -> None:
    velocities(panels[0], result)
    compare(panels[1], result, "autocorrelation", "lag", "default")
    pauses(panels[2], result)
    legend(panels[2], loc="upper right")
    if "slower_cells" in result:
        cell_velocities(panels[3], result)
    for index, axes in enumerate(panels):
        own = result.isel(check=index)
        has_failed = own.check_p_value.item() * len(panels) < _REJECTED
        miss = f"\n{_MISSES[own.check.item()].format(own.check_miss.item())}" if "check_miss" in own else ""
        title = f"{'fails' if has_failed else 'passes'}: p = {own.check_p_value.item():.2g}{miss}"
        axes.set_title(title, color=RED if has_failed else "black")


def draw(result: Dataset, _: str) -> Figure:
    figure, (top, bottom) = stacked(13, [3.9, max(4.9, _INCHES_A_LINE * sum(_lines_of(result)))])
    show_checks(top.subplots(1, result.sizes["check"]), result)
    left, right = bottom.subfigures(1, 2, width_ratios=(1, 1.6))
    _estimates(left.subplots(), result)
    shown = _examples(result)
    for name, panels in zip(shown, right.subplots(2, shown.size, squeeze=False).T, strict=True):
        _track(panels[0], panels[1], result.isel(spot=np.flatnonzero(result.spot_track.values == name)[:_FRAMES]))
    add_verdict(figure, result)
    return figure
