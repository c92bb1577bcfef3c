"""The law of a long chain at any time, for work that is linear in its states at each step.

At first its events are taken one by one. By the time that they are too many, the law changes slowly, and implicit steps
take over, which can be as long as 1e48 s. Each span is crossed in one such step, in two, and so on to eight, all with
positive terms. The logarithms of the results are then extrapolated, so that each probability keeps its own digits.
"""

import math

import numpy as np

from adhesion.chains.chain import Transitions
from adhesion.chains.elimination import dot, eliminated, to_stays, widened
from adhesion.chains.events import TINY, event_by_event
from adhesion.chains.propagator import pace_of
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel
from adhesion.numerics.wide import add, mul, narrow, wide

SMALL = 150  # states, up to which squaring the chain's matrix is quicker
_EVENTS, _EVENTS_A_STATE = 1e5, 100  # that are taken one by one
_ALL_COUNTS = 38.0  # standard deviations, past which a count of events has no chance in a double
_ORDER, _TOLERANCE = 8, 1e-10
_FOLLOWED = 1e-250  # the least probability whose error sets the span
_SHORTER, _LONGER = 0.2, 4.0  # the most by which one span differs from the last


def _extrapolation(fewest: int) -> list[float]:
    """The weights of the results of 1, 2, ... steps in that of infinitely many, by Lagrange's polynomial."""
    counts = range(fewest, _ORDER + 1)
    return [0.0] * (fewest - 1) + [math.prod(m / (m - other) for other in counts if other != m) for m in counts]


_BEST = np.array(_extrapolation(1))
_ERROR = _BEST - _extrapolation(2)


@helper
def in_implicit_steps(transitions: Transitions, p: Floats, span: float, steps: int) -> Floats:
    leak, law, left = wide(steps / span), widened(p[:-1]), wide(p[-1])
    factors, result = eliminated(transitions, leak, 0), np.empty(p.size)
    for _ in range(steps):
        to_stays(factors, law)
        left = add(left, dot(law, transitions.leaving))
        for k in range(law.size):
            law[k] = mul(law[k], leak)
    for k in range(law.size):
        result[k] = narrow(law[k])
    result[-1] = narrow(left)
    return result


@helper
def _extrapolated(transitions: Transitions, p: Floats, span: float) -> tuple[Floats, float]:
    """The law after a span, and the largest relative error in it."""
    finest, logs, errors = in_implicit_steps(transitions, p, span, _ORDER), np.zeros(p.size), np.zeros(p.size)
    for steps in range(1, _ORDER):
        coarser = in_implicit_steps(transitions, p, span, steps)
        for k in range(p.size):
            ratio = math.log(max(coarser[k], TINY) / finest[k]) if finest[k] > _FOLLOWED else 0.0
            logs[k], errors[k] = logs[k] + _BEST[steps - 1] * ratio, errors[k] + _ERROR[steps - 1] * ratio
    error = 0.0
    for k in range(p.size):
        finest[k], error = finest[k] * math.exp(logs[k]) if finest[k] > TINY else 0.0, max(error, abs(errors[k]))
    return finest, error


@helper
def by_steps(transitions: Transitions, initial: Floats, at: Floats) -> Floats:
    """The probabilities (state, point) at increasing times. The last row is for those that have left."""
    p, result, pace = initial.copy(), np.empty((initial.size, at.size)), pace_of(transitions)[1]
    t, early = 0.0, (_EVENTS + _EVENTS_A_STATE * p.size) / pace
    span = early / 100
    for point in range(at.size):
        if pace and t < min(at[point], early):
            left = np.zeros(2)
            event_by_event(transitions, min(at[point], early) - t, _ALL_COUNTS, p[:-1], left)
            t, p[-1] = min(at[point], early), p[-1] + left[1]
        while pace and t < at[point]:
            taken = min(span, at[point] - t)
            following, error = _extrapolated(transitions, p, taken)
            if error < _TOLERANCE:
                p, t = following, at[point] if taken < span else t + taken
            if taken == span or error >= _TOLERANCE:
                span = taken * min(max(0.8 * (_TOLERANCE / error) ** (1 / _ORDER), _SHORTER), _LONGER)
        for k in range(p.size):
            result[k, point] = p[k]
    return result


@kernel
def stepped(transitions: Transitions, initial: Floats, at: Floats) -> Floats:
    return by_steps(transitions, initial, at)
