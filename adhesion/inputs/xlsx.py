"""Workbooks in Excel's format since 2007, which is an archive of XML."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from adhesion.errors import InputError
from adhesion.inputs.workbook import BYTES_A_MERGED_CELL, UNCALCULATED, Rows, enforce_size, filled_down

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def _inspect(path: Path, data: bytes) -> tuple[bool, bool]:
    """Whether there are merged cells, and formulas. Each takes another reading of the whole workbook."""
    from openpyxl.utils import range_boundaries

    merged, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        enforce_size(path, sum(member.file_size for member in archive.infolist()))
        for content in map(archive.read, archive.namelist()):
            if b"<!DOCTYPE" in content[:4096]:
                raise InputError(f"{path}: declares XML entities, which no workbook needs")
            for cells in _MERGED.findall(content):
                left, top, right, bottom = range_boundaries(cells.decode())
                merged += (abs(right - left) + 1) * (abs(bottom - top) + 1)
            has_formulas |= bool(_FORMULA.search(content))
    enforce_size(path, BYTES_A_MERGED_CELL * merged)
    return merged > 0, has_formulas


def _values(stored: Any, formulas: Any | None) -> Rows:
    stored.reset_dimensions()  # some programs record them wrongly
    if formulas is None:
        yield from map(list, stored.values)
        return
    formulas.reset_dimensions()
    for row, written in zip(stored.rows, formulas.rows, strict=True):
        # A formula that gave empty text has the type of text.
        yield [
            UNCALCULATED if source.data_type == "f" and cell.value is None and cell.data_type == "n" else cell.value
            for cell, source in zip(row, written, strict=True)
        ]


class ZippedWorkbook:
    complaint = "is an archive, but not an Excel workbook that can be read"

    def __init__(self, path: Path, data: bytes) -> None:
        from openpyxl import load_workbook

        has_merged, has_formulas = _inspect(path, data)
        self._stored = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self._formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        self._merged = load_workbook(io.BytesIO(data)) if has_merged else None
        self.names = [each.title for each in self._stored.worksheets]

    def is_visible(self, name: str) -> bool:
        return self._stored[name].sheet_state == "visible"

    def rows(self, name: str) -> Rows:
        rows = _values(self._stored[name], self._formulas and self._formulas[name])
        if self._merged is None:
            return rows
        ranges = self._merged[name].merged_cells.ranges
        return filled_down(rows, [(cells.min_col, cells.min_row, cells.max_row) for cells in ranges])
