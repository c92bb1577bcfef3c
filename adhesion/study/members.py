"""The two axes of a grid that are not parameters: the draws from a fit, and the types of cell in a population.

Types lie on an even lattice of normal deviates. A sum over it converges exponentially, and needs no knowledge of where
the cells that matter are: in capture those may be six standard deviations out.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from adhesion.declarations import SCALES
from adhesion.inputs import limits
from adhesion.model import Model
from adhesion.model.population import INERT, SPREAD, STUCK, is_of_the_population
from adhesion.numerics.arrays import Floats, Integers
from adhesion.outputs.members import CELL_TYPE, DRAW

_NEAR, _FAR = 4.5, 8.0  # standard deviations: past the first there are too few cells for a simulation to see
# For one spread and for two: the longest step of the lattice in standard deviations, and in the logarithm.
_STEPS = {1: (0.2, 0.15), 2: (0.4, 0.25)}
_COARSER = 2  # for a study of simulations alone
_FINER = 4  # along a parameter that sets the velocity which a bond takes away, since results jump with each bond


@dataclass(frozen=True)
class CellTypes:
    names: Sequence[str]  # of the parameters that spread
    step: float  # in standard deviations, as the next is
    reach: float

    @classmethod
    def chosen(cls, spreads: Mapping[str, float], count: int | None, is_random: Sequence[bool]) -> "CellTypes":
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

    @property
    def jumping(self) -> int | None:
        """The index of the first parameter that changes how many bonds stop a cell, if any does."""
        return next((index for index, name in enumerate(self.names) if name in SCALES), None)

    @cached_property
    def steps(self) -> Floats:
        """For each parameter, in standard deviations."""
        return np.array([self.step / (_FINER if index == self.jumping else 1) for index in range(len(self.names))])

    @cached_property
    def places(self) -> Integers:
        """(type, parameter), in steps from the median cell, which is the middle type."""
        reach = self.reach * (1 + 1e-9)
        axes = [np.arange(-int(reach / step), int(reach / step) + 1) for step in self.steps]
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(self.names))
        return places[np.linalg.norm(places * self.steps, axis=1) <= reach]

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
        return density / density.sum()

    @property
    def are_rare(self) -> np.ndarray:
        return self.distances > _NEAR


@dataclass(frozen=True)
class Members:
    population: Mapping[str, Any] = field(default_factory=dict)  # `spread` and the two fractions, as a study has them
    draws: Mapping[str, Sequence[float]] = field(default_factory=dict)  # empty until the fit has run
    types: CellTypes | None = None

    @property
    def has_means(self) -> bool:
        """Whether cells differ, and all the kinds of them are followed."""
        if any(self.population.get("spread", {}).values()) and not self.types:
            return False
        return bool(self.types or self.population.get(STUCK) or self.population.get(INERT))

    def _difference(self, name: str, draw: int) -> float:
        if name in self.draws:
            return self.draws[name][draw]
        owner = self.population.get("spread", {}) if name.startswith(SPREAD) else self.population
        return owner.get(name.removeprefix(SPREAD), 0.0)

    def fractions(self, draw: int) -> tuple[float, float]:
        """Of the cells that are stuck, and of those that are inert."""
        return self._difference(STUCK, draw), self._difference(INERT, draw)

    def spreads(self, point: Mapping[str, float]) -> dict[str, float]:
        """Of the parameters in which the types differ, in a point's draw."""
        draw = int(point.get(DRAW, 0))
        return {name: self._difference(SPREAD + name, draw) for name in (self.types.names if self.types else ())}

    def is_median(self, point: Mapping[str, float]) -> bool:
        return self.types is None or point[CELL_TYPE] == self.types.weights.size // 2

    def is_rare(self, point: Mapping[str, float]) -> bool:
        return self.types is not None and bool(self.types.distances[int(point[CELL_TYPE])] > _NEAR)

    def reference_of(self, point: Mapping[str, float]) -> dict[str, float]:
        """The point of the fit's own median cell, at the same place in the sweep."""
        own = {DRAW: 0, CELL_TYPE: self.types.weights.size // 2 if self.types else 0}
        return {name: own.get(name, value) for name, value in point.items()}

    @cached_property
    def _of_the_model(self) -> dict[str, Sequence[float]]:
        return {name: each for name, each in self.draws.items() if not is_of_the_population(name)}

    def cell(self, model: Model, point: Mapping[str, float]) -> Model:
        """The model of a point's draw and type."""
        draw = int(point.get(DRAW, 0))
        if self._of_the_model:
            model = model.with_numbers({name: each[draw] for name, each in self._of_the_model.items()})
        if self.types is None or CELL_TYPE not in point:
            return model
        deviates = self.types.deviates[int(point[CELL_TYPE])]
        values = {
            name: model.value(name) * math.exp(spread * deviate)
            for (name, spread), deviate in zip(self.spreads(point).items(), deviates.tolist(), strict=True)
        }
        # A law may set its parameter a range, which a type can leave.
        return model.replace(**values) if any("." in name for name in values) else model.with_numbers(values)
