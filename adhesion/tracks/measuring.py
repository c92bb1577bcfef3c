"""Each track's velocity, pauses and steps, with no model."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import bad_key
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.regimes import TRACK_CLASSES, regime_of
from adhesion.tracks.detection import completing, still_frames_with_reach
from adhesion.tracks.paths import Tracks, codes_of

TOO_SHORT = TRACK_CLASSES.index("too_short")


class Spells(NamedTuple):
    """Pauses, or steps. One that touches an end of its track is censored."""

    track: Array
    start: Floats
    duration: Floats
    distance: Floats
    origin: Floats  # along the flow, where it starts
    approach: Floats  # the distance from the spot before, and the time from it; 0 if there is none
    approach_time: Floats
    place: Array  # its mean position, along the flow and across it, as a complex number
    watched: Floats  # the distance over which a pause would have been seen: not that of the track's last dwell
    begun: Array  # before the track did
    unfinished: Array

    @property
    def end(self) -> Floats:
        return self.start + self.duration

    def total(self, values: Array, tracks: int) -> Floats:
        """Of a value for each spell, by track."""
        return np.bincount(self.track, values, tracks).astype(float)

    def joined(self, carries_on: Array) -> "Spells":
        """With some made part of the one before them."""
        first, last = self.take(~carries_on), self.take(~np.roll(carries_on, -1))
        distance = last.origin + last.distance - first.origin
        return first._replace(duration=last.end - first.start, distance=distance, unfinished=last.unfinished)

    def take(self, rows: Array) -> "Spells":
        return Spells._make(column[rows] for column in self)

    def survival(self, lengths: Floats, chosen: Array, at: Floats) -> Floats:
        """By Kaplan and Meier, over the chosen tracks' spells whose start was seen. NaN past the longest."""
        seen = chosen[self.track] & ~self.begun
        if not seen.any():
            return np.full(at.size, np.nan)
        steps, levels = kaplan_meier(lengths[seen], ~self.unfinished[seen])
        survival = levels[np.searchsorted(steps, at * (1 + 1e-9), side="right") - 1]
        return np.where((at <= steps[-1]) | (survival == 0), survival, np.nan)


class Measured(NamedTuple):
    """By track: its condition, free velocity, length in time, and so on. By frame: the velocities.

    What a track cannot show is NaN: a flow that was not given, the velocity of one spot, and the time stopped of a
    track that is shorter than a dwell.
    """

    name: Array
    condition: Array  # its name and its flow in µm/s
    condition_name: Array
    label: Array  # its name and its flow as that was typed
    replicate: Array
    condition_number: Integers
    movie: Integers
    u: Floats
    direction: Floats
    frame_interval: Floats
    start: Floats
    duration: Floats
    first_place: Array  # along the flow and across it, as a complex number
    last_place: Array
    mean_velocity: Floats
    stopped_fraction: Floats
    frame_track: Array
    frame_velocity: Floats
    frame_duration: Floats
    pauses: Spells
    steps: Spells
    radius: float
    dwell: float

    @property
    def classes(self) -> Array:
        regimes = list(map(regime_of, (self.mean_velocity / self.u).tolist(), self.stopped_fraction.tolist()))
        return np.where(np.isnan(self.stopped_fraction), TOO_SHORT, regimes).astype(np.int8)


def _texts(movies: Sequence[Tracks], name: str) -> Array:
    return np.concatenate([tracks.about.get(name, np.full(tracks.names.size, "")).astype(str) for tracks in movies])


def _conditions(tracks: Tracks, *, as_typed: bool = False) -> Array:
    """Each track's condition and flow, in words."""
    flows: Any = tracks.about.get("flow")
    if "u" in tracks.about and not (as_typed and flows is not None):
        flows = [f"{u:.4g} µm/s" for u in tracks.about["u"].tolist()]
    parts = [each for each in (tracks.about.get("condition"), flows) if each is not None]
    return np.array(
        [", ".join(filter(None, map(str, row))) for row in zip(*parts, strict=True)]
        if parts
        else ["all"] * tracks.names.size
    )


def labels_as_typed(tracks: Tracks) -> Array:
    return _conditions(tracks, as_typed=True)


def names_and_labels(movies: Sequence[Tracks]) -> list[str]:
    """By which a user may name a condition: alone, or with its flow."""
    labels = [label for tracks in movies for label in labels_as_typed(tracks).tolist()]
    return list(filter(None, dict.fromkeys([*_texts(movies, "condition").tolist(), *labels])))


def track_names(movies: Sequence[Tracks]) -> Array:
    """With several entries of data, each name begins with its entry's number."""
    numbered = [f"{number + 1}/{name}" for number, tracks in enumerate(movies) for name in tracks.names]
    return np.array(numbered) if len(movies) > 1 else movies[0].names


def joined_spots(movies: Sequence[Tracks]) -> Tracks:
    """Only their spots."""
    columns = {name: np.concatenate([getattr(each, name) for each in movies]) for name in ("time", "along", "across")}
    counts = np.concatenate([np.diff(each.starts) for each in movies])
    return movies[0]._replace(starts=np.append(0, np.cumsum(counts)), **columns)  # type: ignore[arg-type]


