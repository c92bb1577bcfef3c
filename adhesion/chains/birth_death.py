"""A chain of one phase, given that its cell is arrested, or that it has long not been."""

import math

import numpy as np

from adhesion.chains.chain import Chain
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import kernel
from adhesion.numerics.wide import ONE, add, div, log_abs, narrow, scale, wide


@kernel
def _condition(up: Floats, down: Floats, start: int) -> float:
    """Doob's transform, in place, of a chain that is released by a step down from its first state."""
    log_probability = 0.0
    lost, kept = ONE, wide(0.0)  # the chances that the cell never, or does, come back from one state lower
    for k in range(up.size):
        odds = div(scale(lost, down[k]), wide(up[k]))
        up[k] += narrow(scale(lost, down[k]))
        down[k] = narrow(scale(kept, down[k]))
        kept = div(ONE, add(ONE, odds))
        lost = div(odds, add(ONE, odds))
        if k >= start:
            log_probability += -math.log1p(narrow(odds)) if narrow(odds) < 1 else log_abs(kept)
    return log_probability


def conditioned(chain: Chain) -> tuple[Chain | None, float]:
    """The chain given that the cell is arrested, and the logarithm of that probability.

    Only the states that such a cell can visit are kept. There is no chain if arrest comes at once or never.
    """
    up, down, velocity, start, *_ = chain
    if start >= up.size:
        return None, 0.0
    if not up[start:].all():
        return None, -math.inf
    floors = np.flatnonzero((down[1 : start + 1] == 0) | (up[:start] == 0))
    floor = int(floors[-1]) + 1 if floors.size else 0
    chain = Chain(up[floor:].copy(), down[floor:].copy(), velocity[floor:], start - floor)
    return chain, _condition(chain.up, chain.down, chain.start) if down[floor] else 0.0


def clocked(chain: Chain, of: str) -> tuple[Floats, Floats]:
    """The rates up and down for each unit of time, or of distance."""
    return (chain.up, chain.down) if of == "time" else (chain.up / chain.velocity, chain.down / chain.velocity)


@kernel
def quasi_stationary(up: Floats, down: Floats) -> Floats:
    """The law of the bonds among cells that have long gone without arrest: the one in proportion to its own stays."""
    p, stays = np.full(up.size, 1 / up.size), np.empty(up.size)
    for _ in range(100_000):
        passing, above, total, change = np.cumsum(p), 0.0, 0.0, 0.0
        for k in range(up.size - 1, -1, -1):
            stays[k] = (passing[k] + above) / up[k]
            above, total = stays[k] * down[k], total + stays[k]
        for k in range(up.size):
            change, p[k] = max(change, abs(stays[k] / total / p[k] - 1)), stays[k] / total
        if not change > 1e-13:
            break
    return p
