"""Rolling against the flow: velocity, time stopped and pauses; or the map of the kinds of motion."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.outputs.regimes import DEFINITIONS, REGIMES
from adhesion.plots.style import (
    GREY,
    REGIME_COLOURS,
    Axes,
    Figure,
    along,
    arranged,
    axis_label,
    edges,
    footnote,
    gallery,
    legend,
    marker,
    show_numbers,
    slices,
    swept,
)
from adhesion.registry import newcomer, plot

_FAR_SLOWER = 4  # cells that much slower than the flow would be lost beneath its line
_VISIBLE = 1e-3  # share of the largest probability
_TABLE = 1.8  # the width of the numbers, in panels


def _pauses(axes: Axes, result: Dataset, dims: list[str]) -> None:
    for title, point in slices(result, dims, 5):
        axes.plot(point.time, point.survival, label=title or None)
    axes.set(xlabel=axis_label(result.time), ylabel=axis_label(result.survival), ylim=(0, 1.02))
    if float(result.time.min()) > 0:
        axes.set_xscale("log")
    legend(axes)


def _bonds(axes: Axes, result: Dataset) -> None:
    """The axis ends where the law is too small to see, though rare cells may have thousands of bonds."""
    seen = result.n.values[(result.probability > _VISIBLE * result.probability.max()).values]
    last = max(1.5 * seen.max(initial=0), 1)
    axes.plot(result.n, result.probability, marker=marker(seen.size))
    axes.set(xlabel=axis_label(result.n), xlim=(-0.04 * last, last), ylabel="long-run probability", ylim=(0, None))


def _maps(result: Dataset, dims: list[str]) -> Figure:
    from matplotlib.colors import ListedColormap

    title, result = next(slices(result, dims[2:], 1))
    figure, (kinds, speeds) = gallery(2, width=4.8, height=3.9)
    for axes in (kinds, speeds):
        x, y = edges(along(axes, result[dims[0]])), edges(along(axes, result[dims[1]], "y"))
    colours = ListedColormap(REGIME_COLOURS)
    kinds.pcolormesh(x, y, result.regime.transpose(*dims[1::-1]), cmap=colours, vmin=-0.5, vmax=3.5, rasterized=True)
    handles = [kinds.fill([], [], color=colour)[0] for colour in REGIME_COLOURS]
    names = [name.replace("_", " ") for name in REGIMES]
    kinds.legend(handles, names, loc="center left", bbox_to_anchor=(1, 0.5), title=title or None)
    mesh = speeds.pcolormesh(x, y, result.mean_velocity.transpose(*dims[1::-1]), rasterized=True)
    figure.colorbar(mesh, ax=speeds, label=f"long-run {axis_label(result.mean_velocity)}")
    footnote(figure, f"{DEFINITIONS.capitalize()}. A stop that takes over an hour to come is not counted.", GREY)
    return figure


def _one_point(result: Dataset) -> Figure:
    """Its numbers, and whichever of the laws of its bonds and of its pauses it has."""
    widths = [_TABLE, *(1 for name in ("probability", "survival") if name in result)]
    figure, panels = gallery(len(widths), width=3.6 * sum(widths) / len(widths), height=3.8, width_ratios=widths)
    numbers = [each for each in result.data_vars.values() if not each.dims and "length_of" not in each.attrs]
    show_numbers(panels[0], numbers)
    if "probability" in result:
        _bonds(panels[1], result)
    if "survival" in result:
        _pauses(panels[-1], result, [])
    return figure


@plot("rolling")
@newcomer
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    dims = swept(result)
    if len(dims) > 1 and result.sizes[dims[1]] > 8:
        return _maps(result, dims)
    if not dims:
        return _one_point(result)
    figure, panels = gallery(2 + ("survival" in result), width=3.9)
    if "survival" in result:
        _pauses(panels[2], result, dims)
    for axes, name in zip(panels, ("mean_velocity", "stopped_fraction"), strict=False):
        x = along(axes, result[dims[0]])
        for title, part in slices(result, dims[1:], 6):
            axes.plot(x, part[name], marker=marker(x.size), label=title or None)
    if dims[0] == "u" and result.mean_velocity.max() > result.u.max() / _FAR_SLOWER:
        panels[0].plot(x, result.u, ":", color=GREY, linewidth=1, label="without bonds")
    panels[0].set(ylabel=axis_label(result.mean_velocity), ylim=(0, None))
    panels[1].set(ylabel="fraction of the time stopped", ylim=(-0.02, 1.02))
    legend(panels[0])
    if np.any(result.firm_probability > 0):
        footnote(figure, "Where a pause can last for ever, every cell is stopped in the long run.", GREY)
    return figure
