"""The figure of a fit, which is that of its kind of data; and a profile, for those that show them."""

import numpy as np

from adhesion.kinds import kind_fitted
from adhesion.outputs.labels import Dataset
from adhesion.plots.style import (
    BLUE,
    RED,
    Axes,
    Figure,
    SubFigure,
    arranged,
    plain_ticks,
    slices,
    swept,
    with_unit,
)
from adhesion.registry import plot

_DEEPEST = 4.0  # drop of the log-likelihood that a profile shows


def draw_profile(axes: Axes, result: Dataset) -> None:
    values = result.profile_value.dropna("profile_point").values
    drop = (result.profile_log_likelihood - result.log_likelihood).values[: values.size]
    lower, upper, estimate = result.lower.item(), result.upper.item(), result.estimate.item()
    shown = np.flatnonzero(drop > -_DEEPEST)
    part = slice(max(shown[0] - 1, 0), shown[-1] + 2)
    values, drop = values[part], drop[part]
    axes.plot(values, drop, "o-", ms=3, color=BLUE)
    axes.axvspan(max(lower, values.min()), min(upper, values.max()), color=BLUE, alpha=0.1, linewidth=0)
    if values.min() > 0 and values.max() > 10 * values.min():
        axes.set_xscale("log")
        plain_ticks(axes.xaxis)
    ends = " to ".join("open" if np.isinf(end) else f"{end:.3g}" for end in (lower, upper))
    known = f"{estimate:.3g}" if result.identifiable or ends != "open to open" else "not identifiable"
    axes.set_title(
        known if ends == "open to open" else f"{known} (95%: {ends})", color="black" if result.identifiable else RED
    )
    unit = result.parameter_unit.item() if "parameter_unit" in result else "1"
    axes.set(xlabel=with_unit(result.parameter.item(), unit), ylabel="profile log-likelihood", ylim=(-_DEEPEST, 0.3))


def draw_profiles(part: SubFigure, result: Dataset, rows: int) -> None:
    """A panel for each parameter."""
    count = result.sizes["parameter"]
    for index, axes in enumerate(part.subplots(rows, -(-count // rows), squeeze=False).flat):
        if index < count:
            draw_profile(axes, result.isel(parameter=index))
        else:
            axes.remove()


@plot("fit")
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    title, result = next(slices(result, swept(result), 1))
    return kind_fitted(result).part("figure").draw(result, title)
