"""The job that writes a stage's result as a table, with one row for each grid point."""

import csv
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_WIDEST = 12  # a variable with up to this many values at a point gets a column for each


def _inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _cells(values: Any, meanings: list[str]) -> Iterator[str]:
    for value in values.ravel().tolist():
        if value != value:
            yield ""
        elif isinstance(value, str):
            yield _inert(value)
        else:
            yield _inert(meanings[int(value)]) if meanings else str(value).lower()


def run(spec: Mapping[str, Any], target: Path, threads: int) -> None:
    import xarray as xr

    with xr.open_dataset(spec["inputs"][0], engine="netcdf4", decode_times=False, decode_timedelta=False) as result:
        swept = json.loads(result.attrs["settings"])["sweep"]
        axes = [str(name) for name in result.coords if name in swept]
        columns = dict(
            zip(
                axes,
                (_cells(grid, []) for grid in np.meshgrid(*(result[name] for name in axes), indexing="ij")),
                strict=True,
            )
        )
        for name, variable in result.data_vars.items():
            inner = variable.shape[len(axes) :]
            meanings = variable.attrs.get("flag_meanings", "").split()
            if not inner:
                columns[str(name)] = _cells(variable.values, meanings)
            elif len(inner) == 1 and inner[0] <= _WIDEST:
                columns |= {f"{name}_{i + 1}": _cells(variable.values[..., i], meanings) for i in range(inner[0])}
    with target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(zip(*columns.values(), strict=True))
