"""Delimited text as people save it: the header is found among the first rows, and pandas reads what lies below."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError, choices
from adhesion.inputs.files import Document
from adhesion.inputs.table import Table
from adhesion.inputs.text import as_single_bytes
from adhesion.inputs.units import split_header
from adhesion.numerics.arrays import Integers

_HEADER_WITHIN = 100  # rows
_HEAD = 2**20  # bytes in which those are sought
_CHUNK = 2_000_000  # cells parsed at once
_CHUNK_ROWS = 50_000  # and rows, so that a narrow table's chunk stays in the processor's cache

# Given a row's column names: each wanted column's name or position by its role, or None if this row is not the header.
Recogniser = Callable[[list[str]], Mapping[str, str | int] | None]


class NoHeader(InputError):
    pass


class _Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int


def _rows(source: str, text: str, delimiter: str) -> Iterator[_Row]:
    lines = io.StringIO(text, newline=None)
    spaced = (" ".join(line.split()) for line in lines)
    reader = csv.reader(spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            width = len(row)
            while row and not row[-1].strip():
                row.pop()
            yield _Row(line, row, width)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}; is a quotation mark left open?") from None


def _is_data(cells: list[str]) -> bool:
    return sum(bool(re.fullmatch(r"\s*[-+−]?[\d.,]+([eE][-+]?\d+)?\s*", cell)) for cell in cells) > 1


class _Layout(NamedTuple):
    delimiter: str
    header: _Row  # with empty titles, if the table has none
    places: dict[str, list[int]]  # each role's columns: several, if they have one name
    below: list[_Row]


def _find_header(source: str, head: str, recognise: Recogniser, expected: str) -> _Layout:
    widest = _Row(1, [], 0)
    for delimiter in ",;\t ":
        rows = list(islice((row for row in _rows(source, head, delimiter) if row.cells), _HEADER_WITHIN + 20))
        for index, row in enumerate(rows[:_HEADER_WITHIN]):
            names = [split_header(cell)[0] for cell in row.cells]
            try:
                roles = recognise(names)
            except InputError as error:
                raise InputError(f"{source}, line {row.line}: {error}") from None
            if roles:
                below = rows[index + 1 : index + 21]
                places = {
                    r: [at] if isinstance(at, int) else [k for k, n in enumerate(names) if n == at]
                    for r, at in roles.items()
                }
                if not all(isinstance(at, int) for at in roles.values()):
                    return _Layout(delimiter, row, places, below)
                if _is_data(row.cells):
                    return _Layout(
                        delimiter, row._replace(line=row.line - 1, cells=[""] * row.width), places, [row, *below]
                    )
                if below and _is_data(below[0].cells):
                    return _Layout(delimiter, row, places, below)
            widest = row if len(row.cells) > len(widest.cells) and delimiter != " " else widest
    found = (
        f"its columns are {', '.join(cell.strip()[:30] for cell in widest.cells[:12])}"
        if widest.cells
        else "it is empty"
    )
    raise NoHeader(f"{source}, line {widest.line}: found no header with {expected}; {found}")


def _take_subheaders(table: Table, layout: _Layout) -> int:
    """TrackMate follows its keys with rows of names and of units. Returns the line on which the data begin."""
    for count, row in enumerate(layout.below):
        cells = {role: row.cells[at].strip() for role, (at, *_) in layout.places.items() if at < len(row.cells)}
        units = {role: cell for role, cell in cells.items() if re.fullmatch(r"[(\[].*[)\]]", cell)}
        if count == 3 or any(re.search(r"\d", cell) for role, cell in cells.items() if role not in units):
            return row.line if count else layout.header.line + 1
        table.units |= units
    raise table.fault(None, "there is no row under this header")


class _Body(NamedTuple):
    """What lies below the header."""

    data: bytes
    encoding: str
    offset: int
    first_line: int

    def text(self) -> str:
        return self.data[self.offset :].decode(self.encoding)


def _scan(table: Table, body: _Body, width: int) -> tuple[Integers, int]:
    """The slow way, for a file with a fault or with line breaks in cells: each row's line, and the widest row."""
    lines, widest = [], 0
    for row in _rows(table.source, "\n" * (body.first_line - 1) + body.text(), table.delimiter):
        lines.append(row.line)
        widest, where = max(widest, row.width), f"{table.source}, line {row.line}"
        if any("\n" in cell and cell.count(table.delimiter) >= width - 1 for cell in row.cells):
            raise InputError(f"{where}: a quotation mark is left open, and swallows the rows below")
        if len(row.cells) > width:
            hint = "; a decimal comma needs semicolons or tabs between the columns" * (table.delimiter == ",")
            raise InputError(f"{where}: has {len(row.cells)} values, but the header has {width}{hint}")
    return np.array(lines[body.first_line - 1 :], dtype=np.int64), widest


