"""The mean stopping time as curves or as a map, with the ODE's shear threshold."""

import numpy as np

from adhesion.outputs.labels import DataArray, Dataset
from adhesion.plots.style import (
    GREY,
    Axes,
    Figure,
    along,
    arranged,
    axis_label,
    edges,
    gallery,
    legend,
    marker,
    note,
    on_the_flow_axis,
    show_numbers,
    slices,
    swept,
)
from adhesion.registry import plot

_WIDE = 40  # decades, past which even the logarithm needs a logarithmic scale


def _extent(variable: DataArray) -> tuple[float, float]:
    finite = variable.values[np.isfinite(variable.values)]
    return (finite.min(), finite.max()) if finite.size else (0.0, 0.0)


def _curves(axes: Axes, result: Dataset, name: str, dims: list[str]) -> None:
    x = along(axes, result[dims[0]])
    for title, part in slices(result, dims[1:], 6):
        (line,) = axes.plot(x, part[name], marker=marker(x.size), label=title or None)
        if dims[0] == "u" and "shear_threshold" in part:
            threshold = on_the_flow_axis(part, part.shear_threshold.values[0])
            if x[0] < threshold < x[-1]:
                axes.axvline(threshold, color=line.get_color(), linestyle="--", linewidth=0.9)
    if any(line.get_linestyle() == "--" for line in axes.lines):
        axes.plot([], [], "--", color=GREY, linewidth=0.9, label="ODE's shear threshold")
    axes.set_ylabel(axis_label(result[name]))
    low, high = _extent(result[name])
    if max(high, -low) > _WIDE:
        axes.set_yscale("symlog", linthresh=1, linscale=0.6)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(1.5 * min(low, 0) - 0.2, 1.5 * max(high, 0.1))
    if not np.isfinite(result[name]).any():
        note(axes, "arrested at once, or never")


def _map(figure: Figure, axes: Axes, result: Dataset, name: str, dims: list[str]) -> None:
    from matplotlib.colors import Normalize, SymLogNorm

    x, y = along(axes, result[dims[0]]), along(axes, result[dims[1]], "y")
    low, high = _extent(result[name])
    norm = SymLogNorm(1, 0.6, low, high) if high > _WIDE else Normalize(low, high)
    mesh = axes.pcolormesh(edges(x), edges(y), result[name].transpose(*dims[1::-1]), norm=norm, cmap="viridis")
    figure.colorbar(mesh, ax=axes, label=axis_label(result[name]), format="{x:g}")
    if "u" in dims and "shear_threshold" in result:
        threshold = on_the_flow_axis(result, result.shear_threshold.isel(u=0).values)
        line = (threshold, y) if dims[0] == "u" else (x, threshold)
        axes.plot(*line, "--", color="white", label="ODE's shear threshold", scalex=False, scaley=False)
        axes.set(xlim=edges(x)[[0, -1]], ylim=edges(y)[[0, -1]])
        axes.lines[-1].set_gapcolor("black")
        legend(axes, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


@plot("stop_time")
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    dims = swept(result)
    if not dims:
        figure, (axes,) = gallery(1, height=2.4)
        show_numbers(axes, [value for value in result.data_vars.values() if not value.dims])
        return figure
    names = ["log10_mean_time"]
    if _extent(result.log10_arrest_probability)[0] < -1e-9:
        names.insert(0, "log10_arrest_probability")
    if len(dims) > 1 and result.sizes[dims[1]] > 8:
        panels = [(name, *part) for part in slices(result, dims[2:], 3) for name in names]
        figure, all_axes = gallery(len(panels), width=5.8, height=4.2)
        for (name, title, part), axes in zip(panels, all_axes, strict=True):
            _map(figure, axes, part, name, dims[:2])
            axes.set_title(title, loc="left")
        return figure
    if len(names) == 1:
        names.append("cv_time")
    figure, all_axes = gallery(len(names), height=3.6)
    for name, axes in zip(names, all_axes, strict=True):
        _curves(axes, result, name, dims)
    legend(all_axes[0])
    return figure
