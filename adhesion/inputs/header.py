"""The head of a table as people save it: its delimiter, its header below any title, and any rows of units."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice, takewhile
from typing import NamedTuple

from adhesion.errors import InputError
from adhesion.inputs.table import Table
from adhesion.inputs.units import fold, is_unit, split_header

_HEADER_WITHIN = 100  # rows
_ROWS_BELOW = 20  # that are looked at with the header
_MOST_SUBHEADERS = 3
_NUMBER = re.compile(r"\s*[-+−]?[\d.,]+([eE][-+]?\d+)?\s*")
_SEVERAL_NUMBERS = re.compile(r"[-\d.]+([;\t ]+[-\d.]+)+")  # a cell that was cut at a decimal comma
NO_UNIT = ("", "1", "-", "relative", "rel", "rel.", "a.u.", "au")

# Given a row's column names: each wanted column's name or position by its role, or None if this row is not the header.
Recogniser = Callable[[list[str]], Mapping[str, str | int] | None]


class NoHeader(InputError):
    pass


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int


class Layout(NamedTuple):
    delimiter: str
    header: Row  # with empty titles, if the table has none
    places: dict[str, list[int]]  # each role's columns: several, if they have one name
    below: list[Row]
    units: Mapping[str, str] = {}  # by role, where a reader makes more of a title than `split_header` does


# Gives roles to the columns that their names alone do not tell; None if the row is not the header after all.
Arranger = Callable[[Layout], Layout | None]


def rows_of(source: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    spaced = (" ".join(line.split()) for line in lines)
    reader = csv.reader(spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            width = len(row)
            while row and not row[-1].strip():
                row.pop()
            yield Row(line, row, width)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}; is a quotation mark left open?") from None


def _is_data(row: Row) -> bool:
    is_cut_wrongly = any(_SEVERAL_NUMBERS.fullmatch(cell.strip()) for cell in row.cells)
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row.cells) > 1 and not is_cut_wrongly


def _has_a_number(row: Row) -> bool:
    """Such a row is no header, but data with a gap or a fault."""
    return any(_NUMBER.fullmatch(cell) for cell in row.cells)


def _is_bracketed(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[(\[].*[)\]]\s*", cell))


def _is_of_units(cells: list[str]) -> bool:
    return any(map(_is_bracketed, cells)) or any(is_unit(cell) for cell in cells if not _NUMBER.fullmatch(cell))


def _heads_data(below: list[Row]) -> bool:
    """Whether data follow, after at most a row of units and rows with faults."""
    has_units = bool(below) and all(_is_of_units([cell]) or fold(cell) in NO_UNIT for cell in below[0].cells)
    return any(map(_is_data, takewhile(_has_a_number, below[has_units:])))


def _layout_at(rows: list[Row], index: int, delimiter: str, roles: Mapping[str, str | int]) -> Layout | None:
    row, below = rows[index], rows[index + 1 : index + 1 + _ROWS_BELOW]
    names = [split_header(cell)[0] for cell in row.cells]
    places = {
        role: [at] if isinstance(at, int) else [place for place, name in enumerate(names) if name == at]
        for role, at in roles.items()
    }
    if not all(isinstance(at, int) for at in roles.values()):
        return Layout(delimiter, row, places, below)
    # Columns that are known by their positions may have any header, or none.
    if not _is_data(row):
        return Layout(delimiter, row, places, below) if _heads_data(below) and not _has_a_number(row) else None
    while index and _has_a_number(rows[index - 1]) and rows[index - 1].width == row.width:
        index -= 1
    untitled = Row(rows[index].line - 1, [""] * len(row.cells), row.width)
    return Layout(delimiter, untitled, places, rows[index : index + _ROWS_BELOW])


def _as_titles(row: Row, below: list[Row], delimiter: str) -> Row:
    """Without the mark of a comment, which `numpy.savetxt` puts first; and with units that spaces have cut off."""
    if _is_data(row):
        return row
    first, *others = row.cells
    cells = [first.removeprefix("# "), *others]
    if delimiter == " ":
        widths = [each.width for each in below if _has_a_number(each)]
        if len(cells) not in widths or first == "#":
            cells = _with_their_units(cells)
        if first == "#" and others and len(cells) not in widths:  # or else it heads the rows' numbers
            cells = cells[1:]
    return Row(row.line, cells, row.width - len(row.cells) + len(cells))


def _with_their_units(words: list[str]) -> list[str]:
    titles = words[:1]
    for word in words[1:]:
        if _is_bracketed(word) and titles[-1][-1:].isalpha():
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def find_header(source: str, head: str, recognise: Recogniser, expected: str, arrange: Arranger | None) -> Layout:
    widest = Row(1, [], 0)
    for delimiter in ",;\t ":
        filled = (row for row in rows_of(source, head, delimiter) if row.cells)
        rows = list(islice(filled, _HEADER_WITHIN + _ROWS_BELOW))
        rows = [_as_titles(row, rows[at + 1 : at + 1 + _ROWS_BELOW], delimiter) for at, row in enumerate(rows)]
        for index, row in enumerate(rows[:_HEADER_WITHIN]):
            try:
                roles = recognise([split_header(cell)[0] for cell in row.cells])
            except InputError as error:
                raise InputError(f"{source}, line {row.line}: {error}") from None
            layout = _layout_at(rows, index, delimiter, roles) if roles else None
            if layout and arrange:
                layout = arrange(layout)
            if layout:
                return layout
            widest = row if len(row.cells) > len(widest.cells) and delimiter != " " else widest
    columns = ", ".join(cell.strip()[:30] for cell in widest.cells[:12])
    found = f"its columns are {columns}" if widest.cells else "it is empty"
    raise NoHeader(f"{source}, line {widest.line}: found no header with {expected}; {found}")


def _take_units(table: Table, line: int, cells: Mapping[str, str]) -> None:
    for role, cell in cells.items():
        unit, stated = cell.strip("()[] "), table.units[role]
        if fold(unit) in NO_UNIT:
            continue
        if stated and fold(stated) != fold(unit):
            raise InputError(f"{table.source}, line {line}: gives '{table.titles[role]}' another unit, {unit}")
        table.units[role] = unit


def take_subheaders(table: Table, layout: Layout) -> int:
    """Take in a row of units, which TrackMate puts below two of names. Returns the line on which the data begin."""
    unexplained: list[int] = []
    for count, row in enumerate(layout.below):
        cells = {role: row.cells[at].strip() for role, (at, *_) in layout.places.items() if at < len(row.cells)}
        with_digits = [cell for cell in cells.values() if re.search(r"\d", cell)]
        is_data = any(not _is_of_units([cell]) and cell != "1" for cell in with_digits)
        has_units = not is_data and _is_of_units(list(cells.values()))
        if count == _MOST_SUBHEADERS or (with_digits and not has_units):
            for line in unexplained:
                table.warn(f"left out line {line}, which holds neither numbers nor units")
            return row.line if count else layout.header.line + 1
        if has_units:
            titles = {role for role, cell in cells.items() if cell == table.titles[role]}  # of merged cells
            _take_units(table, row.line, {role: cell for role, cell in cells.items() if role not in titles})
            unexplained.clear()
        elif any(fold(cell) not in NO_UNIT for cell in cells.values()):
            unexplained.append(row.line)
    raise table.fault(None, "there is no row under this header")
