"""From entries of ``data`` to their lifetimes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adhesion.chamber import Chamber, velocity_of
from adhesion.errors import InputError, bad_key
from adhesion.fitting.lifetimes.rows import Lifetimes
from adhesion.fitting.lifetimes.table import csv_of, table_of
from adhesion.fitting.lifetimes.timing import of_pauses, of_tethers, whole_numbers
from adhesion.inputs import limits
from adhesion.inputs.files import Document, only_document
from adhesion.inputs.notes import Notes
from adhesion.inputs.table import Table
from adhesion.kinds import LIFETIMES, kind_of_entry
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.cells import counts_in, velocities_of
from adhesion.tracks.entries import Entry, files_of, naming, refuse_repeats
from adhesion.tracks.groups import LABELS, Batch, labels_of, settled, stated_labels
from adhesion.tracks.names import Origin
from adhesion.tracks.spots import names_of

_UNLIKELY_GAP = 9.0  # lifetimes that one rate would put before the first: the chance of none is 1e-4
_LEAST_TO_TELL, _TIED = 20, 0.25  # lifetimes; and distinct durations for each, below which they look like frames


def _loads(table: Table, source: Mapping[str, Any], mark: str, chamber: Chamber | None) -> tuple[Floats, Floats]:
    """Each row's force, and its flow."""
    force, u = np.full((2, table.lines.size), math.nan)
    for role, key in (("force", "force"), ("flow", "u")):
        if role in table.columns and source[key] is not None:
            raise table.fault(None, f"has the column '{table.title(role)}', so leave the entry's `{key}` out")
    if "force" in table.columns:
        force = table.quantity("force", "force", mark, may_be_missing=True)
    elif source["force"] is not None:
        force[:] = source["force"]
    if "flow" in table.columns and (is_known := ~table.is_missing("flow")).any():
        u[is_known] = velocities_of(table.part(is_known), mark, chamber)
    elif source["u"] is not None:
        u[:] = velocity_of(source["u"], chamber)
    return force, u


def _labels(table: Table, source: Mapping[str, Any]) -> list[Array]:
    """Each row's condition, replicate and track."""
    own = {role: np.take(*names_of(table, role)) for role in LABELS if role in table.columns}
    labels: dict[str, Any] = own | stated_labels(source, own, table.warn)
    if "track" in table.columns:
        labels["track"] = np.take(*table.text("track"))
    return [np.broadcast_to(labels.get(role, ""), table.lines.size) for role in (*LABELS, "track")]


def _warn_of_the_camera(rows: Lifetimes, table: Table) -> None:
    """Where the durations themselves show a dead time or frames that the entry does not state."""
    if rows.ended.sum() < _LEAST_TO_TELL:
        return
    beyond = rows.after - rows.entry
    first = beyond[rows.ended].min()
    if first * rows.ended.sum() > _UNLIKELY_GAP * np.minimum(beyond, 2 * np.median(beyond[rows.ended])).mean():
        table.warn(
            f"no lifetime is under {rows.by[rows.ended].min():.3g} s, which one bond makes most unlikely; if shorter"
            " ones could not be seen, give that as `shortest`, or the off-rate comes out too low"
        )
    if not rows.frame.any() and np.unique(rows.by).size < _TIED * rows.size:
        table.warn("the durations repeat, as whole frames do; if they are, give `frame_interval`")


def _rows_in(document: Document, source: Mapping[str, Any], chamber: Chamber | None) -> Lifetimes:
    table, mark = table_of(document, source)
    timing = (of_pauses if {"pause_censored", "duration"} <= table.columns.keys() else of_tethers)(table, source, mark)
    places = np.array([f"{table.name}, line {line}" for line in table.lines.tolist()])
    rows = Lifetimes._make([*timing, *_loads(table, source, mark, chamber), *_labels(table, source), places])
    if "count" in table.columns:
        counts = counts_in(table.title("count"), whole_numbers(table, "count", mark), table.warn)
        limits.enforce("points", counts.sum(), "That is the sum of `count`.")
        rows = rows.take(np.arange(rows.size).repeat(counts.astype(np.int64)))
    _warn_of_the_camera(rows, table)
    return rows


def _settled(parts: list[Lifetimes], origins: list[Origin | None], notes: Notes) -> Lifetimes:
    """With every name spelt one way, and the tracks of each table apart from the others'."""
    batches = []
    for rows, origin in zip(parts, origins, strict=True):
        load = str(rows.loads[0]) if np.unique(rows.loads).size == 1 else ""
        labels = zip(rows.condition.tolist(), rows.replicate.tolist(), strict=True)
        batches.append([Batch(origin, "", load, *each) for each in labels])
    named = []
    for number, (rows, own) in enumerate(zip(parts, settled(batches, notes.warn), strict=True)):
        pairs = zip(own, rows.track.tolist(), strict=True)
        tracks = [track and f"{number}/{batch.condition}/{batch.replicate}/{track}" for batch, track in pairs]
        named.append(rows._replace(track=np.array(tracks, dtype=str), **labels_of(own)))
    return Lifetimes.joined(named)


def load_lifetimes(sources: Sequence[Entry], chamber: Chamber | None) -> tuple[Lifetimes, Notes]:
    """Every lifetime of every checked entry. A row with a ``count`` stands that many times."""
    refuse_repeats(sources)
    parts, origins = list[Lifetimes](), list[Origin | None]()
    with Notes.gathered() as notes:
        for index, source in enumerate(sources):
            with naming(source, index):
                if kind_of_entry(source) != LIFETIMES:
                    raise InputError("holds other data, which cannot be fitted together with lifetimes")
                files = files_of(source)
                documents = [only_document(file, source["sheet"]) for file in files]
                for document in documents or [Document(Path(f"data.{index}"), csv_of(source["lifetimes"]))]:
                    parts.append(_rows_in(document, source, chamber))
                    origins.append(Origin.of(document.path, source["sheet"]) if files else None)
            notes += Notes.of(source["lifetimes"])
    if not any(rows.size for rows in parts):
        raise bad_key("data", "there is no lifetime to fit")
    return _settled(parts, origins, notes), notes
