"""The jobs that compute: a stage over a grid or a shard of it, and the merging of shards."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from adhesion import registry
from adhesion.errors import InputError, PointFailure
from adhesion.numerics import memo
from adhesion.study.grid import Grid, describe, point_seed
from adhesion.study.running import netcdf
from adhesion.study.running.stack import Stack
from adhesion.study.settings import revive


def _variables(result: Any, stage: registry.Stage) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """A stage's result as variables and attributes."""
    if type(result) is dict:
        return result, {}
    if hasattr(result, "to_dataset"):
        result = result.to_dataset(name=result.name or stage.name)
    if not hasattr(result, "data_vars"):
        raise InputError(f"{stage} returned {type(result).__name__}; it must return an xarray.Dataset")
    variables = {}
    for name, variable in result.variables.items():
        fallback = {"long_name": str(name).replace("_", " "), "units": "1"}
        variables[str(name)] = (variable.dims, variable.values, fallback | variable.attrs)
    return variables, {key: value for key, value in result.attrs.items() if key != "seed"}


def evaluate(spec: Mapping[str, Any], grid: Grid, threads: int) -> Stack:
    from tqdm import tqdm

    stage = registry.stages[spec["stage"]]
    supplied = {"threads": threads, "swept": tuple(grid.axes)}
    options = revive(stage, spec["options"]) | {key: value for key, value in supplied.items() if key in stage.arguments}
    seed = spec["settings"].get("seed")
    stack = Stack(grid.size)
    points = tqdm(grid.models(), stage.name, grid.size, leave=False, disable=None, delay=1, unit=" points")
    sharing = memo.one_sweep() if stage.is_built_in else nullcontext()  # a user's stage may edit a law
    with sharing, warnings.catch_warnings(record=True, action="always") as caught:
        for index, (point, model) in enumerate(points):
            try:
                if seed is None:
                    stack.put(index, *_variables(stage.function(model, **options), stage))
                else:
                    own = point_seed(seed, model)
                    variables, attrs = _variables(stage.function(model, **options, seed=own), stage)
                    stack.put(index, {**variables, "seed": own}, attrs)
            except Exception as error:
                raise PointFailure(f"at {describe(point)}") from error
            while caught:
                print(f"warning at {describe(point)}: {caught.pop(0).message}")
    return stack


def run(spec: Mapping[str, Any], target: Path, threads: int) -> None:
    settings = spec["settings"]
    grid = Grid(settings["model"], settings["sweep"])
    if spec["action"] == "shard":
        evaluate(spec, grid, threads).save(target)
    elif spec["action"] == "merge":

        def shards(only_coordinates: bool) -> Iterator[tuple[Mapping[str, int], Stack]]:
            for index, file in zip(spec["shards"], spec["inputs"], strict=True):
                yield index, Stack.load(Path(file), only_coordinates=only_coordinates)

        netcdf.write(target, grid.axes, shards, settings)
    elif spec["stage"] == "grid":  # the same at every point, apart from the axes
        values, stack = registry.stages["grid"].function(grid.model({})), Stack(1)
        stack.put(0, {name: value for name, value in values.items() if name not in grid.axes}, {})
        netcdf.write(target, grid.axes, lambda _: [({}, stack)], settings, per_point=False)
    else:
        stack = evaluate(spec, grid, threads)
        netcdf.write(target, grid.axes, lambda _: [({}, stack)], settings)