def _parse(body: _Body, delimiter: str, types: Mapping[int, Any], width: int, room: int) -> tuple[dict[int, Any], Any]:
    """Some columns, and which rows hold anything. A value past the header's width raises pandas's ParserError."""
    import pandas as pd

    stream = io.BytesIO(body.data)
    stream.seek(body.offset)
    options: dict[str, Any] = {"sep": r"\s+" if delimiter == " " else delimiter, "encoding": body.encoding}
    options["skipinitialspace"] = body.data.find(b" ", body.offset) >= 0  # which slows the parser
    options |= {"header": None, "names": range(room), "index_col": False, "dtype": dict(types), "low_memory": False}
    options |= {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False}
    options["chunksize"] = min(_CHUNK // room + 1, _CHUNK_ROWS)
    parts: dict[int, list[Any]] = {place: [] for place in types}
    filled = []
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        for chunk in pd.read_csv(stream, **options):
            held = chunk.notna().to_numpy()
            if held[:, width:].any():
                raise pd.errors.ParserError("a row is too long")
            filled.append(held.any(axis=1))
            for place, kind in types.items():
                cells = chunk[place].array
                parts[place].append(
                    cells.to_numpy(copy=True)
                    if kind is float
                    else cells.rename_categories(cells.categories.astype(str))
                )
    join = {float: np.concatenate, "category": pd.api.types.union_categoricals}
    return {place: join[types[place]](each) for place, each in parts.items()}, np.concatenate(filled)


def _read_body(table: Table, body: _Body, layout: _Layout, text_roles: Collection[str], all_text: bool) -> None:
    import pandas as pd

    width = len(layout.header.cells)
    texts = {place for role in text_roles for place in layout.places.get(role, [])}
    wanted = [place for places in layout.places.values() for place in places]
    # Numbers are read as text where the decimal mark is in doubt, and to name a cell that is no number.
    attempts: list[dict[int, Any]] = [
        dict.fromkeys(wanted, "category"),
        {place: "category" if place in texts else float for place in wanted},
    ]
    attempts, room, lines = (
        attempts[: 1 if all_text else 2],
        max(row.width for row in (layout.header, *layout.below)),
        None,
    )
    while True:
        try:
            columns, filled = _parse(body, table.delimiter, attempts[-1], width, room)
            break
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if lines is not None:
                raise table.fault(
                    None, f"the rows below cannot be read; is a quotation mark left open? ({error})"
                ) from None
            lines, widest = _scan(table, body, width)
            room = max(room, widest)
        except ValueError as error:
            attempts.pop()
            if not attempts:
                raise table.fault(None, f"the rows below cannot be read: {error}") from None
    quoted = lines is None and body.data.find(b'"', body.offset) >= 0
    if quoted and body.data.count(b"\n", body.offset) + (not body.data.endswith(b"\n")) != filled.size:
        lines, _ = _scan(table, body, width)
    table.lines = body.first_line + np.arange(filled.size) if lines is None or lines.size != filled.size else lines
    for role, (first, *others) in layout.places.items():
        table.columns[role] = columns[first]
        for other in others:
            ours, theirs = (pd.Series(columns[place]).astype(object) for place in (first, other))
            if (differs := ((ours != theirs) & (ours.notna() | theirs.notna())).to_numpy()).any():
                raise table.fault(
                    int(differs.argmax()), f"two columns are called '{table.titles[role]}', and they differ here"
                )
    table.keep(filled)


def read_table(
    document: Document,
    recognise: Recogniser,
    expected: str,
    *,
    text_roles: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
) -> Table:
    """Find the header and the delimiter, skipping any title above, and read the recognised columns."""
    source, where = str(document), where or {}
    data, encoding = as_single_bytes(document.data, source)
    head = data[:_HEAD] if len(data) <= _HEAD else data[: max(data.rfind(b"\n", 0, _HEAD), data.rfind(b"\r", 0, _HEAD))]
    layout = _find_header(source, head.decode(encoding), recognise, expected)
    names = [split_header(cell)[0] for cell in layout.header.cells]
    for title in where:
        if split_header(title)[0] not in names:
            raise InputError(f"{source}: has no column '{title}' to filter by; {choices(title, layout.header.cells)}")
        layout.places[f"where {title}"] = [names.index(split_header(title)[0])]
    table = Table(source, {}, np.empty(0, dtype=np.int64), max(layout.header.line, 1), delimiter=layout.delimiter)
    for role, (first, *_) in layout.places.items():
        table.titles[role] = layout.header.cells[first].strip() or f"column {first}"
        table.units[role] = split_header(layout.header.cells[first])[1]
    first_line = _take_subheaders(table, layout)
    body = _Body(data, encoding, sum(map(len, head.splitlines(keepends=True)[: first_line - 1])), first_line)
    all_text = layout.delimiter == ";" or decimal == ","
    _read_body(table, body, layout, [*text_roles, *(f"where {title}" for title in where)], all_text)
    table.select(where)
    return table
