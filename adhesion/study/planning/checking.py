"""Checking a study before any job starts, and forecasting what its stages cost."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from adhesion import registry
from adhesion.errors import DataWarning, InputError, bad_key, choices
from adhesion.inputs import limits
from adhesion.inputs.validation import Seed, Strict, Threads, refuse_unknown, validate
from adhesion.model import Model
from adhesion.numerics import memo
from adhesion.outputs.members import DRAW
from adhesion.study.config import Study
from adhesion.study.grid import SOLVE, Point, describe, with_swept
from adhesion.study.planning.data_files import DataFiles
from adhesion.study.planning.models import Points
from adhesion.study.settings import plain, revive, takes_scale
from adhesion.traits import GRID

_BONDS = np.linspace(0, 1, 64, endpoint=False)
_UNKNOWN = registry.Cost(seconds=2.0)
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
        *others, last = error.within(path).faults
        raise error.of(
            [*others, last._replace(line=f"{last.line} (at {describe(point)})") if point else last]
        ) from None


def _try_laws(models: Samples) -> None:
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


def _cost(stage: registry.Stage, model: Model | None, options: Mapping[str, Any]) -> registry.Cost:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the job itself reports these
            return stage.forecast(model, options) or _UNKNOWN
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the check of {stage} failed: {registry.describe_failure(error)}") from error


def _accepts(stage: registry.Stage, option: str, value: object) -> bool:
    try:
        TypeAdapter(stage.hints[option]).validate_python(value)
    except (KeyError, ValidationError):
        return False
    return True


def _as_fitted(stage: registry.Stage, given: Mapping[str, Any], points: Points) -> dict[str, Any]:
    """A stage's options, with the process and the scale of the fit that the study builds on as their defaults."""
    given = {**(points.differences if stage.traits.measures else {}), **given}
    if points.basis is None or stage.traits.has_own_scales:
        return given
    fitted = points.basis.fitted_with
    process: object = fitted.process
    if stage.is_built_in and "process" in stage.arguments:
        default = (
            process if _accepts(stage, "process", process) else stage.options.model_fields["option_process"].default
        )
        process = given.setdefault("process", default)
    return fitted.defaults({*stage.arguments} - points.grid.axes.keys(), process) | given


def check_stage(
    name: str,
    given: Mapping[str, Any],
    files: DataFiles,
    points: Points,
    models: Samples,
) -> CheckedStage:
    path, grid = f"stages.{name}", points.grid
    with within(path):
        stage = registry.find(registry.stages, name, "stage")
        refuse_unknown(given, [argument for argument in stage.arguments if argument != "swept"])
        if stage.needs_model and models[0][1] is None:
            raise InputError("this stage needs a model, and the study has none")
        if stage.is_built_in and "chamber" in stage.arguments:
            given = {"chamber": points.chamber, **given}
        given = _as_fitted(stage, given, points)
        for axis in grid.axes.keys() & stage.arguments & {"K", "flow_factor"}:
            if given.get(axis) is not None:
                raise bad_key(axis, "is an axis of the sweep too; give it in one place")
        if "K" in grid.axes and "K" in stage.arguments:
            required = stage.options.model_fields["option_K"].is_required()
            given = {**given, "K": float(grid.axes["K"][0])} if required else given
        supplied = validate(Supplied, {key: value for key, value in given.items() if key in registry.SUPPLIED})
        options = validate(stage.options, {key: value for key, value in given.items() if key not in registry.SUPPLIED})
        options = revive(stage, plain(options, files.find))
    is_ready = files.is_ready([options, grid.fixed()])
    if is_ready and not points.has_flow and stage.traits.check_own_flows:
        stage.traits.check_own_flows(options)
    costs = [] if is_ready else [_UNKNOWN]
    with memo.one_sweep() if stage.is_built_in else nullcontext():
        for point, model in models if is_ready else ():
            with within(path, point):
                scale: dict[str, Any] = {"K": point["K"]} if "K" in point and takes_scale(stage, options) else {}
                scale |= with_swept(options, point)
                costs.append(_cost(stage, model, revive(stage, options | scale) if scale else options))
    typical, worst = (registry.Cost(*summary(costs, axis=0).tolist()) for summary in (np.mean, np.max))
    with within(path):
        if stage.check:
            limits.enforce(
                "output_bytes", grid.size * worst.output_bytes, "Use a smaller grid, or keep less of each point."
            )
        limits.enforce("events", grid.size * typical.events, "For long waits, use the `arrests` stage.")
        limits.enforce("steps", grid.size * typical.steps, "Use a smaller grid, or fewer cells.")
    return CheckedStage(stage, options, supplied["seed"], supplied["threads"], typical, worst)


