"""An entry of ``data`` with a table of means."""

from adhesion.inputs.files import Files
from adhesion.tracks.entries import FileSource


class MeansSource(FileSource):
    """A table of means, as papers print them."""

    means: Files
    columns: dict[str, str | None] | None = None


Source = MeansSource
