"""The chain with reversible arrest, which has no last state: how much of it a simulation needs, and what lies past."""

import math

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.compiled import helper, kernel
from adhesion.numerics.random import State, gamma, load, poisson, store, uniform
from adhesion.passage.firm import BARRIER, is_linear_beyond

_EXACT_STATES = 8192  # up to which a firm cell's events are simulated, if its rates change with its bonds


def table_size(bonds: Bonds, flows: Floats, most: int) -> tuple[int, bool]:
    """The states of a table, up to ``most``; and whether a cell cannot leave it, or is firm if it does."""
    top, start = bonds.stop_in(flows.max()), bonds.start
    size = bonds.within_reach(start, most, flows)
    if size < most or top >= size:
        return size, size < most
    with np.errstate(all="ignore"):
        rates = np.array([bonds.rates(np.arange(top, size, dtype=float), u) for u in flows.tolist()])
        scale = np.cumsum(np.log(np.nan_to_num(rates[:, 1] / rates[:, 0], nan=1.0, posinf=1e300) + 1e-300).max(axis=0))
    deep = np.flatnonzero(scale < np.maximum.accumulate(np.maximum(scale, 0)) - BARRIER)
    deep = deep[top + deep >= start]
    if deep.size and not is_linear_beyond(bonds.model, (top + deep[0]) / bonds.K, flows):
        deep = deep[top + deep >= _EXACT_STATES]
    return (top + int(deep[0]) + 1, True) if deep.size else (size, False)


@helper
def _binomial(state: State, count: float, chance: float) -> tuple[State, float]:
    """By halving: the median of the trials' uniform variates is a beta variate."""
    successes = 0.0
    while count > 16 and 0 < chance < 1:
        lower = np.floor(count / 2)
        state, first = gamma(state, lower)
        state, second = gamma(state, count + 1 - lower)
        middle = first / (first + second)
        if count > 1e30:  # its fluctuation is below its rounding
            return state, count * chance
        if middle < chance:
            successes, count, chance = successes + lower, count - lower, (chance - middle) / (1 - middle)
        else:
            count, chance = lower - 1, chance / middle
    if not 0 < chance < 1:
        return state, successes + count * (chance >= 1)
    for _ in range(int(count)):
        state, height = uniform(state)
        successes += height < chance
    return state, successes


@kernel
def leap(K: float, noise: float, streams: Array, n: Floats, rates: Floats, h: Floats) -> None:
    """Kendall's law: each bond's line survives or not, and survivors and newcomers grow as a negative binomial."""
    for cell in range(n.size):
        formation, growth, loss = K * rates[0, cell], rates[1, cell] + noise, rates[2, cell] + noise
        exponent = (growth - loss) * h[cell]
        span = h[cell] * (math.expm1(exponent) / exponent if exponent else 1.0)
        if not n[cell] * span < 1e290:
            n[cell] = math.inf
            continue
        state, lines = _binomial(load(streams, cell), np.rint(n[cell] * K), math.exp(exponent) / (1 + growth * span))
        state, pull = gamma(state, lines + formation / growth if growth else 0.0)
        state, born = poisson(state, span * (growth * pull if growth else formation))
        n[cell] = (lines + born) / K
        store(streams, cell, state)
