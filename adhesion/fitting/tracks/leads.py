"""A cell's *lead* on its spot, which is its mean position while the shutter was open.

The filter carries the lead as a Gaussian. That will do for a cell that moves evenly. But a cell that makes fast flights
has no lead if it lay still, and else one of any size. So each of its stopped states has a copy for each of a few sizes
of lead. Their weights are sums of exp(-tilt × lead), so that their tables follow from Laplace transforms.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from adhesion.chains.chain import Chain
from adhesion.numerics.arrays import Floats, Integers

_SLICES = 4  # of an exposure, in each of which the motion has one weight
_SIZES = 7  # of lead
_SMALLEST, _LARGEST = 0.5, 0.7  # widths of a size: in localisation errors, and in flights
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 3.0  # from one width to the next


def _sizes(error: float, flight: float) -> tuple[Floats, Floats]:
    """The tilts, and their weights in each size.

    A lead is of size k with the chance that k of some exponential widths, laid end to end, fit into it.
    """
    growth = np.clip((_LARGEST * flight / (_SMALLEST * error)) ** (1 / (_SIZES - 2)), _LEAST_GROWTH, _MOST_GROWTH)
    tilts = np.append(growth ** -np.arange(_SIZES - 1.0) / (_SMALLEST * error), 0)
    apart = tilts[:, None] - tilts + np.eye(_SIZES)
    weights = np.tril(np.cumprod(np.append(1, tilts[:-1]))[:, None] / np.cumprod(apart, axis=0))
    return tilts[::-1], weights[:, ::-1]


class Leads(NamedTuple):
    slices: Floats  # as shares of the exposure
    shares: Floats  # of each slice's motion, that go into the lead
    tilts: Floats  # per µm of lead, beginning with 0
    weights: Floats  # (size, tilt): of exp(-tilt × lead), in each size's share of a lead
    state: Integers  # of the chain, for each of the filter's states
    size: Integers  # of the lead, for each of those

    @classmethod
    def of(cls, chain: Chain, exposure: float, error: float, *, has_fast_flights: bool) -> "Leads":
        count, states = _SLICES if exposure else 0, np.arange(chain.up.size)
        if not (exposure and has_fast_flights and chain.velocity[0] > chain.velocity[-1] == 0):
            shares = (np.arange(count) + 0.5) / _SLICES
            return cls(np.full(count, 1 / _SLICES), shares, np.zeros(1), np.ones((1, 1)), states, 0 * states)
        nodes, lengths = legendre.leggauss(_SLICES)  # which give a short flight's lead its true moments
        slowest, copies = np.count_nonzero(chain.velocity) - chain.phases, np.where(chain.velocity == 0, _SIZES, 1)
        flight = chain.velocity[slowest] / max(chain.up[slowest], 1e-100)
        sizes = np.concatenate([np.arange(each) for each in copies])
        return cls(lengths / 2, (nodes + 1) / 2, *_sizes(error, flight), states.repeat(copies), sizes)

    @property
    def copies(self) -> Integers:
        """How many the chain's state has, for each of the filter's."""
        return np.bincount(self.state)[self.state]

    def spread(self, chances: Floats, weights: Floats) -> Floats:
        """Those of the chain's states over their copies, in proportion to the copies' weights."""
        weights = np.maximum(weights, np.finfo(float).tiny)
        return chances[self.state] * (weights / self.gathered(weights)[self.state])

    def gathered(self, chances: Floats) -> Floats:
        """The inverse of that, from the filter's padded states."""
        return np.add.reduceat(chances[..., : self.state.size], np.flatnonzero(self.size == 0), axis=-1)

    @property
    def mixing(self) -> Floats:
        """(tilt, filter's state): how the tables at each tilt make up that of the state."""
        return np.where(self.copies > 1, self.weights[self.size].T, np.eye(self.tilts.size, 1))
