"""Cells as the likelihood of first arrests takes them: each on a clock that censors it independently of its bonds.

A cell that leaves the image is a fast one, so its time says something of its bonds; a cell that outlasts the movie
is a slow one, so its distance does. With a time T and a distance L of room, a clock that reads ``share × time +
(1 - share) × distance / u`` reaches ``min(share × T, L / u)`` before either happens, whatever the path. So each cell
is censored at that reading, which is fixed beforehand. The share that loses least is ``L / (u T)``.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.errors import InputError, bad_key
from adhesion.inputs import limits
from adhesion.inputs.memory import column, key_of, unit_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.units import factor
from adhesion.model.typed_flow import TypedFlow
from adhesion.numerics.arrays import Array, Floats
from adhesion.passage.clock import Clock
from adhesion.tracks.cells import COUNTS, counts_in
from adhesion.tracks.detection import Detector, arrests_of, with_early_arrests
from adhesion.tracks.doubts import check_speeds
from adhesion.tracks.entries import Entry, load_table, load_tracks, naming, refuse_repeats, velocities
from adhesion.tracks.groups import Batch, batches_of, labels_of, settled, warn_of_imbalance
from adhesion.tracks.names import Origin

_SHARES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
_INSTANT, _LEAST_TRAVEL = 1e-9, 1e-6  # seconds
_FRAME_ROUNDING = 1e-3  # of a frame, in a file's times
_LEAST_TIMES, _LEAST_DISTINCT = 20, 5  # from which arrest times can show that they are frames
_FINEST_FRAME, _OFF_A_FRAME = 0.01, 0.05  # of the median time; and of a frame
_NEAR_THE_EDGE, _SAME_END = 0.9, 0.01  # of the longest distance; and of the longest time
_LEAST_LEAVING, _LEAST_SHARE_LEAVING = 3, 0.2  # of the censored cells, from which the edge counts
_ENDLESS = 1 / 48  # a share below which the movie's end is out of reach
_MANY_LOST = 0.2  # of the arrests, past which their censoring is worth a word
Labels = dict[str, Array]  # each cell's condition and replicate


class Cells(NamedTuple):
    """Readings are in seconds. An arrest lies between ``after`` and ``at``, or exactly there if they are equal."""

    u: Floats
    share: Floats
    entry: Floats  # from which the cell was watched
    after: Floats
    at: Floats
    arrested: Array
    crossing: Array  # whether it came in across a line, as against being there at some time
    condition: Array
    replicate: Array

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def readings(self) -> Floats:
        return np.array([self.entry, self.after, self.at])

    def take(self, chosen: Array) -> "Cells":
        return Cells._make(part[chosen] for part in self)


class Group(NamedTuple):
    condition: str  # empty unless some parameter is separate
    u: float
    clock: Clock
    crossing: bool
    cells: Cells


def _on_clocks(share: Floats, time: Floats, distance: Floats, u: Floats) -> Floats:
    return np.where(share > 0, share * time, 0) + np.where(share < 1, (1 - share) * distance / u, 0)


def _refuse(cells: Any, faults: Mapping[str, Array]) -> None:
    for cause, bad in faults.items():
        if bad.any():
            name = next((name for name in ("line", "track") if name in cells), None)
            which = f"{name} {np.asarray(cells[name])[bad][0]}" if name else f"cell {bad.argmax()}"
            raise InputError(f"{which}: the cell {cause}")


class _Watched(NamedTuple):
    """Tracked cells, from the variables of `tracks.arrests`. Each comes to rest between two frames, or never."""

    u: Floats
    distance: Floats  # to where it rests, or to its last spot
    after: Floats  # the last time at which it was seen to move
    by: Floats  # the first at which it was at rest; NaN if it never was
    room_time: Floats  # for how long it could have been followed
    room_distance: Floats
    lead: Floats  # how far it had come from the upstream edge; NaN if it did not cross that
    left: Array  # whether it left the field
    frame: float  # seconds

    @classmethod
    def of(cls, cells: Any, u: Floats) -> "_Watched":
        names = ("rest_distance", "rest_after", "rest_by", "room_time", "room_distance", "lead_distance", "left")
        columns = [np.asarray(cells[name]) for name in names]
        return cls._make([u, *columns, cells.attrs.get("frame_interval") or _INSTANT])

    @property
    def arrested(self) -> Array:
        return ~np.isnan(self.by)

    def shares(self, of: str | None, notes: Notes) -> Floats:
        """The share of time in each cell's clock, at which the field's edge and the movie's end come together."""
        needed = np.minimum(self.room_distance / (self.u * np.maximum(self.room_time, np.finfo(float).tiny)), 1)
        share = np.where(needed < _ENDLESS, 0, _SHARES[np.searchsorted(_SHARES, needed)])
        outlasts_the_movie = ~self.arrested & ~self.left & (self.after >= self.room_time - self.frame)
        for flow in np.unique(self.u):
            own = self.u == flow
            count = outlasts_the_movie[own].sum()
            if self.left[own].any() and not count:  # only the edge ever censors
                share[own & (self.room_distance < math.inf)] = 0
            if of == "distance" and count:
                notes.warn(f"at u = {flow:.3g}, {count} cells outlast the movie, which biases a fit by distance")
        return share if of is None else np.full(self.u.size, float(of == "time"))

    def limits(self, share: Floats) -> Floats:
        """The reading that each clock is sure to reach before the edge or the end, whatever the cell does."""
        by_time = np.where(share > 0, share * self.room_time, math.inf)
        limit = np.minimum(by_time, np.maximum(self.room_distance, 0) / self.u)
        last_frame = np.floor(limit / self.frame + _FRAME_ROUNDING) * self.frame
        return np.where(share == 1, last_frame, limit)


