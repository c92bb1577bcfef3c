"""The filter over the hidden bonds.

Consecutive steps share a localisation error, so each state carries that error's mean and variance beside its own
probability. With L(z) the density of a step z, the new error has the mean -σ² L'/L and the square σ² + σ⁴ L''/L.
With an exposure, the error is less the cell's lead on its spot.

The longer a cell has kept its velocity, the better the error is known. One Gaussian for all of a state's histories
would blur that, and bias the rates; so there is one for each age, the number of steps since the velocity changed.
A step in which it changes again is broad enough to take them as one.

A step is taken in two halves. `weights` finds what each row of the tables counts for, and here those rows are summed,
for eight next states at a time.
"""

import numpy as np

from adhesion.fitting.tracks.law import Law
from adhesion.fitting.tracks.weights import (
    AGES,
    BLIND,
    MEAN,
    OLD,
    RAISED,
    TINY,
    VARIANCE,
    WEIGHT,
    YOUNG,
    Moments,
    Weights,
    keep_moments,
    moments_at,
    negligible_in,
    room_for,
    weigh_all,
)
from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import inlined, kernel, lean
from adhesion.numerics.vectors import (
    WIDE,
    Vector,
    as_doubles,
    entry,
    filled,
    larger,
    load,
    muladd,
    store,
    total_of,
)

_RUNS_AT_ONCE = 8  # that are summed in single precision


@inlined
def _add(sums: Moments, row: Vector, weights: Floats, which: int, state: int) -> Moments:
    return (
        muladd(row, entry(weights, (which, 0, state)), sums[0]),
        muladd(row, entry(weights, (which, 1, state)), sums[1]),
        muladd(row, entry(weights, (which, 2, state)), sums[2]),
    )


