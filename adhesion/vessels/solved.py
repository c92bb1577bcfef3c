"""What capture takes from a network whose flows were solved: the force on a held cell, and what a figure shows."""

from typing import Any

import numpy as np

from adhesion.chamber import Chamber
from adhesion.inputs.notes import Notes
from adhesion.inputs.units import measure
from adhesion.model import Model
from adhesion.outputs.labels import Variables
from adhesion.vessels.columns import SOLVED, VELOCITY_PER_SHEAR
from adhesion.vessels.network import Network

_WATER = "1 cP"
_ALIKE = 0.1  # the share within which two cells have one velocity


def check_the_cell(data: Any, chamber: Chamber | None, notes: Notes) -> None:
    """The velocities should be those of the cell that a chamber describes."""
    if chamber and chamber.cell_radius and chamber.gap:
        if not data.attrs[VELOCITY_PER_SHEAR]:
            notes.warn("cells move at the blood's mean velocity, not as in the chamber; give `solve` a cell_radius")
        elif abs(data.attrs[VELOCITY_PER_SHEAR] / _per_shear(chamber) - 1) > _ALIKE:
            notes.warn("the cell_radius and the gap of `solve` are not those of the chamber")


def _per_shear(chamber: Chamber) -> float:
    return float(chamber.model_copy(update=dict.fromkeys(("width", "height", "diameter"))).velocity("1 1/s"))


def _stress_per_velocity(data: Any, chamber: Chamber | None, notes: Notes) -> float | None:
    """Where the model's own drag holds, in Pa s/µm."""
    if chamber and chamber.cell_radius and chamber.gap:
        per_shear = _per_shear(chamber)
    elif not (per_shear := data.attrs[VELOCITY_PER_SHEAR]):
        notes.warn(
            "the model's `drag` is kept in every segment; to follow the wall's stress, give `solve` a cell_radius"
        )
        return None
    if not (chamber and chamber.viscosity):
        notes.warn(f"the model's `drag` is taken as that at {_WATER}; if it is not, give a `chamber` with a viscosity")
    return measure((chamber and chamber.viscosity) or _WATER, "viscosity").value / per_shear


def with_drags(network: Network, data: Any, model: Model, chamber: Chamber | None, notes: Notes) -> Network:
    """The force on a held cell follows the wall's stress. A segment that has its own drag keeps it."""
    if not model.has_forces or (usual := _stress_per_velocity(data, chamber, notes)) is None:
        return network
    u, own = network.columns["u"], network.columns.get("drag", np.nan)
    drags = model.value("drag") * np.asarray(data["wall_stress"]) / np.where(u > 0, u * usual, np.nan)
    return network._replace(columns=network.columns | {"drag": np.where(np.isnan(own), drags, own)})


def solved_variables(data: Any, factor: float) -> Variables:
    """With all flows so many times as large, as they are if the pressures lie so much further above the lowest."""
    values, lowest = (
        {name: np.asarray(data[name]) for name in SOLVED},
        np.min([data["from_pressure"], data["to_pressure"]]),
    )
    values["pressure"] = lowest + factor * (values["pressure"] - lowest)
    values["wall_stress"] = factor * values["wall_stress"]
    return {f"segment_{name}": ("segment", values[name], about) for name, about in SOLVED.items()}
