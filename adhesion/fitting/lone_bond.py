"""One bond that bears the whole force and holds a cell still: its rates, and how long it lasts."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from adhesion.model import Model
from adhesion.numerics.arrays import Floats, Integers


def _holding(model: Model, forces: Floats) -> tuple[Model, Floats]:
    """A model in which one bond stops the cell under each force, and the flows that give them. NaN is no force."""
    if np.isnan(forces).any():
        return model, np.full(forces.shape, model.velocity_per_bond)
    most, drag = float(forces.max()) or 1.0, model.drag or 1.0
    mechanics = {"u": most / drag, "velocity_per_bond": most / drag, "force_per_bond": most, "drag": drag}
    return model.with_numbers(mechanics), forces / drag


class LoneBond(NamedTuple):
    """Rates in 1/s, whose last axis is the force."""

    off: Floats  # in a resting cell
    activated_off: Floats
    activation: Floats
    deactivation: float
    initially_activated: float

    @classmethod
    def of(cls, model: Model, forces: Floats) -> "LoneBond":
        """For a model in µm/s whose arrest is reversible."""
        held, u = _holding(model, forces)
        one = np.ones(forces.shape)
        offs = [phase.rate("dissociation", one, u) for phase in held.phases]
        activation = held.rate("activation", one, u) if model.has_activation else np.zeros(forces.shape)
        return cls(offs[0], offs[-1], activation, model.deactivation, model.initially_activated)

    @property
    def _determinant(self) -> Floats:
        return self.off * (self.activated_off + self.deactivation) + self.activated_off * self.activation

    @property
    @np.errstate(all="ignore")
    def mean_lifetime(self) -> Floats:
        share, switching = self.initially_activated, self.activation + self.deactivation
        return ((1 - share) * self.activated_off + share * self.off + switching) / self._determinant

    @np.errstate(all="ignore")
    def log_law(self, force: Integers, time: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the survival and of the density, at pairs of a force's index and a time.

        With two states, whose generator Q has the eigenvalues -slow and -fast, exp(Q t) is exp(-fast t) plus
        exp(-slow t) t exprel(-gap t) (Q + fast). No term of that is negative, so nothing cancels.
        """
        off, on, back, share = self.off, self.activation, self.deactivation, self.initially_activated
        if not (on.any() or share):
            survival = -off[..., force] * time
            return survival, survival + np.log(off)[..., force]
        excess = off + on - self.activated_off - back  # of the rate of leaving the resting state over the other's
        gap = np.sqrt(excess**2 + 4 * on * back)
        larger = (gap + np.abs(excess)) / 2
        smaller = np.where(larger > 0, on * back / larger, 0)
        stays, stays_activated = np.where(excess > 0, [smaller, larger], [larger, smaller])  # the diagonal of Q + fast
        fast = off + on + stays
        slow = np.where(fast > 0, self._determinant / fast, 0)
        resting, activated = (1 - share) * stays + share * back, (1 - share) * on + share * stays_activated
        early = -fast[..., force] * time
        late = -slow[..., force] * time + np.log(time * exprel(-gap[..., force] * time))

        def weighted(of_resting: float | Floats, of_activated: float | Floats) -> Floats:
            at_first = np.broadcast_to((1 - share) * of_resting + share * of_activated, fast.shape)
            later = resting * of_resting + activated * of_activated
            return np.logaddexp(early + np.log(at_first)[..., force], late + np.log(later)[..., force])

        return weighted(1.0, 1.0), weighted(off, self.activated_off)
