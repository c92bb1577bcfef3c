"""What a row says of its lifetime: between which times it ended, and what it had to outlast to be seen."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs.table import Table
from adhesion.inputs.units import fold
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.cells import answers_in

_ROUNDING = 1e-9  # of a duration
_FRAME_ROUNDING = 1e-3  # of a frame, as `motion` allows in a dwell
_OFF_A_FRAME = 0.25  # of a frame, from which a duration is not a whole number of them
_SAME_FRAME = 0.01  # the share within which two statements of the frame interval agree
_DIGITS = 9  # of a second, to which movies have one frame interval
_AGAIN = "run `motion` again with this release"


class Timing(NamedTuple):
    """As in `Lifetimes`."""

    entry: Floats
    after: Floats
    by: Floats
    ended: Array
    frame: Floats


def refuse(table: Table, is_faulty: Array, role: str, cause: str) -> None:
    if is_faulty.any():
        row = int(is_faulty.argmax())
        raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)}, {cause}")


def whole_numbers(table: Table, role: str, mark: str) -> Floats:
    values = table.numbers(role, mark)
    refuse(table, values < 0, role, "and must not be negative")
    refuse(table, values % 1 != 0, role, "and must be a whole number")
    return values


def _in_frames(entry: Floats, frames: Floats, ended: Array, frame: Floats) -> Timing:
    """k frames mean between k - 1 and k intervals. ``entry`` is in intervals."""
    return Timing(entry * frame, (frames - 1) * frame, (frames - 1 + ended) * frame, ended, frame)


def _rounded(table: Table, seconds: Floats, frame: Floats) -> Floats:
    intervals = np.round(seconds / frame)
    if (is_off := np.abs(seconds / frame - intervals) > _OFF_A_FRAME).any():
        row = is_off.argmax()
        table.warn(
            f"{is_off.sum()} durations, the first on line {table.lines[row]}, are not whole frames of {frame[row]:g} s,"
            " and were rounded; check `frame_interval`, or leave it out if they are exact"
        )
    return intervals


def _ended(table: Table) -> Array:
    ended = answers_in(table, "ended") if "ended" in table.columns else np.ones(table.lines.size, dtype=bool)
    if "censored" not in table.columns:
        return ended
    censored = answers_in(table, "censored")
    if "ended" in table.columns:
        refuse(table, ended == censored, "censored", f"which contradicts '{table.title('ended')}'")
    return ~censored


def _counted_frames(table: Table, role: str, mark: str) -> Floats:
    if role != "last_frame":
        return whole_numbers(table, role, mark)
    for each in ("first_frame", role):
        if fold(table.units[each]) not in ("", "frame", "frames"):
            raise table.fault(None, f"'{table.title(each)}' must be the number of a frame; for times, give a duration")
    frames = whole_numbers(table, role, mark) - whole_numbers(table, "first_frame", mark) + 1
    refuse(table, frames < 1, role, f"which is before its '{table.title('first_frame')}'")
    return frames


def of_tethers(table: Table, source: Mapping[str, Any], mark: str) -> Timing:
    """A user's own table."""
    role = next(role for role in ("duration", "frames", "last_frame") if role in table.columns)
    shortest, ended = source["shortest"] or 0.0, _ended(table)
    frame = np.full(ended.size, source["frame_interval"] or 0.0)
    if role != "duration" or fold(table.units[role]) in ("frame", "frames"):
        if not frame.all():
            raise table.fault(None, f"'{table.title(role)}' is in frames, so the entry needs a `frame_interval`")
        frames = _counted_frames(table, role, mark)
        seconds = frames * frame
    else:
        seconds = table.quantity(role, "time", mark)
        frames = _rounded(table, seconds, frame) if frame.all() else seconds
    is_short = seconds < shortest * (1 - _ROUNDING)
    under = (
        f"which makes it shorter than the `shortest` of {shortest:g} s that can be seen; lower that, or drop the row"
    )
    if not frame.all():
        refuse(table, is_short, role, under)
        seconds = np.where(seconds < shortest * (1 + _ROUNDING), shortest, seconds)
        return Timing(np.full(ended.size, shortest), seconds, seconds, ended, frame)
    refuse(table, frames < 1, role, "which is no frame at all; a lifetime that is seen in one frame counts as one")
    fewest = max(np.ceil(shortest / frame[0] - _FRAME_ROUNDING), 1)
    refuse(table, is_short & (frames < fewest), role, under)
    # A `shortest` of 0.1 s lets in three frames of 0.033 s, if a row shows that by its own 0.1 s.
    return _in_frames(np.full(ended.size, min(fewest, frames.min()) - 1), frames, ended, frame)


def _of_the_movies(table: Table, source: Mapping[str, Any], key: str, mark: str) -> Floats:
    """The ``shortest`` or the ``frame_interval`` of each pause: by its column, or else by the entry."""
    if f"pause_{key}" in table.columns:
        return table.quantity(f"pause_{key}", "time", mark)
    if not source[key]:
        meaning = "the `dwell` that found them" if key == "shortest" else "that of their movie"
        raise table.fault(None, f"these pauses do not state their `{key}`; give the entry {meaning}, or {_AGAIN}")
    return np.full(table.lines.size, source[key])


def _keep_those_seen_to_begin(table: Table) -> None:
    """The age of the others is not known."""
    if {"track", "pause_start"} <= table.columns.keys():
        keys = np.stack([table.text(role)[1] for role in ("track", "pause_start")], axis=1)
        is_repeated = ~np.isin(np.arange(len(keys)), np.unique(keys, axis=0, return_index=True)[1])
        refuse(table, is_repeated, "track", "whose pause is listed twice, as in a sweep; choose one point with `where`")
    if "pause_begun" not in table.columns:
        cause = f"and the table does not say whether its start or its end was missed; {_AGAIN}"
        refuse(table, answers_in(table, "pause_censored"), "pause_censored", cause)
    elif (begun := answers_in(table, "pause_begun")).any():
        table.leave_out(begun, "whose pause began before its track")


def of_pauses(table: Table, source: Mapping[str, Any], mark: str) -> Timing:
    """The pauses of `motion`. A duration runs from the first still spot to the last, so it is a frame short."""
    _keep_those_seen_to_begin(table)
    if "pause_duration_unit" in table.columns:
        refuse(table, np.take(*table.text("pause_duration_unit")) != "s", "pause_duration_unit", "and must be s")
    shortest = np.maximum(_of_the_movies(table, source, "shortest", mark), source["shortest"] or 0)
    frame = _of_the_movies(table, source, "frame_interval", mark).round(_DIGITS)
    refuse(table, frame == 0, "pause_frame_interval", "and must be positive")
    if stated := source["frame_interval"]:
        differs = np.abs(frame - stated) > _SAME_FRAME * frame
        refuse(table, differs, "pause_frame_interval", f"but `frame_interval` is {stated:g}; leave that out")
    seconds = table.quantity("duration", "time", mark)
    is_short = seconds < shortest - _FRAME_ROUNDING * frame
    refuse(table, is_short, "duration", "which is under `shortest`; lower that, or drop such rows with `where`")
    intervals = _rounded(table, seconds, frame)
    entry = np.minimum(np.ceil(shortest / frame - _FRAME_ROUNDING), intervals)
    return _in_frames(entry, intervals + 1, ~answers_in(table, "pause_censored"), frame)
