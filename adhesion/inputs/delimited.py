"""Delimited text as people save it. pandas reads what lies below the header, and what is left out is named."""

import io
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError, choices
from adhesion.inputs.files import Document
from adhesion.inputs.header import Arranger, Layout, Recogniser, find_header, rows_of, take_subheaders
from adhesion.inputs.leftovers import NOTES, Vocabulary, unused_columns
from adhesion.inputs.table import MOST_LABELS, Table
from adhesion.inputs.text import as_single_bytes
from adhesion.inputs.totals import SUMMARY, leave_out_summaries
from adhesion.inputs.units import split_header
from adhesion.inputs.workbook import UNCALCULATED
from adhesion.numerics.arrays import Array, Integers

_HEAD = 2**20  # bytes in which the header is sought
_TAIL = 4096  # and a row of totals that is labelled in an unused column
_CHUNK = 2_000_000  # cells parsed at once
_CHUNK_ROWS = 50_000  # and rows, so that a narrow table's chunk stays in the processor's cache


class _Body(NamedTuple):
    """What lies below the header."""

    data: bytes
    encoding: str
    offset: int
    first_line: int
    is_sheet: bool

    def text(self) -> str:
        return self.data[self.offset :].decode(self.encoding)


class _Parsed(NamedTuple):
    columns: dict[int, Any]
    filled_rows: Array
    filled_columns: Array
    others: dict[int, Any]  # the unwanted columns that have few values, as text


def _scan(table: Table, body: _Body, layout: Layout) -> tuple[Integers, int]:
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


def _as_text(cells: Any) -> Any:
    """A Categorical. The parser's own would take 1.10 for 1.1, and 007 for 7."""
    import pandas as pd

    cells = cells.to_numpy()
    starts = np.flatnonzero(np.append(cells.size > 0, cells[1:] != cells[:-1]))  # a name holds for many rows on end
    codes, distinct = pd.factorize(cells[starts])
    codes = codes.repeat(np.diff(starts, append=cells.size))
    return pd.Categorical.from_codes(codes, pd.Index(list(map(str, distinct)), dtype=object), validate=False)


def _parse(body: _Body, layout: Layout, types: Mapping[int, Any], room: int, *, is_scanned: bool) -> _Parsed:
    """Some columns. Unless `_scan` has passed it, a value past the header's width raises pandas's ParserError."""
    import pandas as pd

    stream, width = io.BytesIO(body.data), len(layout.header.cells)
    stream.seek(body.offset)
    options: dict[str, Any] = {"sep": layout.delimiter.replace(" ", r"\s+"), "encoding": body.encoding}
    options["skipinitialspace"] = body.data.find(b" ", body.offset) >= 0  # which slows the parser
    options |= {"header": None, "names": range(room), "index_col": False, "dtype": dict(types), "low_memory": False}
    options |= {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False}
    options["chunksize"] = min(_CHUNK // room + 1, _CHUNK_ROWS)
    parts: dict[int, list[Any]] = {place: [] for place in types}
    others: dict[int, list[Any]] = {place: [] for place in range(width) if place not in types}
    filled_rows, filled_columns = [], np.zeros(width, dtype=bool)
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        for chunk in pd.read_csv(stream, **options):
            for place, kind in types.items():
                parts[place].append(chunk[place].to_numpy(copy=True) if kind is float else _as_text(chunk[place]))
            # By column, and text by its codes, which is many times quicker.
            held = np.array([pd.notna(parts[place][-1] if place in types else chunk[place]) for place in range(room)])
            if held[width:].any() and not is_scanned:
                raise pd.errors.ParserError("a row is too long")
            filled_rows.append(held[:width].any(axis=0))
            filled_columns |= held[:width].any(axis=1)
            for place in list(others):
                if chunk[place].nunique() > MOST_LABELS:
                    del others[place]
                else:
                    others[place].append(_as_text(chunk[place]))
    join = {float: np.concatenate, object: pd.api.types.union_categoricals}
    columns = {place: join[types[place]](each) for place, each in parts.items()}
    labels = {place: join[object](each) for place, each in others.items()}
    return _Parsed(columns, np.concatenate(filled_rows), filled_columns, labels)


def _parse_somehow(table: Table, body: _Body, layout: Layout, attempts: list[dict[int, Any]]) -> _Parsed:
    """With the first of the columns' types that serves. It also numbers the table's lines."""
    import pandas as pd

    room, lines = max(row.width for row in (layout.header, *layout.below)), None
    while True:
        try:
            parsed = _parse(body, layout, attempts[0], room, is_scanned=lines is not None)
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
    quoted = lines is None and body.data.find(b'"', body.offset) >= 0
    if quoted and body.data.count(b"\n", body.offset) + (not body.data.endswith(b"\n")) != rows:
        lines, _ = _scan(table, body, layout)
    table.lines = body.first_line + np.arange(rows) if lines is None or lines.size != rows else lines
    return parsed


def _read_body(table: Table, body: _Body, layout: Layout, text_roles: Collection[str], all_text: bool) -> Array:
    """Fill in the table, and return which of the file's columns hold anything."""
    import pandas as pd

    texts = {place for role in text_roles for place in layout.places.get(role, [])}
    wanted = [place for places in layout.places.values() for place in places]
    as_text: dict[int, Any] = dict.fromkeys(wanted, object)
    as_numbers: dict[int, Any] = {place: object if place in texts else float for place in wanted}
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
    body = _Body(data, encoding, offset, first_line, document.sheet is not None)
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
