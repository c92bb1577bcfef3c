"""A study's model: its own, or another study's with that study's fitted values."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adhesion import registry
from adhesion.chamber import Chamber
from adhesion.declarations import FLOW_VELOCITIES
from adhesion.errors import bad_key, bad_value, choices
from adhesion.fitting.parameters import SCALE
from adhesion.inputs import limits
from adhesion.inputs.units import has_unit
from adhesion.inputs.validation import listed
from adhesion.model import with_changes
from adhesion.model.activated import Activated
from adhesion.model.lattice import Lattice
from adhesion.model.laws import PAPER
from adhesion.model.population import DIFFERENCES, Population
from adhesion.model.typed_flow import TypedFlow
from adhesion.numerics.arrays import Floats
from adhesion.outputs.members import CELL_TYPE, DRAW, MEMBERS
from adhesion.study.config import Study
from adhesion.study.flows import typed_flow, with_velocities
from adhesion.study.grid import Grid
from adhesion.study.members import Members
from adhesion.study.planning.basis import Basis, drag_factor, of_a_study
from adhesion.study.planning.data_files import DataFiles
from adhesion.study.settings import plain
from adhesion.traits import GRID


class Points(NamedTuple):
    """A study's grid as far as it is known before any job, where the starts of a fit stand for its estimates."""

    grid: Grid
    basis: Basis | None  # the fit that it builds on
    inherited: list[str]  # the numbers that come from that fit
    drag_factor: float  # by which the study's chamber changes that fit's drag
    typed_paths: dict[str, str]
    chamber: Chamber | None
    differences: dict[str, Any]  # those of `spread`, `stuck_fraction` and `inert_fraction` that the study states
    condition: str | None  # of the fit that it builds on
    spreads: Mapping[str, float]  # each 0 if a fit has yet to find it
    typed_flow: TypedFlow | None
    has_flow: bool  # if not, its data or its network must bring their own

    def basis_for_others(self, name: str, fit: Mapping[str, Any]) -> Basis:
        """Given the options of its own fit."""
        model = self.grid.model({})
        assert model is not None
        basis = of_a_study(name, model, {**fit, "chamber": fit["chamber"] or self.chamber}, self.spreads)
        return basis._replace(typed_paths=self.typed_paths, typed_flow=self.typed_flow)


def source_of(study: Study) -> str | None:
    return str(study.model["from"]) if study.model and "from" in study.model else None


def condition_of(study: Study) -> str | None:
    return None if not study.model or study.model.get("condition") is None else str(study.model["condition"])


def is_a_file(source: str, studies: Collection[str]) -> bool:
    return source not in studies and (source.lower().endswith(".nc") or "/" in source)


def in_order(studies: Mapping[str, Study]) -> list[str]:
    """The names, with each after the study that it takes its model from."""
    named = {name: source for name, study in studies.items() if (source := source_of(study)) is not None}
    sources = {name: source for name, source in named.items() if not is_a_file(source, studies)}
    for name, source in sources.items():
        if source not in studies:
            raise bad_value(f"studies.{name}.model.from", source, f"there is no such study; {choices(source, studies)}")
    try:
        order = TopologicalSorter({name: [sources[name]] if name in sources else [] for name in studies}).static_order()
        order = iter(list(order))
    except CycleError as error:
        circle = error.args[1][::-1]
        raise bad_key(f"studies.{circle[0]}.model.from", f"forms a cycle, {' -> '.join(circle)}") from None
    for name, source in sources.items():
        key = f"studies.{name}.model.from"
        if not any(stage.traits.is_a_fit for stage in _stages_of(studies[source])):
            raise bad_value(key, source, "that study has no `fit` stage; to share a model as it is, use a YAML anchor")
        if studies[source].sweep:
            raise bad_value(key, source, "that study has a sweep, and so a fit at each point; it must have just one")
    return list(order)


