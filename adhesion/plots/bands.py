"""Bands and population means on any figure.

A plot knows nothing of them. It is drawn again with each variable replaced by an end of its band, or by the
population's mean, and each line that moves gives the original its band.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.outputs.members import ENDS, POPULATION, SUMMARY
from adhesion.plots.style import GREY, Figure, footnote, swept

_MOST_CURVES = 4  # in a panel with bands
_SHADE = {"alpha": 0.2, "linewidth": 0}
_DASHES = (0, (4, 1.5))
Lines = dict[tuple[Any, ...], Any]


def summaries_of(result: Dataset) -> list[str]:
    return [str(name) for name, variable in result.data_vars.items() if SUMMARY in variable.attrs]


def as_curves(result: Dataset) -> Dataset:
    """With few enough values along all axes but the first that a figure shows curves, since a map has no band."""
    for dim in swept(result)[1:] if summaries_of(result) else ():
        result = result.isel({dim: np.unique(np.linspace(0, result.sizes[dim] - 1, _MOST_CURVES).round().astype(int))})
    return result


def without_summaries(result: Dataset) -> Dataset:
    """A single number keeps them as its attributes ``band`` and ``population``, for a plot that prints it."""
    if not (summaries := summaries_of(result)):
        return result
    plain = result.drop_vars(summaries)
    for name in [str(name) for name, variable in plain.data_vars.items() if variable.size == 1]:
        for key, names in (
            ("band", [name + end for end in ENDS]),
            ("population", [POPULATION + name + end for end in ("", *ENDS)]),
        ):
            if values := [result[each].item() for each in names if each in summaries]:
                plain[name] = plain[name].assign_attrs({key: values})
    return plain


def _numbered(items: Iterable[Any], key: Callable[[Any], tuple[Any, ...]]) -> Lines:
    counts, numbered = Counter[tuple[Any, ...]](), {}
    for item in items:
        counts[key(item)] += 1
        numbered[*key(item), counts[key(item)]] = item
    return numbered


def _lines(figure: Figure) -> Lines:
    """Each under a key by which it is found in another drawing, which may have a line or a panel more."""
    return {
        (*place, *look): line
        for place, axes in _numbered(figure.axes, lambda axes: (axes.get_xlabel(), axes.get_ylabel())).items()
        for look, line in _numbered(axes.lines, lambda line: (str(line.get_color()), line.get_linestyle())).items()
    }


def _moved(line: Any, others: list[Any]) -> list[np.ndarray] | None:
    """The other drawings' points (point, x or y), if they are this line's and some have moved."""
    own, points = line.get_xydata(), [other.get_xydata() for other in others if other is not None]
    if len(points) < len(others) or any(each.shape != own.shape for each in points):
        return None
    return None if all(np.array_equal(each, own, equal_nan=True) for each in points) else points


def _shade(line: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    axes, colour = line.axes, line.get_color()
    if not np.array_equal(lower[:, 0], upper[:, 0], equal_nan=True):
        if np.ptp(lower[:, 0]) == 0:  # an upright line
            axes.axvspan(lower[0, 0], upper[0, 0], color=colour, **_SHADE)
    elif line.get_linestyle() == "None" or len(lower) == 1:
        axes.vlines(lower[:, 0], lower[:, 1], upper[:, 1], colour, alpha=0.4)
    else:
        step = line.get_drawstyle().partition("-")[2] or None
        axes.fill_between(lower[:, 0], lower[:, 1], upper[:, 1], color=colour, step=step, **_SHADE)


def add_summaries(figure: Figure, result: Dataset, draw: Callable[[Dataset], Figure]) -> None:
    summaries, own = summaries_of(result), _lines(figure)
    plain = result.drop_vars(summaries)

    def redrawn(prefix: str, suffix: str) -> Lines:
        names = [name for name in plain.data_vars if f"{prefix}{name}{suffix}" in summaries]
        others = {name: plain[name].copy(data=result[f"{prefix}{name}{suffix}"]) for name in names}
        return _lines(draw(plain.assign(others))) if others else {}

    bands = [[redrawn(prefix, end) for end in ENDS] for prefix in ("", POPULATION)]
    means, has_means = redrawn(POPULATION, ""), False
    for key, line in own.items():
        shown = [line]
        if mean := _moved(line, [means.get(key)]):
            look = {"color": line.get_color(), "marker": line.get_marker(), "mfc": "white", "linestyle": _DASHES}
            shown += line.axes.plot(*mean[0].T, **look, transform=line.get_transform())
            has_means = True
        for each, ends in zip(shown, bands, strict=False):
            if points := _moved(each, [end.get(key) for end in ends]):
                _shade(each, *points)
                drawn = [end[key].axes.get_ylim() for end in ends]
                each.axes.set_ylim(_widest([each.axes.get_ylim(), *drawn]))
        if mean:
            line.axes.set_ylim(_widest([line.axes.get_ylim(), means[key].axes.get_ylim()]))
    if has_means:
        footnote(figure, "Solid lines are for the median cell, and dashed ones are the mean over all cells.", GREY)
    if "bands" in result.attrs:
        footnote(figure, result.attrs["bands"], GREY)


def _widest(limits: list[tuple[float, float]]) -> tuple[float, float]:
    low, high = np.min(limits), np.max(limits)
    return (low, high) if limits[0][0] < limits[0][1] else (high, low)
