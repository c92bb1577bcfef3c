"""The two axes of a grid that are not parameters: the draws from a fit, and the types of cell in a population."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from adhesion.model import Model
from adhesion.model.lattice import Lattice
from adhesion.model.population import INERT, SPREAD, STUCK, is_of_the_population
from adhesion.outputs.members import CELL_TYPE, DRAW


@dataclass(frozen=True)
class Members:
    population: Mapping[str, Any] = field(default_factory=dict)  # `spread` and the two fractions, as a study has them
    draws: Mapping[str, Sequence[float]] = field(default_factory=dict)  # empty until the fit has run
    types: Lattice | None = None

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
        return self.types is not None and bool(self.types.are_rare[int(point[CELL_TYPE])])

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
