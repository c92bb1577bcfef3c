"""The moments and the law of the time or the distance until any chain is left."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import Absorbing, Transitions
from adhesion.chains.elimination import FAINTEST, dot, eliminated, hand_down, to_stays, widened
from adhesion.chains.propagator import pace_of, probabilities
from adhesion.chains.stepping import SMALL, stepped
from adhesion.errors import InputError
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel
from adhesion.numerics.wide import ONE, ZERO, add, div, log_abs, mul, narrow, scale, wide
from adhesion.passage.inversion import LogLaw

_ACCURACY = 1e-8
_FAINT = -240 * math.log(10)  # the logarithm of a probability below which the law loses its digits
_NEGLIGIBLE = -200 * math.log(10)  # and of one that needs none
_ROUNDS, _SETTLED = 100_000, 1e-13


class Moments(NamedTuple):
    """Of the cells that leave. The rows are for the time and for the distance."""

    log_probability: float
    never: float  # the chance of the opposite
    logs: Floats  # of the mean, and of each further moment over that power of the mean


@kernel
def _moments(chain: Absorbing, order: int) -> tuple[float, float, Floats]:
    """The stays from a law, weighted by the clock's pace, are the law from which the next moment starts."""
    factors, leaving, ones = (
        eliminated(chain.transitions, FAINTEST, 0),
        chain.transitions.leaving,
        np.ones(chain.velocity.size),
    )
    first, logs = widened(chain.initial[:-1]), np.empty((2, order))
    to_stays(factors, first)
    chance, never = add(dot(first, leaving), wide(chain.initial[-1])), narrow(mul(dot(first, ones), FAINTEST))
    for clock in range(2):
        law, mean, power = first.copy(), ONE, ONE
        for j in range(order):
            for k in range(law.size):
                law[k] = scale(law[k], (j + 1) * (chain.velocity[k] if clock else 1.0))
            to_stays(factors, law)
            moment = div(dot(law, leaving), chance)
            mean = mean if j else moment
            power = mul(power, mean)
            logs[clock, j] = log_abs(div(moment, power)) if j else log_abs(mean)
    return math.log1p(-never) if never < 0.5 else log_abs(chance), never, logs


def moments_of(chain: Absorbing, order: int = 2) -> Moments:
    found = Moments(*_moments(chain, order))
    if found.log_probability == -math.inf:
        found.logs[:] = math.nan
    return found


@helper
def drop_pauses(transitions: Transitions, moving: int, p: Floats) -> tuple[Transitions, Floats]:
    """Only the first states, with each pause in the others replaced by how it ends; and the same for a law.

    One more level follows them, for the cells whose pause never ends.
    """
    factors, law, phases = eliminated(transitions, FAINTEST, moving), widened(p[:-1]), transitions.switching.shape[1]
    hand_down(factors, law, moving)
    size, left, held = moving + phases, wide(p[-1]), ZERO
    for k in range(moving, law.size):
        left, held = add(left, mul(law[k], factors.leaving[k])), add(held, mul(law[k], factors.leaking[k]))
    kept = Transitions(np.zeros(size), np.zeros(size), np.zeros((size, phases)), np.zeros(size))
    result = np.zeros(size + 1)
    for k in range(moving):
        kept.up[k] = transitions.up[k] if k + phases < moving else narrow(factors.leaking[k])
        kept.down[k], kept.leaving[k], result[k] = transitions.down[k], narrow(factors.leaving[k]), narrow(law[k])
        for other in range(phases):
            if other != k % phases:
                kept.switching[k, other] = narrow(factors.band[k, phases + other - k % phases])
    result[moving], result[size] = narrow(held), narrow(left)
    return kept, result


@kernel
def _drop_pauses(transitions: Transitions, moving: int, p: Floats) -> tuple[Transitions, Floats]:
    return drop_pauses(transitions, moving, p)


def on_clock(chain: Absorbing, pace: Floats) -> Absorbing:
    """On a clock that runs at some pace in each state. Those in which it stands still come last, and drop out."""
    moving = int(np.count_nonzero(pace))
    if moving == pace.size:
        return chain.paced(pace)
    transitions, initial = _drop_pauses(chain.transitions, moving, chain.initial)
    held = (0, transitions.up.size - moving)
    shorter = Absorbing(transitions, np.pad(chain.velocity[:moving], held), initial)
    return shorter.paced(np.pad(pace[:moving], held, constant_values=1))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def law_of(chain: Absorbing, at: Floats) -> LogLaw:
    """Of the time until it is left."""
    is_finite, leaving = at < math.inf, chain.transitions.leaving
    times, order = np.unique(np.where(is_finite, at, 0), return_inverse=True)
    p = (probabilities if leaving.size <= SMALL else stepped)(chain.transitions, chain.initial, times)[:, order]
    density, survival, cdf = np.log([leaving @ p[:-1], np.minimum(p[:-1].sum(axis=0), 1), np.minimum(p[-1], 1)])
    # At each event a probability that is too faint may have been lost, which over a very long time can add up.
    lost = _FAINT + np.log(np.where(is_finite, at, 0)) + np.log(pace_of(chain.transitions)[1] if at.max() > 1e20 else 0)
    error = _ACCURACY + np.exp(lost - np.maximum(cdf, _NEGLIGIBLE)) * leaving.any()
    if not is_finite.all():
        end = moments_of(chain)
        density[~is_finite], survival[~is_finite], cdf[~is_finite] = -math.inf, np.log(end.never), end.log_probability
    return LogLaw(density, survival, cdf, error)


@kernel
def _settle(transitions: Transitions, p: Floats) -> bool:
    factors, ones = eliminated(transitions, FAINTEST, 0), np.ones(p.size)
    for _ in range(_ROUNDS):
        law, change = widened(p), 0.0
        to_stays(factors, law)
        total = dot(law, ones)
        for k in range(p.size):
            share = narrow(div(law[k], total))
            change, p[k] = max(change, abs(share - p[k]) / (share + 1e-100)), share
        if not change > _SETTLED:
            return True
    return False


def long_surviving(chain: Absorbing) -> Floats:
    """The law among the cells that have long not left: the one in proportion to its own stays."""
    p = chain.initial[:-1].copy()
    if not (p.any() and _settle(chain.transitions, p)):
        raise InputError("the cells that are not yet arrested settle to no law, so they have no rolling start")
    return p
