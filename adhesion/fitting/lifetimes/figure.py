"""The logarithm of the survival against time, the off-rate against any force, and the profiles."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots.conditions import colours_of, shades_of
from adhesion.plots.fit import draw_profiles
from adhesion.plots.headings import add_verdict
from adhesion.plots.style import Axes, Figure, legend, literal, plain_ticks, stacked

_MOST_CURVES, _LEGEND_COLUMNS = 8, 2
_PROFILES_IN_A_ROW = 4
_BELOW_THE_DATA = 0.5  # the factor by which the axis goes past the lowest step
_LONG_TAIL = 30  # the longest lifetime over the median, from which the time is drawn on a logarithmic axis too
_NORMAL_QUANTILE = 1.96
_LOADS = {"group_force": ("force", "pN"), "group_u": ("velocity of a free cell, u", "µm/s")}


def _label(group: Dataset) -> str:
    loads = [f"{group[name].item():.3g} {unit}" for name, (_, unit) in _LOADS.items() if np.isfinite(group[name])]
    name = ", ".join(filter(None, [group.group_condition.item(), *loads[:1]]))
    counts = f"n = {group.lifetimes.item():,.0f}, distance {group.survival_distance.item():.2g}"
    return literal(f"{name}: {counts}" if name else counts)


def draw_survival(axes: Axes, result: Dataset) -> None:
    count = result.sizes["group"]
    shown = result.isel(group=np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int))
    for index, colour in enumerate(shades_of(shown.group_condition.values)):
        group = shown.isel(group=index)
        axes.step(group.km_at, group.km_survival, where="post", color=colour, linewidth=1, label=_label(group))
        axes.plot(group.fitted_at, group.fitted_survival, "--", color=colour)
    lowest = shown.km_survival.where(shown.km_survival > 0).min().item()
    axes.set(xlabel="lifetime (s)", ylabel="fraction that last longer", yscale="log")
    axes.set_ylim(_BELOW_THE_DATA * lowest, 1.1)
    plain_ticks(axes.yaxis)
    some = f", for {_MOST_CURVES} of {count} groups" if count > _MOST_CURVES else ""
    axes.set_title(f"Kaplan–Meier (solid) and fitted (dashed){some}")


def _draw_off_rates(axes: Axes, result: Dataset, load: str) -> None:
    colours = colours_of(result.group_condition.values)
    for name in dict.fromkeys(result.group_condition.values.tolist()):
        own = result.isel(group=result.group_condition.values == name).sortby(load)
        error = np.exp(_NORMAL_QUANTILE / np.sqrt(np.maximum(own.ended.values, 1)))
        axes.vlines(own[load], own.off_rate / error, own.off_rate * error, colours[name])
        axes.plot(own[load], own.off_rate, "o", color=colours[name], mfc="white", label=literal(name) or None)
        axes.plot(own[load], own.fitted_off_rate, "--", color=colours[name])
    axes.set(xlabel="{} ({})".format(*_LOADS[load]), ylabel="off-rate (1/s)", yscale="log")
    plain_ticks(axes.yaxis)
    axes.set_title("each group's own (circles) and fitted (dashed)")
    legend(axes)


def _has_a_long_tail(result: Dataset) -> bool:
    median = result.km_at.where(result.km_survival <= 0.5).min("step")
    return bool((result.km_at.max("step") > _LONG_TAIL * median).any())


def draw(result: Dataset, _: str) -> Figure:
    loads = [name for name in _LOADS if np.unique(result[name].dropna("group")).size > 1][:1]
    count, has_a_long_tail = result.sizes["parameter"], _has_a_long_tail(result)
    rows, columns = -(-count // _PROFILES_IN_A_ROW), 1 + has_a_long_tail + len(loads)
    figure, (above, below) = stacked(max(9, 5 * columns), [4.6, 2.2 * rows])
    panels = above.subplots(1, columns, squeeze=False)[0]
    draw_survival(panels[0], result)
    above.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=_LEGEND_COLUMNS)
    if has_a_long_tail:
        draw_survival(panels[1], result)
        panels[1].set_xscale("log", nonpositive="mask")
        panels[1].set_xlim(left=result.km_at.where(result.km_at > 0).min().item() / 2)
        panels[1].set_title("the same, against the logarithm of the time")
        plain_ticks(panels[1].xaxis)
    for load in loads:
        _draw_off_rates(panels[-1], result, load)
    draw_profiles(below, result, rows)
    add_verdict(figure, result)
    return figure
