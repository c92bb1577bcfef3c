"""The types of cell that stand for a population's spreads, in predictions and in fits.

Types lie on an even lattice of normal deviates. A sum over it converges exponentially, and needs no knowledge of where
the cells that matter are: in capture those may be six standard deviations out.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from adhesion.declarations import SCALES
from adhesion.inputs import limits
from adhesion.model.population import Population
from adhesion.numerics.arrays import Array, Floats, Integers

_NEAR, _FAR = 4.5, 8.0  # standard deviations: past the first there are too few cells for a simulation to see
# For one spread and for two: the longest step of the lattice in standard deviations, and in the logarithm.
_STEPS = {1: (0.2, 0.15), 2: (0.4, 0.25)}
_COARSER = 2  # for a study of simulations alone
_FINER = 4  # along a parameter that sets the velocity which a bond takes away, since results jump with each bond
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Lattice:
    names: Sequence[str]  # of the parameters that spread
    step: float  # in standard deviations, as the next is
    reach: float
    # For a fit: into how many parts each parameter's step is divided. Its lattice is square, so that it can be
    # interpolated, and its weights fall to 0 at the edge, so that no cell lies there.
    parts: tuple[int, ...] | None = None

    @classmethod
    def for_predictions(cls, spreads: Mapping[str, float], count: int | None, is_random: Sequence[bool]) -> "Lattice":
        """For spreads whose size is 0 if a fit has yet to find it, and for stages that may be simulations."""
        reach, (in_sd, in_logarithm) = _NEAR if any(is_random) else _FAR, _STEPS[len(spreads)]
        step = min(in_sd, in_logarithm / (max(spreads.values()) or 1e-9)) * (_COARSER if all(is_random) else 1)
        finer = _FINER if spreads.keys() & SCALES else 1
        if count is not None and len(spreads) == 1:
            step = finer * 2 * reach / max(count - 1, 2)
        elif count is not None:
            step = reach * math.sqrt(finer * math.pi / max(count, 4))
        most = finer * (2 * reach / step) ** len(spreads)
        limits.enforce("points", most, "Those are the types of cell; lower `cell_types`.")
        return cls(list(spreads), step, reach)

    @staticmethod
    def for_a_fit(population: Population, step: float, step_in_sd: float) -> "Lattice":
        """The logarithms lie at most ``step`` apart, and at most ``step_in_sd`` standard deviations."""
        spreads = {name: sd for name, sd in population.spread.items() if sd}
        parts = (2 ** math.ceil(math.log2(_NEAR / min(step_in_sd, step / sd))) for sd in spreads.values())
        return _shared(tuple(spreads), _NEAR, _NEAR, tuple(parts))

    @property
    def jumping(self) -> int | None:
        """The index of the first parameter that changes how many bonds stop a cell, if any does."""
        return next((index for index, name in enumerate(self.names) if name in SCALES), None)

    @cached_property
    def steps(self) -> Floats:
        """For each parameter, in standard deviations."""
        parts = self.parts or [_FINER if index == self.jumping else 1 for index in range(len(self.names))]
        return self.step / np.array(parts, dtype=float)

    @cached_property
    def places(self) -> Integers:
        """(type, parameter), in steps from the median cell, which is the middle type. The last changes fastest."""
        reach = self.reach * (1 - _ROUNDING if self.parts else 1 + _ROUNDING)
        furthest = (reach / self.steps).astype(int)
        places = np.array(list(np.ndindex(*(2 * furthest + 1))), dtype=int) - furthest
        return places if self.parts else places[np.linalg.norm(places * self.steps, axis=1) <= reach]

    @cached_property
    def deviates(self) -> Floats:
        """The same in standard deviations."""
        return self.steps * self.places

    @cached_property
    def distances(self) -> Floats:
        """From the median cell, in standard deviations."""
        return self.step * np.linalg.norm(self.places * (self.steps / self.step), axis=1)

    @cached_property
    def weights(self) -> Floats:
        density = np.exp(-(self.distances**2) / 2)
        if self.parts:
            density = np.prod(np.exp(-(self.deviates**2) / 2) - math.exp(-(self.reach**2) / 2), axis=1)
        return density / density.sum()

    @property
    def are_rare(self) -> Array:
        return self.distances > _NEAR

    def logarithms(self, population: Population) -> Floats:
        """(type, parameter), of the values."""
        medians = np.log([population.model.value(name) for name in self.names])
        return medians + self.deviates * [population.spread[name] for name in self.names]


_shared = lru_cache(64)(Lattice)  # since a search comes back to a few, and they keep what they have computed
