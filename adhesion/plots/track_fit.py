"""A fit to whole tracks: its three checks, its intervals, and a few tracks with their inferred bonds."""

from typing import Any

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots.motion import compare, pauses, velocities
from adhesion.plots.style import BLUE, GREY, RED, Figure, canvas, footnote, legend, literal

_FRAMES = 160  # of a track that are shown
_REJECTED = 0.01 / 3


def _intervals(axes: Any, result: Dataset) -> None:
    """Each as a multiple of its estimate, so that one axis serves all."""
    labels = []
    for row in range(result.sizes["parameter"]):
        own = result.isel(parameter=row)
        estimate, ends = own.estimate.item(), np.array([own.lower.item(), own.upper.item()])
        relative = np.clip(1 + (ends - estimate) / (abs(estimate) or 1), 0, 2)
        colour = BLUE if own.identifiable else RED
        axes.plot(relative, [row, row], color=colour, linewidth=2.5, solid_capstyle="butt")
        axes.plot(1, row, "o", color=colour)
        lower, upper = ("open" if np.isinf(end) else f"{end:.3g}" for end in ends)
        labels.append(f"{literal(own.parameter.item())} = {estimate:.3g} ({lower} to {upper})")
    axes.set_yticks(range(len(labels)), labels, fontsize=8.5)
    axes.set(xlabel="95% interval, over the estimate", ylim=(len(labels) - 0.5, -0.5))


def _track(above: Any, below: Any, spots: Dataset) -> None:
    time = spots.spot_time.values - spots.spot_time.values[0]
    above.stairs(np.diff(spots.spot_position) / np.diff(time), time, baseline=None, color=GREY, linewidth=0.8)
    above.set(ylabel="velocity (µm/s)", title=f"track {literal(spots.spot_track.values[0])}")
    below.fill_between(time, spots.bonds_lower, spots.bonds_upper, step="mid", color=BLUE, alpha=0.2, linewidth=0)
    below.plot(time, spots.bonds, color=BLUE, linewidth=1)
    below.set(xlabel="time (s)", ylabel="bonds, with 95% band", ylim=(0, None))
    above.sharex(below)


def draw(result: Dataset) -> Figure:
    figure, _ = canvas(1, 1, width=13, height=9.2)
    figure.clear()
    rows: Any = figure.subfigures(2, 1, height_ratios=(1, 1.15))
    top, bottom = rows
    checks = top.subplots(1, 3)
    velocities(checks[0], result)
    compare(checks[1], result, "autocorrelation", "lag", "default")
    pauses(checks[2], result)
    legend(checks[1], loc="upper right")
    for axes, p in zip(checks, result.check_p_value.values, strict=True):
        axes.set_title(
            f"{'fails' if p < _REJECTED else 'passes'}: p = {p:.2g}", color=RED if p < _REJECTED else "black"
        )
    left, right = bottom.subfigures(1, 2, width_ratios=(1, 1.8))
    _intervals(left.subplots(), result)
    names, counts = np.unique(result.spot_track.values, return_counts=True)
    long = names[counts >= max(np.median(counts), 2)]
    shown = long[np.unique(np.linspace(0, long.size - 1, 3).astype(int))]
    for name, panels in zip(shown, right.subplots(2, shown.size, squeeze=False).T, strict=True):
        _track(panels[0], panels[1], result.isel(spot=np.flatnonzero(result.spot_track.values == name)[:_FRAMES]))
    trusted = result.identifiable.all() and result.converged and (result.check_p_value >= _REJECTED).all()
    footnote(figure, result.attrs.get("verdict", ""), GREY if trusted else RED)
    return figure
