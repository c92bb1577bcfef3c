"""The filter over the hidden bonds.

Consecutive steps share a localisation error, so each state carries that error's mean and variance beside its own
probability. With L(z) the density of a step z, the new error has the mean -σ² L'/L and the square σ² + σ⁴ L''/L.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import kernel, lean, summing

_REACH = 5.2  # standard deviations, over which the nodes are summed
_EDGE = math.exp(-(_REACH**2) / 2)  # taken off each weight, so that none jumps as a node comes within reach
_NEGLIGIBLE = 1e-8  # taken off each state's probability


class Law(NamedTuple):
    """The tables of all of a group's intervals, side by side."""

    density: Floats  # (state, node, next state)
    nodes: Integers  # by interval, where its nodes begin; then their end
    first: Floats  # by interval, the distance of its first node
    chances: Floats  # (interval, state, next state)
    free_distance: Floats  # by interval: the scale of a wild step, whose law is Cauchy's
    initial: Floats
    spacing: float
    variance: float
    wild: float


@summing
def _add_moves(law: Law, kind: int, state: int, z: float, variance: float, weight: float, sums: Floats) -> None:
    """Add L, -L' and L'' for each next state. ``z`` has the last error's mean in it, and ``variance`` is its own."""
    precision, h = 1 / (variance + law.variance / 2), law.spacing
    reach, begin, end = _REACH / math.sqrt(precision), law.nodes[kind], law.nodes[kind + 1]
    z -= law.first[kind]
    low, high = max(math.ceil((z - reach) / h), 0), min(math.floor((z + reach) / h) + 1, end - begin)
    if low >= high:
        return
    weight *= h * math.sqrt(precision / (2 * math.pi))
    q = z - low * h
    bell, ratio, decay = (
        math.exp(-q * q * precision / 2),
        math.exp((q - h / 2) * h * precision),
        math.exp(-h * h * precision),
    )
    for node in range(begin + low, begin + high):
        value, row = weight * max(bell - _EDGE, 0.0), law.density[state, node]
        slope, bend = value * q * precision, value * (q * q * precision - 1) * precision
        for j in range(np.uint64(row.size)):
            sums[0, j] += value * row[j]
            sums[1, j] += slope * row[j]
            sums[2, j] += bend * row[j]
        bell, ratio, q = bell * ratio, ratio * decay, q - h


@lean
def _add_step(law: Law, kind: int, z: float, belief: Floats, state: int, sums: Floats) -> None:
    """A wild step, like one whose length is not used, tells nothing of the bonds or of the error."""
    weight, blind = belief[0, state] - _NEGLIGIBLE, 1.0
    if law.nodes[kind + 1] > law.nodes[kind]:
        scale = law.free_distance[kind]
        blind = law.wild / (math.pi * scale * (1 + (z / scale - 0.5) ** 2))
        _add_moves(law, kind, state, z + belief[1, state], belief[2, state], weight * (1 - law.wild), sums)
    for j in range(sums.shape[1]):
        sums[0, j] += weight * blind * law.chances[kind, state, j]


@lean
def _begin(law: Law, belief: Floats) -> None:
    for j in range(belief.shape[1]):
        belief[0, j], belief[1, j], belief[2, j] = law.initial[j], 0.0, law.variance


@lean
def _update(law: Law, kind: int, z: float, belief: Floats, sums: Floats, after: Floats) -> float:
    """Take in one step, and return the logarithm of its density."""
    sums[:] = 0
    total = 0.0
    for state in range(belief.shape[1]):
        if belief[0, state] > _NEGLIGIBLE:
            _add_step(law, kind, z, belief, state, sums)
    for j in range(belief.shape[1]):
        total += sums[0, j]
    for j in range(belief.shape[1]):
        share = law.variance / (sums[0, j] + 1e-300)
        mean = share * sums[1, j]
        variance = law.variance * (1 + share * sums[2, j]) - mean * mean
        after[0, j], after[1, j], after[2, j] = sums[0, j] / total, mean, max(variance, 0.0)
    return math.log(total)


@kernel
def log_densities(law: Law, starts: Integers, lengths: Floats, kinds: Integers) -> Floats:
    """Of each step, given those before it in its track."""
    terms, belief, sums = np.empty(lengths.size), np.empty((3, law.initial.size)), np.empty((3, law.initial.size))
    for track in range(starts.size - 1):
        _begin(law, belief)
        for step in range(starts[track], starts[track + 1]):
            terms[step] = _update(law, kinds[step], lengths[step], belief, sums, belief)
    return terms


@kernel
def smoothed(law: Law, lengths: Floats, kinds: Integers) -> Floats:
    """The probabilities (frame, state) of one track's bonds, given all of it."""
    size = law.initial.size
    beliefs, sums, own = np.empty((lengths.size + 1, 3, size)), np.empty((3, size)), np.empty((3, size))
    _begin(law, beliefs[0])
    terms, result = np.empty(lengths.size), np.zeros((lengths.size + 1, size))
    for step in range(lengths.size):
        terms[step] = _update(law, kinds[step], lengths[step], beliefs[step], sums, beliefs[step + 1])
    for j in range(size):
        result[-1, j] = beliefs[-1, 0, j]
    for step in range(lengths.size - 1, -1, -1):
        total = math.exp(terms[step])
        for state in range(size):
            if beliefs[step, 0, state] > _NEGLIGIBLE:
                own[:] = 0
                _add_step(law, kinds[step], lengths[step], beliefs[step], state, own)
                for j in range(size):
                    result[step, state] += result[step + 1, j] * own[0, j] / (total * beliefs[step + 1, 0, j] + 1e-300)
    return result
