"""The law of the first arrest among the cells of a population that are not stuck."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.parameters import model_at
from adhesion.model import Model
from adhesion.model.lattice import Lattice
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats
from adhesion.passage.clock import DISTANCE, TIME, Clock
from adhesion.passage.inversion import LogLaw
from adhesion.passage.process import Fittable


class ArrestLaw(NamedTuple):
    process: Fittable
    rolling: bool  # whether cells have long been rolling when they are first seen
    step: float = 0.4  # between types of cell: in the logarithm of what spreads, and in twice its standard deviation

    def _of_one_type(self, model: Model, at: Floats, clock: Clock, crossing: bool) -> LogLaw:
        if model.n0 >= model.u and not self.rolling:
            raise InputError(f"a cell with n0 = {model.n0:g} bonds is arrested from the start")
        return self.process.log_law(model, at, clock, (DISTANCE if crossing else TIME) if self.rolling else None)

    def of(self, population: Population, u: float, at: Floats, clock: Clock, crossing: bool) -> LogLaw:
        """At readings of a clock, in a flow of u µm/s."""
        lattice, mobile = Lattice.for_a_fit(population, self.step, 2 * self.step), 1 - population.stuck_fraction
        values = (dict(zip(lattice.names, own, strict=True)) for own in np.exp(lattice.logarithms(population)).tolist())
        models = [model_at(population.model, own | {"u": u}) for own in values]
        laws = np.array([self._of_one_type(model.in_own_units(), at, clock, crossing) for model in models])
        log_weights = np.log(lattice.weights * population.adhering_fraction / mobile)[:, None, None]
        density, survival, cdf = np.logaddexp.reduce(laws[:, :3] + log_weights, axis=0)
        if population.inert_fraction:
            survival = np.logaddexp(survival, math.log(population.inert_fraction / mobile))
        return LogLaw(density, survival, cdf, laws[:, 3].max(axis=0))
