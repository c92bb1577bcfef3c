"""Reading a table with one row for each cell."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from adhesion.chamber import Chamber, velocity_of
from adhesion.errors import InputError
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import only_document
from adhesion.inputs.leftovers import Vocabulary
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import Warn
from adhesion.inputs.table import Table, number_in
from adhesion.inputs.units import UNITS, factor, has_unit, split_header
from adhesion.inputs.validation import checked
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.tracks.formats import GROUPS
from adhesion.tracks.groups import LABELS
from adhesion.tracks.spots import flows_of, names_of

COUNTS = ("count", "n", "ncells", "cells", "numberofcells", "frequency")  # the titles that a count may have
_NAMES = {name: name for name in ("time", "distance", "arrested", "entry")} | {"count": " ".join(COUNTS)} | GROUPS
_VOCABULARY = Vocabulary("cell", " ".join(_NAMES.values()).split(), "(cell|track)(id|name|number|no)?|id|name")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0.0)


def _recognise(names: list[str]) -> dict[str, str] | None:
    roles = {role: name for role, allowed in _NAMES.items() for name in allowed.split()[::-1] if name in names}
    return roles if {"flow", "arrested"} <= roles.keys() and {"time", "distance"} & roles.keys() else None


def velocities_of(table: Table, mark: str, chamber: Chamber | None) -> Floats:
    values, codes = flows_of(table, mark)
    if not any(map(has_unit, table.text("flow")[0].tolist())) and (table.numbers("flow", mark) < 0).any():
        table.quantity("flow", "velocity", mark)
    velocities = []
    for index, value in enumerate(values.tolist()):
        try:
            if not has_unit(value):
                raise InputError(f"{value!r} needs a unit, in the cell or in the header")
            velocities.append(velocity_of(value, chamber))
        except InputError as error:
            raise table.fault(int(np.argmax(codes == index)), f"'{table.titles['flow']}': {error}") from None
    return np.array(velocities)[codes]


def counts_in(title: str, values: Floats, warn: Warn) -> Floats:
    """How many cells each row stands for. A column that is not called ``count`` may only number the rows."""
    if split_header(title)[0] == "count":
        return values
    if values.size > 2 and (np.diff(values) == 1).all() and values[0] in (0, 1):
        warn(f"'{title}' is taken to number the rows; if it counts their cells, call it `count`")
        return np.ones(values.size)
    warn(f"'{title}' is taken as the number of cells in each row; call it `count` to confirm that, or else remove it")
    return values


def answers_in(table: Table, role: str) -> Array:
    """A column of yes and no."""
    cells, codes = table.text(role)
    answers = np.array([_ANSWERS.get(cell.lower(), number_in(cell)) for cell in cells.tolist()])[codes]
    known = np.isin(answers, (0, 1))
    if not known.all():
        row = int(known.argmin())
        cause = "must be yes or no, true or false, or 1 or 0"
        raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)!r}, and {cause}")
    return answers == 1


@checked
def read_cells(
    path: Path,
    *,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    where: dict[str, Any] | None = None,
    chamber: Chamber | None = None,
) -> Dataset:
    """Read a table with one row for each cell.

    Parameters
    ----------
    path
        A table with the columns ``u``, ``time`` or ``distance`` or both, and ``arrested``. They are in µm/s, s and µm
        unless a header says otherwise, as ``time (ms)`` does. A row may also have a ``count`` of like cells, a
        ``condition``, a ``replicate``, and the ``entry``: the time or distance from which the cell was watched.
    decimal
        ``"."`` or ``","``, where the file leaves its decimal mark in doubt. By default it is recognised.
    sheet
        One sheet of a workbook, by its name or by its number from 1. By default the only one that holds anything.
    where
        The rows to keep, by the value in a column, as in ``{"Condition": ["low", "high"], "QUALITY": {"min": 5}}``. By
        default all.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.

    Returns
    -------
    Dataset
        Those columns over ``cell``, ready for `fit`.

    Examples
    --------
    >>> from adhesion import tracks
    >>> tracks.read_cells("simulated_cells.csv").sizes["cell"]
    400
    """
    with Notes.gathered() as notes:
        expected, texts = "the columns u, time or distance, and arrested", ("arrested", *GROUPS)
        document = only_document(path, sheet)
        table = read_table(document, _recognise, expected, _VOCABULARY, text_roles=texts, where=where, decimal=decimal)
        labels = {role: np.take(*names_of(table, role)) for role in LABELS if role in table.columns}
    ends = {role: kind for role, kind in (("time", "time"), ("distance", "length")) if role in table.columns}
    mark = decimal or table.decimal_mark([role for role in (*ends, "flow", "entry") if role in table.columns])
    variables: Variables = {"u": ("cell", velocities_of(table, mark, chamber), {"units": "um/s"})}
    for role, kind in ends.items():
        variables[role] = (
            "cell",
            table.quantity(role, kind, mark, may_be_missing=len(ends) == 2),
            {"units": UNITS[kind]},
        )
    neither = np.isnan([variables[role][1] for role in ends]).all(axis=0)
    if neither.any():
        raise table.fault(int(neither.argmax()), "has neither a time nor a distance")
    variables["arrested"] = ("cell", answers_in(table, "arrested"))
    if "entry" in table.columns:  # without a unit of its own, it has that of the time, or else of the distance
        table.units["entry"] = table.units["entry"] or table.units[next(iter(ends))]
        kind = "length" if factor(table.units["entry"], "length") else next(iter(ends.values()))
        entry = np.nan_to_num(table.quantity("entry", kind, mark, may_be_missing=True))
        variables["entry"] = ("cell", entry, {"units": UNITS[kind]})
    if "count" in table.columns:
        counts = table.numbers("count", table.decimal_mark(["count"]))
        variables["count"] = (
            "cell",
            counts_in(table.titles["count"], counts, lambda text: notes.warn(f"{table.name}: {text}")),
        )
    variables |= {role: ("cell", names) for role, names in labels.items()}
    variables["line"] = ("cell", table.lines, {"long_name": "line of the file"})
    return dataset(variables, first_flow=str(np.take(*flows_of(table, mark))[0]), **notes.attribute)
