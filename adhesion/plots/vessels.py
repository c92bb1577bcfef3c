"""A network with its hot spots, or one vessel along its length; and over a sweep, the fraction captured."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adhesion.declarations import is_of_activation, symbol_of
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import DataArray, Dataset
from adhesion.plots.flows import coloured, lines_of, show_flows
from adhesion.plots.style import (
    BLUE,
    GREY,
    RED,
    SKY,
    Axes,
    Figure,
    along,
    arranged,
    axis_label,
    canvas,
    legend,
    literal,
    marker,
    plain_ticks,
    slices,
    stacked,
    swept,
    with_bands,
)
from adhesion.registry import newcomer, plot

_DECADES = 4  # of the colour scale
_MOST_ARROWS, _MOST_NAMES = 60, 30
_SOLVED = ("segment_pressure", "segment_haematocrit", "segment_wall_stress")
_ARROW = {"arrowstyle": "-|>", "facecolor": "black", "edgecolor": "white", "linewidth": 0.4, "shrinkB": 0}
_COLOURS = "YlOrRd"
_PLAIN_FROM = 0.01  # fractions from which an axis has no powers of ten
_LEAST = 1e-280  # fraction of the cells, for which a logarithmic axis has room


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def _mark_patches(axes: Axes, result: Dataset, lines: Floats, widths: Floats) -> None:
    """The segments whose wall differs from the most common one."""
    from matplotlib.collections import LineCollection

    walls = [str(name) for name in result.data_vars if str(name).startswith("wall_")]
    if not (walls := [name for name in walls if name != "wall_drag" or _SOLVED[0] not in result]):  # the flows set that
        return
    _, kinds, counts = np.unique(
        [result[name].values for name in walls], axis=1, return_inverse=True, return_counts=True
    )
    if (differs := kinds.ravel() != counts.argmax()).any():
        look: Any = {"colors": SKY, "linewidths": widths[differs] + 5, "capstyle": "round", "zorder": 0}
        axes.add_collection(LineCollection(list(lines[differs]), **look))
        own = ", ".join(name.removeprefix("wall_") for name in walls)
        axes.set_xlabel(f"{axes.get_xlabel()}\nA blue outline marks a patch with its own {literal(own)}.")


def _arrows_and_names(axes: Axes, result: Dataset, lines: Floats) -> None:
    """Of a large network, only the longest segments get an arrow, and none a name."""
    from matplotlib.patheffects import withStroke

    ways = lines[:, 1] - lines[:, 0]
    lengths = np.hypot(*ways.T) * (result.segment_flow.values > 0)
    for index in [index for index in np.argsort(-lengths)[:_MOST_ARROWS] if lengths[index]]:
        tail, head = (lines[index, 0] + share * ways[index] for share in (0.7, 0.75))
        axes.annotate("", head, tail, arrowprops=_ARROW)
    look: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "fontsize": 7,
        "path_effects": [withStroke(linewidth=2, foreground="white")],
    }
    for name, start, way in (
        zip(result.segment.values, lines[:, 0], ways, strict=True) if len(ways) <= _MOST_NAMES else ()
    ):
        axes.annotate(literal(name), start + 0.4 * way, (0, 7), textcoords="offset points", **look)


def _network(figure: Figure, axes: Axes, result: Dataset) -> None:
    from matplotlib.colors import LogNorm

    lines, heat = lines_of(axes, result), result.get("capture_density", result.arrested)
    top, sizes = np.nan_to_num(heat.values).max() or 1.0, result.get("diameter", result.segment_flow).values
    values, norm = np.maximum(np.nan_to_num(heat.values), top / 10**_DECADES), LogNorm(top / 10**_DECADES, top)
    values[result.segment_flow.values == 0] = np.nan
    hot, widths = coloured(axes, lines, sizes, values, cmap=_COLOURS, norm=norm)
    if np.isnan(values).any():
        axes.set_xlabel(f"{axes.get_xlabel()}\nA grey segment has no flow.")
    _mark_patches(axes, result, lines, widths)
    _arrows_and_names(axes, result, lines)
    figure.colorbar(hot, ax=axes, label=axis_label(heat), extend="min", shrink=0.85)


def _against_velocity(axes: Axes, result: Dataset) -> None:
    # An end of a band, or a mean over cells, may have arrests in a segment that the median cell never reaches.
    is_shown = (result.arrested > _LEAST) & (result.entering > _LEAST) & (result.segment_u > 0)
    result = result.isel(segment=is_shown.values)
    share = (result.arrested / result.entering).values
    low = share < 1e-9 * share.max(initial=0)
    if low.any():
        floor = np.full(low.sum(), 1e-9 * share.max())
        axes.scatter(result.segment_u[low], floor, s=14, marker="v", color=GREY)
    axes.scatter(
        result.segment_u, share, s=np.clip(3000 / (share.size + 1), 5, 30), color=BLUE, alpha=0.6, linewidths=0
    )
    below = "\nA triangle lies below the axis." if low.any() else ""
    axes.set(xlabel=axis_label(result.segment_u) + below, ylabel="fraction of a segment's cells that it arrests")
    if share.size:
        axes.set(xscale="log", yscale="log", ylim=(max(share.min(), 1e-9 * share.max()) / 1.5, 2 * share.max()))
        plain_ticks(axes.xaxis)
        if share.min() > _PLAIN_FROM:
            plain_ticks(axes.yaxis)


def _briefly_named(wall: DataArray) -> DataArray:
    """A low panel has no room for the meaning of a parameter of activation."""
    name = str(wall.name).removeprefix("wall_")
    return wall.assign_attrs(long_name=symbol_of(name)) if is_of_activation(name) else wall


def _vessel(panels: Sequence[Axes], result: Dataset) -> None:
    result = result.isel(segment=np.argsort(result.depth.values, kind="stable"))
    edges, arrested = np.append(0, result.length.cumsum()), result.arrested.values
    walls = [name for name in map(str, result.data_vars) if name.startswith("wall_")]
    for axes, name in zip(panels[:-2], ["segment_u", *walls], strict=False):
        axes.stairs(result[name].values, edges, baseline=None, color=GREY, linewidth=1.6)
        axes.set(ylabel=axis_label(_briefly_named(result[name]), 18))
    x = edges[:-1, None] + np.outer(result.length, result.along)
    so_far = result.arrested_by.transpose("segment", "along").values
    with np.errstate(invalid="ignore"):
        panels[-2].stairs(
            np.nan_to_num(np.diff(so_far) / np.diff(x)).ravel(), np.append(x[:, :-1], edges[-1]), fill=True, color=RED
        )
    panels[-2].set_ylabel("arrests for each\nunit of length")
    panels[-1].plot(np.append(0, x), np.append(0, so_far + (arrested.cumsum() - arrested)[:, None]), color=RED)
    panels[-1].set(
        xlabel=axis_label(result.length).replace("length", "distance along the vessel"),
        ylabel="fraction\narrested so far",
    )
    for axes in panels[:-1]:
        axes.sharex(panels[-1])
        axes.tick_params(labelbottom=False)


def _captured(axes: Axes, result: Dataset, dims: list[str]) -> None:
    x = along(axes, result[dims[0]])
    for name, part in slices(result, dims[1:], 6):
        axes.plot(x, part.captured, marker=marker(x.size), label=name)
    axes.set(ylabel=axis_label(result.captured), ylim=(0, None))
    legend(axes)


@plot("vessels")
@newcomer
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    dims = swept(result)
    title, one = list(slices(result, dims, 3))[-2:][0]  # the middle of a sweep
    single = all(np.unique(one[end].values).size == one.sizes["segment"] for end in ("from", "to"))
    if single and np.isin(one["from"].values, one["to"].values, invert=True).sum() == 1:
        rows = 3 + min(sum(str(name).startswith("wall_") for name in one.data_vars), 2)
        figure, panels = canvas(rows, 1 + bool(dims), width=5.4, height=1.35)
        _vessel(panels[:, 0], one)
        for spare in panels[:, 1:].flat:
            spare.remove()
        beside = figure.add_subplot(panels[0, 0].get_gridspec()[:, 1]) if dims else None
    else:
        is_solved, columns = _SOLVED[0] in one, 2 + bool(dims)
        figure, parts = stacked(4.9 * (3 if is_solved else columns), [4.0, 3.6] if is_solved else [3.8])
        panels = parts[0].subplots(1, columns, squeeze=False, width_ratios=[1.6, 1, 1][:columns])
        _network(parts[0], panels[0, 0], one)
        _against_velocity(panels[0, 1], one)
        beside = panels[0, -1]
        if is_solved:
            show_flows(list(parts[1].subplots(1, len(_SOLVED))), one, _SOLVED)
    place = f" at {title}" if dims else ""
    panels[0, 0].set_title(f"cells arrested{place}: {with_bands(one.captured, _percent)}")
    if dims and beside:
        _captured(beside, result, dims)
    return figure
