"""How tracked cells move: their velocities, their pauses and the steps between, with no model."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.validation import Positive, Real, checked
from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.labels import Dataset, Variables, dataset, flags
from adhesion.outputs.regimes import DEFINITIONS, REGIMES, regime_of
from adhesion.tracks.detection import completing, still_frames
from adhesion.tracks.paths import UNSTATED, Track, Tracks, tracks_of

_BINS, _POINTS = 60, 200


class Spells(NamedTuple):
    """Pauses, or steps. One that touches an end of its track is censored."""

    track: Array
    start: Floats
    duration: Floats
    distance: Floats
    begun: Array  # before the track did
    unfinished: Array

    def survival(self, lengths: Floats, chosen: Array, at: Floats) -> Floats:
        """By Kaplan and Meier, over the chosen tracks' spells whose start was seen. NaN past the longest."""
        seen = chosen[self.track] & ~self.begun
        steps, levels = kaplan_meier(lengths[seen], ~self.unfinished[seen])
        survival = levels[np.searchsorted(steps, at * (1 + 1e-9), side="right") - 1]
        return (
            np.where((at <= steps[-1]) | (survival == 0), survival, np.nan) if seen.any() else np.full(at.size, np.nan)
        )


def _stopped(track: Track, radius: float, dwell: float) -> Array:
    """For each step from one frame to the next, whether it lies within a dwell for which the cell stands still."""
    still, covered = still_frames(track, radius, dwell), np.zeros(track.time.size + 1)
    np.add.at(covered, still, 1)
    np.add.at(covered, completing(track.time, dwell)[still], -1)
    return np.cumsum(covered)[:-2] > 0


class Measured(NamedTuple):
    """By track: its condition, free velocity, length in time, and so on. By frame: the velocities."""

    name: Array
    condition: Array
    u: Floats
    duration: Floats
    mean_velocity: Floats
    stopped_fraction: Floats
    frame_track: Array
    frame_velocity: Floats
    pauses: Spells
    steps: Spells

    @property
    def classes(self) -> Array:
        return np.array(list(map(regime_of, self.mean_velocity / self.u, self.stopped_fraction)), dtype=np.int8)


def _conditions(tracks: Tracks) -> Array:
    """Each track's condition and flow, in words."""
    flows = [f"{u:.4g} µm/s" for u in tracks.about["u"].tolist()] if "u" in tracks.about else tracks.about.get("flow")
    parts = [each for each in (tracks.about.get("condition"), flows) if each is not None]
    return np.array(
        [", ".join(filter(None, map(str, row))) for row in zip(*parts, strict=True)]
        if parts
        else ["all"] * tracks.names.size
    )


def track_names(movies: Sequence[Tracks]) -> Array:
    """With several entries of data, each name begins with its entry's number."""
    numbered = [f"{number + 1}/{name}" for number, tracks in enumerate(movies) for name in tracks.names]
    return np.array(numbered) if len(movies) > 1 else movies[0].names


def measure(movies: Sequence[Tracks], radius: float, dwell: float) -> Measured:
    """Tracks of a single spot say nothing, and are left out."""
    rows: list[tuple[Any, ...]] = []
    velocities = []
    spells: dict[bool, list[tuple[Any, ...]]] = {True: [], False: []}
    every_name = np.split(track_names(movies), np.cumsum([tracks.names.size for tracks in movies])[:-1])
    for tracks, names in zip(movies, every_name, strict=True):
        flows = tracks.about.get("u", np.full(tracks.names.size, np.nan))
        for name, condition, u, track in zip(names, _conditions(tracks), flows, tracks.each(), strict=True):
            if track.time.size < 2:
                continue
            stopped, time, along = _stopped(track, radius, dwell), track.time, track.along
            cuts = np.concatenate([[0], np.flatnonzero(np.diff(stopped)) + 1, [stopped.size]]).tolist()
            for first, last in pairwise(cuts):
                spell = (
                    time[first],
                    time[last] - time[first],
                    along[last] - along[first],
                    first == 0,
                    last == stopped.size,
                )
                spells[bool(stopped[first])].append((len(rows), *spell))
            duration = time[-1] - time[0]
            rows.append(
                (
                    name,
                    condition,
                    u,
                    duration,
                    (along[-1] - along[0]) / duration,
                    np.diff(time)[stopped].sum() / duration,
                )
            )
            velocities.append(np.diff(along) / np.diff(time))
    if not rows:
        raise InputError("spots: no track has more than one spot")
    name, condition, u, duration, mean, still = map(np.array, zip(*rows, strict=True))
    for each in np.unique(condition[np.isnan(u)]):  # where no flow is stated, the fastest cells stand for it
        own = np.flatnonzero(condition == each)
        u[own] = max(np.quantile([np.quantile(velocities[k], 0.9) for k in own], 0.9), 1e-300)
    frame_track = np.repeat(np.arange(len(rows)), [each.size for each in velocities])
    kinds = (int, float, float, float, bool, bool)
    found = [
        Spells._make(np.array([row[k] for row in spells[key]], dtype=kind) for k, kind in enumerate(kinds))
        for key in (True, False)
    ]
    return Measured(
        name, condition, u, duration, mean, np.minimum(still, 1), frame_track, np.concatenate(velocities), *found
    )


