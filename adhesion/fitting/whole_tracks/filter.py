"""The filter over the hidden bonds.

Consecutive steps share a localisation error, so each state carries that error's mean and variance beside its own
probability. With L(z) the density of a step z, the new error has the mean -σ² L'/L and the square σ² + σ⁴ L''/L.

The longer a cell has kept its velocity, the better the error is known. One Gaussian for all of a state's histories
would blur that, and bias the rates; so there is one for each age, the number of steps since the velocity changed.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import inlined, kernel, lean, muladd

_AGES = 3  # the last holds all that are older
_REACH = 5.2  # standard deviations, over which the nodes are summed
_EDGE = math.exp(-(_REACH**2) / 2)  # taken off each weight, so that none jumps as a node comes within reach
_NEGLIGIBLE = 1e-8  # taken off each probability


class Law(NamedTuple):
    """The tables of all of a group's intervals, side by side."""

    changing: Floats  # (state, node, next state): the density of a step in which the velocity changes
    nodes: Integers  # by interval, where its nodes begin; then their end
    first: Floats  # by interval, the distance of its first node
    steady: Floats  # (interval, state, next state): the chances of a step in which it does not
    steady_step: Floats  # (interval, its mean and variance, state)
    chances: Floats  # (interval, state, next state), of any step
    free_distance: Floats  # by interval: the scale of a wild step, whose law is Cauchy's
    initial: Floats
    spacing: float
    variance: float
    wild: float


@inlined
def _add_bell(law: Law, kind: int, z: float, variance: float, weight: float, bells: Floats) -> tuple[int, int]:
    """Add a Gaussian about z, and its two derivatives, to the nodes within its reach; and return those."""
    precision, h = 1 / (variance + law.variance / 2), law.spacing
    reach, begin, end = _REACH / math.sqrt(precision), law.nodes[kind], law.nodes[kind + 1]
    z -= law.first[kind]
    low, high = max(math.ceil((z - reach) / h), 0), min(math.floor((z + reach) / h) + 1, end - begin)
    if low >= high:
        return end, begin
    weight *= h * math.sqrt(precision / (2 * math.pi))
    q = z - low * h
    bell, ratio = math.exp(-q * q * precision / 2), math.exp((q - h / 2) * h * precision)
    decay = math.exp(-h * h * precision)
    for node in range(np.uint64(begin + low), np.uint64(begin + high)):
        value = weight * max(bell - _EDGE, 0.0)
        bells[node, 0] += value
        bells[node, 1] += value * q * precision
        bells[node, 2] += value * (q * q * precision - 1) * precision
        bell, ratio, q = bell * ratio, ratio * decay, q - h
    return begin + low, begin + high


@inlined
def _add(value: float, slope: float, bend: float, row: Floats, sums: Floats) -> None:
    """Add to L, -L' and L'' for each next state."""
    for j in range(np.uint64(row.size)):
        entry = row[j]
        sums[0, j] = muladd(value, entry, sums[0, j])
        sums[1, j] = muladd(slope, entry, sums[1, j])
        sums[2, j] = muladd(bend, entry, sums[2, j])


@inlined
def _add_steady(law: Law, kind: int, state: int, z: float, variance: float, weight: float, sums: Floats) -> None:
    precision = 1 / (variance + law.variance + law.steady_step[kind, 1, state])
    q = z - law.steady_step[kind, 0, state]
    value = weight * math.sqrt(precision / (2 * math.pi)) * math.exp(-q * q * precision / 2)
    _add(value, value * q * precision, value * (q * q * precision - 1) * precision, law.steady[kind, state], sums)


