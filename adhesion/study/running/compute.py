"""The jobs that compute: a stage over a grid or a shard of it, and the merging of shards."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion import registry
from adhesion.errors import AccuracyWarning, DataWarning, InputError, PointFailure
from adhesion.inputs.validation import as_ours
from adhesion.model import Model
from adhesion.numerics import memo
from adhesion.outputs.files import created
from adhesion.outputs.members import DRAW
from adhesion.processes import options_of
from adhesion.study.grid import Grid, Point, describe, point_seed, with_swept
from adhesion.study.running import grid_file, netcdf, rounds
from adhesion.study.running.fractions import shares_of
from adhesion.study.running.logs import WARNING
from adhesion.study.running.needs import Needed
from adhesion.study.running.rows import fill_rows
from adhesion.study.running.scope import add_doubts
from adhesion.study.running.stack import Stack
from adhesion.study.running.summaries import summarise
from adhesion.study.settings import revive, takes_scale
from adhesion.study.spec import Spec
from adhesion.traits import DONE

Result = tuple[Mapping[str, Any], Mapping[str, Any]]  # variables and attributes
_AXES = {"at": ("time", "distance"), "n": ("n",)}  # options, with the coordinates that they set


class Task(NamedTuple):
    """A stage with all that it is given, apart from the model."""

    stage: registry.Stage
    options: dict[str, Any]
    seed: int | None
    threads: int | None
    needed: Mapping[str, Needed]
    typed_paths: Mapping[str, str]  # a law's files as the config names them, which is how a seed knows them


def _variables(result: Any, stage: registry.Stage) -> Result:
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


class _Points:
    """A task at each point of a grid."""

    def __init__(self, task: Task, grid: Grid) -> None:
        self.task, self.grid, stage = task, grid, task.stage
        supplied = {"threads": task.threads, "swept": tuple(grid.axes)}
        self.options = task.options | {key: value for key, value in supplied.items() if key in stage.arguments}
        if stage.traits.measures:
            self.options |= {name: value for name, value in grid.members.population.items() if not self.options[name]}
        swept = grid.axes["K"].tolist() if "K" in grid.axes and takes_scale(stage, self.options) else []
        self.scales = {K: revive(stage, task.options | {"K": K})["K"] for K in swept}
        self.has_means = bool(stage.means) and grid.members.has_means
        self.chosen_axes = [name for name in _AXES if grid.has_members and self.options.get(name, 0) is None]
        self._axes_at = lru_cache(1)(self._axes_of)

    def _call(self, point: Point, axes: Mapping[str, Any], model: Model | None) -> Result:
        task, stage = self.task, self.task.stage
        own: dict[str, Any] = {name: result.at(point) for name, result in task.needed.items()}
        if self.scales:
            own["K"] = self.scales[point["K"]]
        if "flow_factor" in point and "flow_factor" in stage.arguments:
            own["flow_factor"] = point["flow_factor"]
        own |= with_swept(self.options, point)
        if task.seed is not None:
            # All draws get the random numbers of the first, so that they differ by their parameters and not by chance.
            seeded = self.grid.quick_model(point | {DRAW: 0}) if point.get(DRAW) else model
            own["seed"] = point_seed(task.seed, seeded, point.get("replicate", 0), task.typed_paths)
        variables, attrs = _variables(stage.call(model, {**self.options, **axes, **own}), stage)
        return {**variables, "seed": own["seed"]} if "seed" in own else variables, attrs

    def _axes_of(self, reference: tuple[tuple[str, float], ...]) -> dict[str, Any]:
        """Those that a built-in stage chooses for the fit's own median cell, which all draws and types then share."""
        variables = self._call(dict(reference), {}, self.grid.quick_model(dict(reference)))[0]
        found = {
            option: variables[name][1] for option in self.chosen_axes for name in _AXES[option] if name in variables
        }
        is_usable = "n" not in found or "n" in options_of(str(self.options["process"]))
        return {option: axis for option, axis in found.items() if is_usable and np.isfinite(axis).all()}

    def at(self, point: Point) -> Result:
        members, model, axes = self.grid.members, self.grid.quick_model(point), {}
        if self.chosen_axes and self.task.stage.is_built_in:
            axes = self._axes_at(tuple(members.reference_of(point).items()))
        variables, attrs = self._call(point, axes, model)
        if self.has_means and model and members.is_median(point):
            fractions = members.fractions(int(point.get(DRAW, 0)))
            shares = shares_of(
                self.task.stage.means, variables, model, fractions, lambda cell: self._call(point, axes, cell)[0]
            )
            variables = {**variables, **shares}
        return variables, attrs


