"""The first half of a step of the filter: what each row of the tables counts for, eight states or nodes at a time.

The nodes of a step in which the velocity changes are most of the work. They are taken in *runs* of eight, and in single
precision, which leaves less than 1e-7 of noise in a step's log-likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.fitting.tracks.law import Law
from adhesion.fitting.tracks.transitions import SPACING
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import helper, inlined
from adhesion.numerics.vectors import (
    WIDE,
    Vector,
    ceil,
    entry,
    exp,
    filled,
    larger,
    largest_of,
    load,
    muladd,
    smaller,
    sqrt,
    store,
    total_of,
)

AGES = 3  # the last holds all that are older
REACH = 5.2  # standard deviations, over which the nodes are summed
EDGE = math.exp(-(REACH**2) / 2)  # taken off each weight, so that none jumps as a node comes within reach
NEGLIGIBLE = 1e-5  # of the chance that the cell is moving: what is taken off each state's probability
LEAST_MOVING = 1e-30  # added to that chance, since smaller numbers are slow to compute with
_LOWEST = -30.0  # logarithm of a Gaussian, over its peak
_FAR = 1.01 * math.exp(_LOWEST)  # taken off a steady step's Gaussian
_MOST_RUNS = 64  # that one state's step is spread over
RAISED = 2.0**80  # a factor on their weights, which keeps the least likely states within that precision's range
TINY = 1e-150
_PEAK = 1 / math.sqrt(2 * math.pi)
_LANES = np.arange(WIDE, dtype=np.float32)
WEIGHT, MEAN, VARIANCE = range(3)
YOUNG, OLD, BLIND = range(3)
_FIRST, _COUNT, _OFF, _PRECISION, _HEIGHT = range(5)
Moments = tuple[Vector, Vector, Vector]  # a weight, and that times the new error's mean and mean square


class Weights(NamedTuple):
    """What each row of the tables counts for in one step."""

    whole: Floats  # (a steady step from the first age, from the others, or a step that tells nothing; moment; state)
    by_age: Floats  # (age, state): the density of a steady step
    bells: Floats  # (quantity, state): the Gaussian over the nodes
    runs: Integers  # (run; its state and its first node)
    changing: Array  # (run, moment, node)


@helper
def room_for(law: Law) -> tuple[Weights, Floats]:
    """For the weights, and for the sums (age, moment, next state)."""
    width = law.steady.shape[2]
    runs, changing = np.empty((width * _MOST_RUNS, 2), np.int64), np.empty((width * _MOST_RUNS, 3, WIDE), np.float32)
    weights = Weights(np.zeros((3, 3, width)), np.zeros((AGES, width)), np.zeros((5, width)), runs, changing)
    return weights, np.zeros((AGES, 3, width))


@inlined
def _moments(variance: float, value: Vector, q: Vector, precision: Vector) -> Moments:
    """Of a Gaussian that has this value at q from its centre."""
    pull = variance * precision
    mean = q * pull
    return value, value * mean, value * muladd(mean, mean, variance * (1.0 - pull))


@inlined
def _less(lead: Vector, moments: Moments) -> Moments:
    weight, mean, square = moments
    return weight, mean - lead * weight, muladd(lead, lead * weight - 2.0 * mean, square)


@inlined
def keep_moments(array: Floats, row: int, at: int, moments: Moments) -> None:
    store(array, (row, 0, at), moments[0])
    store(array, (row, 1, at), moments[1])
    store(array, (row, 2, at), moments[2])


@inlined
def moments_at(array: Floats, row: int, at: int) -> Moments:
    return load(array, (row, 0, at)), load(array, (row, 1, at)), load(array, (row, 2, at))


@inlined
def _spacing(law: Law, kind: int) -> float:
    return SPACING * math.sqrt(entry(law.smoothing, (kind,)))


@inlined
def _place_bells(law: Law, kind: int, z: Vector, variance: Vector, weight: Vector, at: int, bells: Floats) -> None:
    """Each state's Gaussian about z, and the nodes of the table that are within its reach."""
    spacing, sd = _spacing(law, kind), sqrt(variance + law.smoothing[kind])
    inverse, z = 1.0 / sd, z - law.first[kind]
    reach = smaller(REACH * sd, spacing * (_MOST_RUNS * WIDE // 2 - 1))
    first = larger(ceil((z - reach) * (1 / spacing)), 0.0)
    past = smaller(ceil((z + reach) * (1 / spacing)), law.nodes[kind + 1] - law.nodes[kind])
    store(bells, (_FIRST, at), first + law.nodes[kind])
    store(bells, (_COUNT, at), smaller(larger(past - first, 0.0), _MOST_RUNS * WIDE))
    store(bells, (_OFF, at), z - first * spacing)
    store(bells, (_PRECISION, at), inverse * inverse)
    store(bells, (_HEIGHT, at), weight * inverse * (spacing * _PEAK * RAISED))


@inlined
def negligible_in(law: Law, belief: Floats) -> float:
    """The track cannot tell stopped states apart. So the less likely it is to move on, the more of them are kept."""
    moving = filled(0.0)
    for at in range(0, belief.shape[2], WIDE):
        weight = load(belief, (0, WEIGHT, at)) + load(belief, (1, WEIGHT, at)) + load(belief, (2, WEIGHT, at))
        moving = muladd(weight, load(law.is_moving, (at,)), moving)
    return NEGLIGIBLE * (total_of(moving) + LEAST_MOVING)


@inlined
def _likely_states(belief: Floats, negligible: float) -> tuple[int, int]:
    """The first vector of states that holds one above that, and the end of the last."""
    low, high = belief.shape[2], 0
    for at in range(0, belief.shape[2], WIDE):
        most = larger(load(belief, (0, WEIGHT, at)), load(belief, (1, WEIGHT, at)))
        if largest_of(larger(most, load(belief, (2, WEIGHT, at)))) > negligible:
            low, high = min(low, at), at + WIDE
    return low, high


@inlined
def _weigh(law: Law, kind: int, z: float, belief: Floats, negligible: float, at: int, out: Weights) -> Vector:
    """For the states from ``at`` on, by the belief (age, moment, state). Returns their probabilities.

    A wild step, like one whose length is not used, tells nothing of the bonds or of the error.
    """
    scale = law.wild_scale[kind]
    step, walk, lead = moments_at(law.steady_step, kind, at)
    ordinary = 1 - law.wild if scale > 0 else 0.0
    total = mean = square = filled(0.0)
    steady = (total, total, total)
    for age in range(AGES):
        weight, error, variance = moments_at(belief, age, at)
        weight = larger(weight - negligible, 0.0)
        total, mean = total + weight, muladd(weight, error, mean)
        square = muladd(weight, muladd(error, error, variance), square)
        precision, q = 1.0 / (variance + walk + law.variance), z + error - step
        bell = larger(exp(larger(-0.5 * q * q * precision, _LOWEST)) - _FAR, 0.0)
        value = weight * sqrt(precision) * (ordinary * _PEAK) * bell
        store(out.by_age, (age, at), value)
        own = _moments(law.variance, value, q, precision)
        steady = (steady[0] + own[0], steady[1] + own[1], steady[2] + own[2]) if age > OLD else own
        keep_moments(out.whole, min(age, OLD), at, _less(lead, steady))
    blind = total
    if scale > 0:
        blind = total * (law.wild / (math.pi * scale * (1 + ((z - law.wild_centre[kind]) / scale) ** 2)))
    store(out.whole, (BLIND, 0, at), blind)
    share = 1.0 / larger(total, TINY)
    mean = mean * share
    _place_bells(law, kind, z + mean, larger(square * share - mean * mean, 0.0), total * ordinary, at, out.bells)
    return total


@inlined
def _weigh_the_nodes(law: Law, kind: int, low: int, high: int, out: Weights) -> int:
    """For the states from ``low`` to before ``high``. Returns the number of runs."""
    spacing, runs, lanes = _spacing(law, kind), 0, load(_LANES, (0,))
    for state in range(low, high):
        if not entry(out.bells, (_HEIGHT, state)) > 0:
            continue
        precision, first = filled(np.float32(entry(out.bells, (_PRECISION, state)))), entry(out.bells, (_FIRST, state))
        count, node = entry(out.bells, (_COUNT, state)), 0.0
        while node < count:
            q = muladd(lanes + node, -spacing, entry(out.bells, (_OFF, state)))
            bell = larger(exp(larger(-0.5 * precision * q * q, _LOWEST)) - EDGE, 0.0)
            height = smaller(larger(count - node - lanes, 0.0), 1.0) * entry(out.bells, (_HEIGHT, state))
            keep_moments(out.changing, runs, 0, _moments(law.variance, bell * height, q, precision))
            out.runs[np.uint64(runs), 0], out.runs[np.uint64(runs), 1] = state, int(first + node)
            runs, node = runs + 1, node + WIDE
    return runs


@inlined
def weigh_all(law: Law, kind: int, z: float, belief: Floats, out: Weights) -> tuple[float, int, int, int]:
    """Returns the probability that is kept, the range of the states that hold it, and the number of runs."""
    negligible, kept = negligible_in(law, belief), filled(0.0)
    low, high = _likely_states(belief, negligible)
    for at in range(low, high, WIDE):
        kept = kept + _weigh(law, kind, z, belief, negligible, at, out)
    return total_of(kept), low, high, _weigh_the_nodes(law, kind, low, high, out)
