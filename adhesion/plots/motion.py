"""Tracked cells by condition: the readouts, and their classes, velocities, pauses and steps, with a model's."""

from functools import partial

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.outputs.measures import OVER_ALL_THE_TIME, READOUTS, ROLLING_FRACTION, measures_in, reference_first
from adhesion.outputs.regimes import FIRM_FROM, REGIMES
from adhesion.plots.conditions import looks_of
from adhesion.plots.readouts import predicted, superplot
from adhesion.plots.style import (
    GREY,
    Axes,
    Figure,
    Panel,
    arranged,
    axis_label,
    footnote,
    legend,
    note,
    plain_ticks,
    slices,
    stacked,
    swept,
)
from adhesion.registry import newcomer, plot

_CLASS_GREYS = ("#e8e8e8", "#b5b5b5", "#747474", "#222222")  # since colours stand for conditions
_FEW = 4  # conditions, whose legend fits within a panel


def _classes(axes: Axes, result: Dataset) -> None:
    model, places = predicted(result, "class_count"), np.arange(result.sizes["condition"])
    both = model is not None
    bars = (
        [(result.class_count, 0.0, 0.55)] if model is None else [(result.class_count, -0.12, 0.55), (model, 0.3, 0.2)]
    )
    for counted, shift, height in bars:
        shares = counted.values / np.maximum(counted.values.sum(axis=1, keepdims=True), 1e-9)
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
    if places.size > _FEW:
        axes.set_yticks(places, [" (".join(label.splitlines()[:2]) + ")" for label in labels], fontsize=7)
    else:
        axes.set_yticks(places, labels)
    axes.set(xlabel="fraction of the tracks" + ("\n(thin bars: the model)" if both else ""), xlim=(0, 1))
    axes.invert_yaxis()
    legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1, handlelength=1)


def compare(axes: Axes, result: Dataset, name: str, x: str, style: str) -> None:
    """Each condition's curve, with the model's dashed over it."""
    model = predicted(result, name)
    for index, (label, colour) in enumerate(looks_of(result)):
        axes.plot(result[x], result[name][index], color=colour, drawstyle=style, linewidth=1.2, label=label)
        if model is not None:
            axes.plot(result[x], model[index], "--", color=colour, linewidth=1.2)
    if model is not None:
        axes.plot([], [], "--", color=GREY, linewidth=1.2, label="model")
    axes.set(xlabel=axis_label(result[x]), ylabel=axis_label(result[name]))
    if result[name].isnull().all():
        note(axes, "none was seen")


def velocities(axes: Axes, result: Dataset) -> None:
    compare(axes, result, "velocity_density", "velocity", "steps-mid")
    peaks = np.sort(result.velocity_density.values, axis=1)
    if (peaks[:, -1] > 6 * peaks[:, -8]).any():  # the stopped cells' peak would flatten all else
        axes.set(yscale="log", ylim=(1e-3 * peaks.max(), None))


def pauses(axes: Axes, result: Dataset) -> None:
    compare(axes, result, "pause_survival", "pause_time", "steps-post")
    axes.set(xscale="log", ylim=(0, 1.02), xlim=result.pause_time.values[[0, -1]])
    plain_ticks(axes.xaxis)


def _from_0(axes: Axes, result: Dataset, name: str, x: str, style: str, top: float | None) -> None:
    compare(axes, result, name, x, style)
    axes.set_ylim(0, top)


def rows_of_panels(result: Dataset) -> list[list[Panel]]:
    """An earlier release's result has only the last row, or the last two."""

    def curve(name: str, x: str, style: str, top: float | None = 1.02) -> list[Panel]:
        own = partial(_from_0, result=result, name=name, x=x, style=style, top=top)
        return [Panel(name, own)] if name in result else []

    readouts, others = (
        [
            Panel(each.key, partial(superplot, result=result, measure=each))
            for each in measures_in(result, measures)
            if each != ROLLING_FRACTION
        ]
        for measures in (READOUTS, OVER_ALL_THE_TIME)
    )
    accumulation = "adherent_density" if "adherent_density" in result else "adherent_cells"
    rows = [
        readouts,
        [
            *curve("slower_cells", "cell_velocity", "default"),
            *curve(accumulation, "movie_time", "steps-post", top=None),
            *others,
        ],
        [
            Panel("classes", partial(_classes, result=result), width=4.6),
            Panel("velocity_density", partial(velocities, result=result)),
            Panel("pause_survival", partial(pauses, result=result)),
            *curve("step_survival", "step_length", "steps-post"),
        ],
    ]
    return [row for row in rows if row]


def _how(result: Dataset) -> str:
    unit = "" if result.mean_velocity.units == "1" else " µm"
    words = f"A pause is a stay within {result.attrs['radius']:g}{unit} for {result.attrs['dwell']:g} s or more"
    words += f", and firm adhesion one of {result.attrs['firm_after']:.3g} s." if "firm_after" in result.attrs else "."
    words += f" The class “firm” is for tracks that are stopped {FIRM_FROM:.0%} of the time."
    if "interval_by" not in result:
        return words
    marks = ["dots are cells"] if "rolling_velocity" in result else []
    marks += ["markers are replicates"] if "batch_replicate" in result else []
    marks += ["open triangles are the model"] if "model_class_count" in result else []
    units = " or ".join(np.unique(result.interval_by))
    scope = " They apply to these cells only." if "track" in units else ""
    return (
        f"{words} {'; '.join([*marks, f'black lines are means with 95% intervals, by {units}.']).capitalize()}{scope}"
    )


@plot("motion")
@newcomer
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    result = reference_first(next(slices(result, swept(result), 1))[1])
    rows, is_crowded = rows_of_panels(result), result.sizes["condition"] > _FEW
    figure, parts = stacked(15 if is_crowded else 13, [3.8 if is_crowded else 3.1] * len(rows))
    for part, row in zip(parts, rows, strict=True):
        for axes, panel in zip(part.subplots(1, len(row), squeeze=False).flat, row, strict=True):
            panel.draw(axes)
            if panel.name == "slower_cells" and not is_crowded:
                legend(axes, loc="lower right")
    legend(
        figure.axes[-1], **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_crowded else {"loc": "upper right"})
    )
    footnote(figure, _how(result), GREY)
    return figure
