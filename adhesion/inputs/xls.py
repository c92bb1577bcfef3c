"""Workbooks in Excel's binary format, from before 2007."""

import io
from pathlib import Path
from typing import Any

from adhesion.inputs.workbook import BYTES_A_MERGED_CELL, Rows, enforce_size, filled_down


class BinaryWorkbook:
    complaint = "is a binary Office file, but not a workbook that can be read; it may be damaged, or have a password"

    def __init__(self, path: Path, data: bytes) -> None:
        import xlrd

        # Merged cells are part of the formatting. A sheet has at most 65,536 rows of 256, and one is held at a time.
        options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
        self._path, self._book = path, xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
        self.names = self._book.sheet_names()

    def is_visible(self, name: str) -> bool:
        is_hidden = self._book.sheet_by_name(name).visibility
        self._book.unload_sheet(name)
        return not is_hidden

    def _value(self, cell: Any) -> Any:
        """As it is in a newer workbook. This format stores a date, a truth value and an error as numbers."""
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return cell.value

    def rows(self, name: str) -> Rows:
        sheet = self._book.sheet_by_name(name)
        merged = [(left + 1, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]
        enforce_size(self._path, BYTES_A_MERGED_CELL * sum(abs(bottom - top) for _, top, bottom in merged))
        yield from filled_down((list(map(self._value, row)) for row in sheet.get_rows()), merged)
        self._book.unload_sheet(name)
