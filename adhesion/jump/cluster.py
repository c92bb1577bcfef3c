"""The chain with reversible arrest, which has no last state: how much of it a simulation needs, and what lies past."""

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.clusters import grown
from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.compiled import kernel
from adhesion.numerics.random import load, store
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


@kernel
def leap(K: float, noise: float, streams: Array, n: Floats, rates: Floats, h: Floats) -> None:
    """Advance the bonds of each firm cell by its own time."""
    for cell in range(n.size):
        formation, growth, loss = K * rates[0, cell], rates[1, cell] + noise, rates[2, cell] + noise
        state, count = grown(load(streams, cell), np.rint(n[cell] * K), formation, growth, loss, h[cell])
        n[cell] = count / K
        store(streams, cell, state)
