"""Each track's velocity, pauses and steps, with no model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import bad_key
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.regimes import TRACK_CLASSES, regime_of
from adhesion.tracks.detection import completing, still_frames
from adhesion.tracks.paths import Tracks

TOO_SHORT = TRACK_CLASSES.index("too_short")


class Spells(NamedTuple):
    """Pauses, or steps. One that touches an end of its track is censored."""

    track: Array
    start: Floats
    duration: Floats
    distance: Floats
    watched: Floats  # the distance over which a pause would have been seen: not that of the track's last dwell
    begun: Array  # before the track did
    unfinished: Array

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


def _stopped(spots: Tracks, radius: float, last: Integers) -> Array:
    """For each frame, whether the step from it lies within a dwell for which the cell stands still."""
    still = still_frames(spots, radius, last)
    return np.cumsum(np.bincount(still, minlength=last.size) - np.bincount(last[still], minlength=last.size)) > 0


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
        regimes = list(map(regime_of, self.mean_velocity / self.u, self.stopped_fraction))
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


def _spells(spots: Tracks, owner: Integers, stopped: Array, could_pause: Array) -> tuple[Spells, Array]:
    """The pauses and the steps, and which are pauses. ``could_pause`` marks the frames from which a dwell was seen."""
    firsts, lasts = spots.starts[:-1][owner], spots.starts[1:][owner] - 1
    frames = np.arange(owner.size)
    begin = np.flatnonzero(((frames == firsts) | (stopped != np.roll(stopped, 1))) & (frames < lasts))
    end = np.minimum(np.append(begin[1:], owner.size), lasts[begin])
    last_start = firsts[begin] + np.bincount(owner, could_pause).astype(int)[owner[begin]] - 1
    spells = Spells(
        track=owner[begin],
        start=spots.time[begin],
        duration=spots.time[end] - spots.time[begin],
        distance=spots.along[end] - spots.along[begin],
        watched=spots.along[np.maximum(np.minimum(end, last_start), begin)] - spots.along[begin],
        begun=begin == firsts[begin],
        unfinished=end == lasts[begin],
    )
    return spells, stopped[begin]


def _joined(movies: Sequence[Tracks]) -> Tracks:
    """Only their spots."""
    columns = {name: np.concatenate([getattr(each, name) for each in movies]) for name in ("time", "along", "across")}
    counts = np.concatenate([np.diff(each.starts) for each in movies])
    return movies[0]._replace(starts=np.append(0, np.cumsum(counts)), **columns)  # type: ignore[arg-type]


@np.errstate(invalid="ignore")
def measure(movies: Sequence[Tracks], radius: float, dwell: float) -> Measured:
    """Every track of every entry, in order."""
    spots = _joined(movies)
    if not spots.within.any():
        raise bad_key("spots", "no track has more than one spot")
    firsts, lasts = spots.starts[:-1], spots.starts[1:] - 1
    owner, completed = np.arange(firsts.size).repeat(np.diff(spots.starts)), completing(spots.time, dwell, spots.starts)
    stopped, could_pause = _stopped(spots, radius, completed), completed < completed.size
    spells, is_pause = _spells(spots, owner, stopped, could_pause)
    duration = spots.time[lasts] - spots.time[firsts]
    time_stopped = np.bincount(spells.track, spells.duration * is_pause, firsts.size)
    return Measured(
        name=track_names(movies),
        condition=np.concatenate([_conditions(tracks) for tracks in movies]),
        condition_name=_texts(movies, "condition"),
        label=np.concatenate([labels_as_typed(tracks) for tracks in movies]),
        replicate=_texts(movies, "replicate"),
        u=np.concatenate([tracks.about.get("u", np.full(tracks.names.size, np.nan)) for tracks in movies]),
        duration=duration,
        mean_velocity=(spots.along[lasts] - spots.along[firsts]) / duration,
        stopped_fraction=np.where(could_pause[firsts], np.minimum(time_stopped / duration, 1), np.nan),
        frame_track=owner[:-1][spots.within],
        frame_velocity=np.diff(spots.along)[spots.within] / np.diff(spots.time)[spots.within],
        pauses=spells.take(is_pause),
        steps=spells.take(~is_pause),
    )
