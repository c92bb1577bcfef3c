"""A column as it was typed. The parser's own categories would take 1.10 for 1.1, and 007 for 7."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array

# The parser makes no Python objects for this type, and its cells compare as one number. It cuts longer text short.
SHORT = np.dtype("S8")


def _as_numbers(cells: Array) -> Array:
    return np.ascontiguousarray(cells, SHORT).view(np.uint64)


def are_filled(cells: Array, kind: Any) -> Array:
    import pandas as pd

    return _as_numbers(cells) != 0 if kind is SHORT else pd.notna(cells)


class Runs(NamedTuple):
    """A part of a column, in which a name often holds for many rows on end."""

    names: Array  # the distinct ones, as `SHORT` or as objects
    codes: Array  # of each run; -1 for empty cells
    lengths: Array

    @classmethod
    def of(cls, cells: Array, kind: Any) -> "Runs":
        import pandas as pd

        keys = _as_numbers(cells) if kind is SHORT else cells
        starts = np.flatnonzero(np.append(keys.size > 0, keys[1:] != keys[:-1]))
        is_filled, codes = are_filled(cells[starts], kind), np.full(starts.size, -1, dtype=np.int32)
        codes[is_filled], names = pd.factorize(keys[starts[is_filled]])
        lengths = np.diff(starts, append=keys.size).astype(np.int32)
        return cls(names.view(SHORT) if kind is SHORT else names, codes, lengths)

    @property
    def may_be_cut_short(self) -> bool:
        return self.names.dtype == SHORT and bool((np.char.str_len(self.names) == SHORT.itemsize).any())

    def texts(self) -> list[str]:
        return [name.decode() for name in self.names.tolist()] if self.names.dtype == SHORT else self.names.tolist()


def joined(parts: Sequence[Runs]) -> Any:
    """The whole column, as a Categorical."""
    import pandas as pd

    numbers, names = pd.factorize(np.array([text for part in parts for text in part.texts()], dtype=object))
    own_numbers = np.split(numbers, np.cumsum([part.names.size for part in parts[:-1]], dtype=int))
    codes = np.concatenate([np.append(own, -1)[part.codes] for own, part in zip(own_numbers, parts, strict=True)])
    runs = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object), validate=False)
    rows = runs.codes.repeat(np.concatenate([part.lengths for part in parts]))
    return pd.Categorical.from_codes(rows, dtype=runs.dtype, validate=False)
