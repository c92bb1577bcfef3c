"""The bifurcation diagram and the regime map; or a stationary law."""

from typing import Any

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots import corollary, mean_fates
from adhesion.plots.style import (
    BLUE,
    RED,
    Axes,
    Figure,
    along,
    arranged,
    axis_label,
    edges,
    gallery,
    legend,
    note,
    on_the_flow_axis,
    slices,
    swept,
    value_in,
    velocity_per_bond,
)
from adhesion.plots.tables import is_too_coarse_for_maps
from adhesion.registry import plot

# By fate, and then by whether another start would end differently.
_REGIMES = {
    "release": "#dddddd",
    "sliding": "#9ecae9",
    "arrest": "#f0a875",
    "release (bistable)": "#999999",
    "sliding (bistable)": BLUE,
    "arrest (bistable)": RED,
}


def _bifurcation(axes: Axes, result: Dataset, dim: str | None) -> None:
    x = along(axes, result[dim]) if dim else np.zeros(1)
    state, stable = np.atleast_2d(result.state.values), np.atleast_2d(result.stable.values)
    u = np.broadcast_to(value_in(result, "u", np.inf) / velocity_per_bond(result), x.shape)
    size = 5 if x.size <= 30 else 2
    for chosen, colour, label in ((stable, BLUE, "stable"), (~stable & np.isfinite(state), RED, "unstable")):
        if chosen.any():
            axes.plot(
                np.broadcast_to(x[:, None], state.shape)[chosen],
                state[chosen],
                "o",
                ms=size,
                color=colour,
                label=label,
                zorder=3,
            )
    highest = np.where(state < 3 * u.max(), state, 0).max(initial=0)
    top = 1.1 * (max(highest, min(u.max(), 2 * highest)) or np.nan_to_num(u.max(), posinf=0) or 1)
    span, level = (x, u) if dim else ([-1, 1], np.repeat(u, 2))
    if np.isfinite(u).all():  # the result of a call does not hold its model
        axes.fill_between(span, np.minimum(level, top), top, color="#e6e6e6", linewidth=0, label="arrested, n ≥ u")
    threshold = result.shear_threshold.values.flat[0]
    if dim == "u" and result.u[0] < threshold < result.u[-1]:
        axes.axvline(
            on_the_flow_axis(result, threshold), color="black", linestyle="--", linewidth=1, label="shear threshold"
        )
    if not dim:
        axes.set(xticks=[], xlabel=f"fate from n₀: {list(_REGIMES)[int(result.fate)]}")
    axes.set(ylabel=axis_label(result.state), ylim=(-0.03 * top, top))
    legend(axes, loc="center left", bbox_to_anchor=(1, 0.5), markerscale=5 / size)


def _regimes(axes: Axes, result: Dataset, first: str, second: str) -> None:
    from matplotlib.colors import ListedColormap

    x, y = along(axes, result[first]), along(axes, result[second], "y")
    regime = (result.fate + 3 * result.bistable).transpose(second, first).values
    axes.pcolormesh(edges(x), edges(y), regime, cmap=ListedColormap(list(_REGIMES.values())), vmin=-0.5, vmax=5.5)
    for index, (name, colour) in enumerate(_REGIMES.items()):
        if (regime == index).any():
            axes.fill([], [], color=colour, label=name)


def _law(result: Dataset) -> Figure:
    figure, (axes,) = gallery(1, height=3.8)
    name = "probability" if "probability" in result else "bond_density"
    for title, point in slices(result, swept(result), 6):
        axes.plot(point.n, point[name], marker="o" if name == "probability" else "", label=title or None)
    axes.xaxis.get_major_locator().set_params(integer=name == "probability")
    if not result[name].any():
        note(axes, "no stationary law: the bonds grow without limit")
    axes.set(xlabel=axis_label(result.n), ylabel=axis_label(result[name]), ylim=(0, None))
    legend(axes)
    return figure


@plot("stationary")
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    if "state" not in result:
        return _law(result)
    dims = swept(result)
    if mean_fates.suits(result):
        return mean_fates.draw(result, dims)
    if is_too_coarse_for_maps(result, dims) and (result.case > 0).all():
        return corollary.draw(result, dims)
    if len(dims) < 2:
        figure, (axes,) = gallery(1, width=6.4, height=3.8)
        _bifurcation(axes, result, dims[0] if dims else None)
        return figure
    maps = list(slices(result, dims[2:], 6))
    figure, panels = gallery(len(maps) + (len(dims) == 2), width=4.2 + (len(dims) == 2), height=3.7)
    handles: dict[str, Any] = {}
    for (title, part), axes in zip(maps, panels, strict=False):
        _regimes(axes, part, *dims[:2])
        axes.set_title(title or "regimes")
        handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=6, title="fate from n₀")
    if len(dims) == 2:
        middle = result.isel({dims[1]: [result.sizes[dims[1]] // 2]})
        title, part = next(slices(middle, dims[1:], 1))
        _bifurcation(panels[-1], part, dims[0])
        panels[-1].set_title(f"stationary states at {title}")
    return figure
