"""Rows that a spreadsheet's user has added, such as a total or a mean.

A word is not enough to tell one, since a segment may be called `median` and a donor `SD`. The rest of its row decides.
"""

import math
import re
from collections.abc import Callable, Collection

import numpy as np

from adhesion.inputs.table import MISSING, Table, number_in
from adhesion.numerics.arrays import Array, Floats

SUMMARY = r"\b(?:(?:grand |sub)?totals?|sum|mean|average|median|sd|sem)\b"
_LABEL = rf"\s*(?:.+ (?=total))?{SUMMARY}[\s:]*"
_ROUNDING = 0.51  # of the last digit that a cell shows
_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    "total|sum": lambda values: [values.sum()],
    "mean|average": lambda values: [values.mean()],
    "median": lambda values: [float(np.median(values))],
    "sd": lambda values: [values.std(), values.std(ddof=1)],
    "sem": lambda values: [values.std(ddof=1) / math.sqrt(values.size)],
}


def _is_the_statistic(word: str, cell: str, values: Floats) -> bool:
    """To the digits that the cell shows."""
    values, number = values[np.isfinite(values)], number_in(cell)
    if values.size < 2:
        return False
    decimals = len(re.split("[.,]", cell)[-1]) if re.search("[.,]", cell) else 0
    statistic = next(compute for words, compute in _STATISTICS.items() if re.search(words, word))
    return any(math.isclose(number, each, abs_tol=_ROUNDING * 10.0**-decimals) for each in statistic(values))


class _Row:
    """What the other cells say of a row that has such a word in one column."""

    def __init__(self, table: Table, row: int, label: str, names: Collection[str], is_data: Array) -> None:
        word = table.cell(label, row).lower()
        self.is_total = "total" in word or "sum" in word
        self.is_at_an_end = not (is_data[:row].any() and is_data[row:].any())
        self.has_a_name = self.lacks_a_name = self.has_a_statistic = self.has_other_data = False
        is_empty = True
        for role in table.columns.keys() - {label}:
            cell, missing = table.cell(role, row), table.is_missing(role)
            if cell.lower() in MISSING:
                self.lacks_a_name |= role in names and role != "label" and not missing[is_data].any()
                continue
            distinct, codes = table.text(role)
            values = np.array([number_in(each) for each in distinct.tolist()])[codes[is_data]]
            is_empty = False
            if (codes[is_data] != codes[row]).any():  # what every row has is no sign either way
                is_the_statistic = _is_the_statistic(word, cell, values)
                self.has_a_statistic |= is_the_statistic
                self.has_other_data |= not is_the_statistic
                self.has_a_name |= role in names
        self.lacks_a_name |= is_empty
        self.is_among_numbers = label not in names

    @property
    def is_summary(self) -> bool:
        if self.is_among_numbers:
            return True
        if self.is_total:
            return self.has_a_statistic or self.lacks_a_name or not self.has_a_name
        if self.lacks_a_name and not self.has_a_name:
            return True
        return self.is_at_an_end and self.has_a_statistic and not self.has_other_data

    @property
    def is_in_doubt(self) -> bool:
        return self.is_total or (not self.has_a_name and (self.is_at_an_end or self.has_a_statistic))


def _labelled_rows(table: Table) -> dict[int, str]:
    """Each row with such a word, and the column that has it. Data would repeat the word."""
    found = {}
    for role, cells in table.columns.items():
        if not isinstance(cells, np.ndarray) and re.search(SUMMARY, "\n".join(cells.categories.tolist()).lower()):
            for code in np.flatnonzero(cells.categories.astype(str).str.lower().str.fullmatch(_LABEL)):
                rows = np.flatnonzero(cells.codes == code)
                if rows.size == 1:
                    found[int(rows[0])] = role
    return found


def leave_out_summaries(table: Table, item: str, names: Collection[str]) -> None:
    """``names`` are the roles of the columns that hold names, and not numbers."""
    labelled = _labelled_rows(table)
    is_data, summaries = np.ones(table.lines.size, dtype=bool), np.zeros(table.lines.size, dtype=bool)
    is_data[list(labelled)] = False
    for row, role in sorted(labelled.items()):
        signs = _Row(table, row, role, names, is_data)
        summaries[row] = signs.is_summary
        if signs.is_in_doubt and not signs.is_summary:
            kept = f"kept line {table.lines[row]}, '{table.cell(role, row)}', as data"
            table.warn(f"{kept}; remove it if it is there to sum up the others")
    if summaries.any():
        table.leave_out(summaries, f"that sum up the others and belong to no {item}")
