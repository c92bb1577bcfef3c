"""How tracked cells move: their velocities, their pauses and the steps between, with no model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.inputs.notes import Notes
from adhesion.inputs.validation import Positive, Real, checked
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Dataset, Variables, dataset, flags
from adhesion.outputs.regimes import DEFINITIONS, REGIMES, TRACK_CLASSES
from adhesion.tracks.comparison import compared, condition_means
from adhesion.tracks.direction import UNSTATED
from adhesion.tracks.doubts import check_flow, check_radius
from adhesion.tracks.entries import Label, checked_entries, grouped, load_movies
from adhesion.tracks.measuring import TOO_SHORT, Measured, Spells, measure
from adhesion.tracks.paths import Tracks, tracks_of

_BINS, _POINTS = 60, 200
_FREE_WITHIN = 10.0  # times the fastest steps: a free velocity beyond that is left off the histogram


def definitions(measured: Measured) -> str:
    """What the classes mean for these tracks."""
    unknown = "; with no free velocity `u`, no cell is called free" if np.isnan(measured.u).any() else ""
    return f"{DEFINITIONS}{unknown}; too short: tracked for less than a dwell"


def measure_with_doubts(movies: Sequence[Tracks], radius: float, dwell: float) -> tuple[Measured, Notes]:
    """With a warning of whatever would make the measures wrong, or a comparison unfair."""
    for tracks in movies:
        check_radius(tracks, radius, dwell)
    measured, notes = measure(movies, radius, dwell), Notes(note for tracks in movies for note in tracks.notes)
    unknown = np.isnan(measured.u)
    if unknown.any() and not unknown.all():
        names = ", ".join(np.unique(measured.condition[unknown]).tolist())
        notes.warn(f"{names}: has no `u`, so none of its cells is called free, though those of other conditions may be")
    return measured, notes


class Axes(NamedTuple):
    """Where the curves of every condition are given."""

    conditions: Array
    names: Array  # of each, without its flow
    labels: Array
    velocity_edges: Floats
    pause_time: Floats
    step_length: Floats

    @classmethod
    def of(cls, measured: Measured, dwell: float) -> "Axes":
        low, high = np.quantile(measured.frame_velocity, [0.002, 0.998])
        free = np.nan_to_num(measured.u).max()
        low, high = min(low, 0), max(high, free if free < _FREE_WITHIN * high else 0) or 1.0
        width = (high - low) / (_BINS - 2)
        edges = width * (np.floor(low / width) - 0.5 + np.arange(_BINS + 1))  # with 0 in the middle of a bin
        first = np.unique(measured.condition, return_index=True)[1]
        first = first[np.argsort(measured.u[first], kind="stable")]
        words = (measured.condition[first], measured.condition_name[first], measured.label[first])
        longest = measured.pauses.duration[~measured.pauses.begun].max(initial=2 * dwell)
        furthest = measured.steps.distance[~measured.steps.begun].max(initial=width * dwell)
        return cls(*words, edges, np.geomspace(dwell / 1.5, 1.02 * longest, _POINTS), np.linspace(0, furthest, _POINTS))

    @property
    def coordinates(self) -> Variables:
        middles = (self.velocity_edges[1:] + self.velocity_edges[:-1]) / 2
        return {
            "condition": ("condition", self.conditions),
            "condition_name": ("condition", self.names, {"long_name": "name of the condition, without its flow"}),
            "condition_label": (
                "condition",
                self.labels,
                {"long_name": "the condition, with its flow as it was typed"},
            ),
            "velocity": ("velocity", middles, {"long_name": "velocity from frame to frame", "units": "um/s"}),
            "pause_time": ("pause_time", self.pause_time, {"long_name": "length of the pause", "units": "s"}),
        }


def curves(measured: Measured, axes: Axes) -> Variables:
    """What is compared between conditions, and with a model."""
    rows, classes = [], measured.classes
    for condition in axes.conditions:
        own = measured.condition == condition
        velocities = measured.frame_velocity[own[measured.frame_track]]
        density = (
            np.histogram(velocities, axes.velocity_edges)[0] / max(velocities.size, 1) / np.diff(axes.velocity_edges)
        )
        pauses = measured.pauses.survival(measured.pauses.duration, own, axes.pause_time)
        steps = measured.steps.survival(np.maximum(measured.steps.watched, 0), own, axes.step_length)
        rows.append((np.bincount(classes[own], minlength=len(TRACK_CLASSES)), density, pauses, steps))
    counts, density, pauses, steps = map(np.array, zip(*rows, strict=True))
    means = condition_means(measured, axes.conditions)
    return {
        "class_count": (("condition", "class"), counts[:, :TOO_SHORT], {"long_name": "tracks of each class"}),
        "too_short_count": ("condition", counts[:, TOO_SHORT], {"long_name": "tracks too short to show a pause"}),
        "condition_velocity": ("condition", means["velocity"], {"long_name": "mean velocity", "units": "um/s"}),
        "condition_stopped": ("condition", means["stopped"], {"long_name": "fraction of the time stopped"}),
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


def motion_variables(measured: Measured, axes: Axes, reference: str | None, notes: Notes) -> Variables:
    speed = {"units": "um/s"}
    free = [measured.u[measured.condition == each][0] for each in axes.conditions]
    return {
        "track": ("track", measured.name),
        "track_condition": ("track", measured.condition),
        **({"track_replicate": ("track", measured.replicate)} if (measured.replicate != "").any() else {}),
        "duration": ("track", measured.duration, {"units": "s"}),
        "mean_velocity": ("track", measured.mean_velocity, speed),
        "stopped_fraction": ("track", measured.stopped_fraction),
        "track_class": ("track", measured.classes, flags(TRACK_CLASSES) | {"comment": definitions(measured)}),
        **_spell_variables("pause", measured.pauses, measured),
        **_spell_variables("step", measured.steps, measured),
        **axes.coordinates,
        "class": ("class", np.array(REGIMES)),
        "free_velocity": ("condition", np.array(free), speed),
        "step_length": ("step_length", axes.step_length, {"long_name": "distance between pauses", "units": "um"}),
        **compared(measured, axes.conditions, reference, notes.warn),
        **curves(measured, axes),
    }


def motion_of(
    movies: Sequence[Tracks], radius: float, dwell: float, chamber: Chamber | None, reference: str | None
) -> tuple[Dataset, Axes]:
    measured, notes = measure_with_doubts(movies, radius, dwell)
    axes = Axes.of(measured, dwell)
    variables = motion_variables(measured, axes, reference, notes)
    if chamber and all("u" in tracks.about for tracks in movies):
        shear = chamber.shear_at(variables["free_velocity"][1])
        variables |= {name: ("condition", values) for name, values in shear.items()}
    return dataset(variables, radius=radius, dwell=dwell, **notes.attribute), axes


def _are_entries(given: object) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, Mapping) and "tracks" in given)


@checked
def motion(
    spots: Any,
    *,
    radius: Positive,
    dwell: Positive,
    direction: Real = UNSTATED,
    u: Positive | None = None,
    chamber: Chamber | None = None,
    reference: Label | None = None,
) -> Dataset:
    """Measure how tracked cells move, and compare conditions, with no model.

    Parameters
    ----------
    spots
        What `read` or a ``simulate`` returns; or a list of entries as `fit` takes them, such as ``[{"tracks": "a.csv",
        "condition": "control", "replicate": "donor 1"}, ...]``.
    radius
        In µm. A cell stands still while it stays within this distance for a ``dwell``.
    dwell
        In seconds: the shortest stay that counts as standing still.
    direction
        Of the flow, in degrees from +x towards +y. By default +x, unless a movie's tracks clearly run another way.
    u
        The velocity of a free cell in µm/s. If neither this nor the data give it, no cell is called free.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.
    reference
        The condition that the others are compared with. By default the one that is called ``control`` or the like, or
        else the first.

    Returns
    -------
    Dataset
        Each track's ``mean_velocity``, ``stopped_fraction`` and ``track_class``, and each pause and step. For each
        condition, ``condition_velocity``, ``condition_stopped`` and ``condition_pause``; and between conditions,
        ``velocity_ratio``, ``stopped_ratio`` and ``pause_ratio``. Those six have 95% intervals, as ``_lower`` and
        ``_upper``.

    Examples
    --------
    >>> from adhesion import tracks
    >>> spots = tracks.read("simulated_movies.csv")
    >>> tracks.motion(spots, radius=2, dwell=0.5).condition_velocity.values.round(1).tolist()
    [13.4, 28.1, 61.2]
    """
    if _are_entries(spots):
        shared = {"u": u, "direction": None if direction is UNSTATED else direction}
        entries = [
            entry | {key: value for key, value in shared.items() if entry.get(key) is None}
            if type(entry) is dict
            else entry
            for entry in checked_entries(spots)
        ]
        return motion_of(load_movies(entries, chamber), radius, dwell, chamber, reference)[0]
    tracks = tracks_of(spots, direction)
    if u is not None:
        tracks.about["u"] = np.full(tracks.names.size, u)
    check_flow(tracks)
    result = motion_of(grouped([tracks]), radius, dwell, chamber, reference)[0]
    in_own_units = "position" in getattr(spots, "data_vars", ()) and spots.position.attrs.get("units") == "1"
    if in_own_units:
        for variable in result.variables.values():
            variable.attrs["units"] = "1" if "um" in variable.attrs["units"] else variable.attrs["units"]
    return result
