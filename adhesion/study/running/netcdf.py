"""Writing a stage's NetCDF file from its shards, one shard in memory at a time."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np

from adhesion import registry
from adhesion.declarations import FLOW_VELOCITIES
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model.typed_flow import TypedFlow
from adhesion.numerics.arrays import Array
from adhesion.outputs.labels import AS_TYPED, lab_label, label
from adhesion.outputs.members import CELL_TYPE
from adhesion.study.files import canonical
from adhesion.study.flows import in_microns, shear_of
from adhesion.study.running.fractions import OF_ALL_CELLS
from adhesion.study.running.stack import Column, Stack, agreed, blank, padded
from adhesion.version import FORMAT_VERSION, __version__

# Yields each shard's index on the sharded axes, and its stack; given True, only the coordinates are needed.
Shards = Callable[[bool], Iterable[tuple[Mapping[str, int], Stack]]]
_MOST_STRINGS, _BYTE = 1_000_000, np.dtype("S1")


def _present(values: Array) -> Array:
    return values != "" if values.dtype.kind == "U" else values == values


class _Layout:
    """The variables of all shards together. A coordinate stays one only if every point agrees on it."""

    def __init__(self, stacks: Iterable[Stack]) -> None:
        self.columns: dict[str, Column] = {}
        self.coordinates: dict[str, Array | None] = {}
        self.attrs: dict[str, Any] | None = None
        shortest: list[dict[str, int]] = []
        for count, stack in enumerate(stacks):
            shortest.append({dim: each.min() for dim, each in stack.lengths.items()})
            self.attrs = agreed(self.attrs, stack.attrs or {})
            for name in self.columns.keys() - stack.columns.keys():
                self.columns[name].ragged = True
            for name, column in stack.columns.items():
                self.columns.setdefault(name, replace(column, ragged=column.ragged or count > 0)).absorb(name, column)
                if column.dims == [name]:
                    self._compare(name, stack.values[name])
        self.sizes: dict[str, int] = {}
        for column in self.columns.values():
            for dim, size in zip(column.dims, column.shape, strict=True):
                self.sizes[dim] = max(self.sizes.get(dim, 0), size)
        self.padded = [dim for dim, size in self.sizes.items() if any(each.get(dim, 0) < size for each in shortest)]

    def _compare(self, name: str, rows: Array) -> None:
        longest = rows[_present(rows).sum(axis=1).argmax()]
        known = self.coordinates.setdefault(name, longest)
        if known is not None:
            shared = min(known.size, longest.size)
            same = ((rows == longest) | ~_present(rows)).all() and (known[:shared] == longest[:shared]).all()
            self.coordinates[name] = max(known, longest, key=len).copy() if same else None

    def dimension(self, dim: str) -> str:
        """A coordinate that varies becomes a variable, and its dimension needs another name."""
        return f"{dim}_index" if dim in self.coordinates and self.coordinates[dim] is None else dim


def create(
    file: netCDF4.Dataset, name: str, dims: Iterable[str], dtype: np.dtype[Any], attrs: Mapping[str, Any]
) -> Any:
    kind: Any = {"U": str, "b": np.int8}.get(dtype.kind, dtype)
    # NaN pads a real variable. A coordinate lacks no value, and an integer would be read as a float if it could.
    missing: Any = None if kind is str else np.nan if dtype.kind == "f" and tuple(dims) != (name,) else False
    variable = file.createVariable(name, kind, tuple(dims), fill_value=missing)
    variable.set_auto_maskandscale(False)
    for key, value in attrs.items():
        if not key.startswith("_"):
            variable.setncattr(key, np.array(value, dtype) if key == "flag_values" else value)
    if dtype.kind == "b":
        variable.setncattr("dtype", "bool")  # xarray's convention
    return variable


def _create_for_points(file: netCDF4.Dataset, name: str, dims: list[str], column: Column) -> None:
    """A great many texts are rows of bytes, as CF allows. As strings, xarray would read them all to open the file."""
    if column.storage.kind != "U" or math.prod(file.dimensions[dim].size for dim in dims) <= _MOST_STRINGS:
        create(file, name, dims, column.storage, column.attrs)
        return
    width = file.createDimension(f"{name}_byte", column.storage.itemsize)  # no letter takes more in UTF-8
    create(file, name, [*dims, width.name], _BYTE, column.attrs).setncattr("_Encoding", "utf-8")


def _as_bytes(texts: Array, width: int) -> Array:
    try:
        encoded = texts.astype(f"S{width}")
    except UnicodeEncodeError:
        encoded = np.char.encode(texts, "utf-8").astype(f"S{width}")
    return encoded[..., None].view(_BYTE)


def _store(variable: netCDF4.Variable, where: Any, values: Array) -> None:
    if variable.dtype == _BYTE:
        values = _as_bytes(values, variable.shape[-1])
    if values.size:
        values = values.astype({"U": object, "b": np.int8}.get(values.dtype.kind, values.dtype), copy=False)
        variable[where] = values if values.ndim or values.dtype != object else np.array([values.item()], dtype=object)


def add_coordinate(file: netCDF4.Dataset, name: str, dim: str, values: Array, attrs: Mapping[str, Any]) -> None:
    """One that goes with an axis, or a single number."""
    _store(create(file, name, [dim] * values.ndim, values.dtype, attrs), ..., values)
    file.setncattr("coordinates", f"{vars(file).get('coordinates', '')} {name}".strip())


def _axis_label(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return label(name) | (lab_label(name) if name in FLOW_VELOCITIES and in_microns(settings) else {})


def _add_typed_flows(file: netCDF4.Dataset, settings: Mapping[str, Any]) -> None:
    """Each flow once more, in the unit that the user typed. A stage that takes the chamber has flows of its own."""
    if "typed_flow" not in settings or "chamber" in settings["options"]:
        return
    if registry.stages[settings["stage"]].traits.check_own_flows:
        return
    typed, u = TypedFlow(**settings["typed_flow"]), file["u"][:] if "u" in settings["sweep"] else settings["model"]["u"]
    add_coordinate(file, f"u{AS_TYPED}", "u", typed.values(u), typed.label)
    for name in [name for name in ("flow_velocity", "step_flow_velocity") if name in file.variables]:
        if file[name].units == "um/s":
            twin = create(file, name + AS_TYPED, file[name].dimensions, np.dtype(float), typed.label)
            _store(twin, ..., typed.values(file[name][...]))


def fill(
    file: netCDF4.Dataset,
    axes: Mapping[str, Array],
    shards: Shards,
    settings: Mapping[str, Any],
    caveats: Mapping[str, str],
    *,
    per_point: bool = True,
) -> None:
    """The axes lead every variable, unless ``per_point`` is false and one stack of one point stands for all."""
    layout = _Layout(stack for _, stack in shards(True))
    for name in axes.keys() & (layout.columns.keys() | layout.sizes.keys()):
        raise InputError(f"the result has a variable or dimension '{name}', which is also the name of a swept axis")
    leading = dict(axes) if per_point else {}
    points = np.prod([axis.size for axis in leading.values()], dtype=float)
    stacked = {name: column for name, column in layout.columns.items() if layout.coordinates.get(name) is None}
    limits.enforce(
        "output_bytes", sum(points * np.prod(c.shape, dtype=float) * c.storage.itemsize for c in stacked.values())
    )
    provenance = {
        "Conventions": "CF-1.11",
        "title": f"The {settings['stage']} stage of the Etchegaray-Meunier model of cell adhesion",
        "history": f"Computed by adhesion {__version__}",
        "format_version": FORMAT_VERSION,
        "adhesion_version": __version__,
        "settings": canonical(settings),
    }
    file.setncatts((layout.attrs or {}) | dict(caveats) | provenance)
    for name, axis in axes.items():
        file.createDimension(name, axis.size)
        _store(create(file, name, [name], axis.dtype, _axis_label(name, settings)), ..., axis)
    shear = {} if "shear_rate" in layout.columns else shear_of(settings, axes)
    for name, along_u in shear.items():
        add_coordinate(file, name, "u", along_u, label(name))
    for dim, size in layout.sizes.items():
        file.createDimension(layout.dimension(dim), size)
    for name, column in layout.columns.items():
        if (values := layout.coordinates.get(name)) is not None:
            _store(create(file, name, [name], np.dtype(column.dtype), column.attrs), ..., values.astype(column.dtype))
        else:
            outer_dims = [dim for dim in leading if dim != CELL_TYPE or OF_ALL_CELLS not in column.attrs]
            _create_for_points(file, name, [*outer_dims, *map(layout.dimension, column.dims)], column)
    for dim in layout.padded:
        meaning = {"long_name": f"entries along {dim} that are not padding", "units": "1"}
        create(file, f"{dim}_entries", leading, np.dtype(np.int32), meaning | {"length_of": layout.dimension(dim)})
    for index, stack in shards(False):
        where = tuple(slice(index[name], index[name] + 1) if name in index else slice(None) for name in leading)
        outer = tuple(1 if name in index else axis.size for name, axis in leading.items())
        for dim in layout.padded:
            lengths = stack.lengths.get(dim, np.zeros(stack.size, dtype=np.int32))
            _store(file[f"{dim}_entries"], (*where, ...), lengths.reshape(outer))
        for name, column in stacked.items():
            inner = tuple(layout.sizes[dim] for dim in column.dims)
            shape = (stack.size, *inner)
            values = (
                padded(stack.values[name], shape, column.storage)
                if name in stack.values
                else blank(shape, column.storage)
            )
            values = values.reshape(outer + inner)
            if CELL_TYPE in file[name].dimensions or CELL_TYPE not in leading:
                _store(file[name], (*where, ...), values)
            elif name in stack.values:  # the median type holds it for all, and the types are the last axis
                _store(file[name], (*where[:-1], ...), values.take(outer[-1] // 2, len(outer) - 1))
    _add_typed_flows(file, settings)