def _stages_in_order(study: Study) -> list[tuple[str, dict[str, Any]]]:
    """Each stage after those that it needs, which run with their defaults if the study does not list them."""
    given: dict[str, dict[str, Any]] = {}
    for key, options in study.stages.items():
        with within(f"stages.{key}"):
            name = registry.find(registry.stages, key, "stage").name
            if name in given:
                raise InputError("the stage is repeated; each may appear once")
        given[name] = options or {}
    order: list[str] = []

    def add(name: str, path: tuple[str, ...]) -> None:
        if name in path:
            raise bad_key(f"stages.{path[0]}", f"its `needs` form a cycle, {' -> '.join((*path, name))}")
        for need in registry.stages[name].needs:
            if need not in registry.stages:
                raise InputError(
                    f"{registry.stages[name]} needs '{need}', which is no stage; {choices(need, registry.stages)}"
                )
            add(need, (*path, name))
        order.extend({name} - set(order))

    for name in (GRID, *given):
        add(name, ())
    return [(name, given.get(name, {})) for name in order]


def check_stages(study: Study, points: Points, files: DataFiles) -> list[CheckedStage]:
    """Every stage of a study, from `grid` on."""
    grid = points.grid
    models = [(point, grid.model(point)) for point in grid.sample()]
    if files.is_ready(grid.fixed()):
        _try_laws(models)
    stages = [check_stage(*each, files, points, models) for each in _stages_in_order(study)]
    if "flow_factor" in grid.axes and not any("flow_factor" in each.stage.arguments for each in stages):
        raise bad_key("sweep.flow_factor", "none of this study's stages takes it; it is for `vessels`")
    for name in (name for name in grid.axes if name.startswith(f"{SOLVE}.")):
        if all(each.options.get(SOLVE) is None for each in stages):
            raise bad_key(f"sweep.{name}", f"is for the stage `vessels`, with its option `{SOLVE}`")
    if "K" in grid.axes and not any(takes_scale(each.stage, each.options) for each in stages):
        raise bad_key("sweep.K", "no stage of this study takes K, which belongs to the jump process")
    return stages


def settings_of(points: Points, checked: CheckedStage, seed: int, contents: Callable[[Any], Any]) -> dict[str, Any]:
    """What a result records of how it was made. ``contents`` makes plain data with no path in it."""
    grid, chamber = points.grid, points.chamber
    settings = {
        "model": contents(grid.fixed()) or {},
        "sweep": plain(grid.axes),
        "stage": checked.stage.name,
        "options": contents(checked.options),
    }
    if points.differences:
        settings["population"] = plain(points.differences)
    if types := grid.members.types:
        settings["cell_types"] = {"names": list(types.names), "step": types.step, "reach": types.reach}
    if points.basis and points.basis.file:
        settings["from"] = contents(points.basis.file)
    if DRAW in grid.axes and not grid.members.draws:
        settings["seed_of_draws"] = seed
    if points.condition is not None:
        settings["condition"] = points.condition
    if points.typed_flow:
        settings["typed_flow"] = points.typed_flow._asdict()
    if chamber:
        settings["chamber"] = plain(chamber)
    if "seed" in checked.stage.arguments:
        settings["seed"] = seed if checked.seed is None else checked.seed
    return settings
