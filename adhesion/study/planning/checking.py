"""Checking a study before any job starts, and forecasting what its stages cost."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion import registry
from adhesion.errors import DataWarning, InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Seed, Strict, Threads, located, refuse_unknown, validate
from adhesion.model import Model
from adhesion.study.grid import Grid, Point, describe
from adhesion.study.settings import plain, revive

_BONDS = np.linspace(0, 1, 64, endpoint=False)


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


def sample_models(grid: Grid) -> list[tuple[Point, Model]]:
    """Models at a sample of the grid, whose laws have been tried out."""
    models = [(point, grid.model(point)) for point in grid.sample()]
    for point, model in models:
        with within("model", point):
            flows = [model.u]
            if not model.steady:
                velocities = model.flow_velocity(_BONDS * model.flow.get("period", 1.0))
                flows = [velocities.min(), velocities.max()]
            for u in flows:
                model.rates(u * _BONDS, u)
    return models


def _existing(file: Path) -> str:
    if not file.is_file():
        raise InputError(f"the data file {file} does not exist; paths are relative to the config")
    limits.enforce("data_bytes", file.stat().st_size, f"The file is {file}.")
    return str(file)


def _cost(stage: registry.Stage, model: Model, options: Mapping[str, Any]) -> registry.Cost:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the job itself reports these
            return (stage.check and stage.check(model, **options)) or registry.Cost(seconds=2.0)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the check of {stage} failed: {registry.describe_failure(error)}") from error


def check_stage(
    name: str, given: Mapping[str, Any], folder: Path, grid: Grid, models: list[tuple[Point, Model]]
) -> CheckedStage:
    path = f"stages.{name}"
    with within(path):
        stage = registry.find(registry.stages, name, "stage")
        refuse_unknown(given, [argument for argument in stage.arguments if argument != "swept"])
        supplied = validate(Supplied, {key: value for key, value in given.items() if key in registry.SUPPLIED})
        options = validate(stage.options, {key: value for key, value in given.items() if key not in registry.SUPPLIED})
        options = revive(stage, plain(options, lambda file: _existing(folder / file.expanduser())))
    costs = []
    for point, model in models:
        with within(path, point):
            costs.append(_cost(stage, model, options))
    typical, worst = (registry.Cost(*np.mean(costs, axis=0).tolist()), registry.Cost(*np.max(costs, axis=0).tolist()))
    with within(path):
        if stage.check:
            limits.enforce(
                "output_bytes", grid.size * worst.output_bytes, "Use a smaller grid, or keep less of each point."
            )
        limits.enforce("events", grid.size * typical.events, "For long waits, use the `arrests` stage.")
        limits.enforce("steps", grid.size * typical.steps, "Use a smaller grid, or fewer cells.")
    return CheckedStage(stage, options, supplied["seed"], supplied["threads"], typical, worst)
