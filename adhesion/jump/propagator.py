"""The law of a small chain's bonds at any time, from any start, with every probability to relative accuracy.

The exponential of the generator is a uniformised series over a step in which few events happen, squared again and
again. Every term is positive, and each squaring restores the rows' sums to 1, so a rate of 1e-15 keeps its digits
beside one of 1e15.
"""

import math

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel

_SPARE_TERMS = 16  # of the series, past the one that first reaches the furthest state


@helper
def _uniformised(up: Floats, down: Floats, pace: float, p: Floats, out: Floats) -> None:
    """One event of the chain whose events all come at ``pace``. The last entry is the arrested state."""
    size = up.size
    for k in range(size):
        out[k] = p[k] * (1 - (up[k] + down[k]) / pace)
    out[size] = p[size]
    for k in range(size):
        out[k + 1] += p[k] * (up[k] / pace)
    for k in range(1, size):
        out[k - 1] += p[k] * (down[k] / pace)


@helper
def _series(up: Floats, down: Floats, pace: float, initial: Floats, events: Floats) -> Floats:
    """The probabilities (state, point) after times in which these numbers of events, below 1, are expected."""
    result, weights = np.zeros((initial.size, events.size)), np.exp(-events)
    p, following = initial.copy(), np.empty(initial.size)
    for term in range(1, min(initial.size, 150) + _SPARE_TERMS):
        for k in range(initial.size):
            for point in range(events.size if p[k] else 0):
                result[k, point] += p[k] * weights[point]
        for point in range(events.size):
            weights[point] *= events[point] / term
        _uniformised(up, down, pace, p, following)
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
def _one_step(up: Floats, down: Floats, pace: float, events: float) -> Floats:
    """The transition matrix over a time in which so many events are expected."""
    matrix, start = np.empty((up.size + 1, up.size + 1)), np.zeros(up.size + 1)
    for row in range(up.size + 1):
        start[row] = 1
        ends = _series(up, down, pace, start, np.full(1, events))
        for column in range(up.size + 1):
            matrix[row, column] = ends[column, 0]
        start[row] = 0
    return matrix


@helper
def propagate(up: Floats, down: Floats, initial: Floats, at: Floats) -> Floats:
    pace = 1e-300
    for k in range(up.size):
        pace = max(pace, up[k] + down[k])
    step = 2.0 ** (math.floor(-math.log2(pace)) - 1)  # a power of two, so that each time is whole steps and a rest
    counts = np.floor(at / step)
    p = _series(up, down, pace, initial, (at - counts * step) * pace)
    matrix, moved = _one_step(up, down, pace, step * pace), np.empty(p.shape)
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
def probabilities(up: Floats, down: Floats, initial: Floats, at: Floats) -> Floats:
    """The probabilities (state, point) at the times ``at``. The states are those of ``up``, and then arrest."""
    return propagate(up, down, initial, at)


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
