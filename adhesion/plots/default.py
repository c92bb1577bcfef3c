"""A figure for any result: a curve or a map of each numeric variable."""

from adhesion.outputs.labels import Dataset
from adhesion.plots.style import (
    Figure,
    along,
    arranged,
    axis_label,
    gallery,
    legend,
    marker,
    note,
    show_numbers,
    slices,
)


def draw(result: Dataset) -> Figure:
    result = arranged(result).squeeze()
    variables = [value for name, value in result.data_vars.items() if name != "seed" and value.size]
    curves = [value for value in variables if value.dims and value.dtype.kind in "biuf"][:6]
    numbers = [value for value in variables if not value.dims][:14]
    figure, panels = gallery(max(len(curves) + bool(numbers), 1))
    for variable, axes in zip(curves, panels, strict=False):
        dims = sorted(map(str, variable.dims), key=lambda dim: -result.sizes[dim])
        x, alone = along(axes, result[dims[0]]), variable.astype(float).to_dataset(name="_shown")
        if len(dims) > 1 and result.sizes[dims[1]] > 8:
            title, part = next(slices(alone, dims[2:], 1))
            mesh = axes.pcolormesh(
                x, along(axes, result[dims[1]], "y"), part["_shown"].transpose(*dims[1::-1]), shading="nearest"
            )
            figure.colorbar(mesh, ax=axes, label=axis_label(variable))
            axes.set_title(title)
            continue
        for title, part in slices(alone, dims[1:], 6):
            axes.plot(x, part["_shown"], marker=marker(x.size), label=title or None)
        axes.set_ylabel(axis_label(variable))
        legend(axes)
    if numbers:
        show_numbers(panels[-1], numbers)
    elif not curves:
        note(panels[0], "the result has no numbers to draw")
    return figure
