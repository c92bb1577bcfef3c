"""The fit that a study builds on: another study's, one in a file, or one that a model brings along in Python."""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from adhesion.chamber import Chamber
from adhesion.declarations import is_of_activation
from adhesion.errors import DataWarning, InputError
from adhesion.fitting.fitted import Fitted
from adhesion.fitting.parameters import SCALE, with_scale
from adhesion.fitting.record import Record
from adhesion.inputs.units import measure
from adhesion.model import Model
from adhesion.model.fitted_with import FittedWith
from adhesion.model.population import SPREAD, stating
from adhesion.model.typed_flow import TypedFlow
from adhesion.outputs.files import read_result


class Basis(NamedTuple):
    """As far as it is known before any job: the starts of a fit that has yet to run stand for its estimates."""

    name: str  # of the study, or of the file
    model: Model
    fitted_with: FittedWith
    spreads: Mapping[str, float] = {}  # each 0 if the fit has yet to find it
    was_in_bonds: bool = False  # whether its own study gave `u` in bonds, and only the fit a scale
    typed_paths: Mapping[str, str] = {}
    typed_flow: TypedFlow | None = None
    file: Path | None = None


def freed_by(options: Mapping[str, Any]) -> list[str]:
    return [name.strip().lower() for name in (*options.get("free", ()), *(options.get("separate") or ()))]


def gives_a_scale(options: Mapping[str, Any]) -> bool:
    """Whether a fit with these options puts a model that is in its own units into µm/s."""
    return options.get(SCALE, 1) != 1 or SCALE in freed_by(options)


def of_a_study(name: str, model: Model, options: Mapping[str, Any], spreads: Mapping[str, float]) -> Basis:
    """From the model and the spreads of a study, and the options of its fit."""
    spreads = {key: size for key, size in options["spread"].items() if size} if options["spread"] else dict(spreads)
    spreads |= {key.removeprefix(SPREAD): 0.0 for key in freed_by(options) if key.startswith(SPREAD)}
    is_scaled = gives_a_scale(options)
    model = stating(model, freed_by(options))
    start = with_scale(model, options[SCALE]) if is_scaled else model
    return Basis(name, start, FittedWith.of(options), spreads, is_scaled and model.velocity_per_bond is None)


def before_a_choice(name: str, fitted_with: FittedWith, changed: Collection[str]) -> Basis:
    """A stand-in for a model that has yet to be chosen, with which a study's own keys can be checked."""
    model = Model(u=100, c=1, r=0, d=1, velocity_per_bond=100, formation={"law": "encounter", "spacing": 1})
    if any(map(is_of_activation, changed)):
        model = model.replace(activation={"law": "when_slow", "rate": 0.01}, activated={"d": 0.1})
    return Basis(name, model, fitted_with, {"d": 0.0})


def of_a_file(file: Path, condition: str | None) -> Basis:
    result = read_result(file)
    if not Record(result.attrs, result.variables).is_of_a_fit:
        raise InputError(f"{file}: is not the result of a fit")
    try:
        fitted = Fitted.read(result.attrs, result.variables)
        record, model = fitted.record, fitted.starting_model
        spreads = fitted.spreads(fitted.condition_called(condition))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if record.lacks:
        lacks = "; and ".join(record.lacks)
        warnings.warn(f"{file.name}: an earlier release saved this fit without {lacks}", DataWarning, stacklevel=2)
    typed = stating(Model(**fitted.typed_model), fitted.names)
    is_in_bonds, flow = typed.velocity_per_bond is None, record.settings.get("typed_flow")
    return Basis(
        name=file.name,
        model=typed if is_in_bonds and not gives_a_scale(record.options) else model,
        fitted_with=fitted.fitted_with,
        spreads=spreads,
        was_in_bonds=is_in_bonds and gives_a_scale(record.options),
        typed_flow=TypedFlow(**flow) if flow else None,
        file=file,
    )


def drag_factor(fitted: Chamber | None, own: Chamber) -> float:
    """By which a fit's drag changes in a chamber that cannot give its own, for want of a lever arm."""
    if own.viscosity is None:
        return 1.0
    if fitted is None or fitted.viscosity is None:
        cause = "the fit has no viscosity to compare this one with, so its `drag` is kept"
        warnings.warn(
            f"chamber.viscosity: {cause}; give the chamber a `lever_arm`, or the model a `drag`", stacklevel=2
        )
        return 1.0
    if not (fitted.cell_radius and fitted.gap):
        return measure(own.viscosity, "viscosity").value / measure(fitted.viscosity, "viscosity").value
    held = {name: getattr(fitted, name) for name in ("cell_radius", "gap")}
    held["lever_arm"] = fitted.lever_arm or fitted.cell_radius  # which cancels, unless the cell's size changes
    old, new = (Chamber(**held | each.model_dump(exclude_none=True)) for each in (fitted, own))
    return new.drag / old.drag
