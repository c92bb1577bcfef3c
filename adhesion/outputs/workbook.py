"""A comparison of conditions as one workbook, with a column for each condition, as Prism takes them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from adhesion.outputs.labels import Dataset, printed
from adhesion.outputs.measures import Measure, measures_in, reference_first
from adhesion.outputs.members import ENDS

Sheet = list[Sequence[object]]
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_WIDTH = 24  # of a column, in letters
_CURVES = {
    "slower_cells": "cumulative velocities",
    "adherent_cells": "adherent cells",
    "adherent_density": "adherent cells per mm²",
    "pause_survival": "survival of pauses",
}


def _with_unit(title: str, unit: str) -> str:
    return title if unit == "1" else f"{title} ({printed(unit)})"


def _summary(result: Dataset, names: Sequence[str], titles: Sequence[str], labels: Sequence[str]) -> Sheet:
    rows: Sheet = [["", "", *labels]]
    for name, title in zip(names, titles, strict=True):
        for end, words in zip(("", *ENDS), ("value", "lower end of 95%", "upper end of 95%"), strict=True):
            rows.append([_with_unit(title, result[name].units), words, *result[name + end].values.tolist()])
    return rows


def _by_replicate(result: Dataset, measure: Measure, labels: Sequence[str]) -> Sheet:
    """Paired replicates share a row."""
    keys = zip(result.batch_condition.values.tolist(), result.batch_replicate.values.tolist(), strict=True)
    values = dict(zip(keys, result[measure.of_each_replicate].values.tolist(), strict=True))
    names, conditions = dict.fromkeys(name for _, name in values), result.condition.values.tolist()
    header = [_with_unit(measure.title, result[measure.name].units), *labels]
    return [header, *([name, *(values.get((each, name)) for each in conditions)] for name in names)]


def _sheets(result: Dataset) -> Iterator[tuple[str, Sheet]]:
    labels, measures = list(map(printed, result.condition_label.values.tolist())), measures_in(result)
    titles = [each.title for each in measures]
    yield "conditions", _summary(result, [each.name for each in measures], titles, labels)
    if comparisons := list(map(printed, result.comparison.values.tolist())):
        yield "ratios", _summary(result, [each.ratio for each in measures], titles, comparisons)
    for measure in measures if "batch" in result.dims else ():
        yield f"{measure.title}, replicates", _by_replicate(result, measure, labels)
    for name, title in ((each.of_each_cell, each.title) for each in measures if each.of_each_cell):
        values, owners = result[name].values, result.track_condition.values
        columns = [values[(owners == each) & np.isfinite(values)].tolist() for each in result.condition.values]
        rows = [[None, *row] for row in zip_longest(*columns)]
        yield f"{title}, cells", [[_with_unit(title, result[name].units), *labels], *rows]
    for name in (name for name in _CURVES if name in result):
        axis = result[result[name].dims[1]]
        rows = np.vstack([axis.values, result[name].values]).T.tolist()
        yield _CURVES[name], [[_with_unit(axis.long_name, axis.units), *labels], *rows]


def write_workbook(result: Dataset, target: Path) -> None:
    """Text stays text, even if it begins like a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: object, value: object) -> object:
        if not isinstance(value, str):
            return value if isinstance(value, int | float) and math.isfinite(value) else None
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        text.data_type = "s"
        return text

    with target.open("wb") as file:
        book = Workbook(write_only=True)
        for title, rows in _sheets(reference_first(result)):
            sheet = book.create_sheet(title)
            for column in range(len(rows[0])):
                sheet.column_dimensions[get_column_letter(column + 1)].width = _WIDTH
            for row in rows:
                sheet.append([cell(sheet, value) for value in row])
        book.save(file)
