"""The law of a lifetime, among bonds that differ."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adhesion.fitting.lone_bond import LoneBond
from adhesion.model.lattice import Lattice
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats, Integers

# Between types of bond, in standard deviations and in the logarithm. The sum's error is about exp(-π² / 0.5).
_STEP, _LONGEST_STEP = 0.2, 0.5
_REACH = 8.0  # standard deviations, since a dead time may hide all but the slowest bonds
_lattice = lru_cache(8)(Lattice)


class Points(NamedTuple):
    """Pairs of a force and a time, of which each distinct one is computed once."""

    forces: Floats
    force: Integers  # of each distinct pair
    time: Floats
    places: Integers  # of each pair among those

    @classmethod
    def of(cls, forces: Floats, times: Floats) -> "Points":
        """The two are broadcast together."""
        distinct, codes = np.unique(forces, return_inverse=True)
        pairs = codes.reshape(forces.shape) + 1j * times
        unique, places = np.unique(pairs, return_inverse=True)
        return cls(distinct, unique.real.astype(np.int64), unique.imag, places.reshape(pairs.shape))


class LogLaw(NamedTuple):
    """The last two leave out the bonds that never break, which would swamp a small difference."""

    survival: Floats
    yet_to_break: Floats
    density: Floats


def _types(population: Population, forces: Floats) -> tuple[LoneBond, Floats]:
    """Rates (type, force), and the weight of each type."""
    model, spread = population.model, population.spread["d"]
    lattice = _lattice(("d",), min(_STEP, _LONGEST_STEP / spread), _REACH)
    factors, median = np.exp(spread * lattice.deviates), LoneBond.of(model, forces)
    if model.dissociation.plugin.is_built_in and model.activation.plugin.is_built_in:  # each is linear in d
        least = LoneBond.of(model.with_numbers({"d": 0.0}), forces)
        off = least.off + factors * (median.off - least.off)
        activated_off = least.activated_off + factors * (median.activated_off - least.activated_off)
        return median._replace(off=off, activated_off=activated_off), lattice.weights
    bonds = [LoneBond.of(model.with_numbers({"d": d}), forces) for d in (model.d * factors[:, 0]).tolist()]
    rates = {name: np.array([getattr(bond, name) for bond in bonds]) for name in ("off", "activated_off", "activation")}
    return median._replace(**rates), lattice.weights  # type: ignore[arg-type]


def _log_mean(logarithms: Floats, weights: Floats) -> Floats:
    largest = logarithms.max(axis=0)
    return largest + np.log(weights @ np.exp(logarithms - largest))


@np.errstate(all="ignore")
def log_law(population: Population, points: Points) -> LogLaw:
    """In the shape of the points."""
    if population.spread.get("d"):
        bonds, weights = _types(population, points.forces)
        survival, density = (_log_mean(each, weights) for each in bonds.log_law(points.force, points.time))
    else:
        survival, density = LoneBond.of(population.model, points.forces).log_law(points.force, points.time)
    breaking = math.log1p(-population.stuck_fraction)
    whole = np.logaddexp(survival + breaking, np.log(population.stuck_fraction))
    return LogLaw(whole[points.places], survival[points.places] + breaking, density[points.places] + breaking)
