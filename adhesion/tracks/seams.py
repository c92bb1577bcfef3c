"""What a table's unnamed columns hide: movies whose tracks share numbers, and groups that would be pooled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adhesion.inputs.spelling import Warn
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.tracks.formats import is_a_trackers_own
from adhesion.tracks.groups import listing

_LONG_GAP = 5  # frames
_FAR = 5  # times the longest steps
_ALL_BUT = 0.99
_LEAST_TRACKS, _LEAST_SHARE = 3, 0.25  # that break off, either of which is more than a tracker's slips
_ABSENCE, _LEAST_ABSENCE = 3, 20  # a gap in which no cell is kept track of: in the track's own frames, and in all


def _combinations(first: Integers, second: Array | None = None) -> int:
    """How many distinct values there are, or pairs of them."""
    import pandas as pd

    return pd.unique(first if second is None else first * (int(second.max(initial=0)) + 1) + second).size


def _scales(passed: Floats, moved: Array) -> tuple[float, float]:
    """The length of a frame, and of a long step in one."""
    frame = float(np.quantile(passed, 0.25))
    return frame, float(np.quantile(np.abs(moved[passed < 1.5 * frame]), _ALL_BUT))


def _parts_movies(track: Integers, time: Floats, place: Array, codes: Integers) -> bool:
    """Whether tracks mostly break where a column's value changes: in time, or in place."""
    pieces = track * (codes.max() + 1) + codes
    if _combinations(pieces) == _combinations(track):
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


def movie_columns(track: Integers, time: Floats, place: Array, others: Mapping[str, Any], warn: Warn) -> list[str]:
    """The titles of those of a table's other columns, each a Categorical, under which tracks' numbers start again."""
    found = []
    for title, cells in others.items():
        codes = cells.codes.astype(np.int64)
        if codes.min(initial=0) >= 0 and _parts_movies(track, time, place, codes):
            warn(f"the tracks' numbers start again under '{title}', so each of its values is taken as a movie")
            track = np.unique(track * cells.categories.size + codes, return_inverse=True)[1]
            found.append(title)
    return found


def sorting_columns(track: Integers, group: Integers, others: Mapping[str, Any], warn: Warn) -> list[str]:
    """The titles of those that sort whole tracks into kinds, within one group of a condition, replicate and flow."""
    found = []
    for title, cells in others.items():
        if is_a_trackers_own(title) or cells.codes.min(initial=0) < 0:
            continue
        tracks, kinds = _combinations(track), _combinations(group, cells.codes)
        if _combinations(group) < kinds <= tracks / 2 and _combinations(track, cells.codes) == tracks:
            names = listing(sorted(map(str, cells.remove_unused_categories().categories)))
            warn(f"the tracks that '{title}' sorts into {names} are pooled; name it the `condition` or the `replicate`")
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
