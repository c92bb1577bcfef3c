"""Reading the spots of a tracking export."""

import re
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from adhesion.errors import DataWarning, InputError
from adhesion.inputs.validation import Positive, checked, refuse_unknown
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Dataset, dataset
from adhesion.tracks.table import MISSING, Table, read_table
from adhesion.tracks.units import factor, split_header

_REQUIRED = ("track", "x", "y")
# For each layout, the names that each column may have.
_LAYOUTS = {
    "TrackMate": {"track": "trackid", "x": "positionx", "y": "positiony", "time": "positiont", "frame": "frame"},
    "Imaris": {
        "track": "trackid parent",
        "x": "positionx",
        "y": "positiony",
        "frame": "time timeindex",
        "unit": "unit",
    },
    "Manual Tracking": {
        "track": "trackn trackno trackna tracknâ",
        "x": "x",
        "y": "y",
        "frame": "slicen sliceno slicena slicenâ",
    },
    "trackpy": {"track": "particle", "x": "x", "y": "y", "frame": "frame"},
    "plain": {"track": "track", "x": "x", "y": "y", "time": "time t", "frame": "frame"},
}
_COUNTS_FROM_ONE = ("Imaris", "Manual Tracking")
_EXPECTED = "the columns of TrackMate, trackpy, Manual Tracking or Imaris (name others with `columns`)"


def _match(layout: Mapping[str, str], names: list[str]) -> dict[str, str]:
    roles = {role: name for role, allowed in layout.items() for name in allowed.split()[::-1] if name in names}
    return roles if all(role in roles for role in _REQUIRED) and ("time" in roles or "frame" in roles) else {}


def _recognise(layouts: Mapping[str, Mapping[str, str]], found: list[str], names: list[str]) -> dict[str, str] | None:
    if "trackid" in names and "numberspots" in names:
        raise InputError(
            "this is TrackMate's table of tracks, which has no positions over time; export the spots table"
        )
    for name, layout in layouts.items():
        if roles := _match(layout, names):
            found.append(name)
            return roles
    return None


def _take_trackmate_header(table: Table) -> None:
    """TrackMate follows its keys with rows of names, short names and units."""
    count = 0
    for cells in zip(*(column[:3] for column in table.columns.values()), strict=True):
        if any(character.isdigit() for cell in cells for character in cell):
            break
        count += 1
        for role, cell in zip(table.columns, cells, strict=True):
            if cell.startswith("("):
                table.units[role] = cell
    table.keep(range(count, len(table.lines)))


def _micrometres(table: Table, role: str, pixel_size: float | None) -> float:
    stated = set(table.columns.get("unit", [table.units[role]]))
    if len(stated) > 1:
        raise table.fault(None, f"the rows have different units: {', '.join(sorted(stated))}")
    unit = stated.pop()
    size = factor(unit, "length")
    if size is None and pixel_size is None:
        what = f"in {unit}" if unit else "in pixels, or in no stated unit"
        raise table.fault(None, f"positions are {what}; give pixel_size, the µm in one unit (1 if they are µm)")
    if size is not None and pixel_size not in (None, size):
        raise table.fault(None, f"positions are already in {unit}; leave pixel_size out")
    return size or pixel_size or 1.0


def _seconds(table: Table, mark: str, frame_interval: float | None, first_frame: int) -> Floats:
    span = factor(table.units.get("time", ""), "time")
    if frame_interval is not None and "frame" in table.columns:
        return (table.numbers("frame", mark) - first_frame) * frame_interval
    if span is None and frame_interval is None:
        what = "in frames, or in no stated unit" if "time" in table.columns else "in frames"
        raise table.fault(None, f"times are {what}; give frame_interval, the seconds from one to the next")
    if span is not None and frame_interval not in (None, span):
        raise table.fault(None, f"times are already in {table.units['time']}; leave frame_interval out")
    return table.numbers("time", mark) * (span or frame_interval or 1.0)


