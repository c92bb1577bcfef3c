"""Tracked cells by condition: their classes, velocities, pauses and steps, with a model's over them."""

import numpy as np

from adhesion.outputs.labels import Dataset, printed
from adhesion.outputs.regimes import REGIMES
from adhesion.plots.conditions import looks_of
from adhesion.plots.style import (
    GREY,
    Axes,
    Figure,
    arranged,
    axis_label,
    footnote,
    legend,
    literal,
    note,
    plain_ticks,
    slices,
    stacked,
    swept,
)
from adhesion.registry import newcomer, plot

_CLASS_GREYS = ("#e8e8e8", "#b5b5b5", "#747474", "#222222")  # since colours stand for conditions
_MEASURES = {"velocity": "mean_velocity", "stopped": "stopped_fraction", "pause": "pause_duration"}
_MARKERS = "osD^vPX<>"
_MOST_DOTS, _WIDE = 1500, 30
_FEW_DOTS = 400  # in a panel, up to which they are drawn larger


def _classes(axes: Axes, result: Dataset) -> None:
    both = "model_class_count" in result
    places = np.arange(result.sizes["condition"])
    bars = [("", -0.12, 0.55), ("model_", 0.3, 0.2)] if both else [("", 0.0, 0.55)]
    for prefix, shift, height in bars:
        shares = result[f"{prefix}class_count"].values
        shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
        for name, colour, share, left in zip(
            REGIMES, _CLASS_GREYS, shares.T, (shares.cumsum(axis=1) - shares).T, strict=True
        ):
            axes.barh(places + shift, share, height, left, color=colour, label=name.replace("_", " "))
    counts = result.class_count.sum("class").values
    short = result.too_short_count.values if "too_short_count" in result else 0 * counts
    labels = [
        f"{name}\n{count:.0f} tracks" + (f"\n({more:.0f} too short)" if more else "")
        for (name, _), count, more in zip(looks_of(result), counts, short, strict=True)
    ]
    axes.set_yticks(places, labels)
    axes.set(xlabel="fraction of the tracks" + ("\n(thin bars: the model)" if both else ""), xlim=(0, 1))
    axes.invert_yaxis()
    legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1, handlelength=1)


def compare(axes: Axes, result: Dataset, name: str, x: str, style: str) -> None:
    """Each condition's curve, with the model's dashed over it."""
    for index, (label, colour) in enumerate(looks_of(result)):
        part = result.isel(condition=index)
        axes.plot(part[x], part[name], color=colour, drawstyle=style, linewidth=1.2, label=label)
        if f"model_{name}" in part:
            axes.plot(part[x], part[f"model_{name}"], "--", color=colour, linewidth=1.2)
    if f"model_{name}" in result:
        axes.plot([], [], "--", color=GREY, linewidth=1.2, label="model")
    axes.set(xlabel=axis_label(result[x]), ylabel=axis_label(result[name]))
    if result[name].isnull().all():
        note(axes, "none was seen to begin")


def velocities(axes: Axes, result: Dataset) -> None:
    compare(axes, result, "velocity_density", "velocity", "steps-mid")
    peaks = np.sort(result.velocity_density.values, axis=1)
    if (peaks[:, -1] > 6 * peaks[:, -8]).any():  # the stopped cells' peak would flatten all else
        axes.set(yscale="log", ylim=(1e-3 * peaks.max(), None))


def pauses(axes: Axes, result: Dataset) -> None:
    compare(axes, result, "pause_survival", "pause_time", "steps-post")
    axes.set(xscale="log", ylim=(0, 1.02), xlim=result.pause_time.values[[0, -1]])
    plain_ticks(axes.xaxis)


def _interval(result: Dataset, name: str) -> str:
    value, lower, upper = (result[name + end].item() for end in ("", "_lower", "_upper"))
    if np.isnan(value):
        return "none seen"
    return f"{value:.3g} ({lower:.3g} to {upper:.3g})" if np.isfinite(lower) else f"{value:.3g}"


