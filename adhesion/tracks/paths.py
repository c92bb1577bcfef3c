"""Spots as tracks along the flow, from a file or from memory, with the flow's direction checked against them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError, bad_key, bad_value
from adhesion.inputs.memory import column, key_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import one_spelling
from adhesion.inputs.table import MOST_LABELS
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import Dataset
from adhesion.tracks.artefacts import pixel_of, unmeasured
from adhesion.tracks.direction import directions, warn_of_depth
from adhesion.tracks.groups import LABELS, MOST_FLOWS, as_text, joined, label_key, movies_of
from adhesion.tracks.names import Origin
from adhesion.tracks.seams import movie_columns, sorting_columns, warn_of_restarts


class Track(NamedTuple):
    time: Floats
    along: Floats
    across: Floats


class Tracks(NamedTuple):
    """The spots of track k are those from ``starts[k]`` to before ``starts[k + 1]``, in order of time."""

    time: Floats
    along: Floats
    across: Floats
    starts: Integers
    names: Array
    about: dict[str, Array]  # each track's movie, condition, replicate, and u or flow, where they are known
    direction: Floats  # of each track's flow, in degrees
    notes: Notes
    exposure: float = 0.0  # seconds
    min_spots: int = 1  # that a track must have had to be kept
    pixel: float = 0.0  # the step to which positions are rounded, if it is coarse beside their noise
    origins: Mapping[str, Origin] = {}  # of each movie that was read from a file, by its name

    def at_least(self, spots: int) -> "Tracks":
        """Without the tracks that have fewer spots."""
        counts = np.diff(self.starts)
        kept = counts >= spots
        if not kept.any():
            raise bad_value("min_spots", spots, f"no track is that long; the longest has {counts.max(initial=0)} spots")
        rows = kept.repeat(counts)
        return self._replace(
            time=self.time[rows],
            along=self.along[rows],
            across=self.across[rows],
            starts=np.append(0, np.cumsum(counts[kept])),
            names=self.names[kept],
            about={name: values[kept] for name, values in self.about.items()},
            direction=self.direction[kept],
            min_spots=spots,
        )

    def each(self) -> Iterator[Track]:
        for first, end in zip(self.starts[:-1], self.starts[1:], strict=True):
            yield Track(self.time[first:end], self.along[first:end], self.across[first:end])

    @property
    def owner(self) -> Integers:
        """Each spot's track."""
        return np.arange(self.starts.size - 1).repeat(np.diff(self.starts))

    @property
    def within(self) -> Array:
        """Which steps from one spot to the next lie within a track."""
        within = np.ones(self.time.size + 1, dtype=bool)
        within[self.starts] = False
        return within[1:-1]

    def frame_interval(self) -> float:
        steps = np.diff(self.time)[self.within]
        return float(np.median(steps)) if steps.size else 0.0

    def noise(self) -> float:
        """The localisation error, from the scatter across the flow, where a cell hardly moves."""
        steps = np.diff(self.across)
        bends = np.diff(steps)[self.within[1:] & self.within[:-1]]
        return float(np.median(np.abs(bends)) / 0.6745 / math.sqrt(6)) if bends.size else 0.0


def _spots_of_paths(paths: Dataset) -> dict[str, Any]:
    """The kept paths of `simulate`, or the ODE's one, as spots."""
    if set(paths.position.dims) - {"path", "time"}:
        raise bad_key("spots", "the paths are from a sweep; choose one point of it with `.sel()`")
    x = np.atleast_2d(paths.position.transpose(..., "time").values)
    track = np.repeat(np.arange(x.shape[0]), x.shape[1])
    return {"track": track, "time": np.tile(paths.time.values, x.shape[0]), "x": x.ravel(), "y": np.zeros(x.size)}


def codes_of(*columns: Array) -> Integers:
    """A number for each combination of values, in their order."""
    codes = np.zeros(columns[0].size, dtype=np.int64)
    for values in columns:
        changes = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: values.size])  # a track's are alike
        distinct, own = np.unique(values[changes], return_inverse=True)
        codes = codes * distinct.size + own.repeat(np.diff(changes, append=values.size))
    return codes


def _about(spots: Any, keys: Mapping[str, Any], count: int, notes: Notes) -> dict[str, Array]:
    """Each spot's track, and any movie, condition, replicate and flow."""
    about = {}
    for name, key in keys.items():
        values = np.broadcast_to(np.asarray(spots[key]), count)
        about[name] = as_text(values) if values.dtype == object else values
        if name in LABELS and count:
            codes = codes_of(texts := as_text(values))
            distinct = texts[np.unique(codes, return_index=True)[1]].tolist()
            spellings = one_spelling(distinct, name, notes.warn)
            if values.dtype.kind not in "iub":
                about[name] = np.array([spellings[each] for each in distinct])[codes]
    if (u := column(spots, "u", "velocity")) is not None:
        about["u"] = np.broadcast_to(u, count)
    return about


