"""A table's positions in µm and its times in seconds. No unit is guessed."""

from typing import NamedTuple

import numpy as np

from adhesion.inputs.table import Table
from adhesion.inputs.units import factor, fold
from adhesion.numerics.arrays import Array, Floats, Integers

_INCH = 25_400  # µm. ImageJ gives an image with no calibration the inches of its printed size.
_USUAL_UNITS = (1, 1e-3, 60)  # seconds, in which a column with no stated unit may be
_UNIT_SIZES = (*_USUAL_UNITS, 3600, 1e-6)  # values of frame_interval that may mean the seconds in one unit
_SAME, _ROUGHLY = 0.03, 0.1  # relative differences between two frame intervals
_SHORTEST_FRAME, _LONGEST_TIME = 1e-5, 1e10  # seconds; the second allows for a calendar's count from 1970
_UNEVEN = 5  # the factor between one frame's length and the next, past which a time is in doubt
_LONGEST_GAP = 1000  # frames


def _scaled(values: Floats, size: float) -> Floats:
    """Most files are in µm and seconds, and a long column is slow to copy."""
    return values if size == 1 else values * size


def micrometres(table: Table, role: str, mark: str, pixel_size: float | None) -> Floats:
    stated = table.text("unit")[0].tolist() if "unit" in table.columns else [table.units[role]]
    if len(stated) > 1:
        raise table.fault(None, f"the rows have different units: {', '.join(stated)}")
    unit, size = stated[0], factor(stated[0], "length")
    size = None if size == _INCH else size
    if size is None and pixel_size is None:
        what = f"in {unit}" if unit else "in pixels, or in no stated unit"
        raise table.lacking(
            "pixel_size", None, f"positions are {what}; give pixel_size, the µm in one unit (1 if they are µm)"
        )
    if size is not None and pixel_size not in (None, size):
        raise table.fault(None, f"positions are already in {unit}; leave pixel_size out")
    return _scaled(table.numbers(role, mark), size or pixel_size or 1.0)


class _Steps(NamedTuple):
    """Pairs of rows that follow one another in a track."""

    rows: Integers | slice  # by track and time
    is_step: Array  # from each of those to the next

    @classmethod
    def by(cls, order: Floats, track: Integers) -> "_Steps":
        is_within = track[1:] == track[:-1]
        if (track[1:] < track[:-1]).any() or (is_within & (order[1:] < order[:-1])).any():
            rows = np.lexsort((order, track))
            return cls(rows, cls.by(order[rows], track[rows]).is_step)
        return cls(slice(None), is_within & (order[1:] > order[:-1]))

    @property
    def earlier(self) -> Integers:
        return np.arange(self.is_step.size + 1)[self.rows][:-1][self.is_step]

    @property
    def later(self) -> Integers:
        return np.arange(self.is_step.size + 1)[self.rows][1:][self.is_step]

    def of(self, values: Floats) -> Floats:
        return np.diff(values[self.rows])[self.is_step]

    def range_of(self, values: Floats) -> tuple[float, float]:
        """The least and the greatest of those."""
        passed = np.diff(values[self.rows])
        return passed.min(where=self.is_step, initial=np.inf), passed.max(where=self.is_step, initial=0)


def _close(first: float, second: float, share: float = _SAME) -> bool:
    return abs(first - second) <= share * second


def _usual(steps: Floats) -> float:
    """The length of one frame, among steps of which some span a gap; 0 if there is none."""
    return float(steps[steps < 1.5 * np.quantile(steps, 0.25)].mean()) if steps.size else 0.0


def _from_both(table: Table, time: Floats, frames: Floats, steps: _Steps, interval: float | None) -> Floats | None:
    """Where a table has times and frames, each checks the other. None if the frames are to be used."""
    span, passed = factor(table.units["time"], "time"), steps.of(time)
    step = float(passed.sum() / steps.of(frames).sum()) if passed.size else 0.0
    is_in_seconds = interval == 1 and step not in (0, 1) and not _close(step * (span or 0), 1)
    by_time = is_in_seconds or (interval is None and span is not None)
    if (passed <= 0).any():
        at = int(np.argmax(passed <= 0))
        cause = f"the time does not increase from line {table.lines[steps.earlier[at]]}, though the frame does"
        if by_time or interval is None:
            raise table.fault(steps.later[at], f"{cause}; correct it, or give frame_interval to go by the frames")
        if (passed < 0).any():
            table.warn(f"on line {table.lines[steps.later[at]]} {cause}, so the frames are used")
        return None
    if by_time:
        if step == 1 and span == 1:
            table.warn("its times equal its frames, as for a movie with no calibration; give frame_interval")
        change = np.abs(np.diff(np.log(passed / steps.of(frames)))) * (steps.later[:-1] == steps.earlier[1:])
        if (change > np.log(_UNEVEN)).any():
            line = table.lines[steps.later[change.argmax()]]
            table.warn(f"near line {line} its times disagree with its frames; give frame_interval to use the frames")
        return time * (span or 1.0)
    units = [span] if span else _USUAL_UNITS
    if interval and step not in (0, 1) and not any(_close(step * unit, interval) for unit in units):
        table.warn(f"its times are {step * units[0]:.4g} apart, but frame_interval = {interval:g} is used")
    return None


