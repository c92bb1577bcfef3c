"""Data files: found by name or by pattern, and unpacked within the limit on their size."""

import glob
import gzip
import io
import zlib
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from adhesion.errors import InputError
from adhesion.inputs.text import read_bytes
from adhesion.inputs.workbook import Workbook, enforce_size, sheets_of
from adhesion.inputs.xls import BinaryWorkbook
from adhesion.inputs.xlsx import ZippedWorkbook

_WORKBOOKS: dict[bytes, type[Workbook]] = {b"PK\x03\x04": ZippedWorkbook, b"\xd0\xcf\x11\xe0": BinaryWorkbook}


def _paths(given: Any) -> Any:
    if isinstance(given, str | Path) or hasattr(given, "__fspath__"):
        return Path(given)
    is_a_list = hasattr(given, "__iter__") and not isinstance(given, bytes | dict)
    items = [_paths(each) for each in given] if is_a_list else []
    if not items:
        raise ValueError("must be a file, a pattern such as 'movie_*.csv', or a list of those")
    return [path for item in items for path in (item if isinstance(item, list) else [item])]


Files = Annotated[Any, PlainValidator(_paths, json_schema_input_type=str | list[str])]


def is_pattern(path: Path) -> bool:
    return any(mark in str(path) for mark in "*?[")


def matching(files: Path | list[Path]) -> list[Path]:
    """Each file once, with every pattern replaced by what it matches."""
    found: dict[Path, Path] = {}
    for path in files if isinstance(files, list) else [files]:
        names = glob.glob(str(path), recursive=True) if is_pattern(path) and not path.exists() else [str(path)]  # noqa: PTH207
        if not names:
            raise InputError(f"{path}: no file matches this pattern")
        for file in sorted(map(Path, names)):
            if file.resolve() in found:
                raise InputError(f"{file}: is listed twice, so its rows would count twice")
            found[file.resolve()] = file
    return list(found.values())


class Document(NamedTuple):
    """The content of a file, or one sheet of a workbook as CSV."""

    path: Path
    data: bytes
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet '{self.sheet}'"

    @property
    def name(self) -> str:
        """Without the folder, for a warning that is stored with a result."""
        return str(self._replace(path=Path(self.path.name)))


def _gunzipped(path: Path, data: bytes) -> bytes:
    size = 0
    try:
        with gzip.open(io.BytesIO(data)) as stream:  # counted first, so that a refusal costs no memory
            while block := stream.read(2**24):
                size += len(block)
                enforce_size(path, size)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file: {error}") from None


def documents(path: Path, sheet: str | int | None = None) -> list[Document]:
    """What a file holds, by its content and not by its name: a tracker's ``.xls`` is often plain text."""
    data = read_bytes(path, "data_bytes")
    data = _gunzipped(path, data) if data.startswith(b"\x1f\x8b") else data
    if kind := _WORKBOOKS.get(data[:4]):
        return [Document(path, content, name) for name, content in sheets_of(path, data, kind, sheet)]
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheet {sheet!r}")
    return [Document(path, data)]


def only_document(path: Path, sheet: str | int | None = None) -> Document:
    """For a reader of one table."""
    sheets = [each for each in documents(path, sheet) if each.sheet is None or each.data.strip(b" ,\n")]
    if len(sheets) != 1:
        raise InputError(f"{path}: has {len(sheets)} sheets that hold something; keep one, or choose one with `sheet`")
    return sheets[0]
