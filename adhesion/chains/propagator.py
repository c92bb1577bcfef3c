"""The law of a small chain's bonds at any time, from any start, with every probability to relative accuracy.

The exponential of the generator is a uniformised series over a step in which few events happen, squared again and
again. Every term is positive, and each squaring restores the rows' sums to 1, so a rate of 1e-15 keeps its digits
beside one of 1e15.
"""

import math

import numpy as np

from adhesion.chains.chain import Transitions
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel, lean

_SPARE_TERMS = 16  # of the series, past the one that first reaches the furthest state


@helper
def pace_of(transitions: Transitions) -> tuple[Floats, float]:
    """The rate of all events in each state, and the highest of those."""
    up, down, switching, leaving = transitions
    rates, pace = np.empty(up.size), 0.0
    for k in range(up.size):
        rates[k] = up[k] + down[k] + leaving[k]
        for other in range(switching.shape[1] if switching.shape[1] > 1 else 0):
            rates[k] += switching[k, other]
        pace = max(pace, rates[k])
    return rates, pace


@helper
def _chances(transitions: Transitions, rates: Floats, pace: float) -> tuple[Transitions, Floats]:
    """Of each transition, and of none, at one event of the chain whose events all come at ``pace``."""
    up, down, switching, leaving = transitions
    return Transitions(up / pace, down / pace, switching / pace, leaving / pace), 1 - rates / pace


@lean
def _uniformised(chances: Transitions, stays: Floats, p: Floats, out: Floats) -> None:
    """One such event. The last entry is for those that have left."""
    (up, down, switching, leaving), size = chances, stays.size
    phases, left = switching.shape[1], p[size]
    for k in range(size):
        out[k], left = p[k] * stays[k], left + p[k] * leaving[k]
    out[size] = left
    for k in range(size - phases):
        out[k + phases] += p[k] * up[k]
    for k in range(phases, size):
        out[k - phases] += p[k] * down[k]
    for k in range(size if phases > 1 else 0):
        for other in range(phases):
            out[k - k % phases + other] += p[k] * switching[k, other]


@helper
def _series(chances: Transitions, stays: Floats, initial: Floats, events: Floats) -> Floats:
    """The probabilities (state, point) after times in which these numbers of events, below 1, are expected."""
    result, weights = np.zeros((initial.size, events.size)), np.exp(-events)
    p, following = initial.copy(), np.empty(initial.size)
    for term in range(1, min(initial.size, 150) + _SPARE_TERMS):
        for k in range(initial.size):
            for point in range(events.size if p[k] else 0):
                result[k, point] += p[k] * weights[point]
        for point in range(events.size):
            weights[point] *= events[point] / term
        _uniformised(chances, stays, p, following)
        p, following = following, p
    return result


@helper
def _squared(matrix: Floats) -> Floats:
    result = np.zeros(matrix.shape)
    for row in range(matrix.shape[0]):
        for k in range(matrix.shape[0]):
            share = matrix[row, k]
            for column in range(matrix.shape[0] if share > 1e-300 else 0):
                result[row, column] += share * matrix[k, column]
        total = 0.0
        for column in range(matrix.shape[0]):
            total += result[row, column]
        for column in range(matrix.shape[0]):
            result[row, column] = result[row, column] / total if result[row, column] > 1e-300 else 0.0
    return result


@helper
def _one_step(chances: Transitions, stays: Floats, events: float) -> Floats:
    """The transition matrix over a time in which so many events are expected."""
    matrix, start = np.empty((stays.size + 1, stays.size + 1)), np.zeros(stays.size + 1)
    for row in range(stays.size + 1):
        start[row] = 1
        ends = _series(chances, stays, start, np.full(1, events))
        for column in range(stays.size + 1):
            matrix[row, column] = ends[column, 0]
        start[row] = 0
    return matrix


@helper
def by_squaring(transitions: Transitions, initial: Floats, at: Floats) -> Floats:
    rates, pace = pace_of(transitions)
    pace = max(pace, 1e-300)
    chances, stays = _chances(transitions, rates, pace)
    step = 2.0 ** (math.floor(-math.log2(pace)) - 1)  # a power of two, so that each time is whole steps and a rest
    counts = np.floor(at / step)
    p = _series(chances, stays, initial, (at - counts * step) * pace)
    matrix, moved = _one_step(chances, stays, step * pace), np.empty(p.shape)
    while True:
        moved[:] = 0
        for source in range(initial.size):
            for target in range(initial.size):
                share = matrix[source, target]
                for point in range(at.size if share else 0):
                    moved[target, point] += share * p[source, point]
        left = 0.0
        for point in range(at.size):
            half = np.floor(counts[point] / 2)
            for k in range(initial.size if counts[point] > 2 * half else 0):
                p[k, point] = moved[k, point]
            counts[point], left = half, max(left, half)
        if not 0 < left < math.inf:
            return p
        matrix = _squared(matrix)


@kernel
def probabilities(transitions: Transitions, initial: Floats, at: Floats) -> Floats:
    """The probabilities (state, point) at the times ``at``. The last row is for those that have left."""
    return by_squaring(transitions, initial, at)