def _other_columns(spots: Any, used: set[Any], count: int) -> dict[str, Any]:
    """Those that have few enough values to name movies, each as a Categorical."""
    import pandas as pd

    others = {}
    for key in getattr(spots, "variables", spots):
        if key not in used and np.shape(spots[key]) == (count,):
            values = np.asarray(getattr(spots[key], "magnitude", spots[key]))
            with suppress(TypeError):  # for cells that are lists or the like
                codes, distinct = pd.factorize(values)
                if 1 < len(distinct) <= MOST_LABELS:
                    others[str(key)] = pd.Categorical.from_codes(codes, distinct)
    return others


def _columns(spots: Any) -> tuple[Floats, Floats, Floats, dict[str, Any]]:
    """The times and the positions, and the keys of the track and of what is known of it."""
    try:
        keys = {"track": key_of(spots, "track"), "flow": key_of(spots, "flow")}
        keys |= {role: label_key(spots, role) for role in ("movie", *LABELS)}
        time, x, y = column(spots, "time", "time"), column(spots, "x", "length"), column(spots, "y", "length")
        if time is None or x is None or y is None or keys["track"] is None:
            raise KeyError
    except (KeyError, TypeError, IndexError):
        raise bad_key("spots", "must have the variables track, time, x and y, as from tracks.read") from None
    return time, x, y, {name: key for name, key in keys.items() if key is not None}


def _groups(
    about: Mapping[str, Array], label: Array, time: Floats, place: Array, others: dict[str, Any], notes: Notes
) -> list[Array]:
    """The columns under each of whose values the tracks' numbers may start again."""
    groups = [about[name] for name in ("movie", *LABELS, "flow") if name in about]
    if "u" in about and np.unique(about["u"]).size <= min(MOST_FLOWS, label.size / 2):
        groups.append(about["u"])
    if others:
        parting = movie_columns(codes_of(*groups, label), time, place, others, notes.warn)
        groups += [np.asarray(others.pop(title)) for title in parting]
        kinds = [np.zeros(time.size), *(about[name] for name in (*LABELS, "flow", "u") if name in about)]
        sorting_columns(codes_of(*groups, label), codes_of(*kinds), others, notes.warn)
    return groups


def _in_order(track: Integers, time: Floats, place: Array, label: Array, notes: Notes) -> Integers:
    """The spots that were measured, each once, by track and time."""
    order = np.lexsort((time, track))
    twice = (np.diff(time[order]) == 0) & (np.diff(track[order]) == 0)
    if (moved := twice & (np.diff(place[order]) != 0)).any():
        raise bad_key("spots", f"track {label[order][1:][moved][0]} is at two places at once; is a `movie` missing?")
    order = np.delete(order, np.flatnonzero(twice))
    return order[~unmeasured(track[order], time[order], place[order].real, place[order].imag, notes)]


def tracks_of(spots: Any, direction: float) -> Tracks:
    notes = Notes.of(spots)
    spots = _spots_of_paths(spots) if "position" in getattr(spots, "data_vars", ()) else spots
    time, x, y, keys = _columns(spots)
    seen = ~(np.isnan(x) & np.isnan(y))
    if not np.isfinite([time, x, y])[:, seen].all():
        raise bad_key("spots", "every time and position must be finite")
    about = _about(spots, keys, time.size, notes)
    used = {*keys.values(), *(key_of(spots, name) for name in ("time", "x", "y", "u"))}
    others, place = _other_columns(spots, used, time.size), x + 1j * y
    if not seen.all():
        notes.warn(f"left out {(~seen).sum()} spots with no position, as missed frames")
        time, place = time[seen], place[seen]
        about, others = ({name: values[seen] for name, values in each.items()} for each in (about, others))

    label = about.pop("track")
    groups = _groups(about, label, time, place, others, notes)
    track = codes_of(*groups, label)
    order = _in_order(track, time, place, label, notes)
    starts = np.flatnonzero(np.diff(track[order], prepend=-1, append=-2)) if order.size else np.zeros(1, dtype=np.int64)
    first, last = order[starts[:-1]], order[starts[1:] - 1]
    by_track, names = {name: values[first] for name, values in about.items()}, label[first]
    movie = by_track.get("movie", np.full(first.size, ""))
    if np.unique(names).size < names.size:
        movie = by_track["movie"] = movies_of(movie, *(values[first] for values in groups))
        names = joined(movie, names)

    with suppress(InputError):  # it is not used, so whatever it holds is no fault
        if first.size and (z := column(spots, "z", "length")) is not None:
            warn_of_depth(place[order], np.broadcast_to(z, seen.shape)[seen][order], starts[:-1], notes.warn)
    x, y = place[order].real, place[order].imag
    spots_in_order = Tracks(time[order], x, y, starts, names, {}, np.zeros(names.size), notes)
    noise = min(spots_in_order.noise(), spots_in_order._replace(across=x).noise())
    angles = directions(place[last] - place[first], movie, noise, direction, notes)
    turned = place[order] * np.round(np.exp(-1j * np.radians(angles)), 15).repeat(np.diff(starts))
    along, across = turned.real.copy(), turned.imag.copy()
    warn_of_restarts(time[order], along, across, starts, notes.warn)
    return Tracks(time[order], along, across, starts, names, by_track, angles, notes, pixel=pixel_of(x, y))
