"""The points of a grid that differ only in c, many at once. In a map, most of a point's time is not the solver's."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from adhesion import registry
from adhesion.errors import InputError
from adhesion.model import NUMBERS
from adhesion.numerics.arrays import Integers
from adhesion.study.grid import Grid
from adhesion.study.running.stack import Stack

_FEWEST, _MOST = 8, 10_000  # points at once: enough to gain, and few enough for Ctrl-C to be heard


def _if_all_is_well(along_c: Callable[..., Mapping[str, Any]], *arguments: Any, **options: Any) -> Mapping[str, Any]:
    """Otherwise the points are done one by one, so that an error or a warning names its own."""
    try:
        with warnings.catch_warnings(action="error"):
            return along_c(*arguments, **options)
    except (InputError, Warning):
        return {}


def fill_rows(stage: registry.Stage, options: Mapping[str, Any], grid: Grid, stack: Stack) -> Iterator[Integers]:
    """Fill in what the stage can do so, and yield the indices of those points. The stack must hold the first point."""
    c = grid.axes.get("c", np.empty(0))
    places = np.flatnonzero(c > 0)
    if not (stage.traits.along_c and grid.axes.keys() <= set(NUMBERS) and places.size >= _FEWEST):
        return
    parts = np.array_split(places, -(-places.size // _MOST))
    rows = np.moveaxis(np.arange(grid.size).reshape(grid.shape), list(grid.axes).index("c"), -1).reshape(-1, c.size)
    for row, point in zip(rows, grid.points(c=c[:1]), strict=True):
        for part in parts:
            if variables := _if_all_is_well(stage.traits.along_c, grid.quick_model(point), c[part], **options):
                stack.put_numbers(row[part], variables)
                yield row[part]
