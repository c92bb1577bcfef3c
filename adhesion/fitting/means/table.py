"""Reading tables of means: a row has a flow, perhaps a force and a condition, and one or more measured means."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.errors import InputError
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import Document, only_document
from adhesion.inputs.leftovers import Vocabulary
from adhesion.inputs.memory import as_csv
from adhesion.inputs.notes import Notes
from adhesion.inputs.table import Table
from adhesion.inputs.units import fold, split_header
from adhesion.inputs.validation import refuse_unknown
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.cells import velocities_of
from adhesion.tracks.entries import Entry, files_of, naming, refuse_repeats
from adhesion.tracks.formats import GROUPS
from adhesion.tracks.spots import flows_of, names_of

OFF_RATE, STOPPED = "off_rate", "stopped_fraction"
# What can be measured, with the kind of its unit.
QUANTITIES = {"mean_velocity": "velocity", STOPPED: "fraction", "mean_pause": "time", OFF_RATE: "shear rate"}
_SEM = "_sem"
_NAMES = {
    "flow": f"{GROUPS['flow']} freevelocity",
    "force": "force tetherforce",
    "condition": GROUPS["condition"],
    "replicate": GROUPS["replicate"],
    "mean_velocity": "meanvelocity rollingvelocity meanrollingvelocity velocity",
    STOPPED: "stoppedfraction fractionstopped",
    "mean_pause": "meanpause meanpausetime pausetime pauseduration",
    OFF_RATE: "offrate koff dissociationrate",
}
_ROLES = (*_NAMES, *(name + _SEM for name in QUANTITIES))
_EXPECTED = f"a flow such as u or shear_stress, and one of {', '.join(QUANTITIES)}"


class Mean(NamedTuple):
    """One measured value."""

    quantity: str
    value: float
    sem: float  # NaN if it is not given, as are the next two
    u: float
    force: float
    flow: str  # as it was typed, with its unit
    condition: str
    replicate: str
    place: str  # its file and line


def _recognise(given: Mapping[str, str | None], names: list[str]) -> dict[str, str] | None:
    chosen = {role: split_header(title)[0] for role, title in given.items() if title is not None}
    free = [name for name in names if name not in chosen.values()]
    roles = {role: name for role, usual in _NAMES.items() for name in usual.split()[::-1] if name in free}
    roles = {role: name for role, name in roles.items() if role not in given} | chosen
    measured = [name for name in QUANTITIES if name in roles]
    for name in measured:
        # A unit may stand before the word, as in mean_velocity_um_s_sem. A lone quantity's error needs no name.
        stem = f"(?:{roles[name]}(?:ums|pers|m?s)?){'?' * (len(measured) == 1)}"
        errors = [each for each in free if re.fullmatch(f"{stem}sem?|sem{roles[name]}", each)]
        if errors and name + _SEM not in given:
            roles[name + _SEM] = errors[0]
    return roles if measured and {"flow", "force"} & roles.keys() and set(chosen.values()) <= set(names) else None


def _positive(table: Table, role: str, kind: str, mark: str) -> Floats:
    """NaN where nothing was measured."""
    if role not in table.columns:
        return np.full(table.lines.size, math.nan)
    if kind == "fraction":
        is_percent = fold(table.units[role]) in ("%", "percent") or "%" in table.title(role)
        values: Floats = table.numbers(role, mark, may_be_missing=True) / (100 if is_percent else 1)
        if (values > 1).any():
            row = int(np.argmax(values > 1))
            cause = "is more than the whole; give a fraction, or put (%) in the header"
            raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)}, which {cause}")
    else:
        values = table.quantity(role, kind, mark, may_be_missing=True)
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        cause = "must be positive, since means are compared by their logarithms; leave the cell empty if it is unknown"
        raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)}, and {cause}")
    return values


def _flows(table: Table, mark: str, chamber: Chamber | None, is_needed: Array) -> tuple[Floats, list[str]]:
    """Each row's velocity without bonds, and its flow as it was typed. A row that needs none gets none."""
    u, typed = np.full(is_needed.size, math.nan), np.full(is_needed.size, "", dtype=object)
    lacking = is_needed & (table.is_missing("flow") if "flow" in table.columns else True)
    if lacking.any():
        raise table.fault(int(lacking.argmax()), "has no flow; only an off-rate with its `force` can do without one")
    if is_needed.any():
        table = table.part(is_needed)
        u[is_needed], typed[is_needed] = velocities_of(table, mark, chamber), np.take(*flows_of(table, mark))
        if (still := u[is_needed] <= 0).any():
            raise table.fault(int(still.argmax()), f"'{table.title('flow')}' must be positive")
    return u, list(map(str, typed))


