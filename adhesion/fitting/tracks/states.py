"""The states of a chain that a fit to whole tracks follows, and those in which a track may begin."""

import numpy as np

from adhesion.chains.chain import Chain
from adhesion.numerics.arrays import Floats

_SPARE_LEVELS = 3
_LEAST_RATE = 1e-100  # that stands for 0, so that the bonds have a single long run


def long_run(chain: Chain) -> Floats:
    ratios = np.log(np.maximum(chain.up[:-1], _LEAST_RATE)) - np.log(np.maximum(chain.down[1:], _LEAST_RATE))
    weights = np.append(0, np.cumsum(ratios))
    return np.exp(weights - np.logaddexp.reduce(weights))


def trimmed(chain: Chain, negligible: float, slowest: float, fastest: float) -> Chain:
    """Without the levels that are hardly ever reached, unless they are near the velocities that were seen."""
    law = long_run(chain)
    first = int(max(min((law.cumsum() < negligible).sum(), (chain.velocity > fastest).sum() - _SPARE_LEVELS), 0))
    seen = max((chain.velocity > max(slowest, 0)).sum(), chain.start, first)
    return chain.between(first, int(max((law[::-1].cumsum() > negligible).sum(), seen + _SPARE_LEVELS)))


def first_laws(chain: Chain) -> Floats:
    """Of a cell that is fresh, long rolling, or has any bonds on the scale of those that stop it."""
    states, slowed = np.arange(chain.up.size), chain.velocity[0] - chain.velocity[:2].min()
    broad = -np.diff(np.exp(-states * slowed / (chain.velocity[0] or 1)), append=0)
    return np.array([states == chain.start, long_run(chain), broad])
