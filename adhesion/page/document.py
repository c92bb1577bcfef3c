"""From results and their files to the page."""

import base64
import csv
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from adhesion.outputs.estimates import Rows, comparison_tables, estimates_table, verdict_of, warnings_of
from adhesion.outputs.labels import Dataset
from adhesion.page.findings import findings_of
from adhesion.page.methods import CITATION
from adhesion.page.template import TEMPLATE
from adhesion.version import __version__

_MOST_ROWS = 40
_WIDTH_OF_A_PNG, _SCALE = slice(16, 20), 0.6  # where the file states it; and screen pixels to one of its own
_LONG_DECIMAL = re.compile(r"-?\d+\.\d{6,}(e[-+]?\d+)?")


class Table(NamedTuple):
    name: str
    rows: Rows
    extent: str  # how many of its rows are shown


class Picture(NamedTuple):
    name: str
    content: str  # in base 64
    width: int  # on the screen, at which its letters are about as large as the page's


class Part(NamedTuple):
    """What one stage found."""

    stage: str
    file: str
    findings: list[str]
    estimates: list[Rows]
    verdict: str
    is_good: bool
    warnings: list[str]
    figures: list[Picture]
    tables: list[Table]


class Section(NamedTuple):
    name: str
    title: str
    description: str
    doubts: list[str]
    parts: list[Part]
    methods: str


def _picture(name: str, file: Path) -> Picture:
    content = file.read_bytes()
    return Picture(name, base64.b64encode(content).decode(), round(_SCALE * int.from_bytes(content[_WIDTH_OF_A_PNG])))


def _table(name: str, file: Path) -> Table:
    with file.open(newline="", encoding="utf-8") as text:
        reader = csv.reader(text)
        rows = list(islice(reader, 1 + _MOST_ROWS))
        count = len(rows) - 1 + sum(1 for _ in reader)
    rows = [[f"{float(cell):.5g}" if _LONG_DECIMAL.fullmatch(cell) else cell for cell in row] for row in rows]
    extent = f"the first {_MOST_ROWS} of {count:,} rows" if count > _MOST_ROWS else f"{count} rows"
    return Table(name, rows, "1 row" if count == 1 else extent)


def part_of(stage: str, name: str, result: Dataset, files: Mapping[str, Path]) -> Part:
    """``files`` are its figures and its tables, by the names under which a reader finds them."""
    return Part(
        stage=stage,
        file=name,
        findings=findings_of(stage, result),
        estimates=[rows] if (rows := estimates_table(result)) else comparison_tables(result),
        verdict=verdict_of(result.attrs),
        is_good=result.attrs.get("status") == "good",
        warnings=warnings_of(result.attrs),
        figures=[_picture(name, file) for name, file in files.items() if file.suffix == ".png"],
        tables=[_table(name, file) for name, file in files.items() if file.suffix == ".csv"],
    )


def page_of(sections: Sequence[Section]) -> str:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(TEMPLATE).render(sections=sections, version=__version__, citation=CITATION)
