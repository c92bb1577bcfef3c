"""The paths of cells with more bonds than a chain has levels, which are too many to follow one by one.

There a cell is stopped, and each bond has the same rates however many there are. So its bonds can leap over any time in
which it keeps its phase, by Kendall's law. A leap is so short that they cannot come near to letting the cell go.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, inlined
from adhesion.numerics.random import State, exponential, gamma, poisson, uniform
from adhesion.passage.ensemble import Block

_LARGEST = 1e290
_NOISELESS = 1e34  # bonds, whose fluctuation is below their rounding


class Beyond(NamedTuple):
    """What happens from the last level on. Rates are by phase."""

    level: int
    K: float
    is_reversible: bool
    is_known: bool  # if not, the rates are not to be used, and the chain is too short for a cell that gets there
    formation: Floats
    growth: Floats  # for each bond
    loss: Floats
    switching: Floats  # (phase, other phase)
    switching_per_bond: Floats

    @classmethod
    def unknown(cls, level: int, K: float, is_reversible: bool, phases: int) -> "Beyond":
        rates, switching = np.zeros(phases), np.zeros((phases, phases))
        return cls(level, K, is_reversible, False, rates, rates, rates, switching, switching)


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


@helper
def grown(state: State, count: float, formation: float, growth: float, loss: float, h: float) -> tuple[State, float]:
    """Each bond's line survives or not, and survivors and newcomers grow as a negative binomial."""
    exponent = (growth - loss) * h
    span = h * (math.expm1(exponent) / exponent if exponent else 1.0)
    if not count * span < _LARGEST:
        return state, math.inf
    state, lines = _binomial(state, count, math.exp(exponent) / (1 + growth * span))
    state, pull = gamma(state, lines + formation / growth if growth else 0.0)
    state, born = poisson(state, span * (growth * pull if growth else formation))
    return state, lines + born


@inlined
def chosen(state: State, weights: Floats) -> tuple[State, int]:
    """An index, by its weight. If there is only one, no number is drawn."""
    if weights.size == 1:
        return state, 0
    state, height = uniform(state)
    height, index = height * weights.sum(), 0
    for each in range(weights.size):
        if height >= 0 and weights[each] > 0:
            height, index = height - weights[each], each
    return state, index


@inlined
def hold(out: Block, cell: int, first: int, past: int, bonds: float, position: float, phase: int) -> None:
    """Report the same at some output times."""
    for j in range(first, past):
        out.bonds[cell, j], out.position[cell, j] = bonds, position
        if out.phase.size:
            out.phase[cell, j] = phase


@helper
def _changed(beyond: Beyond, state: State, count: float, phase: int, most: float) -> tuple[State, float, int, float]:
    """The bonds and the phase after a leap, and its length. Where bonds hasten a switch, it is a single event."""
    formation, growth, loss = beyond.formation[phase], beyond.growth[phase], beyond.loss[phase]
    events = np.zeros(beyond.loss.size + 2)
    events[2:] = beyond.switching[phase] + count * beyond.switching_per_bond[phase]
    one_by_one = beyond.switching_per_bond[phase].any()
    if one_by_one:
        events[0], events[1] = loss * count, formation + growth * count
    else:
        most = min(most, 1 / max(growth, loss))
    state, wait = exponential(state)
    wait /= events.sum()
    if not one_by_one:
        state, count = grown(state, count, formation, growth, loss, min(wait, most))
    if not wait < most:
        return state, count, phase, most
    state, event = chosen(state, events)
    return (state, count + 2 * event - 1, phase, wait) if event < 2 else (state, count, event - 2, wait)


@helper
def beyond_the_chain(
    beyond: Beyond, state: State, phase: int, t: float, x: float, times: Floats, j: int, out: Block, cell: int
) -> tuple[State, int, int, float, int]:
    """Follow a cell until it is back: returns its stream, level, phase and time, and the next output."""
    if not beyond.is_known:
        out.left_at[cell] = t
        return state, 0, phase, t, times.size
    count, excess = float(beyond.level), 0.0  # it has count × exp(excess) bonds
    while j < times.size and count >= beyond.level:
        state, count, phase, taken = _changed(beyond, state, count, phase, times[j] - t)
        if excess or count > _NOISELESS:
            excess += math.log(count / _NOISELESS)
            count, excess = _NOISELESS * math.exp(min(excess, 0.0)), max(excess, 0.0)
        has_arrived, bonds = taken == times[j] - t, count * np.exp(excess) / beyond.K
        t = times[j] if has_arrived else t + taken
        if phase == beyond.loss.size - 1 and np.isnan(out.arrest_time[cell]):
            out.arrest_time[cell], out.arrest_distance[cell] = t, x
        past = j + has_arrived if beyond.is_reversible or np.isnan(out.arrest_time[cell]) else times.size
        hold(out, cell, j, past, bonds, x, phase)
        j = past
    return state, int(min(count, beyond.level)), phase, t, j
