"""How tracked cells move and adhere, with no model: the public `motion`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.inputs.notes import Notes
from adhesion.inputs.validation import Positive, Real, checked
from adhesion.outputs.labels import Dataset, Variables, dataset, flags
from adhesion.outputs.measures import ROLLING_FLUX
from adhesion.outputs.regimes import DEFINITIONS, REGIMES, TRACK_CLASSES
from adhesion.tracks import radii
from adhesion.tracks.comparison import Design, by_replicate, sums_of
from adhesion.tracks.curves import Axes, curves
from adhesion.tracks.direction import UNSTATED
from adhesion.tracks.doubts import check_flow, check_radius, radius_for_the_noise
from adhesion.tracks.entries import Label, checked_entries, grouped, load_movies
from adhesion.tracks.extents import Extents, FieldSize
from adhesion.tracks.firm import Adhesion, adhesion_of, chosen_firm_after
from adhesion.tracks.groups import listing
from adhesion.tracks.measuring import Measured, Spells, measure_at, names_and_labels
from adhesion.tracks.mislinks import doubt_of, mislinks_of
from adhesion.tracks.paths import Tracks, tracks_of
from adhesion.tracks.readouts import Scales, of_each_track, warn_of_the_tracks, without_what_is_not_shown
from adhesion.tracks.shown import in_the_image, shown_spots

Field = tuple[Positive, Positive]


class Settings(NamedTuple):
    radius: float
    dwell: float
    firm_after: float | None = None
    field: FieldSize | None = None
    movie_length: float | None = None
    reference: str | None = None
    chamber: Chamber | None = None


class Motion(NamedTuple):
    """A result, with what it takes to measure a model's cells in the same way."""

    result: Dataset
    measured: Measured
    extents: Extents
    axes: Axes
    scales: Scales


def definitions(measured: Measured) -> str:
    """What the classes mean for these tracks."""
    unknown = "; with no free velocity `u`, no cell is called free" if np.isnan(measured.u).any() else ""
    return f"{DEFINITIONS}{unknown}; too short: tracked for less than a dwell"


def _warn_of_what_is_unfair(measured: Measured, extents: Extents, firm_after: float, notes: Notes) -> None:
    unknown, is_short = np.isnan(measured.u), extents.length[extents.of_track] < firm_after
    if unknown.any() and not unknown.all():
        names = ", ".join(np.unique(measured.condition[unknown]).tolist())
        notes.warn(f"{names}: has no `u`, so none of its cells is called free, though those of other conditions may be")
    if is_short.any() and not is_short.all():
        names = listing(np.unique(measured.label[is_short]).tolist())
        notes.warn(f"{names}: a movie is shorter than `firm_after`, {firm_after:.3g} s, so its cells are undecided")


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


def _more_of_the_pauses(measured: Measured, adhesion: Adhesion) -> Variables:
    """With all that a fit to their lifetimes needs, so that their table can stand alone."""
    pauses, seconds = measured.pauses, {"units": "s"}
    variables: Variables = {
        "pause_begun": ("pause", pauses.begun, {"long_name": "whether it began before its track"}),
        "pause_is_firm": ("pause", adhesion.is_firm, {"long_name": "whether the cell is firmly adherent"}),
        "pause_shortest": ("pause", np.full(pauses.track.size, measured.dwell), {"long_name": "dwell"} | seconds),
        "pause_frame_interval": ("pause", measured.frame_interval[pauses.track], seconds),
        **in_the_image("pause", "pause", pauses.place, measured.direction[pauses.track]),
    }
    if not np.isnan(measured.u).all():
        variables["pause_u"] = ("pause", measured.u[pauses.track], {"long_name": "free velocity", "units": "um/s"})
    if (measured.replicate != "").any():
        variables["pause_replicate"] = ("pause", measured.replicate[pauses.track])
    return variables


def _motion_variables(measured: Measured, axes: Axes) -> Variables:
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
    }


