"""Which rows of a tracker's table are spots of a cell, and in what order."""

import re
from itertools import pairwise

import numpy as np

from adhesion.inputs.table import MISSING, Table, number_in
from adhesion.numerics.arrays import Array, Floats, Integers

_NO_TRACK = (*MISSING, "ø", "ã¸", "?", "-")
_JUMP = 2  # times a track's longest step: a spot that is further off belongs to another branch


def _matching(pattern: str, names: Array) -> Array:
    return np.array(list(map(re.compile(pattern).fullmatch, names.tolist())), dtype=bool)


def _say_no(marks: Array) -> Array:
    return np.array([mark.lower() == "false" or number_in(mark) == 0 for mark in marks.tolist()])


def _no_tracks(names: Array, codes: Integers) -> Array:
    """A lone word among track numbers heads no track, and nor does -1 where it is the only negative one."""
    is_number = _matching(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?", names)
    is_branch = _matching(r"\d+-\d+", names)
    lone = (np.bincount(codes) == 1) & ~is_number & ~is_branch & (is_number.sum() >= names.size / 2)
    minus_one = _matching(r"[-−]1([.,]0*)?([eE][-+]0+)?", names)
    minus_one &= np.char.startswith(names[~minus_one], "-").sum() == 0
    return np.isin(np.char.lower(names), _NO_TRACK) | lone | minus_one


def leave_out_strays(table: Table, layout: str) -> int:
    """Drop what the tracker marks as no cell, or as not found. Returns how many spots had no track."""
    names, codes = table.text("track")
    no_track = np.zeros(names.size, dtype=bool) if np.char.isdecimal(names).all() else _no_tracks(names, codes)
    if layout == "ilastik":  # whose tracks begin with 2
        no_track |= np.isin(names, ("0", "1"))
    untracked = table.leave_out(no_track[codes], "that belong to no track") if no_track.any() else 0
    for role in sorted({"visible", "spot visible"} & table.columns.keys()):
        marks, codes = table.text(role)
        untracked += table.leave_out(_say_no(marks)[codes], "that the tracker has hidden")
    if "filled in" in table.columns:
        marks, codes = table.text("filled in")
        table.leave_out((~_say_no(marks) & (marks != ""))[codes], "that the tracker has filled in")
    table.leave_out(table.is_missing("x") & table.is_missing("y"), "with no position, as missed frames")
    return untracked


def _one_branch(time: Floats, place: Array, repeated: str) -> Array:
    """Which spots of a track, in order of time, follow on from the first or the last spot where it splits."""
    frames = np.split(np.arange(time.size), np.flatnonzero(np.diff(time)) + 1)
    nearest = [np.abs(np.subtract.outer(place[rows], place[later])).min() for rows, later in pairwise(frames)]
    kept, here, others, reach = np.zeros(time.size, dtype=bool), None, np.empty(0), _JUMP * max(nearest)
    for rows in frames:
        if here is None or not others.size:
            near = rows[:0] if here is None else rows[np.abs(place[rows] - here) <= reach]  # not one that joins later
            row = (near if near.size else rows)[-1 if repeated == "last" else 0]
        else:
            row = rows[np.abs(place[rows] - here).argmin()]
            if rows.size == 1 and np.abs(others - place[row]).min() <= reach < abs(here - place[row]):
                others = place[rows]  # the other branch goes on alone
                continue
        kept[row], here = True, place[row]
        others = place[rows][place[rows] != here]
    return kept


def in_order(
    table: Table, track: Integers, time: Floats, x: Floats, y: Floats, repeated: str, *, may_split: bool
) -> tuple[Array | slice, int]:
    """The rows by track and time, and how many are left out since they repeat a track's time."""
    if ((track[1:] > track[:-1]) | ((track[1:] == track[:-1]) & (time[1:] > time[:-1]))).all():
        return slice(None), 0
    order = np.lexsort((time, track))
    track, time, place = track[order], time[order], (x + 1j * y)[order]
    again = (np.diff(track) == 0) & (np.diff(time) == 0)
    moved = again & (np.diff(place) != 0)
    if moved.any() and repeated == "refuse":
        row, earlier = order[1:][moved][0], order[:-1][moved][0]
        raise table.lacking(
            "repeated",
            row,
            f"track {table.cell('track', row)} is at another place at the same time on line {table.lines[earlier]}, as "
            "when a track splits or the file holds several movies; correct the track, name the `movie` among the "
            "`columns`, or give repeated='first' or 'last'",
        )
    kept = ~np.append(again, False) if repeated == "last" else ~np.append(False, again)
    # A track has branches if it is in two places in one frame, and again in the next.
    twice, frame = np.flatnonzero(moved), np.cumsum(np.append(False, ~again))
    splits = twice[1:][(np.diff(frame[twice]) == 1) & (np.diff(track[twice]) == 0)] if may_split else twice[:0]
    for number in np.unique(track[splits]):
        own = slice(np.searchsorted(track, number), np.searchsorted(track, number, side="right"))
        kept[own] = _one_branch(time[own], place[own], repeated)
    if splits.size:
        count, first = np.unique(track[splits]).size, table.cell("track", order[splits[0]])
        table.warn(f"{count} tracks split, the first being {first}; one branch of each is followed")
    table.say_left_out(order[~kept], "that repeat a track's time")
    return order[kept], int((~kept).sum())
