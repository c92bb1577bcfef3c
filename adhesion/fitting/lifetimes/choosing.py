"""The candidates for lifetimes, with starting values from the lifetimes themselves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adhesion.fitting.lifetimes.curves import single_rate
from adhesion.fitting.lifetimes.likelihood import SPREAD_OF_D, LifetimeLikelihood
from adhesion.fitting.lifetimes.reading import load_lifetimes
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.fitting.selection.candidates import Family, Space, Term, Values, activation
from adhesion.model import Model
from adhesion.model.laws import BOLTZMANN
from adhesion.model.population import STUCK, Population
from adhesion.numerics.arrays import Array, Integers
from adhesion.tracks.entries import Entry

_SLIP, _CATCH = "dissociation.x_slip", ("dissociation.d_catch", "dissociation.x_catch")
_THERMAL = BOLTZMANN * 298  # pN nm


class LifetimeSpace(Space):
    item = "lifetimes"

    def __init__(self, data: Sequence[Entry], options: Options) -> None:
        self.options, rows = options, load_lifetimes(data, options.chamber)[0]
        self._rows, self.conditions, self.replicates = rows, rows.condition, rows.replicate
        rate = single_rate(rows)
        rate = float(f"{rate:.2g}") if math.isfinite(rate) else 1.0
        model, of_force = Model(u=0, c=0, r=0, d=rate, velocity_per_bond=1), list[Term]()
        flow = "Lifetimes say nothing of how bonds form or cells move, so the model has only its off-rates."
        if not np.isnan(rows.force).any() and np.unique(rows.force).size > 1:
            most, length = float(rows.force.max()), _THERMAL / rows.force.max()
            model = Model(
                u=0, c=0, r=0, d=rate, force_per_bond=most, drag=1, dissociation={"law": "loaded", "x_slip": 0}
            )
            catch = dict(zip(_CATCH, (rate, 3 * length), strict=True))
            of_force = [
                Term("slip", "bonds that force breaks sooner", (_SLIP,), lambda _: {_SLIP: length}),
                Term("catch", "bonds that force makes last", _CATCH, lambda _: catch),
            ]
            flow += " Its force_per_bond and drag only stand in; give your own before you predict."
        tails = [
            Term.freeing(SPREAD_OF_D, "a spread of d from bond to bond"),
            Term.freeing(STUCK, "bonds that never break"),
        ]
        switch = activation(1 / rate)
        differences = [Term.separating(term.free[0]) for term in (*of_force, *tails, switch)]
        # The slope with force, and how conditions differ in it, come before anything that could stand in for those.
        plainest = [Term.separating("d"), *differences[: len(of_force[:1])]]
        rounds = [
            of_force[:1],
            plainest,
            of_force,
            [*tails, switch],
            [*of_force, *tails, switch],
            [plainest[0], *differences],
        ]
        pools_flows = np.unique(rows.u[~np.isnan(rows.u)]).size > 1 and not of_force
        words = "one bond that holds a cell"
        self.families = [Family("one bond", words, Population(model), ("d",), rounds, data, flow, (), pools_flows)]

    def likelihood(self, family: Family, population: Population, options: Options, values: Values) -> Likelihood:
        whole = LifetimeLikelihood.of(population, self._rows, options.free, options.separate or [])
        return replace(whole, parameters=whole.parameters.starting_at(values))

    def part(self, likelihood: Likelihood, kept: Array) -> tuple[Likelihood, Integers]:
        assert isinstance(likelihood, LifetimeLikelihood)
        return likelihood.for_rows(self._rows.take(kept)), np.flatnonzero(kept)


space_of = LifetimeSpace
