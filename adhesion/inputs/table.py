"""Delimited text as people save it. Whatever is ambiguous is refused with the file, the line and the cause."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.text import read_text
from adhesion.numerics.arrays import Floats
from adhesion.tracks.units import split_header

MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null")
_HEADER_WITHIN = 100  # rows
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")

# Given a row's column names: each wanted column's name by its role, or None if this row is not the header.
Recogniser = Callable[[list[str]], Mapping[str, str] | None]


@dataclass
class Table:
    """The wanted columns by their roles, as text."""

    path: Path
    delimiter: str
    header_line: int
    titles: dict[str, str]
    units: dict[str, str]
    lines: list[int]
    columns: dict[str, list[str]]

    def fault(self, row: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.header_line if row is None else self.lines[row]}: {cause}")

    def keep(self, rows: Sequence[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        self.columns = {role: [cells[row] for row in rows] for role, cells in self.columns.items()}

    def decimal_mark(self, roles: Sequence[str]) -> str:
        """The mark that the file's numbers use, where they leave no doubt."""
        marked = {
            mark: [(row, cell) for role in roles for row, cell in enumerate(self.columns[role]) if mark in cell]
            for mark in ".,"
        }
        if marked["."] and marked[","]:
            row, cell = min(marked.values(), key=len)[0]
            raise self.fault(
                row, f"{cell!r}: the file's numbers have both points and commas; keep only one decimal mark"
            )
        mark = "," if marked[","] else "."
        if marked[mark] and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked[mark]):
            # A mark that is not the usual one for the delimiter may well be grouping thousands.
            hundreds = any(len(cell) == 3 and cell.isdigit() for role in roles for cell in self.columns[role])
            if (mark == "," and self.delimiter != ";") or (mark == "." and self.delimiter == ";" and hundreds):
                row, cell = marked[mark][0]
                raise self.fault(
                    row, f"{cell!r} may hold a thousands separator; if it is a decimal mark, give decimal='{mark}'"
                )
        return mark

    def numbers(self, role: str, mark: str, *, may_be_missing: bool = False) -> Floats:
        values = np.empty(len(self.lines))
        swap = str.maketrans({mark: ".", ",."[mark == ","]: "!", "_": "!", "−": "-"})
        for row, cell in enumerate(self.columns[role]):
            try:
                values[row] = value = float(cell.translate(swap))
            except ValueError:
                values[row] = value = math.nan
            if not math.isfinite(value) and not (may_be_missing and cell.lower() in MISSING):
                raise self.fault(
                    row, f"'{self.titles[role]}' is {repr(cell) if cell else 'empty'}, and must be a number"
                )
        return values


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            while row and not row[-1].strip():
                row.pop()
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; is a quotation mark left open?") from None


def _collect(table: Table, header: list[str], roles: Mapping[str, str], rows: Iterator[tuple[int, list[str]]]) -> Table:
    names = [split_header(cell)[0] for cell in header]
    places = {role: [index for index, name in enumerate(names) if name == wanted] for role, wanted in roles.items()}
    for role, (first, *_) in places.items():
        table.titles[role], table.units[role], table.columns[role] = (
            header[first].strip(),
            split_header(header[first])[1],
            [],
        )
    for line, row in rows:
        table.lines.append(line)
        if len(row) > len(header):
            hint = "; a decimal comma needs semicolons or tabs between the columns" if table.delimiter == "," else ""
            raise table.fault(-1, f"has {len(row)} values, but the header has {len(header)}{hint}")
        if any("\n" in cell and cell.count(table.delimiter) >= len(header) - 1 for cell in row):
            raise table.fault(-1, "a quotation mark is left open, and swallows the rows below")
        row += [""] * (len(header) - len(row))
        for role, (first, *others) in places.items():
            table.columns[role].append(row[first].strip())
            if others and any(row[other].strip() != row[first].strip() for other in others):
                raise table.fault(-1, f"two columns are called '{table.titles[role]}', and they differ here")
    if not table.lines:
        raise table.fault(None, "there is no row under this header")
    return table


def read_table(path: Path, recognise: Recogniser, expected: str) -> Table:
    """Find the header and the delimiter, skipping any title above, and collect the recognised columns."""
    text = read_text(path, "data_bytes")
    widest: tuple[int, list[str]] = (1, [])
    for delimiter in ",;\t":
        rows = _rows(path, text, delimiter)
        for line, header in islice(rows, _HEADER_WITHIN):
            try:
                roles = recognise([split_header(cell)[0] for cell in header])
            except InputError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
            if roles:
                return _collect(Table(path, delimiter, line, {}, {}, [], {}), header, roles, rows)
            widest = (line, header) if len(header) > len(widest[1]) else widest
    found = f"its columns are {', '.join(cell.strip()[:30] for cell in widest[1][:12])}" if widest[1] else "it is empty"
    raise InputError(f"{path}, line {widest[0]}: found no header with {expected}; {found}")
