"""The sheets of an Excel workbook as CSV, with each cell as a reader of the sheet sees it."""

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from adhesion.errors import InputError, choices
from adhesion.inputs import limits

UNCALCULATED = "=?"  # stands for a formula that has no stored value
BYTES_A_MERGED_CELL = 200  # in memory

Rows = Iterator[list[Any]]


class Workbook(Protocol):
    """One of Excel's formats."""

    complaint: str  # about a file that begins like one, and cannot be read
    names: list[str]  # of the sheets

    def __init__(self, path: Path, data: bytes) -> None: ...

    def is_visible(self, name: str) -> bool: ...

    def rows(self, name: str) -> Rows: ...


def enforce_size(path: Path, size: float) -> None:
    limits.enforce("data_bytes", size, f"That is {path} once it is unpacked.")


def _chosen(path: Path, book: Workbook, sheet: str | int | None) -> list[str]:
    if sheet is None:
        return [name for name in book.names if book.is_visible(name)]
    if str(sheet) in book.names:
        return [str(sheet)]
    if isinstance(sheet, int) and 0 < sheet <= len(book.names):
        return [book.names[sheet - 1]]
    raise InputError(f"{path}: has no sheet '{sheet}'; {choices(sheet, book.names)}")


def filled_down(rows: Rows, merged: Iterable[tuple[int, int, int]]) -> Rows:
    """A value that spans several rows is in each of them. A span is its column, first row and last row, from 1."""
    below: dict[int, list[int]] = {}  # by row: the columns that repeat the row above
    for column, top, bottom in merged:
        for number in range(top + 1, bottom + 1):
            below.setdefault(number, []).append(column - 1)
    latest: dict[int, Any] = {}
    for number, row in enumerate(rows, 1):
        for column in below.get(number, ()):
            row += [None] * (column + 1 - len(row))
            row[column] = latest.get(column)
        latest = dict(enumerate(row))
        yield row


def sheets_of(path: Path, data: bytes, kind: type[Workbook], sheet: str | int | None) -> Iterator[tuple[str, bytes]]:
    """The name and the content of one sheet, or of each visible one."""
    try:
        book, size = kind(path, data), 0
        for name in _chosen(path, book, sheet):
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            for row in book.rows(name):
                size += writer.writerow(" ".join(cell.split()) if type(cell) is str else cell for cell in row)
                enforce_size(path, size)
            yield name, text.getvalue().encode()
    except InputError:
        raise
    except Exception as error:  # the libraries let the errors of zipfile, struct and an XML parser through
        raise InputError(f"{path}: {kind.complaint} ({error})") from None
