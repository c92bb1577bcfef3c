"""The law of the bonds, carried through a network: the chain on the distance clock, one segment after another.

Every term is positive, so a tiny chance of arrest keeps its digits. A segment in which a modest number of events can
happen is uniformised event by event. Any other has its transition matrix squared, or is crossed in implicit steps.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import Transitions
from adhesion.chains.events import TINY, event_by_event
from adhesion.chains.first_passage import drop_pauses
from adhesion.chains.propagator import by_squaring, pace_of
from adhesion.chains.stepping import SMALL, by_steps
from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import helper, kernel
from adhesion.vessels.chains import Chains

_FEWER_EVENTS = 12.0  # standard deviations below their mean, past which no cell gets through a segment


class Routes(NamedTuple):
    start: Integers
    end: Integers
    share: Floats  # of the cells at its start
    fresh: Floats  # the fraction of all cells that enter the network by it
    places: Integers  # where each node's law begins in one long array; then its end


@helper
def _within_reach(up: Floats, down: Floats, p: Floats) -> int:
    """How many states matter. No state is likelier than its product-form weight allows, from each one below."""
    last, bound = p.size - 1, 0.0
    while last and not p[last]:
        last -= 1
    for k in range(p.size):
        bound = min(p[k] + (bound * up[k - 1] / down[k] if bound else 0.0), 1.0)
        if k >= last and not bound * up[k] > TINY:
            return k + 1
    return p.size


@helper
def _part(transitions: Transitions, first: int, past: int) -> Transitions:
    up, down, switching, leaving = transitions
    return Transitions(up[first:past], down[first:past], switching[first:past], leaving[first:past])


@helper
def _through(transitions: Transitions, p: Floats, arrested: Floats) -> None:
    """Advance ``p`` to the end of a segment, and add the arrests up to each of evenly spaced points along it."""
    has_phases = transitions.switching.shape[1] > 1
    size = p.size if has_phases else _within_reach(transitions.up, transitions.down, p)
    near = _part(transitions, 0, size)
    pace = pace_of(near)[1]
    if pace == 0:
        return
    if pace < min(size**2 * (20 + math.log2(pace + 1)), 1e8) + 300:
        event_by_event(near, 1.0, _FEWER_EVENTS, p, arrested)
        return
    initial, points = np.zeros(size + 1), np.arange(arrested.size) / (arrested.size - 1)
    for k in range(size):
        initial[k] = p[k]
    along = by_steps(near, initial, points) if has_phases and size > SMALL else by_squaring(near, initial, points)
    for k in range(size):
        p[k] = along[k, -1]
    for point in range(arrested.size):
        arrested[point] += along[size, point]


@helper
def _moving_only(transitions: Transitions, moving: int, p: Floats) -> tuple[Transitions, Floats]:
    """Distance stands still during a pause. A cell whose pause never ends counts as arrested."""
    kept, law = drop_pauses(transitions, moving, p)
    for k in range(max(moving - transitions.switching.shape[1], 0), moving):
        kept.leaving[k], kept.up[k] = kept.leaving[k] + kept.up[k], 0.0
    law[moving] += law[-1]
    return _part(kept, 0, moving), law[: moving + 1]


@kernel
def carry(chains: Chains, routes: Routes, order: Integers, laws: Floats, totals: Floats, arrested: Floats) -> None:
    """Take cells through the segments in ``order``, adding to the nodes' ``laws``.

    ``totals`` (2, segment) gets the cells that enter and that leave; ``arrested`` (segment, point) those stopped.
    """
    phases = chains.shares.shape[1]
    for segment in order:
        own, moving = (
            _part(chains.transitions, chains.first[segment], chains.first[segment + 1]),
            chains.moving[segment],
        )
        source, target = routes.places[routes.start[segment]], routes.places[routes.end[segment]]
        p: Floats = np.zeros(own.up.size + 1)  # the last is for cells that are arrested at the entrance
        for phase in range(phases):
            place = min(phases * chains.fresh[segment] + phase, p.size - 1)
            p[place] += routes.fresh[segment] * chains.shares[segment, phase]
        for k in range(routes.places[routes.start[segment] + 1] - source):
            p[min(k, p.size - 1)] += routes.share[segment] * laws[source + k]
        totals[0, segment] = p.sum()
        if moving < own.up.size:
            own, p = _moving_only(own, moving, p)
        arrested[segment, :] = p[-1]
        if moving:
            _through(own, p[:-1], arrested[segment])
        for k in range(moving):
            laws[target + k] += p[k]
            totals[1, segment] += p[k]
