"""One stage over a grid, through the workflow's own checks and code, with no files."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from adhesion import registry
from adhesion.chamber import Chamber
from adhesion.errors import AccuracyWarning, PointFailure, bad_value
from adhesion.fitting.result import Fit
from adhesion.fitting.saved import as_returned
from adhesion.inputs.docstrings import plainly_signed
from adhesion.inputs.validation import validate
from adhesion.model import Model
from adhesion.model.draws import Draws
from adhesion.model.population import DIFFERENCES, Population
from adhesion.numerics.cores import default_threads
from adhesion.outputs.files import loaded
from adhesion.study.config import Study
from adhesion.study.grid import Point, describe
from adhesion.study.planning import load_plugins
from adhesion.study.planning.basis import Basis
from adhesion.study.planning.checking import CheckedStage, check_stages, settings_of
from adhesion.study.planning.data_files import DataFiles
from adhesion.study.planning.models import Points, points_of
from adhesion.study.running import netcdf
from adhesion.study.running.compute import Task, evaluate
from adhesion.study.running.needs import Needed
from adhesion.study.running.scope import SCOPE, add_doubts
from adhesion.study.running.summaries import summarise


def _caveats(model: object) -> dict[str, str]:
    """As a study's ``grid.nc`` would hold them."""
    caveats = {"caveat": model.caveat} if isinstance(model, Model) and model.caveat else {}
    if isinstance(model, Model) and model.fitted_with:
        caveats[SCOPE] = json.dumps(model.fitted_with.scope._asdict())
    return caveats


def _run(
    points: Points, checked: CheckedStage, files: DataFiles, done: Mapping[str, xr.Dataset], caveats: Mapping[str, str]
) -> xr.Dataset:
    stage, grid = checked.stage, points.grid
    settings = settings_of(points, checked, 0, lambda value: files.contents(value, {}))
    needed, heard = {name: Needed(done[name], grid) for name in stage.needs}, []
    task = Task(
        stage,
        checked.options,
        settings.get("seed"),
        checked.threads or default_threads(),
        needed,
        points.typed_paths,
    )

    def hear(point: Point, warning: warnings.WarningMessage) -> None:
        heard.append((point, warning))

    try:
        stack = evaluate(task, grid, hear)
    except PointFailure as failure:
        cause = failure.__cause__ or failure
        cause.add_note(f"in the stage '{stage.name}', {failure}")
        raise cause from None
    for point, warning in heard:
        warnings.warn(f"at {describe(point)}: {warning.message}", warning.category, stacklevel=4)
    with netCDF4.Dataset(f"{stage.name}-{id(stack)}.nc", "w", diskless=True) as file:
        netcdf.fill(file, grid.axes, lambda _: [({}, stack)], settings, caveats)
        add_doubts(file, grid, stage)
        if doubt := summarise(file, grid, stage):
            warnings.warn(doubt, AccuracyWarning, stacklevel=3)
        stored = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_times=False, decode_timedelta=False)
        return as_returned(loaded(stored))


@plainly_signed
def sweep(
    model: Model | Population | Fit | Draws | Mapping[str, Any] | None,
    stage: str,
    axes: Mapping[str, Any] | None = None,
    *,
    chamber: Chamber | None = None,
    **options: Any,
) -> xr.Dataset:
    """Run one stage for every combination of some parameters' values, in memory.

    Parameters
    ----------
    model
        A `Model`; a `Population`, for means over cells; a `Fit`, or its `Draws` for 95% bands; or a mapping as in a
        config, which may leave out what is swept. None for a stage that needs no model. Whatever comes from a fit
        brings that fit's ``process``, ``K``, ``scaling`` and chamber, unless you give others.
    stage
        Its name, such as ``"rolling"``, ``"stop_time"``, ``"simulate"`` or ``"vessels"``.
    axes
        The values of each swept parameter, as in ``{"u": [10, 20], "dissociation.x_slip": [0.02, 0.05]}``. With a
        chamber, flows may have units. By default there is one point.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.
    **options
        The stage's own. A stage that draws random numbers has the seed 0, unless ``seed`` is given. For a
        population, ``cell_types`` says about how many types of cell stand for its spreads.

    Returns
    -------
    Dataset
        What the workflow would write for such a study: the stage's variables, with a leading dimension for each axis.

    Examples
    --------
    >>> from adhesion import Model, sweep
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> sweep(model, "rolling", {"u": [3, 6]}).mean_velocity.values.round(2).tolist()
    [0.4, 3.54]
    """
    load_plugins([])
    name = registry.find(registry.stages, getattr(stage, "__name__", stage), "stage").name
    if registry.stages[name].traits.is_the_grid:
        raise bad_value("stage", name, "computes nothing; choose another")
    if isinstance(model, Fit):
        model = model.population if any(model.population.differences.values()) else model.model
    if isinstance(model, Mapping) and "from" in model:
        raise bad_value("model.from", model["from"], "is for a config; here, give `load(path)` as the model")
    draws = model if isinstance(model, Draws) else None
    model = model.best if isinstance(model, Draws) else model
    differences = {name: getattr(model, name) for name in DIFFERENCES} if isinstance(model, Population) else {}
    model = model.model if isinstance(model, Population) else model
    basis, arguments = None, model.to_dict() if isinstance(model, Model) else model
    if isinstance(model, Model) and model.fitted_with:  # as a study that is `from` the fit
        basis = Basis("", model, model.fitted_with)
        arguments = {"drag": model.drag} if model.fitted_with.has_own_drag else {}
    given = differences | {
        "model": arguments,
        "sweep": dict(axes or {}),
        "chamber": chamber,
        "cell_types": options.pop("cell_types", None) if differences else None,
        "draws": None if draws is None else len(draws),
    }
    study = Study.model_construct(**validate(Study, given | {"stages": {name: options}}))
    files = DataFiles(Path())
    points = points_of(study, basis, files, None if draws is None else draws.values)
    done: dict[str, xr.Dataset] = {}
    for checked in check_stages(study, points, files)[1:]:
        done[checked.stage.name] = _run(points, checked, files, done, _caveats(model))
    return done[name]
