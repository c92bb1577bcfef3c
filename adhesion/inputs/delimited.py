"""Delimited text as people save it. pandas reads what lies below the header, and what is left out is named."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from adhesion.errors import InputError, choices
from adhesion.inputs.body import Body, Parsed, parse
from adhesion.inputs.files import Document
from adhesion.inputs.header import Arranger, Layout, Recogniser, find_header, rows_of, take_subheaders
from adhesion.inputs.leftovers import NOTES, Vocabulary, unused_columns
from adhesion.inputs.table import Table
from adhesion.inputs.text import as_single_bytes
from adhesion.inputs.totals import SUMMARY, leave_out_summaries
from adhesion.inputs.units import split_header
from adhesion.inputs.workbook import UNCALCULATED
from adhesion.numerics.arrays import Array, Integers

_HEAD = 2**20  # bytes in which the header is sought
_TAIL = 4096  # and a row of totals that is labelled in an unused column


def _scan(table: Table, body: Body, layout: Layout) -> tuple[Integers, int]:
    """The slow way, for a file with a fault, a note or line breaks in cells: each row's line, and the widest row."""
    lines, widest, width, notes = [], 0, len(layout.header.cells), []
    for row in rows_of(table.source, "\n" * (body.first_line - 1) + body.text(), table.delimiter):
        lines.append(row.line)
        widest, where = max(widest, row.width), f"{table.source}, line {row.line}"
        if any("\n" in cell and cell.count(table.delimiter) >= width - 1 for cell in row.cells):
            raise InputError(f"{where}: a quotation mark is left open, and swallows the rows below")
        if len(row.cells) <= width:
            continue
        # A spreadsheet pads the header to its widest row. A stray delimiter makes a row longer than that.
        if not body.is_sheet and (row.width > layout.header.width or row.cells[width].strip()):
            remedy = "decimal=','" if width == 1 else "semicolons or tabs between the columns"
            hint = f"; a decimal comma needs {remedy}" if table.delimiter == "," else ""
            raise InputError(f"{where}: has {len(row.cells)} values, but the header has {width}{hint}")
        notes.append(row.line)
    if notes:
        table.warn(f"left out what stands to the right of the last column, first on line {notes[0]}")
    return np.array(lines[body.first_line - 1 :], dtype=np.int64), widest


def _parse_somehow(table: Table, body: Body, layout: Layout, attempts: list[dict[int, type]]) -> Parsed:
    """With the first of the columns' types that serves. It also numbers the table's lines."""
    import pandas as pd

    room, lines = max(row.width for row in (layout.header, *layout.below)), None
    while True:
        try:
            parsed = parse(body, layout, attempts[0], room, is_scanned=lines is not None)
            break
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if lines is not None:
                cause = f"the rows below cannot be read; is a quotation mark left open? ({error})"
                raise table.fault(None, cause) from None
            lines, widest = _scan(table, body, layout)
            room = max(room, widest)
        except ValueError as error:
            attempts = attempts[1:]
            if not attempts:
                raise table.fault(None, f"the rows below cannot be read: {error}") from None
    rows = parsed.filled_rows.size
    quoted = lines is None and body.has(b'"')
    if quoted and body.data.count(b"\n", body.offset) + (not body.data.endswith(b"\n")) != rows:
        lines, _ = _scan(table, body, layout)
    if lines is None or lines.size != rows:
        lines = np.arange(body.first_line, body.first_line + rows)
    table.lines = lines
    return parsed


def _read_body(table: Table, body: Body, layout: Layout, text_roles: Collection[str], all_text: bool) -> Array:
    """Fill in the table, and return which of the file's columns hold anything."""
    import pandas as pd

    texts = {place for role in text_roles for place in layout.places.get(role, [])}
    wanted = [place for places in layout.places.values() for place in places]
    as_text: dict[int, type] = dict.fromkeys(wanted, str)
    as_numbers: dict[int, type] = {place: str if place in texts else float for place in wanted}
    # Numbers are read as text where the decimal mark is in doubt, and to name a cell that is no number.
    parsed = _parse_somehow(table, body, layout, [as_text] if all_text else [as_numbers, as_text])
    for role, (first, *others) in layout.places.items():
        table.columns[role] = parsed.columns[first]
        for other in others:
            ours, theirs = (pd.Series(parsed.columns[place]).astype(object) for place in (first, other))
            differs = ((ours != theirs) & (ours.notna() | theirs.notna())).to_numpy()
            if differs.any():
                cause = f"two columns are called '{table.titles[role]}', and they differ here"
                raise table.fault(int(differs.argmax()), cause)
            if split_header(layout.header.cells[other])[1] not in ("", table.units[role]):
                raise table.fault(None, f"two columns are called '{table.titles[role]}', with different units")
    titles = layout.header.cells
    table.others = {titles[at].strip(): cells for at, cells in parsed.others.items() if cells.categories.size > 1}
    table.keep(parsed.filled_rows)
    return parsed.filled_columns


