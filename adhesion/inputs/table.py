"""The wanted columns of a table, as numbers or as text. A fault names the file, the line and the cause."""

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adhesion.errors import DataWarning, InputError, MissingOptions
from adhesion.inputs.spelling import key_of_name
from adhesion.inputs.units import factor
from adhesion.numerics.arrays import Array, Floats, Integers

MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null")
MOST_LABELS = 1000  # values of a column with no role, up to which it may yet name movies or the like
_MAYBE_THOUSANDS = r"-?[1-9]\d{0,2}[.,]\d{3}"


@dataclass
class Table:
    """Columns by their roles: an array of floats if every cell is a plain number, and else a pandas Categorical."""

    source: str
    columns: dict[str, Any]
    lines: Integers
    header_line: int = 1
    titles: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    delimiter: str = ","
    name: str = ""  # the source without its folder, for warnings that are stored with a result
    doubt: str = ""  # about how the columns were read, which may be the true cause of a fault
    unused: dict[int, str] = field(default_factory=dict)  # the titles of the columns that have no role, by position
    others: dict[str, Any] = field(default_factory=dict)  # by title: the cells of those that have few values
    _texts: dict[str, tuple[Any, Array, Array]] = field(default_factory=dict)  # by role: the cells, and their `text`

    def fault(self, row: int | None, cause: str) -> InputError:
        causes = f"{cause}; {self.doubt}" if self.doubt else cause
        return InputError(f"{self.source}, line {self.header_line if row is None else self.lines[row]}: {causes}")

    def lacking(self, option: str, row: int | None, cause: str) -> MissingOptions:
        error = MissingOptions(str(self.fault(row, cause)))
        error.options = (option,)
        return error

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", DataWarning, stacklevel=2)

    def say_left_out(self, rows: Integers, reason: str) -> None:
        if rows.size:
            self.warn(f"left out {rows.size} rows {reason}, the first on line {self.lines[rows.min()]}")

    def leave_out(self, rows: Array, reason: str) -> int:
        """Drop the marked rows, say so, and return their number."""
        self.say_left_out(np.flatnonzero(rows), reason)
        self.keep(~rows)
        if not self.lines.size:
            raise self.fault(None, f"under this header there are only rows {reason}")
        return int(rows.sum())

    def is_missing(self, role: str) -> Array:
        if isinstance(self.columns[role], np.ndarray):
            return np.isnan(self.columns[role])
        distinct, codes = self.text(role)
        return np.isin(np.char.lower(distinct), MISSING)[codes]

    def keep(self, rows: Array) -> None:
        if not rows.all():
            self.lines, self.columns = self.lines[rows], {role: cells[rows] for role, cells in self.columns.items()}
            self.others = {title: cells[rows] for title, cells in self.others.items()}

    def copy(self) -> "Table":
        """It shares the cells, which are never changed."""
        return replace(self, columns=dict(self.columns), titles=dict(self.titles), units=dict(self.units))

    def part(self, rows: Array) -> "Table":
        """A copy with only the marked rows."""
        copy = self.copy()
        copy.keep(rows)
        return copy

    def text(self, role: str) -> tuple[Array, Array]:
        """The distinct cells of a column, without the spaces around them, and which of them each row has."""
        cells = self.columns[role]
        if role not in self._texts or self._texts[role][0] is not cells:
            self._texts[role] = (cells, *_as_text(cells))
        return self._texts[role][1:]

    def cell(self, role: str, row: int) -> str:
        distinct, codes = self.text(role)
        return str(distinct[codes[row]])

    def decimal_mark(self, roles: Sequence[str]) -> str:
        """The mark that the file's numbers use, where they leave no doubt."""
        import pandas as pd

        texts = {role: self.text(role) for role in roles if not isinstance(self.columns[role], np.ndarray)}
        marked: dict[str, list[tuple[int, int, str]]] = {".": [], ",": []}  # the rows with it, the first, and its role
        for role, (distinct, codes) in texts.items():
            for mark, found in marked.items():
                if (rows := (np.char.find(distinct, mark) >= 0)[codes]).any():
                    found.append((int(rows.sum()), int(rows.argmax()), role))
        if marked["."] and marked[","]:
            _, row, role = min(marked.values(), key=lambda found: sum(count for count, *_ in found))[0]
            cause = "the file's numbers have both points and commas; keep only one decimal mark"
            raise self.fault(row, f"{self.cell(role, row)!r}: {cause}")
        mark = "," if marked[","] else "."
        if not marked[mark] or (mark == ",") == (self.delimiter == ";"):
            return mark
        # A mark that is not the usual one for the delimiter may well be grouping thousands.
        cells = pd.Series(np.concatenate([distinct for distinct, _ in texts.values()]))
        grouped = cells[cells.str.contains(mark, regex=False)].str.fullmatch(_MAYBE_THOUSANDS).all()
        if grouped and (mark == "," or cells.str.fullmatch(r"\d{3}").any()):
            _, row, role = marked[mark][0]
            cause = f"may hold a thousands separator; if it is a decimal mark, give decimal='{mark}'"
            raise self.fault(row, f"{self.cell(role, row)!r} {cause}")
        return mark

    def numbers(self, role: str, mark: str = ".", *, may_be_missing: bool = False) -> Floats:
        values = self.columns[role]
        if not isinstance(values, np.ndarray):
            import pandas as pd

            distinct, codes = self.text(role)
            swap = str.maketrans({mark: ".", ",."[mark == ","]: "!", "−": "-"})
            cells = pd.Series(distinct, dtype=object).str.translate(swap)
            values = pd.to_numeric(cells, errors="coerce").to_numpy(float)[codes]
        bad = ~np.isfinite(values)
        if may_be_missing:
            bad &= ~self.is_missing(role)
        if bad.any():
            cell = self.cell(role, int(bad.argmax()))
            raise self.fault(
                int(bad.argmax()), f"'{self.title(role)}' is {repr(cell) if cell else 'empty'}, and must be a number"
            )
        return values

    def title(self, role: str) -> str:
        return self.titles.get(role, role)

    def quantity(self, role: str, kind: str, mark: str, *, may_be_missing: bool = False) -> Floats:
        """A column that is not negative, in the package's unit for its kind, which it has unless its header says so."""
        scale = factor(self.units[role], kind) if self.units.get(role) else 1.0
        if scale is None:
            raise self.fault(None, f"'{self.title(role)}' is in a unit that cannot be converted to a {kind}")
        values = scale * self.numbers(role, mark, may_be_missing=may_be_missing)
        if (values < 0).any():
            row = int(np.argmax(values < 0))
            raise self.fault(row, f"'{self.title(role)}' is {self.cell(role, row)}, and must not be negative")
        return values

    def _equal(self, role: str, value: object, *, are_names: bool) -> Array:
        """Text, or any value among names, stands for an equal number only if no cell spells it so."""
        distinct, codes = self.text(role)
        spelt = np.array([key_of_name(cell) == key_of_name(str(value)) for cell in distinct.tolist()])
        equal = np.array([_comparable(cell) == _comparable(value) for cell in distinct.tolist()])
        chosen = spelt if (are_names or isinstance(value, str)) and spelt.any() else equal
        if not are_names and isinstance(_comparable(value), float) and equal.sum() > 1:
            spellings, kept = (" and ".join(distinct[each].tolist()) for each in (equal, chosen))
            self.warn(f"'{self.title(role)}' has {spellings}, and {value!r} was taken to mean {kept}")
        return chosen[codes]

    def select(self, where: Mapping[str, Any]) -> None:
        """Keep the rows in which each named column has a value, one of a list, or lies between ``min`` and ``max``."""
        for title, wanted in where.items():
            role = f"where {title}"
            distinct, _ = self.text(role)
            if isinstance(wanted, Mapping):
                sizes = self.numbers(role, self.decimal_mark([role]), may_be_missing=True)
                rows = (sizes >= float(wanted.get("min", -np.inf))) & (sizes <= float(wanted.get("max", np.inf)))
            else:
                values = wanted if isinstance(wanted, list | tuple) else [wanted]
                is_a_name = self.titles[role] in (self.titles.get("condition"), self.titles.get("replicate"))
                rows = np.any([self._equal(role, value, are_names=is_a_name) for value in values], axis=0)
            if not rows.any():
                raise self.fault(None, f"no row has '{title}' {wanted!r}; it has {', '.join(distinct[:8].tolist())}")
            self.keep(rows)


def _as_text(cells: Any) -> tuple[Array, Array]:
    if isinstance(cells, np.ndarray):
        values, codes = np.unique(cells, return_inverse=True)
        return np.array(["" if np.isnan(x) else f"{x:.15g}" for x in values.tolist()], dtype=str), codes
    # An empty cell has the code -1, which picks the last entry.
    labels, codes = np.append(cells.categories.to_numpy(str), ""), cells.codes
    used, merged = np.zeros(labels.size, dtype=bool), np.zeros(labels.size, dtype=np.intp)
    used[codes[:1]] = used[codes[1:][codes[1:] != codes[:-1]]] = True  # a name holds for many rows on end
    distinct, merged[used] = np.unique(np.char.strip(labels[used]), return_inverse=True)
    return distinct, merged[codes]


def number_in(cell: str) -> float:
    """With either decimal mark, to judge what a cell is; NaN if it is no number. Data are read by `Table.numbers`."""
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    return np.nan


def _comparable(value: object) -> str | float:
    text = key_of_name(str(value))
    return float(text.replace(",", ".")) if re.fullmatch(r"-?\d+([.,]\d*)?", text) else text