def _one_by_one(points: _Points, stack: Stack) -> Iterator[tuple[int, Point]]:
    """The first point, and once that is in the stack, all that cannot be done in rows; each with its index."""
    from tqdm import tqdm

    stage, grid = points.task.stage, points.grid
    all_points, is_left = enumerate(grid.points()), np.ones(grid.size, dtype=bool)
    with tqdm(desc=stage.name, total=grid.size, leave=False, disable=None, delay=1, unit=" points") as bar:
        yield next(all_points)
        for indices in fill_rows(stage, points.options, grid, stack):
            is_left[indices] = False
            bar.update(indices.size)
        for each in compress(all_points, is_left[1:].tolist()) if is_left[1:].any() else ():
            bar.update()
            yield each


def evaluate(task: Task, grid: Grid, warn: Callable[[Point, warnings.WarningMessage], None]) -> Stack:
    stage, stack, points = task.stage, Stack(grid.size), _Points(task, grid)
    sharing = memo.one_sweep() if stage.is_built_in else nullcontext()  # a user's stage may edit a law
    said: set[str] = set()  # what is said of the data or of a law holds at every point
    with sharing, warnings.catch_warnings(record=True, action="always") as caught:
        for index, point in _one_by_one(points, stack):
            try:
                stack.put(index, *points.at(point))
            except Exception as error:
                if not (isinstance(error, InputError) and grid.members.is_rare(point)):
                    cause = as_ours(error, stage.name) if stage.is_built_in else error
                    raise PointFailure(f"at {describe(point)}") from cause
                stack.put(index, {}, {})  # the mean over cells says so, if so rare a type would have mattered
            for warning in caught:
                if warning.category is AccuracyWarning or str(warning.message) not in said:
                    said.add(str(warning.message))
                    warn(point, warning)
            caught.clear()
    return stack


def _log(point: Point, warning: warnings.WarningMessage) -> None:
    print(f"{WARNING}at {describe(point)}: {warning.message}")


def run(spec: Spec, target: Path, threads: int) -> None:
    stage = registry.stages[spec["stage"]]
    if stage.traits.is_the_grid:
        grid_file.write(spec, target)
        return
    grid, settings, caveats = grid_file.read(spec)

    def shards(only_coordinates: bool) -> Iterator[tuple[Mapping[str, int], Stack]]:
        for index, file in zip(spec["shards"], spec["inputs"][-len(spec["shards"]) :], strict=True):
            yield index, Stack.load(Path(file), only_coordinates=only_coordinates)

    def write(parts: netcdf.Shards) -> None:
        with created(target) as file:
            netcdf.fill(file, grid.axes, parts, settings, caveats)
            add_doubts(file, grid, stage)
            if doubt := summarise(file, grid, stage):
                print(f"warning: {doubt}")

    if spec["action"] == "merge":
        write(shards)
        return
    needed = {name: Needed.open(file, grid) for name, file in zip(stage.needs, spec["inputs"][1:], strict=False)}
    task = Task(stage, revive(stage, spec["options"]), settings.get("seed"), threads, needed, spec["typed_paths"])
    if stage.traits.rounds:
        task = task._replace(options=task.options | {DONE: rounds.load(spec["inputs"] if "round" in spec else [])})
    if stage.traits.rounds and "share" in spec:
        options, model = _Points(task, grid).options, grid.model({})
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the last job reports them
            rounds.save(stage.traits.rounds.share(model, options, options[DONE], *spec["share"]), target)
        return
    stack = evaluate(task, grid, _log)
    if spec["action"] == "shard":
        stack.save(target)
    else:
        write(lambda _: [({}, stack)])