def _superplot(axes: Axes, result: Dataset, measure: str) -> None:
    """Every cell or pause as a dot, every replicate as a marker of its own shape, and the mean with its interval."""
    dots, random = result[_MEASURES[measure]], np.random.default_rng(0)
    owners, means = (
        result["pause_condition" if measure == "pause" else "track_condition"],
        result[f"condition_{measure}"],
    )
    replicates = np.unique(result.batch_replicate).tolist() if "batch_replicate" in result else []
    for place, (_, colour) in enumerate(looks_of(result)):
        condition = result.condition.values[place]
        values = random.permutation(dots.values[owners.values == condition])[:_MOST_DOTS]
        size, alpha = (5, 0.3) if dots.size > _FEW_DOTS else (14, 0.55)
        axes.scatter(place + random.uniform(-0.3, 0.3, values.size), values, size, [colour], alpha=alpha, linewidths=0)
        for batch in np.flatnonzero(result.batch_condition.values == condition) if replicates else ():
            index = replicates.index(result.batch_replicate.values[batch])
            look = {"marker": _MARKERS[index % len(_MARKERS)], "mec": "black", "ms": 7, "color": colour}
            axes.plot(place + 0.5 * ((index + 0.5) / len(replicates) - 0.5), result[f"batch_{measure}"][batch], **look)
    places = np.arange(means.size)
    axes.hlines(means, places - 0.2, places + 0.2, "black", zorder=4)
    axes.vlines(places, result[f"{means.name}_lower"], result[f"{means.name}_upper"], "black", zorder=4)
    axes.set_xticks(
        places, [label.replace(", ", "\n") for label, _ in looks_of(result)], fontsize=10 - 2 * (means.size > 3)
    )
    axes.set(ylabel=axis_label(dots), xlim=(-0.6, means.size - 0.4))
    if measure == "pause" and dots.size:
        axes.set_yscale("log")
        plain_ticks(axes.yaxis)
    elif measure == "velocity" and dots.max() > _WIDE * abs(means).max():  # a few fast cells would flatten the rest
        axes.set_yscale("symlog", linthresh=float(f"{abs(means).max().item():.1g}") or 1)
        axes.yaxis.set_major_formatter("{x:g}")
    comparisons = [result.isel(comparison=index) for index in range(min(result.sizes["comparison"], 3))]
    lines = [f"{printed(each.comparison.item())}: {_interval(each, f'{measure}_ratio')}" for each in comparisons]
    axes.set_title(literal("\n".join(lines)), fontsize=9)


def _how(result: Dataset) -> str:
    unit = "" if result.mean_velocity.units == "1" else " µm"
    pause = f"A pause is a stay within {result.attrs['radius']:g}{unit} for {result.attrs['dwell']:g} s or more."
    if "interval_by" not in result:
        return pause
    markers = " markers are replicates;" if "batch_replicate" in result else ""
    units = " or ".join(np.unique(result.interval_by))
    scope = " They apply to these cells only." if "track" in units else ""
    return f"{pause} Dots are cells or pauses;{markers} black bars are means with 95% intervals, by {units}.{scope}"


@plot("motion")
@newcomer
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    _, result = next(slices(result, swept(result), 1))
    has_intervals = "interval_by" in result  # which an earlier release did not give
    figure, parts = stacked(12, [3.3, 3.1][not has_intervals :])
    for axes, measure in zip(parts[0].subplots(1, 3), _MEASURES, strict=True) if has_intervals else ():
        _superplot(axes, result, measure)
    classes, speeds, stays, steps = parts[-1].subplots(1, 4)
    _classes(classes, result)
    velocities(speeds, result)
    pauses(stays, result)
    compare(steps, result, "step_survival", "step_length", "steps-post")
    steps.set_ylim(0, 1.02)
    legend(steps, loc="upper right")
    footnote(figure, _how(result), GREY)
    return figure
