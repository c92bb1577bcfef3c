"""What `look` prints, and the folder that it leaves: the page, the figures and their panels, and the tables."""

import re
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import current_process, get_context
from pathlib import Path

from adhesion.errors import DataWarning
from adhesion.outputs.estimates import aligned, warnings_of
from adhesion.outputs.labels import Dataset, printed
from adhesion.outputs.measures import reference_first
from adhesion.outputs.workbook import write_workbook
from adhesion.page.document import Section, page_of, part_of
from adhesion.page.methods import of_motion
from adhesion.plots import motion, tracks
from adhesion.plots.finishing import figure, save_alone
from adhesion.study.jobs import PAGE
from adhesion.study.look import Look
from adhesion.study.running.drawing import without_remarks
from adhesion.study.running.tables import write_table
from adhesion.study.summary import findings
from adhesion.tracks.entries import batches_in
from adhesion.tracks.groups import listing
from adhesion.tracks.measuring import labels_as_typed

_FIGURES = {"motion.png": None, "motion.tracks.png": "tracks"}
_TABLES = {"motion.csv": "track"} | {f"motion.{each}.csv": each for each in ("condition", "comparison", "pause")}
_WORKBOOK, _PANELS = "motion.xlsx", "panels"
_OUR_PANEL = re.compile(r"(field|cells)_\d+|radius_\w+|rolling_\w+|firm_fraction|arrest_rate|adherent_(cells|density)")
_NO_FONT = (
    "Warning: no font here has some letters of the labels, so the PNG files show boxes for them, though the SVG files "
    "have them as text. Install one such as Noto Sans CJK, and delete matplotlib's cache of fonts."
)


def _whereabouts(look: Look) -> list[str]:
    """A table of which files went where, unless there is one movie."""
    rows = []
    for entry, movie in zip(look.entries, look.movies, strict=True):
        name = f"{entry['tracks']}, sheet {entry['sheet']}" if "sheet" in entry else str(entry["tracks"])
        pairs = list(zip(labels_as_typed(movie).tolist(), batches_in(movie), strict=True))
        for label in dict.fromkeys(label for label, _ in pairs):
            own = [batch for its, batch in pairs if its == label]
            replicates, movies = sorted({batch.replicate for batch in own}), {batch.movie for batch in own}
            rows.append([name, printed(label), listing(replicates), str(len(movies)), str(len(own))])
    if sum(int(count) for *_, count, _ in rows) == 1:
        return []
    columns = zip(["file", "condition", "replicate", "movies", "tracks"], *rows, strict=True)
    filled = [column for column in columns if any(column[1:])]
    advice = (
        "To change that, give --condition or --replicate a name for each file; --reference chooses what ratios are to."
    )
    return [*aligned(list(map(list, zip(*filled, strict=True)))), advice]


def _write_panels(result: Dataset, folder: Path) -> None:
    """Those of an earlier run go, if this one has no such panel."""
    result = reference_first(result)
    rows = [*motion.rows_of_panels(result), *tracks.panels_of_the_fields(result), tracks.panels_of_the_radius(result)]
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.svg"):
        if _OUR_PANEL.fullmatch(old.stem):
            old.unlink()
    for panel in (panel for row in rows for panel in row):
        save_alone(panel, folder / f"{panel.name}.svg")


def _write_figures(result: Dataset, folder: Path) -> None:
    for name, part in _FIGURES.items():
        figure(without_remarks(result), part=part).savefig(folder / name)


def _write_tables_and_panels(result: Dataset, folder: Path) -> None:
    for name, dimension in _TABLES.items():
        write_table(result, dimension, folder / name)
    _write_panels(result, folder / _PANELS)
    try:
        write_workbook(result, folder / _WORKBOOK)
    except PermissionError:
        cause = f"{folder / _WORKBOOK} could not be replaced, so it is out of date; is it open in Excel?"
        warnings.warn(cause, DataWarning, stacklevel=1)


def _remarks_on(write: Callable[[], None]) -> list[str]:
    """Write some files, and return what must be said of them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        warnings.simplefilter("always", DataWarning)
        write()
    return [_NO_FONT if "Glyph" in str(each.message) else f"Warning: {each.message}" for each in caught]


def _second_process() -> ProcessPoolExecutor | None:
    """Threads cannot share the drawing. Only a fork starts quickly enough, and that is safe on Linux alone."""
    if sys.platform == "linux" and not current_process().daemon:
        with suppress(OSError, NotImplementedError):  # a machine without semaphores
            return ProcessPoolExecutor(1, get_context("fork"))
    return None


def _remarks_on_both(first: Callable[[], None], second: Callable[[], None]) -> list[str]:
    if (pool := _second_process()) is None:
        return _remarks_on(first) + _remarks_on(second)
    with pool:
        other = pool.submit(_remarks_on, second)
        return _remarks_on(first) + other.result()


def _page(look: Look, folder: Path) -> str:
    part = part_of("motion", "", look.result, {name: folder / name for name in (*_FIGURES, *_TABLES)})
    data = [entry | {"tracks": entry["tracks"].name} for entry in look.entries]
    if len({entry["tracks"] for entry in data}) < len({entry["tracks"] for entry in look.entries}):
        data = [entry | {"tracks": "/".join(entry["tracks"].parts[-2:])} for entry in look.entries]
    methods = " ".join(of_motion(look.result, {"data": data} | look.stated))
    return page_of([Section("look", "Tracks", "\n".join(look.choices), [], [part], methods)])


def report(look: Look, folder: Path) -> str:
    """Write the files, and return what is to be printed."""
    folder.mkdir(parents=True, exist_ok=True)
    halves = (partial(write, look.result, folder) for write in (_write_figures, _write_tables_and_panels))
    remarks = dict.fromkeys(_remarks_on_both(*halves))
    doubts = [*(f"Warning: {each}" for each in warnings_of(look.result.attrs)), *remarks]
    (folder / PAGE).write_text(_page(look, folder), encoding="utf-8", newline="\n")
    files = [
        f"Page: {folder / PAGE}",
        f"Figures: {', '.join(str(folder / name) for name in _FIGURES)}; each panel is in {folder / _PANELS}",
        f"Tables: {', '.join(str(folder / name) for name in (_WORKBOOK, *_TABLES))}",
    ]
    parts = (_whereabouts(look), look.choices, findings(look.result), doubts, files)
    return "\n\n".join("\n".join(part) for part in parts if part)