def _track_names(cells: list[str]) -> Array:
    if all(re.fullmatch(r"-?\d{1,18}([.,]0*)?", cell) for cell in cells):
        return np.array([int(re.split("[.,]", cell)[0]) for cell in cells])
    return np.array(cells)


def _leave_out(table: Table, rows: Array, reason: str) -> int:
    if rows.size:
        first = table.lines[rows.min()]
        warnings.warn(
            f"{table.path}: left out {rows.size} rows {reason}, the first on line {first}", DataWarning, stacklevel=4
        )
    return rows.size


@checked
def read(
    path: Path,
    *,
    pixel_size: Positive | None = None,
    frame_interval: Positive | None = None,
    columns: dict[str, str] | None = None,
    decimal: Literal[".", ","] | None = None,
    repeated: Literal["refuse", "first", "last"] | None = None,
) -> Dataset:
    """Read the spots of a TrackMate, trackpy, Manual Tracking or Imaris file, sorted by track and time.

    ``columns`` maps ``track``, ``x``, ``y`` and ``time`` or ``frame`` to the headers of any other table.
    ``pixel_size`` (µm) and ``frame_interval`` (s) are needed wherever the file does not state its units.
    ``repeated`` says which position counts when a track has two at one time: in Manual Tracking the last, since
    it is the correction, and elsewhere by default neither. Rows left out are counted, with a `DataWarning`.
    """
    layouts, expected = _LAYOUTS, _EXPECTED
    if columns is not None:
        refuse_unknown(columns, _LAYOUTS["plain"])
        layouts = {"columns": _LAYOUTS["plain"] | {role: split_header(title)[0] for role, title in columns.items()}}
        for given, other in (("time", "frame"), ("frame", "time")):
            if given in columns and other not in columns:
                del layouts["columns"][other]
        expected = f"a track, x, y and a time or frame, given the columns {columns}"
    found: list[str] = []
    table = read_table(path, partial(_recognise, layouts, found), expected)
    _take_trackmate_header(table)
    untracked = np.array([cell.lower() in MISSING for cell in table.columns["track"]], dtype=bool)
    untracked_spots = _leave_out(table, np.flatnonzero(untracked), "that belong to no track")
    table.keep(np.flatnonzero(~untracked).tolist())
    if not table.lines:
        raise table.fault(None, "no spot under this header belongs to a track")

    mark = decimal or table.decimal_mark([role for role in ("x", "y", "time", "frame") if role in table.columns])
    x, y = (_micrometres(table, role, pixel_size) * table.numbers(role, mark) for role in "xy")
    time = _seconds(table, mark, frame_interval, int(found[0] in _COUNTS_FROM_ONE))
    track = _track_names(table.columns["track"])

    order = np.lexsort((time, track))
    again = (track[order][1:] == track[order][:-1]) & (np.diff(time[order]) == 0)
    moved = again & ((np.diff(x[order]) != 0) | (np.diff(y[order]) != 0))
    repeated = repeated or ("last" if found[0] == "Manual Tracking" else "refuse")
    if moved.any() and repeated == "refuse":
        row, earlier = order[1:][moved][0], order[:-1][moved][0]
        raise table.fault(
            row,
            f"track {track[row]} is at another place at the same time on line {table.lines[earlier]}, as when a track "
            "splits; mend the track, or give repeated='first' or 'last'",
        )
    dropped = np.append(again, False) if repeated == "last" else np.append(False, again)
    repeated_spots = _leave_out(table, order[dropped], "that repeat a track's time")
    order = order[~dropped]
    variables = {
        "track": ("spot", track[order]),
        "time": ("spot", time[order]),
        "x": ("spot", x[order], {"units": "um"}),
        "y": ("spot", y[order], {"units": "um"}),
    }
    return dataset(variables, layout=found[0], untracked_spots=untracked_spots, repeated_spots=repeated_spots)