def _warn_of_lost_arrests(found: int, counted: int, watched: _Watched, of: str | None, notes: Notes) -> None:
    if counted >= (1 - _MANY_LOST) * found:
        return
    crossing = float(np.median(watched.room_distance / watched.u))
    if watched.arrested.sum() < (1 - _MANY_LOST) * found:
        cause = "the others' cells creep on within the `radius`; make that smaller"
    elif of == "time" and math.isfinite(crossing):
        cause = f"by time each counts only for the {crossing:.2g} s that a free cell is in view; leave `of` out"
    else:
        cause = "the others come later than their cells could have been followed if they had moved freely"
    notes.warn(f"only {counted} of {found} arrests count, since {cause}")


def _from_tracks(cells: Any, labels: Labels, u: Floats, of: str | None, notes: Notes) -> Cells:
    _refuse(cells, {"has a negative distance; does `direction` follow the flow?": np.asarray(cells["distance"]) < -u})
    check_speeds(np.asarray(cells["top_velocity"]), u, notes)
    watched = _Watched.of(cells, u)
    share = watched.shares(of, notes)
    limit = watched.limits(share)

    distance = np.maximum(watched.distance, _LEAST_TRAVEL * u)
    after, by = (_on_clocks(share, time, distance, u) for time in (watched.after, watched.by))
    is_seen_to_stop = watched.arrested & ((after + by) / 2 <= limit)
    reaches_its_limit = watched.arrested | (watched.left & (limit < math.inf))
    censored_at = np.where(reaches_its_limit, limit, np.minimum(after, limit))
    at, after = np.where(is_seen_to_stop, by, censored_at), np.where(is_seen_to_stop, after, censored_at)

    # A cell that stops within its first frame may pass for stuck, so each counts only from there on.
    entry = share * watched.frame * (1 + _INSTANT) + (1 - share) * cells.attrs.get("least_move", 0.0) / u
    is_counted = (watched.by != 0) & ~(is_seen_to_stop & ((after + at) / 2 <= entry))
    found = np.asarray(cells["arrested"], dtype=bool) & (np.asarray(cells["time"]) > 0)
    _warn_of_lost_arrests(int(found.sum()), int((is_seen_to_stop & is_counted).sum()), watched, of, notes)
    origin = np.nan_to_num(watched.lead) / u
    readings = (origin + np.minimum(entry, after), origin + after, origin + at)
    has_crossed = ~np.isnan(watched.lead)
    return Cells(u, share, *readings, is_seen_to_stop, has_crossed, **labels).take(is_counted)


def _frame_interval(times: Floats, notes: Notes) -> float:
    """The step of which every arrest time is a multiple, if it shows that they are frames; or 0."""
    distinct = np.unique(times)
    if times.size < _LEAST_TIMES or distinct.size < _LEAST_DISTINCT:
        return 0.0
    step = float(distinct[-1] / round(distinct[-1] / np.diff(distinct, prepend=0).min()))
    if (
        step < _FINEST_FRAME * np.median(times)
        or np.abs(distinct / step - np.round(distinct / step)).max() > _OFF_A_FRAME
    ):
        return 0.0
    if abs(math.log10(step) - round(math.log10(step))) < _FRAME_ROUNDING:  # they may as well be rounded
        notes.warn(f"the arrest times are multiples of {step:.3g} s; if they are frames, give `frame_interval`")
        return 0.0
    notes.warn(f"the arrest times are multiples of {step:.3g} s, and are taken as the first frames after the arrests")
    return step