@inlined
def _sum_rows(
    table: Floats, sources: Integers, kind: int, weights: Floats, which: int, low: int, high: int, at: int
) -> Moments:
    sums = (filled(0.0), filled(0.0), filled(0.0))
    for state in range(
        max(low, entry(sources, (kind, at // WIDE, 0))), min(high, entry(sources, (kind, at // WIDE, 1)))
    ):
        sums = _add(sums, load(table, (kind, state, at)), weights, which, state)
    return sums


@inlined
def _add_singles(sums: Floats, at: int, more: Moments) -> None:
    for moment, each in enumerate(more):
        store(sums, (0, moment, at), muladd(as_doubles(each), 1 / RAISED, load(sums, (0, moment, at))))


@inlined
def _add_runs(vectors: int, law: Law, weights: Weights, begin: int, end: int, at: int, sums: Floats) -> None:
    """To up to three vectors of next states. Side by side, no sum waits for its own last term."""
    zero = filled(np.float32(0))
    first = second = third = (zero, zero, zero)
    for run in range(begin, end):
        state, row = entry(weights.runs, (run, 0)), entry(weights.runs, (run, 1))
        for node in range(WIDE):
            first = _add(first, load(law.changing, (0, state, row + node, at)), weights.changing, run, node)
            if vectors > 1:
                second = _add(
                    second, load(law.changing, (0, state, row + node, at + WIDE)), weights.changing, run, node
                )
            if vectors > 2:
                third = _add(
                    third, load(law.changing, (0, state, row + node, at + 2 * WIDE)), weights.changing, run, node
                )
    _add_singles(sums, at, first)
    if vectors > 1:
        _add_singles(sums, at + WIDE, second)
    if vectors > 2:
        _add_singles(sums, at + 2 * WIDE, third)


@inlined
def _add_leads(law: Law, weights: Weights, begin: int, end: int, at: int, sums: Floats) -> None:
    """With an exposure, (error - lead)² has terms in the lead and in its square."""
    mean = square = zero = filled(np.float32(0))
    for run in range(begin, end):
        state, row = entry(weights.runs, (run, 0)), entry(weights.runs, (run, 1))
        for node in range(WIDE):
            of_weight, of_mean = entry(weights.changing, (run, 0, node)), entry(weights.changing, (run, 1, node))
            lead, its_square = (
                load(law.changing, (1, state, row + node, at)),
                load(law.changing, (2, state, row + node, at)),
            )
            mean, square = mean - lead * of_weight, square + (its_square * of_weight - lead * (of_mean + of_mean))
    _add_singles(sums, at, (zero, mean, square))


@inlined
def _add_changes(law: Law, kind: int, weights: Weights, begin: int, end: int, sums: Floats) -> None:
    """Some runs, to all the next states that they reach."""
    at, past = 0, sums.shape[2]
    while at < past and entry(law.sources, (kind, at // WIDE, 1)) <= entry(weights.runs, (begin, 0)):
        at += WIDE
    while past > at and entry(law.sources, (kind, past // WIDE - 1, 0)) > entry(weights.runs, (end - 1, 0)):
        past -= WIDE
    for each in range(at, past if law.changing.shape[0] > 1 else at, WIDE):
        _add_leads(law, weights, begin, end, each, sums)
    # Each call has its own constant, and so compiles to a loop of its own.
    while at < past:
        if past - at == WIDE:
            _add_runs(1, law, weights, begin, end, at, sums)
            at += WIDE
        elif past - at in (2 * WIDE, 4 * WIDE):
            _add_runs(2, law, weights, begin, end, at, sums)
            at += 2 * WIDE
        else:
            _add_runs(3, law, weights, begin, end, at, sums)
            at += 3 * WIDE


@inlined
def _update(law: Law, kind: int, z: float, belief: Floats, weights: Weights, sums: Floats) -> float:
    """Take one step into the belief, and return its density."""
    before, low, high, runs = weigh_all(law, kind, z, belief, weights)
    for at in range(0, sums.shape[2], WIDE):
        blind = _sum_rows(law.chances, law.sources, kind, weights.whole, BLIND, low, high, at)[0]
        _, mean, square = moments_at(law.fresh, kind, at)
        keep_moments(sums, 0, at, (blind, blind * mean, blind * square))
        keep_moments(sums, 1, at, _sum_rows(law.steady, law.steady_sources, kind, weights.whole, YOUNG, low, high, at))
        keep_moments(sums, 2, at, _sum_rows(law.steady, law.steady_sources, kind, weights.whole, OLD, low, high, at))
    for begin in range(0, runs, _RUNS_AT_ONCE):
        _add_changes(law, kind, weights, begin, min(begin + _RUNS_AT_ONCE, runs), sums)
    lanes = filled(0.0)
    for at in range(0, sums.shape[2], WIDE):
        lanes = lanes + (load(sums, (0, 0, at)) + load(sums, (1, 0, at)) + load(sums, (2, 0, at)))
    total = total_of(lanes)
    inverse = 1 / total
    for age in range(AGES):
        for at in range(0, sums.shape[2], WIDE):
            weight, mean, square = moments_at(sums, age, at)
            share = 1.0 / larger(weight, TINY)
            mean = mean * share
            keep_moments(belief, age, at, (weight * inverse, mean, larger(square * share - mean * mean, 0.0)))
    return total / before


@lean
def _begin(law: Law, belief: Floats) -> None:
    belief[:] = 0
    for state in range(law.initial.size):
        mean, square = law.fresh[0, 1, state], law.fresh[0, 2, state]
        belief[0, WEIGHT, state], belief[0, MEAN, state] = law.initial[state], mean
        belief[0, VARIANCE, state] = square - mean * mean


@lean
def _follow(
    law: Law, lengths: Floats, kinds: Integers, belief: Floats, weights: Weights, sums: Floats, densities: Floats
) -> None:
    for step in range(lengths.size):
        densities[step] = _update(law, kinds[step], lengths[step], belief, weights, sums)


@kernel
def log_densities(law: Law, starts: Integers, lengths: Floats, kinds: Integers) -> Floats:
    """Of each step, given those before it in its track."""
    weights, sums = room_for(law)
    densities, belief = np.empty(lengths.size), np.empty(sums.shape)
    for track in range(starts.size - 1):
        steps = slice(starts[track], starts[track + 1])
        _begin(law, belief)
        _follow(law, lengths[steps], kinds[steps], belief, weights, sums, densities[steps])
    return np.log(densities)


@lean
def _look_back(law: Law, kind: int, z: float, belief: Floats, weights: Weights, gains: Floats, chances: Floats) -> None:
    """The chances (age, state) before a step, but for a factor, from that by which the track raises each after it."""
    _, low, high, runs = weigh_all(law, kind, z, belief, weights)
    negligible, run = negligible_in(law, belief), 0
    for state in range(low, min(high, law.initial.size)):
        changed = young = old = filled(0.0)
        begin = run
        while run < runs and weights.runs[run, 0] == state:
            run += 1
        for at in range(0, gains.shape[1], WIDE):
            density = filled(np.float32(0))
            for each in range(begin, run):
                for node in range(WIDE):
                    row = load(law.changing, (0, state, entry(weights.runs, (each, 1)) + node, at))
                    density = muladd(row, entry(weights.changing, (each, 0, node)), density)
            blind = load(law.chances, (kind, state, at)) * weights.whole[BLIND, 0, state]
            changed = muladd(muladd(as_doubles(density), 1 / RAISED, blind), load(gains, (0, at)), changed)
            steady = load(law.steady, (kind, state, at))
            young, old = muladd(steady, load(gains, (1, at)), young), muladd(steady, load(gains, (2, at)), old)
        total = TINY
        for age in range(AGES):
            chances[age, state] = max(belief[age, WEIGHT, state] - negligible, 0.0)
            total += chances[age, state]
        for age in range(AGES):
            kept = weights.by_age[age, state] * total_of(old if age else young)
            chances[age, state] = chances[age, state] / total * total_of(changed) + kept


@kernel
def smoothed(law: Law, lengths: Floats, kinds: Integers) -> Floats:
    """The chances (frame, age, padded state) of one track's bonds, given all of it, but for a factor in each frame."""
    weights, sums = room_for(law)
    steps, width = lengths.size, sums.shape[2]
    beliefs, density = np.zeros((steps + 1, AGES, 3, width)), np.empty(1)
    result, gains = np.zeros((steps + 1, AGES, width)), np.empty((AGES, width))
    _begin(law, beliefs[0])
    for step in range(steps):
        for index in np.ndindex(AGES, 3, width):
            beliefs[step + 1][index] = beliefs[step][index]
        _follow(law, lengths[step : step + 1], kinds[step : step + 1], beliefs[step + 1], weights, sums, density)
    for age, state in np.ndindex(AGES, width):
        result[steps, age, state] = beliefs[steps, age, WEIGHT, state]
    for step in range(steps - 1, -1, -1):
        total = result[step + 1].sum()
        for age, state in np.ndindex(AGES, width):
            gains[age, state] = result[step + 1, age, state] / (total * beliefs[step + 1, age, WEIGHT, state] + TINY)
        _look_back(law, kinds[step], lengths[step], beliefs[step], weights, gains, result[step])
    return result
