"""The likelihood of a group's tracks under a mixture of types of cell."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from adhesion.fitting.tracks.dynamics import CellType, Dynamics
from adhesion.fitting.tracks.nodes import types_of
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats

_LEAST_GRAINS = 16  # across a spread, to which a type's logarithm is rounded
_NO_BEARING = 1e-7  # of a node on a track: the change in the track's term, for each unit of change in the node's


class Shortlist(NamedTuple):
    """The tracks on which a node bears. Near the type for which that was found, the others can keep their terms."""

    known: CellType
    tracks: bytes  # a flag for each


class Mixture:
    """The cells of one group, at one point of the search."""

    def __init__(
        self, population: Population, values: Mapping[str, float], u: float, noise: Noise, dynamics: Dynamics
    ) -> None:
        """``values`` are those of the model's free parameters."""
        self._population, self._values, self._u, self._noise = population, dict(values), u, noise
        self.types = types_of(population, dynamics)
        self.others = {
            CellType("stuck", (), 0.0, noise): population.stuck_fraction,
            CellType("inert", (), u, noise): population.inert_fraction,
        }
        self.others = {cell: fraction for cell, fraction in self.others.items() if fraction}
        at_nodes = (dict(zip(self.types.names, own, strict=True)) for own in np.exp(self.types.nodes).tolist())
        self.computed = [*map(self.adhering, at_nodes), *self.others]
        self.places: list[Hashable] = [*map(tuple, self.types.nodes.tolist()), *(cell.kind for cell in self.others)]
        self.shortlists: Mapping[Hashable, Shortlist] = {}  # by place, from a point nearby
        # Of each type: those that adhere, and then the others.
        self.log_weights = np.log([*population.adhering_fraction * self.types.weights, *self.others.values()])

    def adhering(self, own: Mapping[str, float]) -> CellType:
        return CellType("adhering", tuple(sorted((self._values | dict(own)).items())), self._u, self._noise)

    def joint(self, computed: Sequence[Floats]) -> Floats:
        """The logarithm of the density of (type, track), from the tracks' log-likelihoods under those computed."""
        values, others = np.array(computed[: len(self.types.nodes)]), computed[len(self.types.nodes) :]
        if self.types.interpolation is not None:
            values = self.types.interpolation @ values
        return np.vstack([values, *others]) + self.log_weights[:, None]

    def shortlists_from(self, computed: Sequence[Floats]) -> dict[Hashable, Shortlist]:
        """A track pins its cell's values, so on most nodes it need not be followed again for a derivative."""
        bearing, count = softmax(self.joint(computed), axis=0), self.types.weights.size
        if self.types.interpolation is not None:
            bearing = np.vstack([np.abs(self.types.interpolation.T) @ bearing[:count], bearing[count:]])
        rows = zip(self.places, self.computed, bearing > _NO_BEARING, strict=True)
        return {place: Shortlist(cell, flags.tobytes()) for place, cell, flags in rows}

    def drops(self, computed: Sequence[Floats]) -> Floats:
        """For one spread: by how much each track's log-likelihood falls one node from its peak."""
        values = np.array(computed[: len(self.types.nodes)])
        return np.take_along_axis(-np.diff(values, 2, 0) / 2, values[1:-1].argmax(axis=0)[None], axis=0)[0].clip(0)

    def values_of(self, index: int) -> dict[str, float]:
        """The logarithms of what spreads, for a type that adheres."""
        return dict(zip(self.types.names, self.types.logarithms[index].tolist(), strict=True))

    def type_near(self, index: int, grain: float) -> CellType:
        """A type, with its logarithms rounded so that many tracks share it."""
        if index >= self.types.weights.size:
            return list(self.others)[index - self.types.weights.size]
        own = self.values_of(index)
        for name, at in own.items() if self.types.interpolation is not None else ():
            median = math.log(self._population.model.value(name))
            step = min(grain, float(np.ptp(self.types.logarithms)) / _LEAST_GRAINS)
            own[name] = median + step * round((at - median) / step)
        return self.adhering({name: math.exp(at) for name, at in own.items()})
