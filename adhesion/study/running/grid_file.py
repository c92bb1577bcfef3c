"""A study's ``grid.nc``: written from the config and any fit that it builds on, and read by each of its stages."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from adhesion import registry
from adhesion.errors import InputError
from adhesion.fitting.fitted import Fitted
from adhesion.model import with_changes
from adhesion.model.lattice import Lattice
from adhesion.model.population import DIFFERENCES, SPREAD, is_of_the_population
from adhesion.outputs.files import created, opened
from adhesion.outputs.members import DRAW
from adhesion.study.grid import Grid
from adhesion.study.members import Members
from adhesion.study.running import netcdf
from adhesion.study.running.scope import SCOPE
from adhesion.study.running.stack import Stack
from adhesion.study.running.summaries import DRAWN, describe_members
from adhesion.study.settings import plain
from adhesion.study.spec import Spec
from adhesion.traits import GRID

Caveats = dict[str, str]  # attributes that every result of the study repeats
_CAVEATS = ("unbounded_parameters", "caveat", SCOPE)


def _value(model: Mapping[str, Any], name: str) -> Any:
    kind, _, parameter = name.partition(".")
    return model[kind][parameter] if parameter else model.get(name)


def _fitted(spec: Spec) -> tuple[dict[str, float], Members, Caveats]:
    """What a study takes from a fit: the model's values, its population and draws, and what must be said of them."""
    with opened(spec["from_file"] or spec["inputs"][0]) as file:
        file.set_auto_maskandscale(False)
        return _taken(spec, Fitted.read(vars(file), file.variables))


def _taken(spec: Spec, fitted: Fitted) -> tuple[dict[str, float], Members, Caveats]:
    settings, fit = spec["settings"], f"The fit of '{spec['from']}'"
    stated, condition = settings.get("population", {}), fitted.condition_called(settings.get("condition"))
    differing = [name for name in fitted.names if is_of_the_population(name) and name.partition(".")[0] not in stated]
    names = [*spec["inherited"], *differing]
    if apart := fitted.apart(names, condition):
        labels = " and ".join(row.label for row in apart if row.name == apart[0].name)
        advice = f"this study's model must name a `condition`, or give its own `{apart[0].name}`"
        raise InputError(f"the fit of '{spec['from']}' has {labels}, so {advice}")
    values, count = fitted.values(names, condition), len(settings["sweep"].get(DRAW, ()))
    draws = fitted.draws(names, condition, count, settings["seed_of_draws"]) if count else {}
    if "drag" in values:
        values["drag"] *= spec["drag_factor"]
    if "drag" in draws:
        draws["drag"] = [spec["drag_factor"] * each for each in draws["drag"]]
    found = {name: values.pop(name) for name in differing}
    spread = {name.removeprefix(SPREAD): size for name, size in found.items() if name.startswith(SPREAD)}
    population = {name: value for name, value in ({"spread": spread} | found).items() if value and name in DIFFERENCES}
    # What the fit itself took from an earlier one, and did not free, is as open as it was.
    freed = {row.name for row in fitted.rows}
    held = [name for name in fitted.record.attrs.get("unbounded_parameters", "").split(", ") if name not in freed]
    caveats = {
        "unbounded_parameters": ", ".join(name for name in (*fitted.unbounded, *held) if name in names),
        "caveat": fitted.caveat(fit),
        SCOPE: json.dumps(fitted.scope(condition)._asdict()),
    }
    return values, Members(population | stated, draws), {key: text for key, text in caveats.items() if text}


def _with(spec: Spec, values: Mapping[str, Any], members: Members) -> tuple[Grid, dict[str, Any]]:
    settings = dict(spec["settings"]) | ({"population": members.population} if members.population else {})
    if values:
        settings["model"] = with_changes(settings["model"], plain(values))
    if "cell_types" in settings:
        members = replace(members, types=Lattice(**settings["cell_types"]))
    return Grid(spec["model"] and with_changes(spec["model"], values), settings["sweep"], members), settings


def write(spec: Spec, target: Path) -> None:
    stated = Members(spec["settings"].get("population", {}))
    values, members, caveats = _fitted(spec) if spec["from"] else ({}, stated, {})
    grid, settings = _with(spec, values, members)
    fixed, stack = registry.stages[GRID].function(grid.model({})), Stack(1)
    fixed |= {SPREAD + name: size for name, size in members.population.get("spread", {}).items()}
    fixed |= {name: fraction for name, fraction in members.population.items() if name != "spread"}
    stack.put(0, {name: value for name, value in fixed.items() if name not in grid.axes}, {})
    with created(target) as file:
        netcdf.fill(file, grid.axes, lambda _: [({}, stack)], settings, caveats, per_point=False)
        describe_members(file, grid)


def read(spec: Spec) -> tuple[Grid, dict[str, Any], Caveats]:
    """A job's points, which for a shard are some of the file's; and its settings, with any fitted values in them."""
    with opened(spec["inputs"][0]) as file:
        file.set_auto_maskandscale(False)
        axes = {name: file[name][:].tolist() for name in file.dimensions}
        draws = {name.removeprefix(DRAWN): file[name][:].tolist() for name in file.variables if name.startswith(DRAWN)}
        known = json.loads(file.settings)
        caveats = {key: file.getncattr(key) for key in _CAVEATS if key in file.ncattrs()}
    own = spec.get("shard", {})
    sweep = {
        name: [values[own[name]]] if name in own and own[name] < len(values) else values
        for name, values in axes.items()
    }
    values = {name: _value(known["model"], name) for name in spec["inherited"]}
    values = {name: value for name, value in values.items() if value is not None}  # one at its default is unstated
    grid, settings = _with(spec, values, Members(known.get("population", {}), draws))
    if plain(sweep) != settings["sweep"] or known["model"] != settings["model"]:
        raise InputError(f"{spec['inputs'][0]} does not hold this study's points; make it again with `--forcerun grid`")
    return grid, settings, caveats
