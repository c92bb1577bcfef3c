"""An entry of ``data`` with a table of cells."""

from adhesion.inputs.files import Files
from adhesion.inputs.validation import Positive
from adhesion.tracks.entries import FileSource


class TableSource(FileSource):
    """A table with one row for each cell."""

    table: Files
    frame_interval: Positive | None = None


Source = TableSource
