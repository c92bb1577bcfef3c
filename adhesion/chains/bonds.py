"""A model's bonds, counted one by one. Nothing else knows what ``K`` and ``scaling`` do to its rates."""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import ONE_PHASE, Chain
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Scaling
from adhesion.model import Model
from adhesion.model.at_rest import reversible
from adhesion.model.thresholds import at_most, states_to_stop
from adhesion.numerics.arrays import Floats, Integers

_SLOWEST = 1e-17  # of the flow
_LARGEST_RATE = 1e305


class Scale(NamedTuple):
    """For what has many models, as a fit or a network does."""

    K: float = 1.0
    scaling: Scaling = "fluid"

    @property
    def has_noise(self) -> bool:
        return self.scaling == "diffusive"

    def bonds(self, model: Model) -> "Bonds":
        return Bonds(model.in_own_units(), self.K, self.scaling)


class Bonds(NamedTuple):
    """A chain with no last level, of which each solver takes as much as it needs. The model is in its own units."""

    model: Model
    K: float = 1.0
    scaling: Scaling = "fluid"

    def _counted(self, density: float) -> Fraction:
        """K times a density, each read as the decimal that was typed: 100 × 1.1 is 110."""
        return Fraction(repr(float(density))) * Fraction(repr(float(self.K)))

    def stop_in(self, u: float) -> int:
        """The fewest bonds that stop a cell in a flow."""
        return int(states_to_stop(u, self.K)) if self.K * u < math.inf else math.ceil(self._counted(u))

    @property
    def stop(self) -> int:
        return self.stop_in(self.model.u)

    def moving_levels(self, most: float = math.inf) -> int:
        """How many there are, up to ``most``. It refuses too many."""
        size = int(min(self.stop, most))
        limits.enforce("states", size, "The chain has K u states; lower K, or use the diffusion.")
        return size

    @property
    def nearest_start(self) -> int:
        return math.floor(self._counted(self.model.n0) + Fraction(1, 2)) if self.model.n0 else 0

    @property
    def start(self) -> int:
        """The level nearest K n0. A cell with n0 >= u is stopped from the start, whatever the rounding."""
        return max(self.nearest_start, self.stop) if at_most(self.model.u, self.model.n0) else self.nearest_start

    @property
    def recorded(self) -> dict[str, float]:
        """What every result says of the chain."""
        return {"initial_bonds": self.start / self.K}

    @property
    def noise(self) -> float:
        """What each bond adds to its rates of growth and of dissociation alike."""
        return self.K * self.model.a if self.scaling == "diffusive" else 0.0

    def changed(self, **values: object) -> "Bonds":
        """With values for the model that are known to be valid."""
        return self._replace(model=Model.unchecked(vars(self.model) | values))

    def reversible(self) -> "Bonds":
        return self._replace(model=reversible(self.model))

    def rates(self, counts: Floats, u: float | Floats | None = None) -> tuple[Floats, Floats]:
        """Of a resting cell, up and down from each number of bonds, in the model's own flow or in others."""
        formation, growth, dissociation = self.model.rates(counts / self.K, u)
        with np.errstate(over="ignore"):
            up, down = self.K * formation + (growth + self.noise) * counts, (dissociation + self.noise) * counts
        if counts.size and not max(up.max(), down.max()) < _LARGEST_RATE:
            raise InputError("the chain's rates overflow the range of a double; lower K, u or alpha")
        return up, down

    @property
    def phases(self) -> list["Bonds"]:
        """Those of a resting cell, and then those of an activated one if the model has such."""
        return [self._replace(model=own) for own in self.model.phases]

    @property
    def shares(self) -> Floats:
        share = self.model.initially_activated
        return np.array([1 - share, share]) if self.model.has_activation else ONE_PHASE

    def in_every_phase(self, counts: Floats, u: float | Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The rates up and down (count, phase), and those of switching (count, phase, other phase)."""
        phases = self.phases
        up, down = np.empty((2, *counts.shape, len(phases)))
        switching = np.zeros((*up.shape, len(phases)))
        for phase, own in enumerate(phases):
            up[..., phase], down[..., phase] = own.rates(counts, u)
        if self.model.has_activation:
            switching[..., 0, 1] = phases[0].model.rate("activation", counts / self.K, u)
            switching[..., 1, 0] = self.model.deactivation
        return up, down, switching

    def moving_velocity(self, counts: int | Floats | Integers, u: float | Floats) -> Floats:
        """Of a cell with too few bonds to stop it. That is above 0, whatever the rounding."""
        return np.maximum(u - counts / self.K, _SLOWEST * u)

    def within_reach(self, first: int, most: int, flows: Floats | None = None) -> int:
        """``most`` levels, or fewer if no bond is gained in one from ``first`` on. A law need not hold past that."""
        limits.enforce("states", most, "With reversible arrest, that is how many bonds a cell may come to have.")
        counts = np.arange(first, most, dtype=float)
        is_closed = np.ones(counts.size, dtype=bool)
        for model, u in product(self.model.phases, [self.model.u] if flows is None else flows.tolist()):
            with np.errstate(all="ignore"):
                formation, growth = (law.raw(model, u, counts / self.K) for law in (model.formation, model.growth))
                is_closed &= self.K * formation + (growth + self.noise) * counts <= 0
        return first + int(is_closed.argmax()) + 1 if is_closed.any() else most

    def moving(self, most: float = math.inf) -> Chain:
        """Without activation: the levels in which the cell moves, or only the first of them."""
        counts = np.arange(self.moving_levels(most), dtype=float)
        return Chain(*self.rates(counts), self.moving_velocity(counts, self.model.u), self.start)

    def first(self, levels: int) -> Chain:
        """So many levels, in which the cell may be stopped."""
        counts = np.arange(levels, dtype=float)
        velocity = np.where(counts < min(self.stop, levels), self.moving_velocity(counts, self.model.u), 0.0)
        if not self.model.has_activation:
            return Chain(*self.rates(counts), velocity, self.start)
        return Chain.of_levels(*self.in_every_phase(counts), velocity, self.start, self.shares)