def motion_of(movies: Sequence[Tracks], settings: Settings) -> Motion:
    radius, dwell = settings.radius, settings.dwell
    for tracks in movies:
        check_radius(tracks, radius, dwell)
    notes = Notes(note for tracks in movies for note in tracks.notes)
    mislinks = [mislinks_of(tracks, radius) for tracks in movies]
    if doubt := doubt_of(mislinks):
        notes.warn(doubt)
    trials = radius * np.array(radii.FACTORS if len(names_and_labels(movies)) > 1 else [1])
    at_each_radius = measure_at([each.mended for each in mislinks], trials.tolist(), dwell)
    measured = next(at_each_radius)
    extents, axes = Extents.of(measured, settings.field, settings.movie_length), Axes.of(measured, dwell)
    firm_after = chosen_firm_after(settings.firm_after, dwell, extents)
    _warn_of_what_is_unfair(measured, extents, firm_after, notes)

    design, adhesion = (
        Design.of(measured, axes.conditions, settings.reference),
        adhesion_of(measured, extents, firm_after),
    )
    found = by_replicate(sums_of(measured, adhesion, extents), design.members)
    found, left_out = without_what_is_not_shown(found, design.labels)
    warn_of_the_tracks(adhesion, extents, design, notes.warn)
    if ROLLING_FLUX in found:
        for doubt in extents.doubts(
            measured, has_a_length=bool(settings.movie_length), has_a_field=bool(settings.field)
        ):
            notes.warn(doubt)
    scales = Scales.of(adhesion, extents, firm_after)
    variables = _motion_variables(measured, axes) | design.compared(found, notes.warn) | curves(measured, axes)
    variables |= of_each_track(adhesion) | _more_of_the_pauses(measured, adhesion)
    variables |= scales.coordinates | scales.curves(adhesion, extents, firm_after, design.members)
    variables |= shown_spots(movies, mislinks, measured, adhesion)
    if design.pairs:
        sums = (sums_of(each, adhesion_of(each, extents, firm_after), extents) for each in at_each_radius)
        others = [by_replicate(each, design.members) for each in sums]
        least = max(radius_for_the_noise(tracks, dwell) for tracks in movies)
        variables |= radii.by_radius(design, trials, [found, *others], least, notes.warn)
    if settings.chamber and all("u" in tracks.about for tracks in movies):
        shear = settings.chamber.shear_at(variables["free_velocity"][1])
        variables |= {name: ("condition", values) for name, values in shear.items()}
    attrs = {"radius": radius, "dwell": dwell, "firm_after": firm_after, **notes.attribute}
    if left_out:
        attrs["left_out"] = "\n".join(left_out)
    return Motion(dataset(variables, **attrs), measured, extents, axes, scales)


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
    firm_after: Positive | None = None,
    field: Field | None = None,
    movie_length: Positive | None = None,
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
    firm_after
        In seconds. A cell is firmly adherent from the start of a pause that lasts this long. By default 30, or a third
        of the movie if that is less.
    field
        The size of the field of view along x and y, in µm. By default its width is what the tracks span, and adherent
        cells are not given for each mm².
    movie_length
        In seconds, of every movie. By default the time from each one's first spot to its last.

    Returns
    -------
    Dataset
        For each condition, ``rolling_velocity``, ``firm_fraction``, ``rolling_fraction``, ``arrest_rate`` and
        ``rolling_flux``; and over all the time tracked, ``condition_velocity``, ``condition_stopped`` and
        ``condition_pause``. Between conditions, ``rolling_velocity_ratio``, ``velocity_ratio`` and so on. All those
        have 95% intervals, as ``_lower`` and ``_upper``. The attribute ``left_out`` says why any is missing. There are
        also ``adherent_cells`` against the movie's time, and each track, pause and step.

    Examples
    --------
    >>> from adhesion import tracks
    >>> spots = tracks.read("simulated_movies.csv")
    >>> tracks.motion(spots, radius=2, dwell=0.5).condition_velocity.values.round(1).tolist()
    [13.4, 28.1, 61.2]
    """
    settings = Settings(radius, dwell, firm_after, field, movie_length, reference, chamber)
    if _are_entries(spots):
        shared = {"u": u, "direction": None if direction is UNSTATED else direction}
        entries = [
            entry | {key: value for key, value in shared.items() if entry.get(key) is None}
            if type(entry) is dict
            else entry
            for entry in checked_entries(spots)
        ]
        return motion_of(load_movies(entries, chamber), settings).result
    tracks = tracks_of(spots, direction)
    if u is not None:
        tracks.about["u"] = np.full(tracks.names.size, u)
    check_flow(tracks)
    result = motion_of(grouped([tracks]), settings).result
    in_own_units = "position" in getattr(spots, "data_vars", ()) and spots.position.attrs.get("units") == "1"
    if in_own_units:
        for variable in result.variables.values():
            variable.attrs["units"] = "1" if "um" in variable.attrs["units"] else variable.attrs["units"]
    return result
