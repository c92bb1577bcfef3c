"""The look that all figures share, and how they label a sweep."""

import json
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from adhesion._moved import old_names_of
from adhesion.declarations import symbol_of
from adhesion.numerics.arrays import Array
from adhesion.outputs.labels import AS_TYPED, DataArray, Dataset, printed
from adhesion.plots.decades import quantity_of, value_of

# matplotlib loads only when something is drawn, and not when a config is checked.
if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from matplotlib.figure import SubFigure as SubFigure
else:
    Axes = "matplotlib.axes.Axes"
    Figure = "matplotlib.figure.Figure"
    SubFigure = "matplotlib.figure.SubFigure"

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"
REGIME_COLOURS = ("#dddddd", SKY, ORANGE, RED)
STYLE: Any = {
    "savefig.dpi": 170,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
}


class Panel(NamedTuple):
    """A part of a figure that can also stand alone."""

    name: str  # of its file
    draw: Callable[[Any], None]  # on some axes
    width: float = 3.6  # inches


def canvas(rows: int, columns: int, *, width: float = 4.2, height: float = 3.3, **options: Any) -> tuple[Figure, Any]:
    """A figure and a 2-D array of axes, each of about the given size in inches."""
    from matplotlib.figure import Figure

    figure = Figure((max(width * columns, 5.6), height * rows + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def stacked(width: float, heights: Sequence[float]) -> tuple[Figure, list[Any]]:
    """A figure of several parts, one above the other, with their sizes in inches."""
    from matplotlib.figure import Figure

    figure = Figure((width, sum(heights) + 0.8), layout="constrained")
    return figure, list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)


def gallery(count: int, **options: Any) -> tuple[Figure, list[Any]]:
    """Axes in rows of up to three."""
    rows = -(-count // 3)
    figure, axes = canvas(rows, -(-count // rows), **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def literal(text: object) -> str:
    """Text that matplotlib will not take for a formula, nor hide from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def with_unit(name: str, unit: str = "1", width: int = 38) -> str:
    """A label, with any unit in it as it is printed."""
    return literal(textwrap.fill(printed(name if unit == "1" else f"{name} ({unit})"), width))


def axis_label(variable: DataArray, width: int = 38) -> str:
    return with_unit(variable.attrs.get("long_name", str(variable.name)), variable.attrs.get("units", "1"), width)


def as_typed(result: "Dataset | DataArray", name: str) -> DataArray:
    """A flow in the unit that the user typed, if the result has that."""
    twin = name + AS_TYPED
    return result[twin if twin in result.coords or twin in getattr(result, "data_vars", ()) else name]


def on_the_flow_axis(result: Dataset, u: Any) -> Any:
    """Where velocities lie on an axis that `along` has made for ``u``."""
    return u * float(as_typed(result, "u").max() / result.u.max()) if result.u.max() > 0 else u


def settings(result: Dataset) -> dict[str, Any]:
    return json.loads(result.attrs.get("settings", '{"model": {}, "sweep": {}, "options": {}}'))


def value_in(result: Dataset, name: str, default: float) -> Any:
    """A parameter, whether it is fixed or swept."""
    return np.asarray(result.coords[name] if name in result.coords else settings(result)["model"].get(name, default))


def velocity_per_bond(result: Dataset) -> Any:
    """1 for a model in its own units."""
    return (
        value_in(result, "velocity_per_bond", 1) * value_in(result, "force_per_bond", 1) / value_in(result, "drag", 1)
    )


def swept(result: Dataset) -> list[str]:
    """The axes that still have more than one value: the one that the user chose, then u, and then the longest."""
    names = [name for name in settings(result)["sweep"] if result.sizes.get(name, 0) > 1]
    return sorted(
        names,
        key=lambda name: (
            name != settings(result).get("x"),
            name != "u" or result.sizes[name] < 5,
            -result.sizes[name],
        ),
    )


def arranged(result: Dataset) -> Dataset:
    """The result with every axis in increasing order, and without the axes of one value."""
    for name in settings(result)["sweep"]:
        result = result.isel({name: np.argsort(result[name].values) if result.sizes[name] > 1 else 0})
    return result


def assignment(name: str, value: Any, unit: str = "1") -> str:
    if isinstance(value, dict | list):  # a file, or a list of numbers
        value = (
            value.get("name")
            if isinstance(value, dict)
            else " ".join(f"{x:.4g}" if isinstance(x, float) else str(x) for x in value)
        )
    shown = f"{value:.4g}" if isinstance(value, float | int) else str(value)
    shown += "" if unit == "1" else "\u00a0" + printed(unit).replace(" ", "\u00a0").removeprefix("1")
    return literal(f"{symbol_of(name)}\u00a0=\u00a0{shown.replace('inf', '∞')}")


def shown_value(result: Dataset, name: str) -> str:
    """A single value with its name and unit. A flow is shown as it was typed."""
    variable = as_typed(result, name)
    return assignment(
        variable.long_name if variable.name != name else name, variable.item(), variable.attrs.get("units", "1")
    )


def slices(result: Dataset, dims: Sequence[str], most: int) -> Iterator[tuple[str, Dataset]]:
    """Up to ``most`` evenly spread slices across some dimensions, each with a label."""
    result = result.assign_coords({dim: result[dim] for dim in dims})  # an index where there is no coordinate
    shape = [result.sizes[dim] for dim in dims]
    count = int(np.prod(shape))
    for flat in np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int)):
        part = result.isel(dict(zip(dims, np.unravel_index(flat, shape), strict=True)))
        yield ", ".join(shown_value(part, dim) for dim in dims), part


def along(axes: Axes, coordinate: DataArray, which: str = "x") -> Array:
    """Label and scale one axis for a coordinate, and return where its values go."""
    given, coordinate = coordinate, as_typed(coordinate, "u") if coordinate.name == "u" else coordinate
    values, axis = coordinate.values, getattr(axes, f"{which}axis")
    axis.set_label_text(axis_label(coordinate))
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        axis.set_ticks(range(values.size), [literal(value) for value in values])
        return np.arange(values.size)
    other = given if coordinate.name != given.name else given.coords.get("shear_rate")
    if given.name == "u" and other is not None and values.max() > 0:
        ratio = float(other.max() / values.max())
        scales = (lambda u: u * ratio, lambda shear: shear / ratio)
        beside = getattr(axes, f"secondary_{which}axis")("top" if which == "x" else "right", functions=scales)
        getattr(beside, f"set_{which}label")(axis_label(other))
    steps = np.abs(np.diff(values.astype(float)))
    if values.size > 2 and values.min() > 0 and steps.max() > 12 * steps.min():
        getattr(axes, f"set_{which}scale")("log")
        if values.max() < 1e4 * values.min() and values.min() > 1e-3:
            plain_ticks(axis, values.min(), values.max())
    elif values.size <= 8 and steps.min(initial=np.inf) > np.ptp(values) / 16:
        axis.set_ticks(values, [f"{value:.4g}" for value in values])
    return values


def edges(values: Array) -> Array:
    """The borders of the cells of a map. The outer ones stop at the first and last value of a fine axis."""
    middles = (values[1:] + values[:-1]) / 2
    ends = values[[0, -1]] if values.size > 20 else 2 * values[[0, -1]] - middles[[0, -1]]
    return np.concatenate([[max(ends[0], values[0] / 2) if values[0] > 0 else ends[0]], middles, [ends[1]]])


def plain_ticks(axis: Any, *extent: float) -> None:
    """Label a logarithmic axis of a few decades with plain numbers."""
    low, high = extent or axis.get_view_interval()
    axis.set_major_formatter("{x:g}")
    firsts = "123456789" if high < 4 * low else "25" if high < 100 * low else ""
    axis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in firsts else "")


def marker(count: int) -> str:
    return "o" if count <= 15 else ""


def legend(axes: Axes, **options: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if unique := dict(zip(labels, handles, strict=True)):
        axes.legend(unique.values(), unique.keys(), **options)


def note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, literal(text), ha="center", va="center", color=GREY, transform=axes.transAxes)


def with_bands(variable: DataArray, shown: Callable[[float], str]) -> str:
    """A single number, with any band and any mean over all cells that it has."""

    def banded(value: float, *ends: float) -> str:
        return shown(value) + (f" ({' to '.join(map(shown, ends))})" if ends else "")

    own = banded(variable.item(), *variable.attrs.get("band", ()))
    return f"{own}; all cells: {banded(*variable.attrs['population'])}" if "population" in variable.attrs else own


def show_numbers(axes: Axes, variables: Sequence[Any]) -> None:
    """Single values, which no curve can show, as a small table."""
    axes.set_axis_off()
    has_bands = any({"band", "population"} & variable.attrs.keys() for variable in variables)
    heights = [1.6 if "population" in variable.attrs else 1.0 for variable in variables]  # that has a second line
    tops = 0.95 - np.cumsum([0, *heights]) / max(sum(heights), 7)
    for y, variable in zip(tops, variables, strict=False):
        name, value = axis_label(variable, 60), variable.item()
        if meanings := variable.attrs.get("flag_meanings", "").split():
            value = meanings[int(value)].replace("_", " ")
        elif logarithm := quantity_of(name):
            name, value = logarithm[0], with_bands(variable, partial(value_of, unit=logarithm[1]))
        elif isinstance(value, float):
            value = with_bands(variable, ("{:.3g}" if has_bands else "{:.6g}").format)
        lines = literal(value).replace("; ", "\n")
        axes.text(0.66, y, name, ha="right", va="top", transform=axes.transAxes)
        axes.text(0.7, y, lines, va="top", weight="bold", size=10 - 2.5 * has_bands, transform=axes.transAxes)


def footnote(figure: Figure, text: str, colour: str) -> None:
    """Add a paragraph to those at the foot of a figure."""
    lines = [figure.get_supxlabel(), literal(textwrap.fill(text, int(14 * figure.get_figwidth())))]
    figure.supxlabel("\n".join(filter(None, lines)), color=colour, fontsize=9)


__getattr__ = old_names_of(__name__)
