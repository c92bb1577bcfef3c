"""The rows below a header, which pandas parses a block at a time, on several threads."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs.header import Layout
from adhesion.inputs.table import MOST_LABELS
from adhesion.numerics.arrays import Array, Integers
from adhesion.numerics.cores import default_threads

SHORT_TEXT = np.dtype("S16")  # for which the parser makes no Python objects; a longer cell raises a ValueError
_CELLS = 2_000_000  # parsed at once
_ROWS = 250_000  # and rows, so that a narrow table too has a block for each thread
_BYTES_A_CELL = 4  # fewer than most have, so that most blocks are parsed at once
_MOST_THREADS = 4  # past which they only wait for Python to make the names


class Body(NamedTuple):
    """What lies below the header."""

    data: bytes
    encoding: str
    offset: int
    first_line: int
    is_sheet: bool

    def text(self) -> str:
        return self.data[self.offset :].decode(self.encoding)

    def has(self, mark: bytes) -> bool:
        return self.data.find(mark, self.offset) >= 0

    def blocks(self, size: int) -> Iterator[slice]:
        """Of whole lines. Only the parser can tell whether a line ends within quotes, so such a body is one block."""
        start, has_quotes = self.offset, self.has(b'"')
        if (length := len(self.data) - start) > size:  # so that the threads end together
            size = length // (_MOST_THREADS * math.ceil(length / size / _MOST_THREADS))
        while not has_quotes and 0 < (end := self.data.find(b"\n", start + size) + 1) < len(self.data):
            yield slice(start, end)
            start = end
        yield slice(start, None)

    def opened(self, block: slice) -> io.BytesIO:
        """The last block may be the whole, and is not copied."""
        if block.stop:
            return io.BytesIO(self.data[block])
        stream = io.BytesIO(self.data)
        stream.seek(block.start)
        return stream


class Parsed(NamedTuple):
    columns: dict[int, Any]
    filled_rows: Array
    filled_columns: Array
    others: dict[int, Any]  # the unwanted columns that have few values, as text


class _Runs(NamedTuple):
    """A column of text, in which a name holds for many rows on end."""

    cells: Array
    lengths: Integers

    @classmethod
    def of(cls, cells: Array) -> "_Runs":
        starts = np.flatnonzero(np.append(cells.size > 0, cells[1:] != cells[:-1]))
        return cls(cells[starts], np.diff(starts, append=cells.size))

    def decoded(self) -> "_Runs":
        """From `SHORT_TEXT`."""
        names = self.cells.tolist()
        if max(map(len, names), default=0) >= SHORT_TEXT.itemsize:
            raise ValueError("a name may have been cut short")
        return self._replace(cells=np.array([name.decode() or None for name in names], dtype=object))


def _column(cells: Array, kind: Any) -> Array | _Runs:
    if kind is float:
        return cells
    return _Runs.of(cells).decoded() if kind is SHORT_TEXT else _Runs.of(cells)


def _is_filled(cells: Array | _Runs) -> Array:
    import pandas as pd

    return pd.notna(cells.cells).repeat(cells.lengths) if isinstance(cells, _Runs) else pd.notna(cells)


def _as_text(parts: Sequence[_Runs]) -> Any:
    """A Categorical. The parser's own would take 1.10 for 1.1, and 007 for 7."""
    import pandas as pd

    names: dict[str, int] = {}
    codes = []
    for part in parts:
        own, distinct = pd.factorize(part.cells)
        numbers = [names.setdefault(str(each), len(names)) for each in distinct]
        codes.append(np.array([*numbers, -1])[own])  # an empty cell has the code -1
    runs = pd.Categorical.from_codes(np.concatenate(codes), pd.Index(list(names), dtype=object), validate=False)
    rows = runs.codes.repeat(np.concatenate([part.lengths for part in parts]))
    return pd.Categorical.from_codes(rows, dtype=runs.dtype, validate=False)


def _joined(parts: list[Any]) -> Any:
    return _as_text(parts) if isinstance(parts[0], _Runs) else np.concatenate(parts)


def parse(body: Body, layout: Layout, types: Mapping[int, Any], room: int, *, is_scanned: bool) -> Parsed:
    """Some columns, as `float`, `object` or `SHORT_TEXT`. Unless it is scanned, too long a row is a ParserError."""
    import pandas as pd

    width, rows = len(layout.header.cells), min(_CELLS // room + 1, _ROWS)
    options: dict[str, Any] = {"sep": layout.delimiter.replace(" ", r"\s+"), "encoding": body.encoding}
    options["skipinitialspace"] = body.has(b" ")  # which slows the parser
    options |= {"header": None, "names": range(room), "index_col": False, "dtype": dict(types), "low_memory": False}
    options |= {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False, "chunksize": rows}
    unwanted, too_varied = [place for place in range(width) if place not in types], set[int]()

    def take(chunk: Any) -> Parsed:
        cells = [column.to_numpy() for _, column in chunk.items()]
        columns: dict[int, Any] = {at: _column(cells[at], kind) for at, kind in types.items()}
        held = np.array([_is_filled(columns.get(place, cells[place])) for place in range(room)])
        if held[width:].any() and not is_scanned:
            raise pd.errors.ParserError("a row is too long")
        too_varied.update([at for at in unwanted if at not in too_varied and chunk[at].nunique() > MOST_LABELS])
        others = {place: _Runs.of(cells[place]) for place in unwanted if place not in too_varied}
        return Parsed(columns, np.any(held[:width], axis=0), np.any(held[:width], axis=1), others)

    def read(block: slice) -> list[Parsed]:
        return list(map(take, pd.read_csv(body.opened(block), **options)))

    with (
        warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
        ThreadPoolExecutor(min(default_threads(), _MOST_THREADS)) as pool,
    ):
        parts = list(chain.from_iterable(pool.map(read, body.blocks(rows * room * _BYTES_A_CELL))))
        columns = list(pool.map(_joined, ([part.columns[place] for part in parts] for place in types)))
    return Parsed(
        dict(zip(types, columns, strict=True)),
        np.concatenate([part.filled_rows for part in parts]),
        np.any([part.filled_columns for part in parts], axis=0),
        {place: _as_text([part.others[place] for part in parts]) for place in unwanted if place not in too_varied},
    )
