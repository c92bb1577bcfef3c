"""A table's positions in µm and its times in seconds. No unit is guessed."""

import numpy as np

from adhesion.inputs.table import Table
from adhesion.inputs.units import factor
from adhesion.numerics.arrays import Floats
from adhesion.tracks.notes import Notes


def micrometres(table: Table, role: str, mark: str, pixel_size: float | None) -> Floats:
    stated = table.text("unit")[0].tolist() if "unit" in table.columns else [table.units[role]]
    if len(stated) > 1:
        raise table.fault(None, f"the rows have different units: {', '.join(stated)}")
    unit, size = stated[0], factor(stated[0], "length")
    if size is None and pixel_size is None:
        what = f"in {unit}" if unit else "in pixels, or in no stated unit"
        raise table.fault(None, f"positions are {what}; give pixel_size, the µm in one unit (1 if they are µm)")
    if size is not None and pixel_size not in (None, size):
        raise table.fault(None, f"positions are already in {unit}; leave pixel_size out")
    return (size or pixel_size or 1.0) * table.numbers(role, mark)


def _close(first: float, second: float) -> bool:
    return abs(first - second) <= 0.01 * second


def _from_both(table: Table, time: Floats, frames: Floats, frame_interval: float | None, notes: Notes) -> Floats | None:
    """Where a table has times and frames, each checks the other. None if the frames are to be used."""
    span, name = factor(table.units["time"], "time"), table.name
    step = float(np.ptp(time) / np.ptp(frames)) if np.ptp(frames) else None
    if frame_interval is None:
        if step == 1 and span == 1:
            notes.warn(f"{name}: its times equal its frames, as for a movie with no calibration; give frame_interval")
        return time * span if span else None
    if step and step != 1 and frame_interval == 1 and not _close(step * (span or 0), 1):  # as for a table in seconds
        return time * (span or 1.0)
    units = [span] if span else [1, 1e-3, 60]
    if step and step != 1 and not any(_close(step * unit, frame_interval) for unit in units):
        notes.warn(
            f"{name}: its times are {step * units[0]:.4g} apart, but frame_interval = {frame_interval:g} is used"
        )
    return None


def seconds(table: Table, mark: str, frame_interval: float | None, first_frame: int, notes: Notes) -> Floats:
    if "frame" in table.columns and factor(table.units["frame"], "time"):  # called a frame, but with a unit of time
        table.columns["time"], table.units["time"] = table.columns.pop("frame"), table.units["frame"]
        table.titles["time"] = table.title("frame")
    time = table.numbers("time", mark) if "time" in table.columns else None
    frames = table.numbers("frame", mark) if "frame" in table.columns else None
    if (
        time is not None
        and frames is not None
        and (checked := _from_both(table, time, frames, frame_interval, notes)) is not None
    ):
        return checked
    span = factor(table.units["time"], "time") if frames is None else None
    if span is None and frame_interval is None:
        what = "in frames" if time is None else "in frames, or in no stated unit"
        raise table.fault(None, f"times are {what}; give frame_interval, the seconds from one to the next")
    if frames is not None and (frames % 1 == 0).all():
        return (frames - min(first_frame, frames.min())) * (frame_interval or 1.0)
    time = frames if time is None else time
    assert time is not None
    step = float(np.diff(np.unique(time)).min(initial=np.inf))
    if span is None:  # times that lie one frame interval apart are in seconds already
        return time if _close(step, frame_interval or 1.0) else time * (frame_interval or 1.0)
    if frame_interval not in (None, span) and not _close(step * span, frame_interval):
        if step != 1 or span != 1:
            raise table.fault(
                None, f"times are already in {table.units['time']}, {step:g} apart; leave frame_interval out"
            )
        return time * frame_interval  # the seconds of a movie with no calibration
    return time * span
