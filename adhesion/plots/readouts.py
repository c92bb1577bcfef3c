"""The panels of a flow-chamber paper: each measure by condition, as a SuperPlot."""

import numpy as np

from adhesion.outputs.estimates import with_ends
from adhesion.outputs.labels import DataArray, Dataset, printed
from adhesion.outputs.measures import Measure
from adhesion.outputs.members import ENDS, POPULATION
from adhesion.plots.conditions import looks_of
from adhesion.plots.style import Axes, literal, note, with_unit

_MARKERS = "osD^vPX<>"
_FEW_DOTS, _MANY_DOTS = 400, 3000  # in a panel: up to which they are larger, and from which they are a picture
_WIDE = 30  # the ratio of the largest dot to the largest mean, from which the axis is logarithmic
_MOST_RATIOS = 3  # in a title
_ROOM = 26  # letters, that fit side by side under a panel
_SHADE = 0.3


def predicted(result: Dataset, name: str) -> DataArray | None:
    """For all the model's cells, if they differ."""
    return result.get(POPULATION + name, result.get(f"model_{name}"))


def name_the_conditions(axes: Axes, result: Dataset) -> None:
    labels = [label for label, _ in looks_of(result)]
    stacked = [label.replace(", ", "\n") for label in labels]
    if len(labels) * max(len(line) for label in stacked for line in label.splitlines() or [""]) <= _ROOM:
        axes.set_xticks(range(len(labels)), stacked)
    else:
        axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _cells(axes: Axes, result: Dataset, dots: DataArray, means: DataArray) -> None:
    random, count = np.random.default_rng(0), dots.count().item()
    size, alpha = (3.8, 0.55) if count <= _FEW_DOTS else (2.2, 0.3)
    look = {"ms": size, "alpha": alpha, "mew": 0, "rasterized": count > _MANY_DOTS, "zorder": 1}
    for place, (condition, (_, colour)) in enumerate(zip(result.condition.values, looks_of(result), strict=True)):
        values = dots.values[result.track_condition.values == condition]
        axes.plot(place + random.uniform(-0.3, 0.3, values.size), values, "o", color=colour, **look)
    if dots.max() > _WIDE * abs(means).max():  # a few fast cells would flatten the rest
        axes.set_yscale("symlog", linthresh=float(f"{abs(means).max().item():.1g}") or 1)
        axes.yaxis.set_major_formatter("{x:g}")


def _replicates(axes: Axes, result: Dataset, measure: Measure) -> None:
    names = np.unique(result.batch_replicate).tolist()
    colours = dict(zip(result.condition.values.tolist(), enumerate(c for _, c in looks_of(result)), strict=True))
    rows = (result[name].values.tolist() for name in ("batch_condition", "batch_replicate", measure.of_each_replicate))
    for condition, name, value in zip(*rows, strict=True):
        (place, colour), index = colours[condition], names.index(name)
        look = {"marker": _MARKERS[index % len(_MARKERS)], "mec": "black", "ms": 7, "color": colour, "zorder": 3}
        axes.plot(place + 0.5 * ((index + 0.5) / len(names) - 0.5), value, **look, clip_on=False)


def superplot(axes: Axes, result: Dataset, measure: Measure) -> None:
    """The mean with its interval, and each replicate as a marker of its own shape.

    Every cell is a dot where the mean is theirs. A measure that is no mean of cells has a bar instead.
    """
    means, places = result[measure.name], np.arange(result.sizes["condition"])
    if measure.of_each_cell:
        _cells(axes, result, result[measure.of_each_cell], means)
    else:
        axes.bar(places, means.where(np.isfinite(means)), 0.6, color=[c for _, c in looks_of(result)], alpha=_SHADE)
    if measure.of_each_replicate in result:
        _replicates(axes, result, measure)
    axes.hlines(means, places - 0.3, places + 0.3, "black", zorder=4)
    lower, upper = (result[measure.name + end] for end in ENDS)
    axes.vlines(places, lower, upper, "black", zorder=4)
    if (model := predicted(result, measure.name)) is not None:
        axes.plot(places + 0.4, model, "<", color="black", mfc="white", ms=7, zorder=5, label="model", clip_on=False)
    if means.isnull().all():
        note(axes, "none was seen")
        axes.set_yticks([])
    name_the_conditions(axes, result)
    axes.set_ylabel(with_unit(measure.meaning, means.units))
    if result.sizes["comparison"] <= _MOST_RATIOS:
        rows = zip(result.comparison.values, *(result[measure.ratio + end].values for end in ("", *ENDS)), strict=True)
        lines = [f"{printed(title)}:\n{with_ends(*ratio)}" for title, *ratio in rows]
        axes.set_title(literal("\n".join(lines)), fontsize=8.5)
