"""Reading tables of means: a row has a flow, perhaps a force and a condition, and one or more measured means."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.errors import InputError
from adhesion.fitting.means.columns import OF_A_LONE_BOND, QUANTITIES, ROLES, Columns, Measured, role_at, vocabulary_of
from adhesion.fitting.means.titles import COUNT
from adhesion.fitting.means.values import positive, split_at_plus_minus, values_of
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import Document, only_document
from adhesion.inputs.memory import as_csv
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import Warn
from adhesion.inputs.table import Table
from adhesion.inputs.validation import refuse_unknown
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.cells import velocities_of
from adhesion.tracks.entries import Entry, files_of, naming, refuse_repeats
from adhesion.tracks.formats import GROUPS
from adhesion.tracks.groups import LABELS, Batch, settled, stated_labels
from adhesion.tracks.names import Origin, conditions_of, replicates_of
from adhesion.tracks.spots import flows_of, names_of

_EXPECTED = (
    f"a flow such as u or shear_stress, and one of {', '.join(QUANTITIES)}; with a column for each condition, "
    "title them as in 'velocity (control)'"
)


class Mean(NamedTuple):
    """One measured value."""

    quantity: str
    value: float
    sem: float  # NaN if it is not given, as are the next three
    n: float  # the number of values that the SEM is from
    u: float
    force: float
    flow: str  # as it was typed, with its unit
    condition: str
    replicate: str
    place: str  # its file and line


def _flows(table: Table, mark: str, chamber: Chamber | None, is_needed: Array) -> tuple[Floats, list[str]]:
    """Each row's velocity without bonds, and its flow as it was typed. A row that needs none gets none."""
    u, typed = np.full(is_needed.size, math.nan), np.full(is_needed.size, "", dtype=object)
    lacking = is_needed & (table.is_missing("flow") if "flow" in table.columns else True)
    if lacking.any():
        raise table.fault(
            int(lacking.argmax()), "has no flow; only an off-rate or a lifetime with its `force` can do without one"
        )
    if is_needed.any():
        table = table.part(is_needed)
        u[is_needed], typed[is_needed] = velocities_of(table, mark, chamber), np.take(*flows_of(table, mark))
        if (still := u[is_needed] <= 0).any():
            raise table.fault(int(still.argmax()), f"'{table.title('flow')}' must be positive")
    return u, list(map(str, typed))


def _labels(table: Table, source: Mapping[str, Any]) -> list[list[str]]:
    """Each row's condition, and each row's replicate."""
    own = {role: np.take(*names_of(table, role)) for role in LABELS if role in table.columns}
    labels = own | stated_labels(source, own, table.warn)
    return [np.broadcast_to(labels.get(role, ""), table.lines.size).tolist() for role in LABELS]


def _read(document: Document, source: Mapping[str, Any]) -> tuple[Table, list[Measured], str]:
    """The rows in which something is measured, what that is, and the decimal mark."""
    given = source["columns"] or {}
    columns = Columns(given, is_sheet=document.sheet is not None)
    expected = f"the columns {', '.join(filter(None, given.values()))}, {_EXPECTED}" if given else _EXPECTED
    options = {"text_roles": GROUPS, "where": source["where"], "decimal": source["decimal"], "arrange": columns.arrange}
    table = read_table(document, columns.recognise, expected, vocabulary_of(given), **options)
    roles = [role_at(place) for each in columns.measured for place in each.places]
    for role in roles:
        split_at_plus_minus(table, role)
    counts = {role_at(each.beside[COUNT]) for each in columns.measured if COUNT in each.beside}
    texts = {"condition", "replicate", *counts, *(f"where {title}" for title in source["where"] or ())}
    mark = source["decimal"] or table.decimal_mark(sorted(table.columns.keys() - texts))
    is_empty = np.logical_and.reduce([table.is_missing(role) for role in roles])
    if is_empty.any():
        table.leave_out(is_empty, "with nothing measured")
    return table, columns.measured, mark


