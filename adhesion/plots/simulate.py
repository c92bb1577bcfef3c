"""Velocity and position over time, and the fraction of cells arrested."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots.style import (
    BLUE,
    GREY,
    RED,
    Axes,
    Figure,
    arranged,
    as_typed,
    axis_label,
    canvas,
    legend,
    settings,
    slices,
    swept,
)
from adhesion.registry import plot

_MOST_POINTS = 4  # of a sweep


def _paths(axes: Axes, point: Dataset, name: str, *, by_fate: bool) -> None:
    """``by_fate`` is of no use where nearly all cells stop at some time."""
    arrested = np.isfinite(np.atleast_1d(point.arrest_time.values))
    if "path" not in point[name].dims:
        marker = "o" if point.time.size < 3 else ""
        axes.plot(point.time, point[name], color=RED if arrested.any() else BLUE, marker=marker)
        return
    paths = point[name].values[: 12 if by_fate else 5]
    for path, stops in zip(paths, arrested, strict=False):
        look = {"color": RED, "label": "arrested", "zorder": 3} if stops else {"color": BLUE, "label": "not arrested"}
        axes.plot(point.time, path, linewidth=0.9, alpha=1 if len(paths) == 1 else 0.75, **(look if by_fate else {}))


def _detachment(result: Dataset) -> Figure:
    """The flow and the cells over time, and beside them the curve that an assay reports."""
    figure, panels = canvas(2, 2, width=4.4, height=2.0, sharex="col")
    for spare in panels[:, 1]:
        spare.remove()
    (flow, cells), curve = panels[:, 0], figure.add_subplot(panels[0, 0].get_gridspec()[:, 1])
    for title, point in slices(result, swept(result), _MOST_POINTS):
        steps = as_typed(point, "step_flow_velocity"), point.step_attached_fraction
        colour = curve.plot(*steps, "o-", label=title or None)[0].get_color()
        flow.plot(point.time, as_typed(point, "flow_velocity"), color=colour if title else GREY, drawstyle="steps-post")
        cells.plot(point.time, point.attached_fraction, color=colour, label="still attached")
        if "stopped_fraction" in point:
            cells.plot(point.time, point.stopped_fraction, color=colour, linestyle=":", linewidth=1, label="stopped")
    flow.set(ylabel=axis_label(as_typed(result, "flow_velocity"), 16), ylim=(0, None))
    cells.set(xlabel=axis_label(result.time), ylabel="fraction of the cells", ylim=(0, 1.02))
    curve.set(xlabel=axis_label(as_typed(result, "step_flow_velocity")), ylim=(0, 1.02))
    curve.set_ylabel(axis_label(result.step_attached_fraction, 28))
    legend(cells)
    legend(curve)
    return figure


@plot("simulate")
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    if "step_attached_fraction" in result and (result.attached_fraction > 0).any():
        return _detachment(result)
    points = list(slices(result, swept(result), _MOST_POINTS))
    rows = ["bonds"] if settings(result)["options"].get("process") == "cir" else ["velocity", "position"]
    rows = ["mean_bonds"] if result.sizes.get("path") == 0 else rows
    has_activation = "activated_fraction" in result
    fraction = "stopped_fraction" if "stopped_fraction" in result and not has_activation else "arrested_fraction"
    if "arrested_fraction" in result and (result[fraction].any() or "bands" in result.attrs):
        rows.append(fraction)
    figure, axes = canvas(
        len(rows), len(points), width=3.7, height=max(2.1, 3.2 / len(rows)), sharex=True, sharey="row"
    )
    for (title, point), column in zip(points, axes.T, strict=True):
        column[0].set_title(title)
        for name, panel in zip(rows, column, strict=True):
            _paths(panel, point, name, by_fate=fraction == "arrested_fraction")
        if has_activation and rows[-1] == fraction:
            column[-1].lines[-1].set_label("arrested so far")
            column[-1].plot(point.time, point.activated_fraction, "--", color=BLUE, label="activated")
            column[-1].plot(point.time, point.stopped_fraction, ":", color=GREY, label="stopped")
        column[-1].set_xlabel(axis_label(result.time))
    for name, panel in zip(rows, axes[:, 0], strict=True):
        panel.set_ylabel(axis_label(result[name], 20))
    if has_activation and rows[-1] == fraction:
        axes[-1, 0].set_ylabel("fraction of the cells")
        legend(axes[-1, 0])
    if "position" in rows:
        legend(max(axes[1], key=lambda panel: len({line.get_label() for line in panel.lines})), loc="upper left")
    return figure
