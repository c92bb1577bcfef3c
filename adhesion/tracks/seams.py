"""Where a table holds several movies whose tracks share numbers, so that two cells would pass for one."""

from collections.abc import Mapping

import numpy as np

from adhesion.inputs.spelling import Warn
from adhesion.numerics.arrays import Array, Floats, Integers

MOST_MOVIES = 1000  # that a column with no known name is taken to hold
_LONG_GAP = 5  # frames
_FAR = 5  # times the longest steps
_ALL_BUT = 0.99
_LEAST_TRACKS, _LEAST_SHARE = 3, 0.25  # that break off, either of which is more than a tracker's slips
_ABSENCE, _LEAST_ABSENCE = 3, 20  # a gap in which no cell is kept track of: in the track's own frames, and in all


def _scales(passed: Floats, moved: Array) -> tuple[float, float]:
    """The length of a frame, and of a long step in one."""
    frame = float(np.quantile(passed, 0.25))
    return frame, float(np.quantile(np.abs(moved[passed < 1.5 * frame]), _ALL_BUT))


def _parts_movies(track: Integers, time: Floats, place: Array, codes: Integers) -> bool:
    """Whether tracks mostly break where a column's value changes: in time, or in place."""
    pieces = track * (codes.max() + 1) + codes
    if np.unique(pieces).size == np.unique(track).size:
        return False
    order = np.lexsort((time, pieces))
    passed, moved = np.diff(time[order]), np.diff(place[order])
    within = (np.diff(pieces[order]) == 0) & (passed > 0)
    if within.sum() < within.size / 2:
        return False
    frame, step = _scales(passed[within], moved[within])
    order = np.lexsort((time, track))
    seams = (np.diff(track[order]) == 0) & (np.diff(codes[order]) != 0)
    frames, moved = np.diff(time[order])[seams] / frame, np.abs(np.diff(place[order])[seams])
    return bool(np.mean((frames < 0.5) | (frames > _LONG_GAP) | (moved > _FAR * step * frames)) > 0.5)


def movie_columns(track: Integers, time: Floats, place: Array, others: Mapping[str, Array], warn: Warn) -> list[str]:
    """The titles of those of a table's other columns under which the tracks' numbers start again."""
    found = []
    for title, values in others.items():
        distinct, codes = np.unique(values, return_inverse=True)
        if (
            1 < distinct.size <= MOST_MOVIES
            and "" not in distinct.tolist()
            and _parts_movies(track, time, place, codes)
        ):
            warn(f"the tracks' numbers start again under '{title}', so each of its values is taken as a movie")
            track = np.unique(track * distinct.size + codes, return_inverse=True)[1]
            found.append(title)
    return found


def warn_of_restarts(time: Floats, along: Floats, across: Floats, starts: Integers, warn: Warn) -> None:
    """Tracks that break off and begin again elsewhere, where no column says why."""
    counts = np.diff(starts)
    owner = np.arange(counts.size).repeat(counts)
    within = np.diff(owner) == 0
    if not within.any():
        return
    owner, passed, moved = owner[1:][within], np.diff(time)[within], np.diff(along + 1j * across)[within]
    frame, step = _scales(passed, moved)
    is_elsewhere = (passed > _LONG_GAP * frame) & (np.maximum(-moved.real, np.abs(moved.imag)) > _FAR * step)
    is_long_gone = passed > frame * np.maximum(_ABSENCE * counts[owner], _LEAST_ABSENCE)
    broken = np.unique(owner[is_elsewhere | is_long_gone]).size
    if broken >= min(_LEAST_TRACKS, _LEAST_SHARE * counts.size):
        warn(
            f"{broken} of {counts.size} tracks break off and begin again far away or much later; if the data hold "
            "several movies with the same track numbers, velocities are wrong until a column `movie` names them"
        )
