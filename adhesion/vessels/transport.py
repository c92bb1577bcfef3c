"""The law of the bonds, carried through a network: the chain on the distance clock, one segment after another.

Every term is positive, so a tiny chance of arrest keeps its digits. A segment in which a modest number of events can
happen is uniformised event by event. Any other has its transition matrix squared.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.jump.propagator import propagate
from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import helper, kernel, summing
from adhesion.vessels.chains import Chains

_TINY = 1e-280  # a probability that counts as 0, since arithmetic near underflow is slow


class Routes(NamedTuple):
    start: Integers
    end: Integers
    share: Floats  # of the cells at its start
    fresh: Floats  # the fraction of all cells that enter the network by it
    places: Integers  # where each node's law begins in one long array; then its end


@helper
def _within_reach(up: Floats, down: Floats, p: Floats) -> int:
    """How many states matter. No state is likelier than its product-form weight allows, from each one below."""
    last, bound = p.size - 1, 0.0
    while last and not p[last]:
        last -= 1
    for k in range(p.size):
        bound = min(p[k] + (bound * up[k - 1] / down[k] if bound else 0.0), 1.0)
        if k >= last and not bound * up[k] > _TINY:
            return k + 1
    return p.size


@helper
def _poisson(mean: float, below: float, most: int) -> tuple[int, Floats]:
    """The first count, and the weights from it on: from so many standard deviations ``below``, to under ``most``."""
    mode, first = int(mean), max(int(mean - below * math.sqrt(mean)), 0)
    weights = np.zeros(most - first)
    weights[mode - first] = weight = total = 1.0
    for count in range(mode + 1, most):
        weight *= mean / count
        if weight < _TINY:
            break
        weights[count - first], total = weight, total + weight
    weight = 1.0
    for count in range(mode, first, -1):
        weight *= count / mean
        weights[count - 1 - first], total = weight, total + weight
    for index in range(weights.size):
        weights[index] /= total
    return first, weights


@helper
def _terms(mean: float, states: int) -> int:
    """Enough for the bulk of the events, and for a cell to climb through every state after them."""
    return int(mean + 7 * math.sqrt(mean)) + states + 16


@summing
def _event(rises: Floats, stays: Floats, falls: Floats, p: Floats, following: Floats) -> None:
    """``p`` has an empty state on either side."""
    for k in range(np.uint64(stays.size)):
        value = rises[k] * p[k] + stays[k] * p[k + np.uint64(1)] + falls[k] * p[k + np.uint64(2)]
        following[k + np.uint64(1)] = value if value > _TINY else 0.0


@helper
def _event_by_event(up: Floats, down: Floats, pace: float, p: Floats, arrested: Floats) -> None:
    size, terms = up.size, _terms(pace, up.size)
    padded = (size + 15) // 16 * 16  # whole vectors
    rises, stays, falls = np.zeros(padded), np.zeros(padded), np.zeros(padded)
    now, following, absorbed = np.zeros(padded + 2), np.zeros(padded + 2), np.zeros(terms + 1)
    for k in range(size):
        stays[k], now[k + 1], p[k] = 1 - (up[k] + down[k]) / pace, p[k], 0.0
        rises[k], falls[k] = up[k - 1] / pace if k else 0.0, down[k + 1] / pace if k + 1 < size else 0.0
    first, weights = _poisson(pace, 12.0, terms)
    for count in range(terms):
        if count >= first:
            for k in range(np.uint64(size)):
                p[k] += weights[count - first] * now[k + np.uint64(1)]
        absorbed[count + 1] = absorbed[count] + now[size] * (up[-1] / pace)
        _event(rises, stays, falls, now, following)
        now, following = following, now
    for point in range(1, arrested.size):
        mean = pace * point / (arrested.size - 1)
        first, weights = _poisson(mean, 7.0, min(_terms(mean, size), terms))
        for index in range(weights.size):
            arrested[point] += weights[index] * absorbed[first + index]


@helper
def _through(up: Floats, down: Floats, p: Floats, arrested: Floats) -> None:
    """Advance ``p`` to the end of a segment, and add the arrests up to each of evenly spaced points along it."""
    size, pace = _within_reach(up, down, p), 0.0
    for k in range(size):
        pace = max(pace, up[k] + down[k])
    if pace == 0:
        return
    if pace < min(size**2 * (20 + math.log2(pace + 1)), 1e8) + 300:
        _event_by_event(up[:size], down[:size], pace, p, arrested)
        return
    initial = np.zeros(size + 1)
    for k in range(size):
        initial[k] = p[k]
    along = propagate(up[:size], down[:size], initial, np.arange(arrested.size) / (arrested.size - 1))
    for k in range(size):
        p[k] = along[k, -1]
    for point in range(arrested.size):
        arrested[point] += along[size, point]


@kernel
def carry(chains: Chains, routes: Routes, order: Integers, laws: Floats, totals: Floats, arrested: Floats) -> None:
    """Take cells through the segments in ``order``, adding to the nodes' ``laws``.

    ``totals`` (2, segment) gets the cells that enter and that leave; ``arrested`` (segment, point) those stopped.
    """
    for segment in order:
        begin, end = chains.first[segment], chains.first[segment + 1]
        source, target = routes.places[routes.start[segment]], routes.places[routes.end[segment]]
        p = np.zeros(end - begin + 1)  # the last is for cells that are arrested at the entrance
        p[min(chains.fresh[segment], p.size - 1)] = routes.fresh[segment]
        for k in range(routes.places[routes.start[segment] + 1] - source):
            p[min(k, p.size - 1)] += routes.share[segment] * laws[source + k]
        totals[0, segment], arrested[segment, :] = p.sum(), p[-1]
        if end > begin:
            _through(chains.joined.up[begin:end], chains.joined.down[begin:end], p[:-1], arrested[segment])
        for k in range(end - begin):
            laws[target + k] += p[k]
            totals[1, segment] += p[k]