class Axes(NamedTuple):
    """Where the curves of every condition are given."""

    conditions: Array
    velocity_edges: Floats
    pause_time: Floats
    step_length: Floats

    @classmethod
    def of(cls, measured: Measured, dwell: float) -> "Axes":
        low, high = np.quantile(measured.frame_velocity, [0.002, 0.998])
        low, high = min(low, 0), max(high, measured.u.max())
        width = (high - low) / (_BINS - 2)
        edges = width * (np.floor(low / width) - 0.5 + np.arange(_BINS + 1))  # with 0 in the middle of a bin
        names, first = np.unique(measured.condition, return_index=True)
        names = names[np.argsort(measured.u[first], kind="stable")]
        longest = measured.pauses.duration[~measured.pauses.begun].max(initial=2 * dwell)
        furthest = measured.steps.distance[~measured.steps.begun].max(initial=width * dwell)
        return cls(names, edges, np.geomspace(dwell / 1.5, 1.02 * longest, _POINTS), np.linspace(0, furthest, _POINTS))

    @property
    def coordinates(self) -> Variables:
        middles = (self.velocity_edges[1:] + self.velocity_edges[:-1]) / 2
        return {
            "condition": ("condition", self.conditions),
            "velocity": ("velocity", middles, {"long_name": "velocity from frame to frame", "units": "um/s"}),
            "pause_time": ("pause_time", self.pause_time, {"long_name": "length of the pause", "units": "s"}),
        }


def curves(measured: Measured, axes: Axes) -> Variables:
    """What is compared between conditions, and with a model."""
    rows = []
    for condition in axes.conditions:
        own = measured.condition == condition
        velocities, time = measured.frame_velocity[own[measured.frame_track]], measured.duration[own]
        density = (
            np.histogram(velocities, axes.velocity_edges)[0] / max(velocities.size, 1) / np.diff(axes.velocity_edges)
        )
        pauses = measured.pauses.survival(measured.pauses.duration, own, axes.pause_time)
        steps = measured.steps.survival(np.maximum(measured.steps.distance, 0), own, axes.step_length)
        means = [
            each[own] @ time / (time.sum() or np.nan) for each in (measured.mean_velocity, measured.stopped_fraction)
        ]
        rows.append((np.bincount(measured.classes[own], minlength=len(REGIMES)), *means, density, pauses, steps))
    counts, velocity, stopped, density, pauses, steps = map(np.array, zip(*rows, strict=True))
    return {
        "class_count": (("condition", "class"), counts, {"long_name": "tracks of each class"}),
        "condition_velocity": (
            "condition",
            velocity,
            {"long_name": "mean velocity over all the time tracked", "units": "um/s"},
        ),
        "condition_stopped": ("condition", stopped, {"long_name": "fraction of the time tracked that is in pauses"}),
        "velocity_density": (("condition", "velocity"), density, {"long_name": "probability density", "units": "s/um"}),
        "pause_survival": (("condition", "pause_time"), pauses, {"long_name": "fraction of pauses not yet over"}),
        "step_survival": (("condition", "step_length"), steps, {"long_name": "fraction of steps that are longer"}),
    }


def _spell_variables(kind: str, spells: Spells, measured: Measured) -> Variables:
    return {
        f"{kind}_track": (kind, measured.name[spells.track], {"long_name": f"track of the {kind}"}),
        f"{kind}_condition": (kind, measured.condition[spells.track], {"long_name": f"condition of the {kind}"}),
        f"{kind}_start": (kind, spells.start, {"units": "s"}),
        f"{kind}_duration": (kind, spells.duration, {"units": "s"}),
        f"{kind}_distance": (kind, spells.distance, {"units": "um"}),
        f"{kind}_censored": (
            kind,
            spells.begun | spells.unfinished,
            {"long_name": "whether it touches an end of its track"},
        ),
    }


def motion_variables(measured: Measured, axes: Axes) -> Variables:
    speed = {"units": "um/s"}
    free = [measured.u[measured.condition == each][0] for each in axes.conditions]
    return {
        "track": ("track", measured.name),
        "track_condition": ("track", measured.condition),
        "duration": ("track", measured.duration, {"units": "s"}),
        "mean_velocity": ("track", measured.mean_velocity, speed),
        "stopped_fraction": ("track", measured.stopped_fraction),
        "track_class": ("track", measured.classes, flags(REGIMES) | {"comment": DEFINITIONS}),
        **_spell_variables("pause", measured.pauses, measured),
        **_spell_variables("step", measured.steps, measured),
        **axes.coordinates,
        "class": ("class", np.array(REGIMES)),
        "free_velocity": ("condition", np.array(free), speed),
        "step_length": ("step_length", axes.step_length, {"long_name": "distance between pauses", "units": "um"}),
        **curves(measured, axes),
    }


@checked
def motion(
    spots: Any, *, radius: Positive, dwell: Positive, direction: Real = UNSTATED, u: Positive | None = None
) -> Dataset:
    """Each track's velocity and class, each pause and step, and for each condition their histogram and survival.

    ``spots`` come from `read`, or are the result of a `simulate`. A cell pauses for as long as it stays within
    ``radius`` for a ``dwell`` at a time. ``u`` is the free velocity; if neither it nor the spots give one, that
    of the fastest cells stands for it.
    """
    tracks = tracks_of(spots, direction)
    if u is not None:
        tracks.about["u"] = np.full(tracks.names.size, u)
    measured = measure([tracks], radius, dwell)
    result = dataset(
        motion_variables(measured, Axes.of(measured, dwell)), radius=radius, dwell=dwell, **tracks.notes.attribute
    )
    in_own_units = "position" in getattr(spots, "data_vars", ()) and spots.position.attrs.get("units") == "1"
    if in_own_units:
        for variable in result.variables.values():
            variable.attrs["units"] = "1" if "um" in variable.attrs["units"] else variable.attrs["units"]
    return result
