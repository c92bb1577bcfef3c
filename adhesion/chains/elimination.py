"""The time that a chain spends in each state, by the elimination of Grassmann, Taksar and Heyman.

States are taken out from the top, and their transitions handed to those below. Each pivot is a sum of the ways out of a
state, and never 1 minus the way back, so nothing cancels. No transition skips a level, so the work is linear in the
levels. All of it is in wide numbers.

Every state also has a *leak*. One of 1 / h makes a solve an implicit step of length h. `FAINTEST` is far slower than
anything in a chain: it changes no finite result, and ends the stay in states that are never left.
"""

from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import Transitions
from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import helper, kernel, lean
from adhesion.numerics.wide import ZERO, Wide, add, div, mul, narrow, scale, wide

FAINTEST = complex(1, -1e9)


class Eliminated(NamedTuple):
    """Each state's transitions, once those above it are gone."""

    band: Complexes  # (state, phases + how far it leads)
    leaving: Complexes
    leaking: Complexes
    pivots: Complexes


@helper
def widened(values: Floats) -> Complexes:
    result = np.empty(values.size, np.complex128)
    for k in range(values.size):
        result[k] = wide(values[k])
    return result


@lean
def dot(values: Complexes, factors: Floats) -> Wide:
    total = ZERO
    for k in range(values.size):
        total = add(total, scale(values[k], factors[k]))
    return total


@helper
def _band_of(transitions: Transitions) -> Complexes:
    up, down, switching, _ = transitions
    phases = switching.shape[1]
    band = np.full((up.size, 2 * phases + 1), ZERO)
    for k in range(up.size):
        band[k, 0], band[k, 2 * phases] = wide(down[k]), wide(up[k])
        for other in range(phases if phases > 1 else 0):
            band[k, phases + other - k % phases] = wide(switching[k, other])
    return band


@helper
def eliminated(transitions: Transitions, leak: Wide, kept: int) -> Eliminated:
    """All but the first ``kept`` states. The band's middle is a way back to the same state, and is never read."""
    band, leaving, phases = _band_of(transitions), widened(transitions.leaving), transitions.switching.shape[1]
    leaking, pivots = np.full(leaving.size, leak), np.full(leaving.size, ZERO)
    for k in range(leaving.size - 1, kept - 1, -1):
        lowest, pivots[k] = max(k - phases, 0), add(leaving[k], leaking[k])
        for target in range(lowest, k):
            pivots[k] = add(pivots[k], band[k, phases + target - k])
        for source in range(lowest, k):
            share = div(band[source, phases + k - source], pivots[k])
            leaving[source] = add(leaving[source], mul(share, leaving[k]))
            leaking[source] = add(leaking[source], mul(share, leaking[k]))
            for target in range(lowest, k if share.real else 0):
                place = phases + target - source
                band[source, place] = add(band[source, place], mul(share, band[k, phases + target - k]))
    return Eliminated(band, leaving, leaking, pivots)


@lean
def hand_down(factors: Eliminated, law: Complexes, kept: int) -> None:
    """Move what starts above the kept states to where it first reaches them. Those above get their time until then."""
    phases = factors.band.shape[1] // 2
    for k in range(law.size - 1, kept - 1, -1):
        law[k] = div(law[k], factors.pivots[k])
        for target in range(max(k - phases, 0), k):
            law[target] = add(law[target], mul(law[k], factors.band[k, phases + target - k]))


@lean
def to_stays(factors: Eliminated, law: Complexes) -> None:
    """Turn a law at the start into the mean time in each state, until the chain is left or has leaked."""
    phases = factors.band.shape[1] // 2
    hand_down(factors, law, 0)
    for k in range(law.size):
        arriving = ZERO
        for source in range(max(k - phases, 0), k):
            arriving = add(arriving, mul(law[source], factors.band[source, phases + k - source]))
        law[k] = add(law[k], div(arriving, factors.pivots[k]))


@kernel
def stays(transitions: Transitions, initial: Floats) -> Complexes:
    """The mean time in each state. For a chain that is never left, those are in proportion to its long run."""
    law = widened(initial)
    to_stays(eliminated(transitions, FAINTEST, 0), law)
    return law


@kernel
def shares(values: Complexes, factors: Floats) -> Floats:
    """Of each product in their sum; or all 0."""
    total, result = dot(values, factors), np.zeros(values.size)
    for k in range(values.size if total.real else 0):
        result[k] = narrow(div(scale(values[k], factors[k]), total))
    return result
