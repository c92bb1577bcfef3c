"""The job that writes a stage's result as a table: a row for each grid point, or for each entry of a dimension."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adhesion.numerics.arrays import Array
from adhesion.outputs.files import lazily
from adhesion.outputs.labels import AS_TYPED, Dataset
from adhesion.outputs.members import ENDS, LOWER, SUMMARY, UPPER, central
from adhesion.study.spec import Spec

if TYPE_CHECKING:
    from xarray import Variable

_WIDEST = 12  # a variable with up to this many values at a point gets a column for each
_NOT_COLUMNS = {"profile_point", "other_parameter"}
_LOGARITHMS = {" in seconds": "s", " in µm": "um", " per µm": "1/um"}  # how a label ends, and the unit that it means


def _inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _cells(values: Array, meanings: list[str]) -> Iterable[str]:
    """A table may have a million rows, so each text is looked at once."""
    listed = values.ravel().tolist()
    if values.dtype.kind == "f" and not meanings:
        return [repr(value) if value == value else "" for value in listed]
    texts = {value: _cell(value, meanings) for value in set(listed)}
    return map(texts.__getitem__, listed)


def _cell(value: Any, meanings: list[str]) -> str:
    if value != value:
        return ""
    if isinstance(value, str):
        return _inert(value)
    return _inert(meanings[int(value)]) if meanings else str(value).lower()


def _has_no_width(result: Dataset, name: str) -> bool:
    """Whether it is an end of a band that no draw changes, as for the length of a segment."""
    of = result[name].attrs.get(SUMMARY)
    return of is not None and name.endswith(ENDS) and result[of + LOWER].equals(result[of + UPPER])


def _unit(name: str, variable: "Variable") -> str:
    """Empty for a pure number, and for an end of an interval or of a band, which stands beside its variable."""
    unit, meaning = variable.attrs.get("units", "1"), variable.attrs.get("long_name", "")
    if name.endswith((*ENDS, AS_TYPED)):
        return ""
    for words, of in _LOGARITHMS.items():
        if name.startswith("log10_") and meaning.endswith(words):
            return f"log10({of})"
    return "" if unit == "1" else unit


def _title(name: str, variable: "Variable") -> str:
    """A flow as it was typed has its unit in its title. The others' titles are promised to programs."""
    if not name.endswith(AS_TYPED):
        return name
    return f"{variable.attrs['long_name'].replace(' ', '_')} ({variable.attrs['units']})"


def write_table(whole: Dataset, dimension: str, target: Path) -> None:
    """With a row for each point of the sweep, and for each entry along a dimension if one is named."""
    result = central(whole)
    swept = json.loads(result.attrs.get("settings", "{}")).get("sweep", ())
    axes = [str(name) for name in result.coords if name in swept]
    along = [dim for dim in (dimension, f"{dimension}_index") if dim in result.dims][:1]
    if dimension and not along:  # as where a choice of model has compared no conditions
        target.write_text(f"{_inert(dimension)}\n", encoding="utf-8")
        return
    rows = [*axes, *along]
    sizes = {dim: result.sizes[dim] for dim in rows}
    real = np.ones(list(sizes.values()), dtype=bool)  # padding makes no row
    if f"{dimension}_entries" in result:
        real = np.arange(real.shape[-1]) < result[f"{dimension}_entries"].values[..., None]
    leading = [*axes, f"u{AS_TYPED}"] if "u" in axes or not along else axes
    columns: dict[str, Iterable[str]] = {}
    for name in sorted(map(str, result.variables), key=lambda name: name not in (*leading, *along, dimension)):
        variable = result.variables[name]
        inner = [dim for dim in variable.dims if dim not in rows]
        is_elsewhere = (along and along[0] not in variable.dims and name not in leading) or _NOT_COLUMNS & {*inner}
        if is_elsewhere or name in inner or "length_of" in variable.attrs or _has_no_width(result, name):
            continue
        values = variable.set_dims(sizes | dict(variable.sizes)).transpose(*rows, ...).values[real]
        meanings = variable.attrs.get("flag_meanings", "").split()
        if not inner:
            title = _title(name, variable)
            columns[title if title not in columns else name] = _cells(values, meanings)
        elif len(inner) == 1 and values.shape[1] <= _WIDEST:
            entries = result[inner[0]].values if result[inner[0]].dtype.kind in "UOT" else range(1, values.shape[1] + 1)
            columns |= {f"{name}_{entry}": _cells(values[:, index], meanings) for index, entry in enumerate(entries)}
        else:
            continue
        if (unit := _unit(name, variable)) and f"{name}_unit" not in result.variables:
            columns[f"{name}_unit"] = [_inert(unit)] * len(values)
    if "status" in result.attrs:
        columns["status"] = [result.attrs["status"]] * int(real.sum())
    elif "outcome" in result and "estimate" in result:  # a sweep of fits that differ in it
        outcome = result.variables["outcome"]
        codes = outcome.set_dims(sizes).transpose(*rows).values[real]
        columns["status"] = _cells(codes, outcome.attrs["flag_meanings"].split())
    with target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(zip(*columns.values(), strict=True))


def run(spec: Spec, target: Path, threads: int) -> None:
    with lazily(spec["inputs"][0]) as result:
        write_table(result, spec["along"], target)