class _Frames:
    """What finding pauses needs of every spot, whatever the radius."""

    def __init__(self, spots: Tracks, dwell: float, widest: float) -> None:
        self.spots, self.dwell, self.owner = spots, dwell, spots.owner
        self.completed = completing(spots.time, dwell, spots.starts)  # the frame that completes a dwell from each
        self.still, self.reach = still_frames_with_reach(spots, widest, self.completed)
        self._sums = np.append(0, np.cumsum(spots.along + 1j * spots.across))
        # For each track, the last frame from which a dwell was seen.
        self.last_start = spots.starts[:-1] + np.bincount(self.owner, self.completed < self.owner.size).astype(int) - 1

    def _mean_place(self, first: Integers, last: Integers) -> Array:
        return (self._sums[last + 1] - self._sums[first]) / (last + 1 - first)

    def _bounds(self, begin: Integers) -> tuple[Integers, Integers]:
        return begin, np.minimum(np.append(begin[1:], self.owner.size), self.spots.starts[1:][self.owner[begin]] - 1)

    def _creeps(self, begin: Integers, end: Integers, radius: float) -> Integers:
        """The frames at which a cell has crept a further radius since its pause began, so that another begins.

        Its place is the mean over a dwell, which noise hardly moves. No part is shorter than a dwell.
        """
        time, counts = self.spots.time, end - begin
        pause = np.arange(begin.size).repeat(counts)
        frames = np.arange(pause.size) + (begin + counts - np.cumsum(counts))[pause]
        has_room = self.completed[frames] <= end[pause]
        pause, frames = pause[has_room], frames[has_room]
        home = self._mean_place(begin, self.completed[begin])
        radii = np.floor(np.abs(self._mean_place(frames, self.completed[frames]) - home[pause]) / radius)
        so_far = np.maximum.accumulate(radii + pause * (radii.max(initial=0) + 1))
        marks = np.flatnonzero(np.diff(so_far, prepend=-1))  # the first frame of each pause, too
        is_a_cut = (np.diff(pause[marks]) == 0) & (np.diff(time[frames[marks]]) >= self.dwell)
        return frames[marks[1:][is_a_cut]]

    def spells(self, radius: float) -> tuple[Spells, Spells]:
        """The pauses and the steps. A step from one frame to the next is paused if it lies within a still dwell."""
        (time, along, _, starts, *_), still, size = self.spots, self.still[self.reach <= radius], self.owner.size
        stopped = np.cumsum(np.bincount(still, minlength=size) - np.bincount(self.completed[still], minlength=size)) > 0
        begins = stopped != np.roll(stopped, 1)
        begins[starts[:-1][np.diff(starts) > 0]] = True
        begins[starts[1:] - 1] = False
        begin, end = self._bounds(np.flatnonzero(begins))
        begins[self._creeps(begin[stopped[begin]], end[stopped[begin]], radius)] = True
        begin, end = self._bounds(np.flatnonzero(begins))
        track = self.owner[begin]
        before = np.maximum(begin - 1, starts[track])
        spells = Spells(
            track=track,
            start=time[begin],
            duration=time[end] - time[begin],
            distance=along[end] - along[begin],
            origin=along[begin],
            approach=along[begin] - along[before],
            approach_time=time[begin] - time[before],
            place=self._mean_place(begin, end),
            watched=along[np.maximum(np.minimum(end, self.last_start[track]), begin)] - along[begin],
            begun=begin == starts[track],
            unfinished=end == starts[track + 1] - 1,
        )
        return spells.take(stopped[begin]), spells.take(~stopped[begin])


def measure_at(movies: Sequence[Tracks], radii: Sequence[float], dwell: float) -> Iterator[Measured]:
    """Every track of every entry, in order; once for each radius."""
    spots = joined_spots(movies)
    if not spots.within.any():
        raise bad_key("spots", "no track has more than one spot")
    firsts, lasts = spots.starts[:-1], spots.starts[1:] - 1
    frames, duration = _Frames(spots, dwell, max(radii)), spots.time[lasts] - spots.time[firsts]
    entry = np.arange(len(movies)).repeat([tracks.names.size for tracks in movies])
    condition, replicate = np.concatenate([_conditions(tracks) for tracks in movies]), _texts(movies, "replicate")
    condition_number = np.unique(condition, return_inverse=True)[1]
    movie = codes_of(entry, condition_number, replicate, _texts(movies, "movie"))
    with np.errstate(invalid="ignore"):
        whatever_the_radius: dict[str, Any] = {
            "name": track_names(movies),
            "condition": condition,
            "condition_name": _texts(movies, "condition"),
            "label": np.concatenate([labels_as_typed(tracks) for tracks in movies]),
            "replicate": replicate,
            "condition_number": condition_number,
            "movie": np.unique(movie, return_inverse=True)[1],
            "u": np.concatenate([tracks.about.get("u", np.full(tracks.names.size, np.nan)) for tracks in movies]),
            "direction": np.concatenate([tracks.direction for tracks in movies]),
            "frame_interval": np.array([tracks.frame_interval() for tracks in movies])[entry],
            "start": spots.time[firsts],
            "duration": duration,
            "first_place": spots.along[firsts] + 1j * spots.across[firsts],
            "last_place": spots.along[lasts] + 1j * spots.across[lasts],
            "mean_velocity": (spots.along[lasts] - spots.along[firsts]) / duration,
            "frame_track": frames.owner[:-1][spots.within],
            "frame_velocity": np.diff(spots.along)[spots.within] / np.diff(spots.time)[spots.within],
            "frame_duration": np.diff(spots.time)[spots.within],
        }
    could_pause = np.where(frames.last_start >= firsts, duration, np.nan)
    for radius in radii:
        pauses, steps = frames.spells(radius)
        stopped = np.minimum(pauses.total(pauses.duration, firsts.size) / could_pause, 1)
        yield Measured(
            **whatever_the_radius, stopped_fraction=stopped, pauses=pauses, steps=steps, radius=radius, dwell=dwell
        )


def measure(movies: Sequence[Tracks], radius: float, dwell: float) -> Measured:
    return next(measure_at(movies, [radius], dwell))
