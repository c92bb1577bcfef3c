"""The rows below a header, which pandas parses a block at a time, on several threads."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs.header import Layout
from adhesion.inputs.table import MOST_LABELS
from adhesion.inputs.text_column import SHORT, Runs, are_filled, joined
from adhesion.numerics.arrays import Array
from adhesion.numerics.cores import default_threads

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


class _Parser:
    """What it learns of the columns in one block spares work in the others, and does not change the result."""

    def __init__(self, body: Body, layout: Layout, types: Mapping[int, type], room: int, is_scanned: bool) -> None:
        self.body, self.types, self.room, self.is_scanned = body, types, room, is_scanned
        self.width, self.rows = len(layout.header.cells), min(_CELLS // room + 1, _ROWS)
        self.options: dict[str, Any] = {"sep": layout.delimiter.replace(" ", r"\s+"), "encoding": body.encoding}
        self.options["skipinitialspace"] = body.has(b" ")  # which slows the parser
        self.options |= {"header": None, "names": range(room), "index_col": False, "low_memory": False}
        self.options |= {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False, "chunksize": self.rows}
        self.long: set[int] = set()  # the columns of text that `SHORT` cannot hold
        self.too_varied: set[int] = set()  # the unwanted ones that cannot be names

    def unwanted(self) -> list[int]:
        """Those that may yet be names."""
        return [place for place in range(self.width) if place not in self.types and place not in self.too_varied]

    def _kind(self, place: int) -> Any:
        if self.types.get(place) is float:
            return float
        return object if place in self.long and place not in self.too_varied else SHORT

    def _take(self, chunk: Any, kinds: Mapping[int, Any]) -> Parsed | None:
        """None if some text has been cut short."""
        import pandas as pd

        cells = [column.to_numpy() for _, column in chunk.items()]
        held = np.array([are_filled(cells[place], kind) for place, kind in kinds.items()])
        if held[self.width :].any() and not self.is_scanned:
            raise pd.errors.ParserError("a row is too long")
        texts = {at: Runs.of(cells[at], kinds[at]) for at in (*self.types, *self.unwanted()) if kinds[at] is not float}
        self.too_varied.update(at for at in texts if at not in self.types and texts[at].names.size > MOST_LABELS)
        others = {place: texts[place] for place in self.unwanted()}
        if cut := [at for at in texts if (at in self.types or at in others) and texts[at].may_be_cut_short]:
            self.long.update(cut)
            return None
        columns = {place: texts.get(place, cells[place]) for place in self.types}
        return Parsed(columns, np.any(held[: self.width], axis=0), np.any(held[: self.width], axis=1), others)

    def read(self, block: slice) -> list[Parsed]:
        import pandas as pd

        kinds, parts = {place: self._kind(place) for place in range(self.room)}, []
        for chunk in pd.read_csv(self.body.opened(block), dtype=kinds, **self.options):
            if (part := self._take(chunk, kinds)) is None:
                return self.read(block)
            parts.append(part)
        return parts


def _whole(parts: list[Any]) -> Any:
    return joined(parts) if isinstance(parts[0], Runs) else np.concatenate(parts)


def parse(body: Body, layout: Layout, types: Mapping[int, type], room: int, *, is_scanned: bool) -> Parsed:
    """Some columns, as `float` or `str`. Unless the rows are scanned, one that is too long raises a ParserError."""
    import pandas as pd

    parser = _Parser(body, layout, types, room, is_scanned)
    with (
        warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
        ThreadPoolExecutor(min(default_threads(), _MOST_THREADS)) as pool,
    ):
        parts = list(chain.from_iterable(pool.map(parser.read, body.blocks(parser.rows * room * _BYTES_A_CELL))))
        columns = list(pool.map(_whole, ([part.columns[place] for part in parts] for place in types)))
    return Parsed(
        dict(zip(types, columns, strict=True)),
        np.concatenate([part.filled_rows for part in parts]),
        np.any([part.filled_columns for part in parts], axis=0),
        {place: joined([part.others[place] for part in parts]) for place in parser.unwanted()},
    )