def _say_what_was_inferred(table: Table, measured: list[Measured]) -> None:
    if loose := [each.title.condition for each in measured if each.title.condition and not each.title.is_bracketed]:
        named = ", ".join(map(repr, dict.fromkeys(loose)))
        table.warn(f"took {named} in the header for conditions; in brackets, as in 'velocity (control)', they are sure")
    for each in measured:
        if len(each.places) > 1:
            table.warn(
                f"took the {len(each.places)} columns under '{table.title(role_at(each.places[0]))}' for replicates;"
                " if they are a mean, its error and n, give each its title"
            )


def _labels_in(titles: list[str]) -> dict[str, tuple[str, str]]:
    """The condition and the replicate that each column's title names, as the names of files would."""
    origins = [Origin((), title) for title in dict.fromkeys(titles)]
    if len(origins) == 1:
        return {titles[0]: ("", "")}
    if not any(replicates := replicates_of(origins)):
        return {title: (title, "") for title in titles}
    return dict(zip(dict.fromkeys(titles), zip(conditions_of(origins), replicates, strict=True), strict=True))


def _means_in(document: Document, source: Mapping[str, Any], chamber: Chamber | None) -> Iterator[Mean]:
    table, measured, mark = _read(document, source)
    found = [(each, place, values_of(table, each, place, mark)) for each in measured for place in each.places]
    _say_what_was_inferred(table, measured)
    force = positive(table, "force", "force", mark)
    is_rolling = np.isfinite([values.mean for each, _, values in found if each.quantity not in OF_A_LONE_BOND]).any(
        axis=0
    )
    u, flows = _flows(table, mark, chamber, is_rolling | np.isnan(force))
    conditions, replicates = _labels(table, source)
    in_titles = _labels_in([each.title.condition for each in measured])
    for each, place, values in found:
        number = str(each.places.index(place) + 1) if len(each.places) > 1 else ""
        titled, donor = in_titles[each.title.condition]
        for row in np.flatnonzero(np.isfinite(values.mean)).tolist():
            yield Mean(
                quantity=each.quantity,
                value=values.mean[row],
                sem=values.sem[row],
                n=values.n[row],
                u=u[row],
                force=force[row],
                flow=flows[row],
                condition=", ".join(filter(None, [conditions[row], titled])),
                replicate=replicates[row] or donor or number,
                place=f"{table.name}, line {table.lines[row]}",
            )


def _settled(means: list[Mean], origins: list[Origin | None], warn: Warn) -> list[Mean]:
    """A lone bond may belong to every condition, so one that has none is left so. Quantities are never pooled."""
    rows = [row for row, mean in enumerate(means) if mean.condition or mean.quantity not in OF_A_LONE_BOND]
    batches = [Batch(origins[row], "", means[row].quantity, means[row].condition, means[row].replicate) for row in rows]
    labels = dict(zip(rows, settled([batches], warn)[0], strict=True))
    return [
        mean._replace(condition=labels[row].condition, replicate=labels[row].replicate) if row in labels else mean
        for row, mean in enumerate(means)
    ]


def load_means(sources: Sequence[Entry], chamber: Chamber | None) -> tuple[list[Mean], Notes]:
    """Every measured value of every entry."""
    refuse_repeats(sources)
    means, origins = list[Mean](), list[Origin | None]()
    with Notes.gathered() as notes:
        for index, source in enumerate(sources):
            with naming(source, index):
                if "means" not in source:
                    raise InputError("holds single cells, which cannot be fitted together with tables of means")
                refuse_unknown(source["columns"] or {}, ROLES)
                files = files_of(source)
                documents = [only_document(file, source["sheet"]) for file in files]
                for document in documents or [Document(Path(f"data.{index}"), as_csv(source["means"]))]:
                    own = list(_means_in(document, source, chamber))
                    means += own
                    origins += [Origin.of(document.path, source["sheet"]) if files else None] * len(own)
    return _settled(means, origins, notes.warn), notes
