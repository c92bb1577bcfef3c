"""The numbers in a table of means: each mean, its standard error, and the number of values behind that."""

import math
import re
from typing import NamedTuple

import numpy as np

from adhesion.fitting.means.columns import QUANTITIES, Measured, role_at
from adhesion.fitting.means.titles import COUNT, PERCENT, PLUS_MINUS, SD, SEM
from adhesion.inputs.header import NO_UNIT
from adhesion.inputs.table import Table, number_in
from adhesion.inputs.units import factor, fold
from adhesion.numerics.arrays import Array, Floats


class Values(NamedTuple):
    """For each row; NaN where the table does not say."""

    mean: Floats
    sem: Floats
    n: Floats


def _spread_role(role: str) -> str:
    return f"{role} ±"


def split_at_plus_minus(table: Table, role: str) -> None:
    """Cells such as ``3.75 ± 0.11`` become two columns."""
    import pandas as pd

    distinct, codes = table.text(role)
    parts = [[*re.split(PLUS_MINUS, cell, maxsplit=1), ""] for cell in distinct.tolist()]
    if any(part[1] for part in parts):
        for index, each in enumerate((role, _spread_role(role))):
            table.columns[each] = pd.Categorical(np.array([part[index] for part in parts])[codes])
            table.titles[each], table.units[each] = table.titles[role], table.units[role]


def _fractions(table: Table, role: str, mark: str) -> Floats:
    unit = fold(table.units[role])
    if unit not in (PERCENT, "percent", *NO_UNIT):
        raise table.fault(None, f"'{table.title(role)}' is in a unit that cannot be converted to a fraction")
    values: Floats = table.numbers(role, mark, may_be_missing=True) / (1 if unit in NO_UNIT else 100)
    if (values > 1).any():
        row = int(np.argmax(values > 1))
        cause = "is more than the whole; give a fraction, or put (%) in the header"
        raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)}, which {cause}")
    return values


def positive(table: Table, role: str, kind: str, mark: str) -> Floats:
    """NaN where nothing was measured."""
    if role not in table.columns:
        return np.full(table.lines.size, math.nan)
    if kind == "fraction":
        values = _fractions(table, role, mark)
    else:
        values = table.quantity(role, kind, mark, may_be_missing=True)
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        cause = "must be positive, since means are compared by their logarithms; leave the cell empty if it is unknown"
        raise table.fault(row, f"'{table.title(role)}' is {table.cell(role, row)}, and {cause}")
    return values


def _counts(table: Table, role: str, is_needed: Array) -> Floats:
    distinct, codes = table.text(role)
    counts = np.array([number_in(cell) for cell in distinct.tolist()])[codes]
    is_sound = np.isfinite(counts) & (counts >= 2) & (counts == np.round(counts))
    if (faulty := is_needed & ~is_sound & ~table.is_missing(role)).any():
        row = int(faulty.argmax())
        found = f"'{table.title(role)}' is {table.cell(role, row)!r} on line {table.lines[row]}"
        table.warn(f"{found}; such a count is not used, since an error needs a whole number of at least 2 values")
    return np.where(is_sound, counts, math.nan)


def _error_roles(table: Table, measured: Measured, role: str) -> dict[str, str]:
    """By their statistics. Without a unit of its own, an error has that of its mean."""
    roles = {statistic: role_at(place) for statistic, place in measured.beside.items() if statistic != COUNT}
    if _spread_role(role) in table.columns and measured.title.spread:
        roles.setdefault(measured.title.spread, _spread_role(role))
    elif _spread_role(role) in table.columns and not roles:
        table.warn(
            f"did not use what follows ± under '{table.title(role)}', which may be an SD or an SEM; say which in the"
            " header, as in 'velocity (mean ± SEM)'"
        )
    for each in roles.values():
        table.units[each] = table.units[each] or table.units[role]
        if table.units[each] == PERCENT and QUANTITIES[measured.quantity] != "fraction":
            cause = f"seems to be a percentage of the mean; give it in the unit of '{table.title(role)}'"
            raise table.fault(None, f"'{table.title(each)}' {cause}")
    return roles


def values_of(table: Table, measured: Measured, place: int, mark: str) -> Values:
    """In one of its columns."""
    role, kind = role_at(place), QUANTITIES[measured.quantity]
    table.units[role] = table.units[role] or table.units[role_at(measured.places[0])]
    if measured.may_name_a_condition and (kind == "fraction" or factor(table.units[role], kind) is None):
        advice = "if it names the table's only condition, give that as the entry's `condition`"
        raise table.fault(None, f"'{table.title(role)}' is in a unit that cannot be converted to a {kind}; {advice}")
    mean, roles = positive(table, role, kind, mark), _error_roles(table, measured, role)
    sem, sd = (positive(table, roles.get(statistic, ""), kind, mark) for statistic in (SEM, SD))
    n = np.full(mean.size, measured.title.n)
    if COUNT in measured.beside:
        n = _counts(table, role_at(measured.beside[COUNT]), np.isfinite(sem) | np.isfinite(sd))
    sem = np.where(np.isnan(sem), sd / np.sqrt(n), sem)
    if (unused := np.isfinite(sd) & np.isnan(sem)).any():
        where = f"'{table.title(roles[SD])}', first on line {table.lines[unused.argmax()]}"
        table.warn(f"did not use the SD under {where}, since it takes `n` to make a standard error of it")
    return Values(mean, sem, np.where(np.isnan(sem), math.nan, n))