def _overridden(base: Mapping[str, Any], own: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """The model with a study's own keys, and the names that those set.

    A law keeps its other parameters, as `activated` does.
    """
    model, names = dict(base), set(own)
    for key, value in own.items():
        value = {"law": value} if key in PAPER and isinstance(value, str) else value
        value = Activated(value) if key == "activated" and isinstance(value, Mapping) else value
        law = base[key].get("law") if isinstance(base.get(key), Mapping) else ""
        same = law != "" and isinstance(value, Mapping) and bool(value) and value.get("law", law) == law
        model = with_changes(model, {key: {**base[key], **value} if same else value})
        if same:
            names = (names - {key}) | {f"{key}.{parameter}" for parameter in value}
    return model, names


def _with_files_found(grid: Grid, files: DataFiles, typed: dict[str, str]) -> Grid:
    def find(path: Path) -> str:
        beside = files.folder / path.expanduser()
        found = files.existing(beside if beside.exists() or not path.exists() else path.absolute(), or_folder=True)
        typed.setdefault(found, str(path))
        return found

    model = plain(grid.fixed(), find)
    return Grid(model, grid.axes, grid.members) if typed else grid


class _Inherited(NamedTuple):
    model: dict[str, Any] | None
    names: list[str]
    drag_factor: float


def _warn_of_bare_flows(basis: Basis, given: Mapping[str, Any]) -> None:
    for name in FLOW_VELOCITIES:
        values = given.get(name, [])
        values = [values.get("start")] if isinstance(values, Mapping) else listed(values)
        if basis.was_in_bonds and not all(map(has_unit, values)):
            warnings.warn(
                f"`{name}` is in µm/s in a study from '{basis.name}', whose fit has a `{SCALE}`; it is not in bonds, "
                "as it is there. To confirm that, give its values their unit, as in '30 um/s'",
                stacklevel=2,
            )


def _inherit(study: Study, basis: Basis) -> _Inherited:
    """A fit's model with a study's own keys, and with the drag of the study's own chamber."""
    changes = {key: value for key, value in (study.model or {}).items() if key not in ("from", "condition")}
    _warn_of_bare_flows(basis, changes | study.sweep)
    factor, chamber, fitted = 1.0, study.chamber, basis.fitted_with.chamber
    if basis.model.has_forces and chamber not in (None, fitted) and "drag" not in {*changes, *study.sweep}:
        assert chamber is not None
        if chamber.lever_arm:
            changes["drag"] = None  # for the chamber to give
        else:
            factor = drag_factor(fitted, chamber)
    base = basis.model if factor == 1 else basis.model.replace(drag=factor * basis.model.value("drag"))
    model, own = _overridden(base.to_dict(), changes)
    numbers = registry.stages[GRID].function(base)
    names = [name for name in numbers if not {name, name.partition(".")[0]} & {*own, *study.sweep}]
    return _Inherited(model, names, factor)


def _drawn(values: Mapping[str, Sequence[float]], study: Study, inherited: _Inherited) -> dict[str, Sequence[float]]:
    """Those of some draws that a study's sweep and its chamber do not set."""
    kept = {name: each for name, each in values.items() if name not in study.sweep}
    if "drag" in kept and inherited.names:
        drags = kept.pop("drag")
        if "drag" in inherited.names:
            kept["drag"] = [inherited.drag_factor * each for each in drags]
    return kept


def _stages_of(study: Study) -> list[registry.Stage]:
    """Those that it lists and that exist."""
    names = {key.strip().lower() for key in study.stages}
    return [stage for name, stage in registry.stages.items() if name.lower() in names]


def _member_axes(
    study: Study, spreads: Mapping[str, float], *, has_a_fit: bool
) -> tuple[dict[str, Floats], Lattice | None]:
    """The axes of the draws and of the types of cell. A study that measures has neither."""
    for name in study.sweep.keys() & MEMBERS:
        raise bad_key(f"sweep.{name}", f"cannot be swept; give `{('draws' if name == DRAW else 'spread')}` instead")
    stages = [stage for stage in _stages_of(study) if not stage.traits.is_the_grid]
    measures = any(stage.traits.measures for stage in stages)
    axes: dict[str, Floats] = {}
    if study.draws is not None:
        if not has_a_fit or measures:
            cause = "are for predictions, not for `fit` or `motion`" if has_a_fit else "need `model: {from: ...}`"
            raise bad_value("draws", study.draws, f"{cause}")
        limits.enforce("points", study.draws, "Ask for fewer `draws`.")
        axes[DRAW] = np.arange(study.draws, dtype=float)
    if study.cell_types is not None and not spreads:
        raise bad_value("cell_types", study.cell_types, "needs a `spread`")
    if measures or not spreads:
        return axes, None
    types = Lattice.for_predictions(spreads, study.cell_types, ["seed" in stage.arguments for stage in stages])
    return axes | {CELL_TYPE: np.arange(types.weights.size, dtype=float)}, types


def _has_flow(study: Study, model: Mapping[str, Any] | None) -> bool:
    """False if the model has no ``u``, and every stage may bring flows of its own."""
    if model is None or "u" in model or "u" in study.sweep or not study.stages:
        return True
    return sum(bool(stage.traits.check_own_flows) for stage in _stages_of(study)) < len(study.stages)


def _at_rest(model: Mapping[str, Any], study: Study) -> dict[str, Any]:
    """A stand-in for a model with no flow. Any bonds at the start would stop it, so its arrest must not be final."""
    has_bonds = model.get("n0") or "n0" in study.sweep
    return {**model, "u": 0.0, "arrest": "reversible"} if has_bonds else {**model, "u": 0.0}


def _spreads(study: Study, basis: Basis | None) -> dict[str, float]:
    if basis and study.spread is None:
        return dict(basis.spreads)
    return {name: size for name, size in (study.spread or {}).items() if size}


def _check_differences(study: Study, spreads: dict[str, float], cells: Grid) -> None:
    if cell := cells.model(next(cells.points())):
        Population(cell, study.spread or spreads, study.stuck_fraction or 0.0, study.inert_fraction or 0.0)


def points_of(
    study: Study, basis: Basis | None, files: DataFiles, drawn: Mapping[str, Sequence[float]] | None = None
) -> Points:
    """``drawn`` are the values of draws that have been made already."""
    inherited = _inherit(study, basis) if basis else _Inherited(study.model, [], 1.0)
    chamber = study.chamber or (basis.fitted_with.chamber if basis else None)
    typed = dict(basis.typed_paths) if basis else {}

    given, has_flow = inherited.model, _has_flow(study, inherited.model)
    if given is not None and not has_flow:
        given = _at_rest(given, study)
    model, sweep = with_velocities(given, study.sweep, chamber)
    unit = typed_flow(given, study.sweep, chamber) or (basis.typed_flow if basis and "u" in inherited.names else None)

    spreads = _spreads(study, basis)
    stated = {name: getattr(study, name) for name in DIFFERENCES if getattr(study, name) is not None}
    if stated or spreads:
        _check_differences(study, spreads, Grid(model, {name: sweep[name] for name in sweep if name not in MEMBERS}))
    axes, types = _member_axes(study, spreads, has_a_fit=basis is not None or drawn is not None)
    members = Members(stated, _drawn(drawn or {}, study, inherited), types)
    return Points(
        grid=_with_files_found(Grid(model, sweep | axes, members), files, typed),
        basis=basis,
        inherited=inherited.names,
        drag_factor=inherited.drag_factor,
        typed_paths=typed,
        chamber=chamber,
        differences=stated,
        condition=condition_of(study),
        spreads=spreads,
        typed_flow=unit,
        has_flow=has_flow,
    )
