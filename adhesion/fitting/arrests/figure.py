"""Kaplan–Meier curves with the fitted ones, the prediction against u, and the profiles."""

import numpy as np

from adhesion.outputs.labels import Dataset, printed
from adhesion.plots.conditions import shades_of
from adhesion.plots.fit import draw_profile
from adhesion.plots.headings import add_verdict
from adhesion.plots.style import (
    Axes,
    Figure,
    as_typed,
    axis_label,
    gallery,
    legend,
    literal,
)


def _survival(axes: Axes, result: Dataset, kind: int) -> None:
    groups = np.flatnonzero(result.group_of.values == kind)
    groups = groups[:: -(-groups.size // 6)]
    names = result.group_condition.values[groups] if "condition" in result.dims else [""] * groups.size
    for index, name, colour in zip(groups, names, shades_of(names), strict=True):
        group = result.isel(group=index)
        flow = as_typed(group, "group_u")
        label = (
            f"{flow.item():.4g} {printed(flow.units)}: {group.arrests.item():.0f} of {group.cells.item():.0f} arrested"
        )
        label = literal(f"{name}, {label}" if name else label)
        axes.step(group.km_at, group.km_survival, where="post", color=colour, linewidth=1, label=label)
        axes.plot(group.fitted_at, group.fitted_survival, "--", color=colour)
    axes.set(
        xlabel=("time (s)", "distance (µm)", "weighted mean of time and distance / u (s)")[kind],
        ylabel="fraction not yet arrested",
        ylim=(0, 1.02),
    )
    axes.set_title("Kaplan–Meier (solid) and fitted (dashed)")
    legend(axes, frameon=True, edgecolor="none")


def draw(result: Dataset, title: str) -> Figure:
    kinds = np.unique(result.group_of.values).astype(int)
    figure, panels = gallery(kinds.size + 1 + result.sizes["parameter"], width=4.6)
    for kind, axes in zip(kinds, panels, strict=False):
        _survival(axes, result, kind)
    axes = panels[kinds.size]
    # The chain's prediction steps wherever arrest needs one more bond, so a line between its points would mislead.
    style = "o" if result.attrs.get("process") == "jump" else "-"
    names = result.condition.values.tolist() if "condition" in result.dims else [""]
    for name, colour, chances in zip(names, shades_of(names), np.atleast_2d(result.arrest_probability), strict=True):
        axes.plot(as_typed(result, "u"), chances, style, ms=3.5, color=colour, label=literal(name) or None)
    legend(axes)
    within = f"{result.horizon.item():.3g} {result.horizon.attrs['units'].replace('um', 'µm')}"
    axes.set(
        xlabel=axis_label(as_typed(result, "u")),
        ylabel=f"probability of arrest within {within}",
        ylim=(0, 1.02),
    )
    axes.set_title(f"prediction {title}" if result.identifiable.all() else f"one of many predictions that fit {title}")
    for index, axes in enumerate(panels[kinds.size + 1 :]):
        draw_profile(axes, result.isel(parameter=index))
    add_verdict(figure, result)
    return figure
