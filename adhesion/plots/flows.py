"""A network as a map, and the maps of one whose flows were solved."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import DataArray, Dataset
from adhesion.plots.style import Axes, Figure, axis_label, canvas

_SHOWN = ("flow", "pressure", "haematocrit", "viscosity", "wall_stress", "u")
_DECADES, _WIDE = 4, 30  # of a logarithmic colour scale, and the ratio from which a scale is one
_NL_A_MINUTE = 1e6 / 60  # µm³/s


def laid_out(names: Floats, places: Floats) -> Floats:
    """The ends (segment, end, axis), from their nodes and their places along x. Both are (end, segment), downstream."""
    nodes, ends = np.unique(names, return_inverse=True)
    ends, x, y = ends.reshape(2, -1), np.zeros(nodes.size), np.zeros(nodes.size)
    np.maximum.at(x, ends.ravel(), places.ravel())
    rank = np.zeros(nodes.size, dtype=int)
    for start, end in ends.T[np.argsort(places[0], kind="stable")].tolist():
        rank[end] = max(rank[end], rank[start] + 1)
    for level in range(rank.max() + 1):
        own = np.flatnonzero(rank == level)
        pull = np.bincount(ends[1], y[ends[0]], nodes.size) / np.maximum(np.bincount(ends[1], minlength=nodes.size), 1)
        y[own[np.argsort(pull[own], kind="stable")]] = np.arange(own.size) - (own.size - 1) / 2 + 0.15 * (-1) ** level
    return np.stack([x[ends.T], y[ends.T]], axis=-1)


def lines_of(axes: Axes, result: Dataset) -> Floats:
    """The ends (segment, end, axis). Without their positions, nodes lie in columns along the flow."""
    if "from_y" in result:
        axes.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
        return np.transpose([[result[f"{end}_{axis}"].values for axis in "xy"] for end in ("from", "to")], (2, 0, 1))
    names = np.array([result["from"].values, result["to"].values])
    axes.spines.left.set_visible(False)
    if "depth" in result:
        axes.set(xlabel=axis_label(result.depth).replace(" to the segment", ""), yticks=[])
        return laid_out(names, np.array([result.depth, result.depth + result.length]))
    axes.set(xlabel="drop of the pressure from the highest (mmHg)", yticks=[])
    pressures, runs_back = np.array([result.from_pressure, result.to_pressure]), result.flow.values < 0
    return laid_out(np.where(runs_back, names[::-1], names), np.sort(pressures.max() - pressures, axis=0))


def coloured(axes: Axes, lines: Floats, sizes: Floats, values: Floats, **look: Any) -> tuple[Any, Floats]:
    """Each segment as wide as the root of its size, on grey. Returns what a colour bar needs, and the widths."""
    from matplotlib.collections import LineCollection

    roots, order = np.sqrt(np.nan_to_num(sizes)), np.argsort(values)
    widths = (0.4 + roots / roots.max()) * np.clip(40 / np.sqrt(values.size), 1.6, 5)
    axes.add_collection(LineCollection(list(lines), colors="#bbbbbb", linewidths=widths + 0.7, capstyle="round"))
    shown = LineCollection(list(lines[order]), linewidths=widths[order], capstyle="round", **look)
    shown.set_array(values[order])
    axes.add_collection(shown)
    axes.autoscale()
    return shown, widths


def _map(axes: Axes, result: Dataset, variable: DataArray, flows: Floats) -> None:
    from matplotlib.colors import LogNorm

    values = np.where(flows != 0, np.abs(variable.values) if variable.name == "flow" else variable.values, np.nan)
    low, high, norm = np.nanmin(values), np.nanmax(values), None
    if variable.name == "flow":
        values, low, high = (each / _NL_A_MINUTE for each in (values, low, high))
    if low > 0 and high > _WIDE * low and "haematocrit" not in str(variable.name):
        norm = LogNorm(max(low, high / 10**_DECADES), high)
    shown, _ = coloured(axes, lines_of(axes, result), result.diameter.values, values, cmap="viridis", norm=norm)
    label = "flow (nl/min)" if variable.name == "flow" else axis_label(variable)
    axes.figure.colorbar(shown, ax=axes, label=label, shrink=0.85)


def show_flows(panels: Sequence[Axes], result: Dataset, names: Sequence[str]) -> None:
    """A segment with no flow stays grey."""
    flows = result.get("flow", result.get("segment_flow"))
    assert flows is not None
    for axes, name in zip(panels, names, strict=True):
        _map(axes, result, result[name], flows.values)


def draw(network: Dataset) -> Figure:
    """Of a result of `vessels.solve`."""
    figure, panels = canvas(2, 3, width=4.6, height=3.9)
    show_flows(list(panels.flat), network, _SHOWN)
    return figure
