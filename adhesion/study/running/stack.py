"""The results of many grid points, stacked along a first axis; and their form on disk as a shard."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.numerics.arrays import Array, Integers
from adhesion.outputs.labels import label


def blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """What stands where a point has no value: NaN, false or empty text."""
    return np.full(shape, np.nan, dtype) if dtype.kind == "f" else np.zeros(shape, dtype)


def padded(values: Array, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    if values.shape == shape:
        return values.astype(dtype, copy=False)
    result = blank(shape, dtype)
    result[tuple(map(slice, values.shape))] = values
    return result


def _attribute(value: Any) -> Any:
    """An attribute in a form that both JSON and NetCDF can hold."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    numbers = value if isinstance(value, list) and value else [value]
    if isinstance(value, str) or all(type(x) is float or (type(x) is int and abs(x) < 2**63) for x in numbers):
        return value
    return json.dumps(value, default=str)


@dataclass
class Column:
    """One variable. Its shape is that of the largest point; ``ragged`` says that some point has less."""

    dims: list[str]
    shape: list[int]
    dtype: str
    attrs: dict[str, Any]
    ragged: bool = False

    def absorb(self, name: str, other: "Column") -> None:
        if other.dims != self.dims or (np.dtype(self.dtype).kind == "U") != (np.dtype(other.dtype).kind == "U"):
            raise InputError(f"the variable '{name}' changes its dimensions or its type from one grid point to another")
        self.ragged |= other.ragged or other.shape != self.shape
        self.shape = list(map(max, self.shape, other.shape))
        self.dtype = np.promote_types(self.dtype, other.dtype).str

    @property
    def storage(self) -> np.dtype[Any]:
        """Whole numbers become floats if they need NaN."""
        return np.dtype(float if self.ragged and np.dtype(self.dtype).kind in "iu" else self.dtype)


def agreed(first: Mapping[str, Any] | None, second: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that all points share."""
    return dict(second) if first is None else {key: value for key, value in first.items() if second.get(key) == value}


@dataclass
class Stack:
    size: int
    columns: dict[str, Column] = field(default_factory=dict)
    values: Any = field(default_factory=dict)  # name to array; read on demand from a shard
    attrs: dict[str, Any] | None = None
    lengths: dict[str, Array] = field(default_factory=dict)  # of each dimension, at each point
    _numbers: dict[str, Array] = field(default_factory=dict)  # the columns of one double or one flag a point
    _forms: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # each column's last dimensions, shape and type

    def put(self, index: int, variables: Mapping[str, Any], attrs: Mapping[str, Any]) -> None:
        """Add the next point: each variable a number, (dimensions, array) or (dimensions, array, attributes)."""
        if attrs or (variables and self.attrs != {}):
            self.attrs = agreed(self.attrs, {str(key): _attribute(value) for key, value in attrs.items()})
        for name, given in variables.items():
            if isinstance(given, float) and name in self._numbers:
                self._numbers[name][index] = given
            elif type(given) is tuple and isinstance(given[1], float | np.int8) and name in self._numbers:
                self._numbers[name][index] = given[1]
            else:
                self._put_array(index, name, *(given if isinstance(given, tuple) else ((), given)))
        if len(variables) < len(self.columns):
            for name in self.columns.keys() - variables.keys():
                self.columns[name].ragged = True
                self._fit(name, index)

    def put_numbers(self, indices: Integers, variables: Mapping[str, Any]) -> None:
        """Many points at once and in any order, if every variable is one number a point and already has its column."""
        for name, given in variables.items():
            self._numbers[name][indices] = given[1] if type(given) is tuple else given

    def _put_array(self, index: int, name: str, dims: Any, given: Any, attrs: Mapping[str, Any] | None = None) -> None:
        values = np.asarray(given)
        if values.dtype.kind in "OS" and all(isinstance(x, str | bytes) for x in values.flat):
            values = values.astype(str)
        dims = [dims] if isinstance(dims, str) else list(map(str, dims))
        if self._forms.get(name) != (form := (dims, values.shape, values.dtype)):
            self._admit(index, name, dims, values, attrs or {})
            self._forms[name] = form
        for dim, length in zip(dims, values.shape, strict=True):
            self.lengths[dim][index] = length
        self.values[name][(index, *map(slice, values.shape))] = values

    def _admit(self, index: int, name: str, dims: list[str], values: Array, attrs: Mapping[str, Any]) -> None:
        """Start a column, or widen it, for values of another form than those of the point before."""
        if values.dtype.kind not in "biufU" or values.ndim != len(dims):
            raise InputError(f"the variable '{name}' must be real numbers or text, with a name for each dimension")
        column = Column(dims, list(values.shape), values.dtype.str, {})
        if name in self.columns:
            self.columns[name].absorb(name, column)
        else:
            column.attrs = label(name) | {str(key): _attribute(value) for key, value in attrs.items()}
            column.ragged, self.columns[name] = index > 0, column
        self.lengths |= {dim: np.zeros(self.size, dtype=np.int32) for dim in dims if dim not in self.lengths}
        self._fit(name, index)

    def _fit(self, name: str, filled: int) -> None:
        """Make room for the column's present shape and type."""
        column, old = self.columns[name], self.values.get(name)
        shape = (self.size, *column.shape)
        if old is None or old.shape != shape or old.dtype != column.storage:
            others = sum(values.nbytes for key, values in self.values.items() if key != name)
            limits.enforce("output_bytes", others + np.prod(shape, dtype=float) * column.storage.itemsize)
            self.values[name] = (
                blank(shape, column.storage) if old is None else padded(old[:filled], shape, column.storage)
            )
            if not column.dims and (np.dtype(column.dtype) == float or "flag_values" in column.attrs):
                self._numbers[name] = self.values[name]

    def save(self, path: Path) -> None:
        header = json.dumps([self.size, self.attrs, {name: vars(column) for name, column in self.columns.items()}])
        with path.open("wb") as file:
            arrays: dict[str, Any] = {f"_{name}": values for name, values in self.values.items()}
            arrays |= {f"length_{dim}": each for dim, each in self.lengths.items()}
            np.savez(file, np.array(header), **arrays)

    @classmethod
    def load(cls, path: Path, *, only_coordinates: bool = False) -> "Stack":
        with np.load(path) as archive:
            size, attrs, described = json.loads(archive["arr_0"].item())
            columns = {name: Column(**fields) for name, fields in described.items()}
            wanted = [name for name, column in columns.items() if column.dims == [name] or not only_coordinates]
            lengths = {dim: archive[f"length_{dim}"] for column in columns.values() for dim in column.dims}
            return cls(size, columns, {name: archive[f"_{name}"] for name in wanted}, attrs, lengths)
