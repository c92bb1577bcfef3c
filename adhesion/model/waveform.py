"""The table of a measured flow."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import documents
from adhesion.inputs.text import read_bytes
from adhesion.numerics.arrays import Floats


def _recognise(names: list[str]) -> dict[str, int] | None:
    place = next((index for index, name in enumerate(names) if name in ("t", "time")), 0)
    return {"time": place, "velocity": 1 - place} if len(names) == 2 else None


@lru_cache(maxsize=8)
def _parsed(path: Path, _content: bytes) -> tuple[Floats, Floats]:
    table = read_table(documents(path)[0], _recognise, "two columns, the time and the relative velocity")
    mark = table.decimal_mark(["time", "velocity"])
    if table.units.pop("velocity") not in ("", "1", "-", "relative"):
        raise table.fault(None, f"'{table.title('velocity')}' must be relative to u, and have no unit")
    times, velocities = table.quantity("time", "time", mark), table.quantity("velocity", "velocity", mark)
    if (late := np.diff(times) <= 0).any():
        raise table.fault(int(late.argmax()) + 1, "the times must increase")
    return times, velocities


def waveform_of(path: Path, period: float | None) -> tuple[Floats, Floats]:
    """The times and the relative velocities. With a period, they reach past both of its ends."""
    times, velocities = _parsed(path, read_bytes(path, "data_bytes"))  # by content, so that an edit is seen
    if period is None:
        return times, velocities
    if times[-1] - times[0] > period * (1 + 1e-12):
        raise InputError(f"{path}: spans {times[-1] - times[0]:g} s, which is more than the period of {period:g} s")
    first = times[0] // period * period
    if times[-1] - times[0] < period * (1 - 1e-12):  # the last value is joined to the first of the next period
        times, velocities = np.append(times, times[0] + period), np.append(velocities, velocities[0])
    return np.append(times - first - period, times - first), np.tile(velocities, 2)
