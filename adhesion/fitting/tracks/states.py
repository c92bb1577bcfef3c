"""The states of a chain that a fit to whole tracks follows, and those in which a track may begin."""

import numpy as np

from adhesion.chains.chain import Chain
from adhesion.numerics.arrays import Floats

_SPARE_LEVELS = 3
_EM_ROUNDS, _UNSEEN = 200, 0.1  # the second in tracks, that each way to start is given
_LEAST_RATE = 1e-100  # that stands for 0, so that the bonds have a single long run


def _long_runs(chain: Chain) -> Floats:
    """(level, phase): the law of the bonds of a cell that keeps each phase."""
    up, down = (np.maximum(rates, _LEAST_RATE).reshape(-1, chain.phases) for rates in (chain.up, chain.down))
    weights = np.zeros(up.shape)
    weights[1:] = np.cumsum(np.log(up[:-1]) - np.log(down[1:]), axis=0)
    return np.exp(weights - np.logaddexp.reduce(weights))


def long_run(chain: Chain) -> Floats:
    """Of the bonds, with the phases in the shares that they have at the start."""
    return (_long_runs(chain) * chain.shares).ravel()


def trimmed(chain: Chain, negligible: float, slowest: float, fastest: float) -> Chain:
    """Without the levels that are hardly ever reached, unless they are near the velocities that were seen."""
    law, velocity = _long_runs(chain).max(axis=1), chain.velocity[:: chain.phases]
    first = int(max(min((law.cumsum() < negligible).sum(), (velocity > fastest).sum() - _SPARE_LEVELS), 0))
    seen = max((velocity > max(slowest, 0)).sum(), chain.start, first)
    return chain.between(first, int(max((law[::-1].cumsum() > negligible).sum(), seen + _SPARE_LEVELS)))


def first_laws(chain: Chain) -> Floats:
    """Of a cell that is fresh, long rolling, or has any bonds on the scale of those that stop it."""
    levels, velocity = np.arange(chain.levels), chain.velocity[:: chain.phases]
    broad = -np.diff(np.exp(-levels * (velocity[0] - velocity[:2].min()) / (velocity[0] or 1)), append=0)
    return np.array(
        [np.outer(levels == chain.start, chain.shares).ravel(), long_run(chain), np.outer(broad, chain.shares).ravel()]
    )


def landed(laws: Floats, chain: Chain) -> Floats:
    """The `first_laws` of a cell that makes fast flights. A frame hardly ever shows it with no bond."""
    if chain.fewest or chain.levels < 2:
        return laws
    by_level = laws.reshape(len(laws), chain.levels, chain.phases).copy()
    by_level[:, 1] += by_level[:, 0]
    by_level[:, 0] = 0
    return np.array([by_level[0].ravel(), laws[1], by_level[2].ravel()])


def start_weights(evidence: Floats) -> Floats:
    """The likeliest shares of the `first_laws`, from each track's likelihood (track, law). None is ruled out."""
    weights = np.full(evidence.shape[1], 1 / evidence.shape[1])
    for _ in range(_EM_ROUNDS):
        shares = weights * evidence
        weights = (_UNSEEN + np.sum(shares / shares.sum(axis=1, keepdims=True), axis=0)) / len(evidence)
    return weights / weights.sum()