def _table_clock(time: Floats, distance: Floats, censored: Array, u: float, notes: Notes) -> tuple[float, float]:
    """The share and the limit for one flow of a table with both columns, from where its censored cells lie."""
    ends, edge = time[censored], distance.max()
    left = distance[censored] >= _NEAR_THE_EDGE * edge
    if left.sum() < max(_LEAST_LEAVING, _LEAST_SHARE_LEAVING * left.size) or np.ptp(ends) <= _SAME_END * ends.max():
        return 1.0, math.inf
    if left.all():
        return 0.0, math.inf
    last = ends[~left]
    if last.min() >= (1 - _SAME_END) * time.max():  # all were watched equally long
        share = min(edge / (u * last.min()), 1.0)
        return share, min(share * last.min(), distance[censored][left].min() / u)
    notes.warn(f"at u = {u:.3g} some cells leave the field and others are lost in it, which biases a fit to a table")
    return float(left.mean() < 0.5), math.inf


def _from_table(cells: Any, labels: Labels, u: Floats, arrested: Array, of: str | None, notes: Notes) -> Cells:
    def values(kind: str | None, *names: str, default: float = np.nan) -> Floats:
        columns = (column(cells, name, kind) for name in names)
        found = next((each for each in columns if each is not None), default)
        try:
            return np.broadcast_to(found, u.shape)
        except ValueError:
            raise InputError(f"`{names[-1]}` must hold one number for each cell") from None

    time, distance = values("time", "time_at_risk", "time"), values("length", "distance_at_risk", "distance")
    title, late = next((name for name in COUNTS if key_of(cells, name) is not None), "count"), key_of(cells, "entry")
    count = counts_in(title, values(None, title, default=1.0), notes.warn)
    by_distance = bool(late and (factor(unit_of(cells, late), "length") or np.isnan(time).all()))
    entry = values("length" if by_distance else "time", "entry", default=0.0) / (u if by_distance else 1)
    share = np.where(np.isnan(time) if of is None else of == "distance", 0.0, np.ones(u.size))
    limit = np.full(u.size, np.inf)
    if entry.any():
        if of == ("time" if by_distance else "distance"):
            raise InputError(f"`entry` is not a {of}, so the cells cannot be fitted by {of}")
        share[:] = not by_distance
    for flow in np.unique(u) if of is None and not entry.any() else ():
        if (both := (u == flow) & ~np.isnan(time + distance)).any():
            share[both], limit[both] = _table_clock(time[both], distance[both], ~arrested[both], flow, notes)
    at = _on_clocks(share, time, distance, u)
    faults = {
        f"has no {of or 'time or distance'}": ~np.isfinite(at),
        "has a negative time or distance; does `direction` follow the flow?": at < 0,
        "is arrested at 0, so it was stuck from the start; leave it out": (at == 0) & arrested,
        "ends before its `entry`": ~((entry >= 0) & (entry <= at)) | ((entry == at) & arrested),
        "has a `count` that is not a whole number from 0": ~((count >= 0) & (count % 1 == 0)),
    }
    _refuse(cells, faults)
    limits.enforce("points", count.sum(), "That is the sum of `count`.")
    frame = getattr(cells, "attrs", {}).get("frame_interval") or _frame_interval(time[arrested & (share > 0)], notes)
    seen, at = arrested & (at <= limit), np.minimum(at, limit)
    after = np.where(seen, np.maximum(at - share * frame, entry), at)
    found = Cells(u, share, entry, after, at, seen, share < 1, **labels)
    return found.take(np.repeat(np.arange(u.size), count.astype(np.int64)))


def _cells_of(cells: Any, labels: Labels, of: str | None, chamber: Chamber | None, notes: Notes) -> Cells:
    arrested = np.asarray(cells[key_of(cells, "arrested")])
    about = {"u": column(cells, "u", "velocity"), "flow": np.asarray(cells["flow"]) if "flow" in cells else None}
    u = velocities({name: each for name, each in about.items() if each is not None}, None, chamber, arrested.size)
    if u is None or not np.isin(arrested, (0, 1)).all():
        fault = "cells need a flow velocity `u`, and `arrested` must be true or false"
        if u is None:
            fault += "; if the flow is unknown, fit whole tracks with a guess for `u`, and free `flow_factor`"
        raise InputError(fault)
    if u.size not in (1, arrested.size):
        raise InputError("`u` must hold one number for each cell")
    u = np.broadcast_to(u, arrested.shape)
    _refuse(cells, {"has a flow velocity that is not a positive number": ~(np.isfinite(u) & (u > 0))})
    if "rest_by" in cells and u.size:
        return _from_tracks(cells, labels, u, of, notes)
    return _from_table(cells, labels, u, arrested.astype(bool), of, notes)