def _say_if_rows_are_short(table: Table, layout: Layout, first_line: int, filled: Array) -> None:
    """If no row reaches the last title, any of the titles may be the one that has no column."""
    titles, reached = layout.header.cells, int(np.flatnonzero(filled).max(initial=-1)) + 1
    widest = max((row.width for row in layout.below if row.line >= first_line), default=0)
    unreached = [title for title in titles[reached:] if not re.fullmatch(NOTES, split_header(title)[0])]
    if unreached and widest < layout.header.width:
        table.doubt = (
            f"the header has {len(titles)} titles, but no row has more than {reached} values, so"
            f" '{unreached[-1].strip()}' was taken to be empty; if it is another column that the rows lack, those after"
            " it are read under the wrong titles, so remove its title"
        )
        table.warn(table.doubt)


def _refuse_formulas(table: Table) -> None:
    for role, cells in table.columns.items():
        if not isinstance(cells, np.ndarray) and (rows := np.asarray(cells == UNCALCULATED)).any():
            cause = "is a formula with no stored value; open the workbook in a spreadsheet program, and save it"
            raise table.fault(int(rows.argmax()), f"'{table.title(role)}' {cause}")


def read_table(
    document: Document,
    recognise: Recogniser,
    expected: str,
    vocabulary: Vocabulary,
    *,
    say_unused: bool = True,
    text_roles: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    arrange: Arranger | None = None,
) -> Table:
    """Find the header and the delimiter, skipping any title above, and read the recognised columns."""
    source, where = str(document), where or {}
    data, encoding = as_single_bytes(document.data, source)
    head = data[:_HEAD] if len(data) <= _HEAD else data[: max(data.rfind(b"\n", 0, _HEAD), data.rfind(b"\r", 0, _HEAD))]
    layout = find_header(source, head.decode(encoding), recognise, expected, arrange)
    if layout.header.width == 1 and decimal == ",":  # one column shows no delimiter
        layout = layout._replace(delimiter=";")
    titles = [cell.strip() for cell in layout.header.cells]
    names = [split_header(title)[0] for title in titles]
    for title in where:
        if split_header(title)[0] not in names:
            raise InputError(f"{source}: has no column '{title}' to filter by; {choices(title, titles)}")
        layout.places[f"where {title}"] = [names.index(split_header(title)[0])]
    table = Table(source, {}, np.empty(0, dtype=np.int64), max(layout.header.line, 1))
    table.delimiter, table.name = layout.delimiter, document.name
    for role, (first, *_) in layout.places.items():
        table.titles[role] = titles[first] or f"column {first}"
        table.units[role] = layout.units.get(role, split_header(titles[first])[1])
    first_line = take_subheaders(table, layout)
    offset = sum(map(len, head.splitlines(keepends=True)[: first_line - 1]))
    used = {place for places in layout.places.values() for place in places}
    if 0 not in used and re.search(SUMMARY, data[-_TAIL:].decode("latin-1").lower()):
        layout.places["label"] = [0]
    body = Body(data, encoding, offset, first_line, document.sheet is not None)
    text_roles = [*text_roles, "label", *(f"where {title}" for title in where)]
    filled = _read_body(table, body, layout, text_roles, layout.delimiter == ";" or decimal == ",")
    if not body.is_sheet:
        _say_if_rows_are_short(table, layout, first_line, filled)
    leave_out_summaries(table, vocabulary.item, text_roles)
    table.columns.pop("label", None)
    table.select(where)
    if body.is_sheet:
        _refuse_formulas(table)
    # A first column with no title is the index that pandas and R write.
    table.unused = {k: title for k, title in enumerate(titles) if filled[k] and k not in used and (title or k)}
    if say_unused and (message := unused_columns(table.unused, vocabulary)):
        table.warn(message)
    return table
