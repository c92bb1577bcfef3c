"""Checking a study before any job starts, and forecasting what its stages cost."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion import registry
from adhesion.chamber import Chamber
from adhesion.errors import DataWarning, InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Seed, Strict, Threads, located, refuse_unknown, validate
from adhesion.model import Model
from adhesion.study.grid import Grid, Point, describe
from adhesion.study.settings import plain, revive, takes_scale

_BONDS = np.linspace(0, 1, 64, endpoint=False)
Samples = list[tuple[Point, Model | None]]


class Supplied(Strict):
    """Options that the workflow fills in unless they are given."""

    seed: Seed | None = None
    threads: Threads | None = None


class CheckedStage(NamedTuple):
    stage: registry.Stage
    options: dict[str, Any]
    seed: int | None
    threads: int | None
    typical: registry.Cost
    worst: registry.Cost


@contextmanager
def within(path: str, point: Point | None = None) -> Iterator[None]:
    """Add the key's path, and the grid point, to any fault."""
    try:
        yield
    except InputError as error:
        error = located(error, path)
        raise type(error)(f"{error} (at {describe(point)})" if point else str(error)) from None


def sample_models(grid: Grid) -> Samples:
    """Models at a sample of the grid, whose laws have been tried out."""
    models = [(point, grid.model(point)) for point in grid.sample()]
    for point, model in models:
        if model is None:
            continue
        with within("model", point):
            model = model.in_own_units()
            flows = [model.u]
            if not model.steady:
                velocities = model.flow_velocity(_BONDS * (model.flow.get("period") or 1.0))
                flows = [velocities.min(), velocities.max()]
            for u in flows:
                model.rates(u * _BONDS, u)
    return models


def existing(file: Path, *, or_folder: bool = False) -> str:
    if not (file.exists() if or_folder else file.is_file()):
        raise InputError(f"the data file {file} does not exist; paths are relative to the config")
    limits.enforce("data_bytes", file.stat().st_size, f"The file is {file}.")
    return str(file)


def _cost(stage: registry.Stage, model: Model | None, options: Mapping[str, Any]) -> registry.Cost:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the job itself reports these
            return stage.forecast(model, options) or registry.Cost(seconds=2.0)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the check of {stage} failed: {registry.describe_failure(error)}") from error


def check_stage(
    name: str,
    given: Mapping[str, Any],
    find: Callable[[Path], Any],
    grid: Grid,
    models: Samples,
    chamber: Chamber | None,
) -> CheckedStage:
    path = f"stages.{name}"
    with within(path):
        stage = registry.find(registry.stages, name, "stage")
        refuse_unknown(given, [argument for argument in stage.arguments if argument != "swept"])
        if stage.needs_model and models[0][1] is None:
            raise InputError("this stage needs a model, and the study has none")
        if stage.is_built_in and "chamber" in stage.arguments:
            given = {"chamber": chamber, **given}
        for axis in grid.axes.keys() & stage.arguments & {"K", "flow_factor"}:
            if given.get(axis) is not None:
                raise InputError(f"{axis}: is an axis of the sweep too; give it in one place")
        if "K" in grid.axes and "K" in stage.arguments:
            required = stage.options.model_fields["option_K"].is_required()
            given = {**given, "K": float(grid.axes["K"][0])} if required else given
        supplied = validate(Supplied, {key: value for key, value in given.items() if key in registry.SUPPLIED})
        options = validate(stage.options, {key: value for key, value in given.items() if key not in registry.SUPPLIED})
        options = revive(stage, plain(options, find))
    costs = []
    for point, model in models:
        with within(path, point):
            scale = {"K": point["K"]} if "K" in point and takes_scale(stage, options) else {}
            costs.append(_cost(stage, model, revive(stage, options | scale) if scale else options))
    typical, worst = (registry.Cost(*np.mean(costs, axis=0).tolist()), registry.Cost(*np.max(costs, axis=0).tolist()))
    with within(path):
        if stage.check:
            limits.enforce(
                "output_bytes", grid.size * worst.output_bytes, "Use a smaller grid, or keep less of each point."
            )
        limits.enforce("events", grid.size * typical.events, "For long waits, use the `arrests` stage.")
        limits.enforce("steps", grid.size * typical.steps, "Use a smaller grid, or fewer cells.")
    return CheckedStage(stage, options, supplied["seed"], supplied["threads"], typical, worst)
