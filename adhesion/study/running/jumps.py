"""The mean over types of cell that differ in the velocity which a bond takes away.

A result jumps wherever a flow needs one more bond to stop a cell, so a plain sum over the lattice converges only as its
step. But the places of those jumps are known. Each smooth piece is summed up to its own ends, by the first terms of
Euler and Maclaurin's formula, which only changes the weights of the two types on either side.
"""

import json
import math
from typing import NamedTuple

import netCDF4
import numpy as np

from adhesion.declarations import SCALES
from adhesion.model import Model
from adhesion.model.lattice import Lattice
from adhesion.model.thresholds import states_to_stop
from adhesion.numerics.arrays import Floats, Integers
from adhesion.outputs.members import CELL_TYPE
from adhesion.registry import Stage
from adhesion.study.grid import Grid

_MOST_FLOWS = 16  # past which the jumps lie too close together to be told apart


def _factors(bonds: Floats, step: float) -> Floats:
    """For the weights along one line of types. ``bonds`` (type, flow) stop a cell, and grow by ``exp(step)`` a type."""
    before, after = states_to_stop(bonds[:-1], 1), states_to_stop(bonds[1:], 1)
    counts = (after - before).sum(axis=1)
    gaps = np.flatnonzero(counts)
    with np.errstate(all="ignore"):  # several jumps between two types count as one, at their mean place
        places = np.nan_to_num(np.log((before + after - 1) / 2 / bonds[:-1]) / step)
    past_the_middle = (places * (after - before)).sum(axis=1)[gaps] / counts[gaps] - 0.5
    factors, is_smooth = np.ones(len(bonds) + 2), np.pad(counts == 0, 1)
    for last, side in ((gaps, 1), (gaps + 1, -1)):  # the last type of the piece on each side
        reach = side * past_the_middle
        slope = (reach / 2 + reach**2 / 2 + 1 / 24) * is_smooth[gaps + 1 - side]
        factors[1 + last] += reach + slope
        factors[1 + last - side] -= slope
    return factors[1:-1]


def _flows(model: Model) -> Floats:
    """The velocities that the flow keeps for some time."""
    if model.flow.name == "steps":
        return model.flow_velocity([0, *model.flow.breakpoints(model)])
    return np.array([model.u] if model.steady else [])


class Jumps(NamedTuple):
    """Where the results of each point of a grid jump."""

    types: Lattice
    log_steps: Floats  # (point, parameter): by how much one step of the lattice raises the log of the bonds
    bonds: list[Floats]  # for each point, the bonds that just stop its median cell in each of its flows
    order: int  # the power of the step that the error falls with, at least

    @classmethod
    def of(cls, file: netCDF4.Dataset, grid: Grid, stage: Stage) -> "Jumps | None":
        """With a point for each place in the sweep and each draw. None if nothing that spreads causes jumps."""
        types = grid.members.types
        if types is None or types.jumping is None:
            return None
        K, log_steps, bonds = json.loads(file.settings)["options"].get("K") or 1.0, [], []
        outer = {name: axis for name, axis in grid.axes.items() if name != CELL_TYPE}
        median = types.weights.size // 2
        for index in np.ndindex(*(axis.size for axis in outer.values())):
            point = {name: axis[at].item() for (name, axis), at in zip(outer.items(), index, strict=True)}
            model = grid.quick_model(point)
            assert model is not None
            flows = file["segment_u"][(*index, median)] if "segment_u" in file.variables else _flows(model)
            flows = np.unique(flows[flows > 0])
            if flows.size > _MOST_FLOWS:
                flows = flows[:0]
            bonds.append(point.get("K", K) * flows / model.value("velocity_per_bond"))
            has_paper_laws = model.has_paper_laws  # which is the same at every point
            spreads = grid.members.spreads(point)
            log_steps.append(types.steps * [-SCALES.get(name, 0) * spreads[name] for name in types.names])
        # Other stages and laws may have jumps of their own, and those of several flows may not be told apart.
        are_all_known = stage.is_built_in and has_paper_laws and all(each.size == 1 for each in bonds)
        return cls(types, np.array(log_steps), bonds, 2 if are_all_known else 1)

    def at(self, points: Integers) -> "Jumps":
        return self._replace(log_steps=self.log_steps[points], bonds=[self.bonds[point] for point in points])

    def weights(self, point: int, chosen: Integers) -> Floats:
        """Of the chosen types, which form a lattice."""
        log_steps, places = self.log_steps[point], self.types.places[chosen]
        weights = self.types.weights[chosen]
        lines = np.delete(places, [self.types.jumping or 0], axis=1).sum(axis=1)  # there is at most one other parameter
        logarithms = places @ log_steps
        for line in np.unique(lines):
            own = np.flatnonzero(lines == line)
            own = own[np.argsort(logarithms[own])]
            if own.size > 1:
                bonds = np.outer(np.exp(logarithms[own]), self.bonds[point])
                weights[own] *= _factors(bonds, logarithms[own[1]] - logarithms[own[0]])
        return weights / math.fsum(weights)
