"""Reading a table with one row for each cell."""

from pathlib import Path
from typing import Literal

import numpy as np

from adhesion.inputs.validation import checked
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.tracks.table import read_table
from adhesion.tracks.units import factor

_QUANTITIES = {"u": ("velocity", "um/s"), "time": ("time", "s"), "distance": ("length", "um")}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "1,0"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "0,0"), False)


def _recognise(names: list[str]) -> dict[str, str] | None:
    roles = {name: name for name in (*_QUANTITIES, "arrested") if name in names}
    return roles if "u" in roles and "arrested" in roles and len(roles) > 2 else None


@checked
def read_cells(path: Path, *, decimal: Literal[".", ","] | None = None) -> Dataset:
    """Read the columns ``u``, ``time`` or ``distance`` or both, and ``arrested``.

    They are in µm/s, s and µm, unless a header says otherwise, as ``time (ms)`` does.
    """
    table = read_table(path, _recognise, "the columns u, time or distance, and arrested")
    roles = [role for role in _QUANTITIES if role in table.columns]
    mark = decimal or table.decimal_mark(roles)
    variables: Variables = {}
    for role in roles:
        quantity, units = _QUANTITIES[role]
        scale = factor(table.units[role], quantity) if table.units[role] else 1.0
        if scale is None:
            raise table.fault(None, f"'{table.titles[role]}' is in a unit that cannot be converted to {units}")
        values = scale * table.numbers(role, mark, may_be_missing=role != "u" and len(roles) == 3)
        if (values < 0).any():
            row = int(np.argmax(values < 0))
            raise table.fault(row, f"'{table.titles[role]}' is {table.columns[role][row]}, and must not be negative")
        variables[role] = ("cell", values, {"units": units})
    neither = np.isnan([variables[role][1] for role in roles[1:]]).all(axis=0)
    if neither.any():
        raise table.fault(int(neither.argmax()), "has neither a time nor a distance")
    for row, cell in enumerate(table.columns["arrested"]):
        if cell.lower() not in _ANSWERS:
            raise table.fault(row, f"'arrested' is {cell!r}, and must be yes or no, true or false, or 1 or 0")
    variables["arrested"] = ("cell", np.array([_ANSWERS[cell.lower()] for cell in table.columns["arrested"]]))
    return dataset(variables | {"line": ("cell", np.array(table.lines), {"long_name": "line of the file"})})
