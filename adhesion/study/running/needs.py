"""Another stage's result, handed over one grid point at a time."""

from typing import Any

from adhesion.outputs.files import lazily
from adhesion.outputs.labels import Dataset
from adhesion.study.grid import Grid, Point


class Needed:
    def __init__(self, result: Dataset, grid: Grid) -> None:
        self.result = result.sel(grid.axes).load()
        self.result.attrs = {key: value for key, value in result.attrs.items() if key != "settings"}
        self.places = {name: {value: at for at, value in enumerate(axis.tolist())} for name, axis in grid.axes.items()}

    @classmethod
    def open(cls, file: str, grid: Grid) -> "Needed":
        with lazily(file) as result:
            return cls(result, grid)

    def at(self, point: Point) -> Dataset:
        """The result as the stage returned it there: without the padding that other points made necessary."""
        result = self.result.isel({name: places[point[name]] for name, places in self.places.items()}, drop=True)
        lengths: dict[Any, Any] = {v.attrs["length_of"]: v for v in result.data_vars.values() if "length_of" in v.attrs}
        result = result.drop_vars([length.name for length in lengths.values()])
        result = result.isel({dim: slice(int(length)) for dim, length in lengths.items()})
        varying = {
            dim: name for dim in result.dims if (name := str(dim).removesuffix("_index")) != dim and name in result
        }
        return result.swap_dims(varying).copy(deep=True)  # the stage may change its copy
