"""Whether the tracking is sound: the field with its tracks, cells against time, and what the radius decides."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.labels import Dataset, printed
from adhesion.outputs.measures import MEASURES, Measure, reference_first
from adhesion.outputs.members import ENDS
from adhesion.plots.conditions import looks_of, shades_of
from adhesion.plots.style import (
    BLUE,
    GREY,
    RED,
    SKY,
    Axes,
    Figure,
    Panel,
    arranged,
    axis_label,
    footnote,
    gallery,
    legend,
    literal,
    plain_ticks,
    slices,
    stacked,
    swept,
)

_MOST_FIELDS = 4  # in one figure
_MOST_TRACKS, _EXAMPLES = 400, 8  # of a result of `read`
_MOST_BANDS = 3  # of comparisons
_PAUSED: dict[str, Any] = {"color": SKY, "alpha": 0.7, "linewidth": 6, "solid_capstyle": "butt"}
_FIRM: dict[str, Any] = _PAUSED | {"color": RED}
_MISLINK: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "", "ms": 5, "mew": 1.2, "zorder": 5}


def _apart(track: Array, *columns: Floats) -> list[Floats]:
    """With NaN between one track and the next, so that one line draws them all."""
    return [np.insert(each, np.flatnonzero(track[1:] != track[:-1]) + 1, np.nan) for each in columns]


def _as_an_image(axes: Axes, unit: str) -> None:
    axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    axes.set_aspect("equal", "datalim")
    axes.invert_yaxis()


def _unit(variable: object) -> str:
    return "" if getattr(variable, "units", "") == "1" else " (µm)"


def _field(axes: Axes, result: Dataset, index: int) -> None:
    label, colour = looks_of(result)[index]
    own = (result.track_condition.values == result.condition.values[index]) & result.is_in_view.values.astype(bool)
    names = result.track.values[own]
    spots, pauses, mislinks = (np.isin(result[f"{dim}_track"].values, names) for dim in ("shown", "pause", "mislink"))
    track = result.shown_track.values[spots]
    axes.plot(
        *_apart(track, result.shown_x.values[spots], result.shown_y.values[spots]), color=colour, lw=0.6, alpha=0.7
    )
    firm = np.flatnonzero(pauses & result.pause_is_firm.values.astype(bool))
    firm = firm[np.unique(result.pause_track.values[firm], return_index=True)[1]]
    look: dict[str, Any] = {
        "mfc": "none",
        "color": RED,
        "ms": 6,
        "zorder": 4,
        "label": f"firmly adherent ({firm.size:,})",
    }
    axes.plot(result.pause_x.values[firm], result.pause_y.values[firm], "o", **look)
    counted = f"suspected mislinks ({mislinks.sum():,})"
    axes.plot(result.mislink_x.values[mislinks], result.mislink_y.values[mislinks], **_MISLINK, label=counted)
    drawn, count = np.unique(track).size, names.size
    which = (
        ""
        if own.sum() == np.sum(result.track_condition.values == result.condition.values[index])
        else ", fullest movie"
    )
    axes.set_title(f"{label}{which}: " + (f"{drawn:,} of {count:,} tracks" if drawn < count else f"{count:,} tracks"))
    _as_an_image(axes, _unit(result.shown_x))
    legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.19), ncols=2)


def _against_time(axes: Axes, result: Dataset, index: int) -> None:
    own = (result.track_condition.values == result.condition.values[index]) & result.is_example.values.astype(bool)
    tracks = {dim: result[f"{dim}_track"].values for dim in ("shown", "pause", "mislink")}
    for name in result.track.values[own]:
        time, distance = (result[each].values[tracks["shown"] == name] for each in ("shown_time", "shown_distance"))
        axes.plot(time - time[0], distance, color="#333333", linewidth=0.8, zorder=3)
        columns = (result[f"pause_{each}"].values[tracks["pause"] == name] for each in ("start", "duration", "is_firm"))
        for start, duration, is_firm in zip(*columns, strict=True):
            at = np.linspace(start, start + duration, 20)
            look = _FIRM if is_firm else _PAUSED
            axes.plot(at - time[0], np.interp(at, time, distance), **look)
        at = result.mislink_time.values[tracks["mislink"] == name]
        axes.plot(at - time[0], np.interp(at, time, distance), **_MISLINK)
    axes.plot([], [], **_PAUSED, label="paused")
    axes.plot([], [], **_FIRM, label="firmly adherent")
    axes.plot([], [], **_MISLINK, label="suspected mislink")
    axes.set(xlabel="time since the cell was first seen (s)", ylabel=axis_label(result.shown_distance))
    axes.set_title(f"{looks_of(result)[index][0]}: {own.sum()} cells, from slow to fast")
    legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.19), ncols=3)


def _by_radius(axes: Axes, result: Dataset, measure: Measure) -> None:
    radii, own = result.trial_radius.values, result.sel(measure=measure.key)
    colours = dict(zip(result.condition_label.values.tolist(), (colour for _, colour in looks_of(result)), strict=True))
    for index, title in enumerate(result.comparison.values.tolist()):
        colour = colours[max((label for label in colours if title.startswith(f"{label} / ")), key=len)]
        rows = (own[f"ratio_by_radius{end}"].values[index] for end in ("", *ENDS))
        ratio, lower, upper = (np.where((row > 0) & np.isfinite(row), row, np.nan) for row in rows)
        axes.plot(radii, ratio, "o-", color=colour, ms=3, label=literal(printed(title)))
        if result.sizes["comparison"] <= _MOST_BANDS:
            axes.fill_between(radii, lower, upper, color=colour, alpha=0.2, linewidth=0)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.axvline(result.attrs["radius"], color=GREY, linewidth=0.8, linestyle=":")
    if result.least_radius > radii[0]:
        axes.axvspan(radii[0], min(result.least_radius.item(), radii[-1]), color=GREY, alpha=0.12, linewidth=0)
    axes.set(xlabel=axis_label(result.trial_radius), ylabel=f"ratio of the {measure.title}", yscale="log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.45), max(high, 2.2))
    plain_ticks(axes.yaxis)


def panels_of_the_fields(result: Dataset) -> Iterator[tuple[Panel, Panel]]:
    for index in range(result.sizes["condition"]):
        yield (
            Panel(f"field_{index + 1}", partial(_field, result=result, index=index), width=5.4),
            Panel(f"cells_{index + 1}", partial(_against_time, result=result, index=index), width=5.4),
        )


def panels_of_the_radius(result: Dataset) -> list[Panel]:
    measures = [each for each in MEASURES if "measure" in result.dims and each.key in result.measure]
    return [Panel(f"radius_{each.key}", partial(_by_radius, result=result, measure=each)) for each in measures]


def draw(result: Dataset) -> Figure:
    """Of a result of `motion`."""
    result = arranged(result)
    result = reference_first(next(slices(result, swept(result), 1))[1])
    fields, radius = list(panels_of_the_fields(result)), panels_of_the_radius(result)
    rows: list[Sequence[Panel]] = [*fields[:_MOST_FIELDS], *([radius] if radius else [])]
    figure, parts = stacked(12, [2.8 if row is radius else 4 for row in rows])
    for part, row in zip(parts, rows, strict=True):
        for axes, panel in zip(part.subplots(1, len(row), squeeze=False).flat, row, strict=True):
            panel.draw(axes)
    if len(fields) > _MOST_FIELDS:
        footnote(figure, f"These are the first {_MOST_FIELDS} of {len(fields)} conditions.", GREY)
    if radius:
        legend(figure.axes[-1], loc="upper left", bbox_to_anchor=(1, 1))
        words = (
            "The dotted line is the chosen radius. Where the ground is grey, the radius is within the tracks' noise."
        )
        footnote(figure, words, GREY)
    return figure


def draw_spots(spots: Dataset) -> Figure:
    """Of a result of `tracks.read`."""
    figure, (field, cells) = gallery(2, width=5.4, height=4)
    labels = [spots[name].values.astype(str) for name in ("movie", "condition", "track") if name in spots]
    firsts = np.flatnonzero(np.append(True, np.any([each[1:] != each[:-1] for each in labels], axis=0)))
    counts = np.diff(firsts, append=spots.sizes["spot"])
    track, time, place = np.arange(firsts.size).repeat(counts), spots.time.values, spots.x.values + 1j * spots.y.values
    drawn = np.unique(np.linspace(0, firsts.size - 1, min(firsts.size, _MOST_TRACKS)).round())
    own = np.isin(track, drawn)
    field.plot(*_apart(track[own], place.real[own], place.imag[own]), color=BLUE, linewidth=0.6, alpha=0.7)
    field.set_title(f"{drawn.size:,} of {firsts.size:,} tracks" if drawn.size < firsts.size else f"{drawn.size} tracks")
    _as_an_image(field, " (µm)")
    longest = np.argsort(-counts, kind="stable")[: max(firsts.size // 2, _EXAMPLES)]
    longest = longest[np.argsort(np.abs(place[firsts + counts - 1] - place[firsts])[longest] / counts[longest])]
    for each in np.unique(longest[np.linspace(0, longest.size - 1, _EXAMPLES).round().astype(int)]):
        rows = slice(firsts[each], firsts[each] + counts[each])
        cells.plot(time[rows] - time[rows][0], np.abs(place[rows] - place[rows][0]), linewidth=1)
    cells.set(xlabel="time since the cell was first seen (s)", ylabel="distance from there (µm)")
    cells.set_title(f"{len(cells.lines)} cells, from slow to fast")
    return figure


def draw_first_arrests(cells: Dataset) -> Figure:
    """Of a result of `tracks.arrests`: Kaplan and Meier's curves, for each condition and flow."""
    figure, panels = gallery(2, width=4.8, height=3.6)
    count, arrested = cells.sizes["track"], cells.arrested.values.astype(bool)
    names = cells.condition.values.astype(str) if "condition" in cells else np.full(count, "")
    flows = cells.get("flow", cells.get("u"))
    unit = " µm/s" if flows is not None and flows.name == "u" else ""
    texts = [""] * count if flows is None else [f"{each:.4g}{unit}" if unit else str(each) for each in flows.values]
    groups = list(dict.fromkeys(zip(names.tolist(), texts, strict=True)))
    for (name, flow), colour in zip(groups, shades_of(name for name, _ in groups), strict=True):
        own = (names == name) & (np.array(texts) == flow)
        label = ", ".join(filter(None, [name, printed(flow), f"{arrested[own].sum()} of {own.sum()} arrested"]))
        for axes, of in zip(panels, ("time", "distance"), strict=True):
            steps = kaplan_meier(np.maximum(cells[f"{of}_at_risk"].values[own], 0), arrested[own])
            axes.step(*steps, where="post", color=colour, label=literal(label))
    for axes, label in zip(panels, ("time since the cell was first seen (s)", "distance from there (µm)"), strict=True):
        axes.set(xlabel=label, ylabel="fraction not yet arrested", ylim=(0, 1.02))
    legend(panels[0])
    footnote(figure, f"{cells.attrs.get('stuck', 0)} cells were stuck from the start, and are left out.", GREY)
    return figure