@lean
def _add_step(law: Law, kind: int, z: float, state: int, belief: Floats, bells: Floats, sums: Floats) -> None:
    """From one state, whose belief is (age, moment). ``bells`` is room for the nodes' weights, and is left at 0.

    A wild step, like one whose length is not used, tells nothing of the bonds or of the error.
    """
    used, scale = law.nodes[kind + 1] > law.nodes[kind], law.free_distance[kind]
    total, low, high = 0.0, law.nodes[kind + 1], law.nodes[kind]
    for age in range(_AGES):
        weight, moved, variance = max(belief[age, 0] - _NEGLIGIBLE, 0.0), z + belief[age, 1], belief[age, 2]
        total += weight
        if used and weight > 0:
            _add_steady(law, kind, state, moved, variance, weight * (1 - law.wild), sums[min(age + 1, _AGES - 1)])
            begin, end = _add_bell(law, kind, moved, variance, weight * (1 - law.wild), bells)
            low, high = min(low, begin), max(high, end)
    for node in range(np.uint64(low), np.uint64(high)):
        _add(bells[node, 0], bells[node, 1], bells[node, 2], law.changing[state, node], sums[0])
        bells[node, 0] = bells[node, 1] = bells[node, 2] = 0.0
    if total > 0:
        blind = law.wild / (math.pi * scale * (1 + (z / scale - 0.5) ** 2)) if used else 1.0
        _add(total * blind, 0.0, 0.0, law.chances[kind, state], sums[0])


@lean
def _begin(law: Law, belief: Floats) -> None:
    belief[:] = 0
    for j in range(law.initial.size):
        belief[j, 0, 0], belief[j, 0, 2] = law.initial[j], law.variance


@lean
def _update(law: Law, kind: int, z: float, belief: Floats, bells: Floats, sums: Floats, after: Floats) -> float:
    """Take in one step, and return the logarithm of its density."""
    sums[:] = 0
    total = 0.0
    for state in range(law.initial.size):
        _add_step(law, kind, z, state, belief[state], bells, sums)
    for age in range(_AGES):
        for j in range(law.initial.size):
            total += sums[age, 0, j]
    for age in range(_AGES):
        for j in range(law.initial.size):
            share = law.variance / (sums[age, 0, j] + 1e-300)
            mean = share * sums[age, 1, j]
            variance = law.variance * (1 + share * sums[age, 2, j]) - mean * mean
            after[j, age, 0], after[j, age, 1], after[j, age, 2] = sums[age, 0, j] / total, mean, max(variance, 0.0)
    return math.log(total)


@kernel
def log_densities(law: Law, starts: Integers, lengths: Floats, kinds: Integers) -> Floats:
    """Of each step, given those before it in its track."""
    size, terms = law.initial.size, np.empty(lengths.size)
    belief, bells, sums = np.empty((size, _AGES, 3)), np.zeros((law.nodes[-1], 3)), np.empty((_AGES, 3, size))
    for track in range(starts.size - 1):
        _begin(law, belief)
        for step in range(starts[track], starts[track + 1]):
            terms[step] = _update(law, kinds[step], lengths[step], belief, bells, sums, belief)
    return terms


@kernel
def smoothed(law: Law, lengths: Floats, kinds: Integers) -> Floats:
    """The probabilities (frame, state, age) of one track's bonds, given all of it."""
    size, terms = law.initial.size, np.empty(lengths.size)
    beliefs, result = np.empty((lengths.size + 1, size, _AGES, 3)), np.zeros((lengths.size + 1, size, _AGES))
    alone, bells, sums = np.empty((_AGES, 3)), np.zeros((law.nodes[-1], 3)), np.empty((_AGES, 3, size))
    _begin(law, beliefs[0])
    for step in range(lengths.size):
        terms[step] = _update(law, kinds[step], lengths[step], beliefs[step], bells, sums, beliefs[step + 1])
    for state, age in np.ndindex(size, _AGES):
        result[-1, state, age] = beliefs[-1, state, age, 0]
    for step in range(lengths.size - 1, -1, -1):
        total = math.exp(terms[step])
        for state, age in np.ndindex(size, _AGES):
            if beliefs[step, state, age, 0] > _NEGLIGIBLE:
                alone[:], sums[:] = 0, 0
                for moment in range(3):
                    alone[age, moment] = beliefs[step, state, age, moment]
                _add_step(law, kinds[step], lengths[step], state, alone, bells, sums)
                for j, later in np.ndindex(size, _AGES):
                    share = sums[later, 0, j] / (total * beliefs[step + 1, j, later, 0] + 1e-300)
                    result[step, state, age] += result[step + 1, j, later] * share
    return result