def _labels(table: Table, role: str, stated: str | None) -> list[str]:
    if stated is not None or role not in table.columns:
        return [stated or ""] * table.lines.size
    return np.take(*names_of(table, role)).tolist()


def _means_in(document: Document, source: Mapping[str, Any], chamber: Chamber | None) -> Iterator[Mean]:
    given = source["columns"] or {}
    declined = [name for role in given for name in _NAMES.get(role, "").split()]
    vocabulary = Vocabulary("measurement", " ".join(_NAMES.values()).split(), "|".join(["figure|source|n", *declined]))
    expected = f"the columns {', '.join(filter(None, given.values()))}, {_EXPECTED}" if given else _EXPECTED
    options = {"text_roles": GROUPS, "where": source["where"], "decimal": source["decimal"]}
    table = read_table(document, partial(_recognise, given), expected, vocabulary, **options)
    mark = source["decimal"] or table.decimal_mark(
        sorted(table.columns.keys() & set(_ROLES) - {"condition", "replicate"})
    )
    values = {name: _positive(table, name, kind, mark) for name, kind in QUANTITIES.items()}
    is_empty = np.logical_and.reduce(np.isnan(list(values.values())))
    if is_empty.any():
        table.leave_out(is_empty, "with nothing measured")
        values = {name: each[~is_empty] for name, each in values.items()}
    force = _positive(table, "force", "force", mark)
    is_rolling = np.isfinite([each for name, each in values.items() if name != OFF_RATE]).any(axis=0)
    u, flows = _flows(table, mark, chamber, is_rolling | np.isnan(force))
    conditions, replicates = (_labels(table, role, source[role]) for role in ("condition", "replicate"))
    for name, kind in QUANTITIES.items():
        if name + _SEM in table.columns:  # without a unit of its own, it has that of its quantity
            table.units[name + _SEM] = table.units[name + _SEM] or table.units.get(name, "")
        sem = _positive(table, name + _SEM, kind, mark)
        for row in np.flatnonzero(np.isfinite(values[name])).tolist():
            place = f"{table.name}, line {table.lines[row]}"
            yield Mean(
                name,
                values[name][row],
                sem[row],
                u[row],
                force[row],
                flows[row],
                conditions[row],
                replicates[row],
                place,
            )


def load_means(sources: Sequence[Entry], chamber: Chamber | None) -> tuple[list[Mean], Notes]:
    """Every measured value of every entry."""
    refuse_repeats(sources)
    means: list[Mean] = []
    with Notes.gathered() as notes:
        for index, source in enumerate(sources):
            with naming(source, index):
                if "means" not in source:
                    raise InputError("holds single cells, which cannot be fitted together with tables of means")
                refuse_unknown(source["columns"] or {}, _ROLES)
                documents = [only_document(file, source["sheet"]) for file in files_of(source)]
                for document in documents or [Document(Path(f"data.{index}"), as_csv(source["means"]))]:
                    means += _means_in(document, source, chamber)
    spellings = {fold(each.condition): each.condition for each in reversed(means)}
    return [each._replace(condition=spellings[fold(each.condition)]) for each in means], notes
