"""The law of a chain after a modest number of events, which are made to come at one pace and taken one by one.

Every term is positive, and the work for each event is linear in the states.
"""

import math

import numpy as np

from adhesion.chains.chain import Transitions
from adhesion.chains.propagator import pace_of
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, summing

TINY = 1e-280  # a probability that counts as 0, since arithmetic near underflow is slow
_VECTORS = 16  # states, of which a whole number is taken


@helper
def _poisson(mean: float, below: float, most: int) -> tuple[int, Floats]:
    """The first count, and the weights from it on: from so many standard deviations ``below``, to under ``most``."""
    mode, first = int(mean), max(int(mean - below * math.sqrt(mean)), 0)
    weights = np.zeros(most - first)
    weights[mode - first] = weight = total = 1.0
    for count in range(mode + 1, most):
        weight *= mean / count
        if weight < TINY:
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
    """Enough for the bulk of the events, and for a cell to climb through every state, if that has any chance."""
    return int(mean + 7 * math.sqrt(mean)) + min(states, int(32 * math.sqrt(mean)) + 170) + 16


@helper
def _arrivals(transitions: Transitions, rates: Floats, pace: float, padded: int) -> Floats:
    """(phases + how far above, state): the chance that one event leads from there to each state."""
    (up, down, switching, _), phases = transitions, transitions.switching.shape[1]
    arrivals = np.zeros((2 * phases + 1, padded))
    for k in range(up.size):
        for other in range(phases if phases > 1 else 0):
            arrivals[phases + other - k % phases, k] = switching[k - k % phases + other, k % phases] / pace
        arrivals[0, k] = up[k - phases] / pace if k >= phases else 0.0
        arrivals[phases, k] = 1 - rates[k] / pace
        arrivals[2 * phases, k] = down[k + phases] / pace if k + phases < up.size else 0.0
    return arrivals


@summing
def _event(rises: Floats, stays: Floats, falls: Floats, level: int, p: Floats, following: Floats) -> None:
    """``p`` has an empty level on either side."""
    one, two = np.uint64(level), np.uint64(2 * level)
    for k in range(np.uint64(stays.size)):
        value = rises[k] * p[k] + stays[k] * p[k + one] + falls[k] * p[k + two]
        following[k + one] = value if value > TINY else 0.0


@summing
def _flux(p: Floats, exits: Floats) -> float:
    flux = 0.0
    for k in range(np.uint64(exits.size)):
        flux += p[k] * exits[k]
    return flux


@summing
def _add_switches(arrivals: Floats, level: int, p: Floats, following: Floats) -> None:
    for row in range(1, 2 * level):
        for k in range(np.uint64(arrivals.shape[1] if row != level else 0)):
            following[k + np.uint64(level)] += arrivals[row, k] * p[k + np.uint64(row)]


@helper
def event_by_event(transitions: Transitions, span: float, fewer: float, p: Floats, left: Floats) -> None:
    """Advance ``p`` by a span, and add those that have left up to each of evenly spaced points in it.

    Counts of events that are more than ``fewer`` standard deviations below their mean are left out.
    """
    (rates, pace), leaving, phases = pace_of(transitions), transitions.leaving, transitions.switching.shape[1]
    size, terms, first_exit = rates.size, _terms(pace * span, rates.size), 0
    while first_exit < size and not leaving[first_exit]:
        first_exit += 1
    arrivals = _arrivals(transitions, rates, pace, (size + _VECTORS - 1) // _VECTORS * _VECTORS)
    now, following = np.zeros(arrivals.shape[1] + 2 * phases), np.zeros(arrivals.shape[1] + 2 * phases)
    for k in range(size):
        now[k + phases], p[k] = p[k], 0.0
    (first, weights), gone, exits = _poisson(pace * span, fewer, terms), np.zeros(terms + 1), leaving / pace
    rises, stays, falls = arrivals[0], arrivals[phases], arrivals[2 * phases]
    for count in range(terms):
        if count >= first:
            for k in range(np.uint64(size)):
                p[k] += weights[count - first] * now[k + np.uint64(phases)]
        gone[count + 1] = gone[count] + now[size - 1 + phases] * exits[size - 1]
        if first_exit < size - 1:  # which birth and death are spared
            gone[count + 1] += _flux(now[first_exit + phases :], exits[first_exit:-1])
        _event(rises, stays, falls, phases, now, following)
        if phases > 1:
            _add_switches(arrivals, phases, now, following)
        now, following = following, now
    for point in range(1, left.size):
        mean = pace * span * point / (left.size - 1)
        first, weights = _poisson(mean, 7.0, min(_terms(mean, size), terms))
        for index in range(weights.size):
            left[point] += weights[index] * gone[first + index]