class _Table(NamedTuple):
    """The cells of one file or entry."""

    entry: int
    cells: Any
    batches: list[Batch]  # of each cell, and then of each track that is stuck from the start

    @property
    def has_tracks(self) -> bool:
        return "rest_by" in self.cells


def _size(cells: Any) -> int:
    return np.size(cells[key_of(cells, "arrested")])


def _tables(index: int, source: Entry, chamber: Chamber | None, detector: Detector, notes: Notes) -> list[_Table]:
    cells, origins = source, dict[str, Origin]()
    if key_of(source, "arrested") is None:
        if "table" in source:
            found = load_table(source, chamber)
            return [_Table(index, each, batches_of(each, _size(each), {"": origin})) for each, origin in found]
        radius, dwell = source["radius"] or detector.radius, source["dwell"] or detector.dwell
        if radius is None or dwell is None:
            raise InputError("finding first arrests needs a `radius` and a `dwell`")
        tracks = load_tracks(source, chamber)
        cells, origins = arrests_of(tracks, radius, dwell), dict(tracks.origins)
    if "rest_by" not in cells:
        return [_Table(index, cells, batches_of(cells, _size(cells), origins))]
    cells, stuck = with_early_arrests(cells, notes.warn)
    batches = batches_of(cells, _size(cells), origins)
    flows = {batch.movie: batch.flow for batch in batches}
    for batch in batches_of(stuck, len(stuck["condition"]), origins):
        batches.append(batch._replace(flow=flows.get(batch.movie, "")))
    return [_Table(index, cells, batches)]


class Data(NamedTuple):
    groups: list[Group]
    conditions: list[str]
    stuck: list[tuple[str, str]]  # the condition and the replicate of each track that is arrested from the start
    has_tracks: bool
    notes: Notes
    typed: TypedFlow | None

    @property
    def arrests(self) -> int:
        return sum(int(group.cells.arrested.sum()) for group in self.groups)


def _grouped(cells: Cells, rolling: bool) -> list[Group]:
    groups = []
    for condition in dict.fromkeys(cells.condition.tolist()):
        own = cells.take(cells.condition == condition)
        keys = np.stack([own.u, -own.share, own.crossing & rolling], axis=1)
        for u, share, crossing in np.unique(keys, axis=0).tolist():
            members = own.take((keys == (u, share, crossing)).all(axis=1))
            groups.append(Group(condition, u, Clock(-share), bool(crossing), members))
    return groups


def load(
    sources: Sequence[Entry],
    of: str | None,
    chamber: Chamber | None,
    detector: Detector,
    *,
    rolling: bool,
    by_condition: bool,
) -> Data:
    refuse_repeats(sources)
    tables, notes = list[_Table](), Notes()
    for index, source in enumerate(sources):
        with naming(source, index):
            tables += _tables(index, source, chamber, detector, notes)
    parts, stuck, flows = list[Cells](), list[tuple[str, str]](), list[Any]()
    for table, batches in zip(tables, settled([table.batches for table in tables], notes.warn), strict=True):
        notes += Notes.of(table.cells)
        with naming(sources[table.entry], table.entry):
            parts.append(_cells_of(table.cells, labels_of(batches[: _size(table.cells)]), of, chamber, notes))
        if table.has_tracks:
            counted = Counter(zip(parts[-1].condition.tolist(), parts[-1].replicate.tolist(), strict=True))
            stuck += (Counter((batch.condition, batch.replicate) for batch in batches) - counted).elements()
        if "flow" in table.cells:
            flows += np.ravel(table.cells["flow"])[:1].tolist()
        else:
            flows.append(getattr(table.cells, "attrs", {}).get("first_flow"))
    has_tracks = any(table.has_tracks for table in tables)
    if not sum(part.u.size for part in parts):
        raise bad_key("data", f"there is no cell to fit ({len(stuck)} tracks are stuck from the start)")
    cells = Cells.joined(parts)
    if by_condition:
        warn_of_imbalance(cells.condition, cells.replicate, np.ones(cells.u.size), notes.warn)
    else:
        if len(named := sorted(set(cells.condition.tolist()) - {""})) > 1:
            notes.warn(f"the conditions {', '.join(named)} are pooled; name what differs in `separate`")
        cells, stuck = cells._replace(condition=np.full(cells.u.size, "")), [("", each) for _, each in stuck]
    conditions = list(dict.fromkeys([*cells.condition.tolist(), *(str(condition) for condition, _ in stuck)]))
    return Data(_grouped(cells, rolling), conditions, stuck, has_tracks, notes, TypedFlow.of(flows, chamber))