def _on_frames(time: Floats, steps: _Steps, interval: float) -> Floats | None:
    """The frames' own times, if these are those but for the digits that the file has dropped."""
    frames = np.round(time / interval)
    for digit in (1, 0.1, 0.01, 1e-3, 1e-4):
        if digit < 0.6 * interval and np.allclose(time / digit, np.round(time / digit), rtol=0, atol=1e-4):
            is_rounding = np.abs(time - frames * interval).max() <= 0.51 * digit
            return frames * interval if is_rounding and steps.of(frames).min(initial=2) == 1 else None
    return None


def _from_times(table: Table, time: Floats, steps: _Steps, interval: float) -> Floats:
    """A column of times, with a ``frame_interval``. With no unit, it may hold frames."""
    unit = table.units.get("time", "")
    span, step, is_whole = factor(unit, "time"), _usual(steps.of(time)), bool((time % 1 == 0).all())
    counts_frames = is_whole and steps.of(time).min(initial=np.inf) == 1
    if fold(unit) in ("frame", "frames") or (span is None and counts_frames) or (span == 1 and step == 1):
        return time * interval  # the last is in the seconds of a movie with no calibration
    for size in [span] if span else _USUAL_UNITS:
        if (exact := _on_frames(time * size, steps, interval)) is not None:
            return exact
        if _close(step * size, interval, _ROUGHLY):
            if not _close(step * size, interval):
                table.warn(f"its times are {step * size:.4g} s apart, and are used in place of frame_interval")
            return time * size
    if span and (span == interval or not step):
        return time * span
    if span:
        raise table.fault(None, f"times are already in {unit}, {step:g} apart; leave frame_interval out")
    if interval in _UNIT_SIZES and not 0 < step * interval < _SHORTEST_FRAME:
        return time * interval
    if not is_whole:
        cause = f"times are {step:.4g} apart, so they are not frames, nor {interval:g} s apart in any usual unit"
        raise table.fault(None, f"{cause}; put their unit in the header, or give frame_interval=1 for seconds")
    if step:
        table.warn(f"its times are taken as the numbers of frames, though they are {step:.4g} apart")
    return time * interval


def _from_points(table: Table, time: Floats, track: Integers, interval: float | None) -> Floats | None:
    """MTrackJ numbers each track's points. They stand for the frames where its times have too few digits."""
    points = table.numbers("point")
    steps = _Steps.by(points, track)
    if not (repeats := steps.of(time) == 0).any():
        return None
    if interval is None:
        cause = "the time is that of the point before; give frame_interval, to go by the points' numbers"
        raise table.fault(steps.later[repeats.argmax()], cause)
    table.warn("its times do not tell its frames apart, so each track's points are taken as successive frames")
    return (points - 1) * interval


def _seconds(table: Table, mark: str, track: Integers, interval: float | None, first_frame: int) -> Floats:
    if "frame" in table.columns and factor(table.units["frame"], "time"):  # called a frame, but with a unit of time
        table.columns["time"], table.units["time"] = table.columns.pop("frame"), table.units["frame"]
        table.titles["time"] = table.title("frame")
    time = table.numbers("time", mark) if "time" in table.columns else None
    frames = table.numbers("frame", mark) if "frame" in table.columns else None
    found = None
    if time is not None and frames is not None:
        found = _from_both(table, time, frames, _Steps.by(frames, track), interval)
    elif time is not None and "point" in table.columns:
        found = _from_points(table, time, track, interval)
    if found is not None:
        return found
    span = factor(table.units["time"], "time") if frames is None else None
    if interval is None and span and time is not None:
        return _scaled(time, span)
    if interval is None:
        what = "in frames" if time is None else "in frames, or in no stated unit"
        raise table.lacking(
            "frame_interval", None, f"times are {what}; give frame_interval, the seconds from one to the next"
        )
    if frames is not None and (frames % 1 == 0).all():
        return (frames - min(first_frame, frames.min())) * interval
    time = frames if time is None else time
    assert time is not None
    return _from_times(table, time, _Steps.by(time, track), interval)


@np.errstate(all="ignore")
def seconds(table: Table, mark: str, track: Integers, frame_interval: float | None, first_frame: int) -> Floats:
    """Each row's time. ``track`` tells the rows of one track from another's."""
    time = _seconds(table, mark, track, frame_interval, first_frame)
    if max(time.max(), -time.min()) > _LONGEST_TIME:
        row = int(np.abs(time).argmax())
        raise table.fault(row, f"the time is {time[row]:.3g} s, which no movie lasts")
    steps = _Steps.by(time, track)
    shortest, longest = steps.range_of(time)
    if longest > _LONGEST_GAP * shortest and longest > _LONGEST_GAP * _usual(passed := steps.of(time)):
        line = table.lines[steps.later[passed.argmax()]]
        table.warn(f"the spot on line {line} comes {passed.max():.3g} s after the one before it in its track")
    return time
