"""Excel's binary workbooks. The invented one has a visible sheet of spots, and three hidden sheets."""

import gzip

import pytest

from adhesion import InputError, tracks, vessels
from adhesion.errors import LimitError
from adhesion.inputs.workbook import sheets_of
from adhesion.inputs.xls import BinaryWorkbook
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::adhesion.errors.DataWarning")
BOOK = ROOT / "tests/data/faults/binary.xls"


def test_the_visible_sheet_is_read_with_its_merged_cells(tmp_path):
    (tmp_path / "book.gz").write_bytes(gzip.compress(BOOK.read_bytes()))
    for file in (BOOK, tmp_path / "book.gz"):
        spots = tracks.read(file)
        assert spots.x.values.tolist() == [0, 7.25, 14.5]
        assert spots.condition.values.tolist() == ["traité"] * 3


@pytest.mark.parametrize("sheet", ["cells", 2])
def test_a_sheet_is_chosen_by_its_name_or_number(sheet):
    assert tracks.read_cells(BOOK, sheet=sheet).arrested.values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("sheet", "cause"), [("error", "line 3: 'u' is '#DIV/0!'"), ("date", "line 3: 'u' is '2020-05-01"), (9, "no sheet")]
)
def test_an_error_or_a_date_is_no_number(sheet, cause):
    with pytest.raises(InputError, match=cause):
        vessels.read(BOOK, sheet=sheet)


@pytest.mark.parametrize("size", [8, 600, 3000])
def test_a_damaged_workbook_is_refused(tmp_path, capsys, size):
    (tmp_path / "cut.xls").write_bytes(BOOK.read_bytes()[:size])
    with pytest.raises(InputError, match=r"cut\.xls: is a binary Office file, but not a workbook that can be read"):
        tracks.read(tmp_path / "cut.xls")
    assert not capsys.readouterr().out


def test_the_limit_holds_for_the_file_and_for_what_it_unpacks_to(monkeypatch):
    monkeypatch.setenv("ADHESION_MAX_DATA_BYTES", "20")
    with pytest.raises(LimitError, match="The file is"):
        tracks.read(BOOK)
    with pytest.raises(LimitError, match="once it is unpacked"):
        list(sheets_of(BOOK, BOOK.read_bytes(), BinaryWorkbook, "cells"))
