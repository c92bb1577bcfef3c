"""Exact paths of any chain in steady flow, by Gillespie's direct method."""

from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import Chain
from adhesion.chains.clusters import Beyond, beyond_the_chain, chosen, hold
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import kernel, lean
from adhesion.numerics.parallel import interrupted
from adhesion.numerics.random import State, exponential, stream, uniform
from adhesion.passage.ensemble import Block

_NO_BOND, _ARRESTED, _LAST_LEVEL = 1, 2, 4  # marks on the states that need more than the next event
_BETWEEN_LOOKS = 0xFFFFF  # events, at Ctrl-C


class Events(NamedTuple):
    """A chain as the direct method reads it. Its last level must be a stopped one, or have no way up."""

    mean_wait: Floats
    up: Floats  # the chance that the next event is a step up
    step: Floats  # and that it is a step either way
    switching: Floats
    velocity: Floats
    marks: Integers
    start: int
    shares: Floats

    @classmethod
    def of(cls, chain: Chain) -> "Events":
        switching = chain.switching if chain.phases > 1 else np.zeros((chain.up.size, 1))
        total, marks = chain.up + chain.down + switching.sum(axis=1), np.where(chain.is_arrested, _ARRESTED, 0)
        marks[: chain.phases] |= _NO_BOND
        marks[-chain.phases :] |= _LAST_LEVEL if chain.up[-chain.phases :].any() else 0
        with np.errstate(divide="ignore", invalid="ignore"):
            chances = (chain.up / total, (chain.up + chain.down) / total)
            return cls(1 / total, *chances, switching, chain.velocity, marks, chain.start, chain.shares)


@lean
def _plain_events(
    table: Events, state: State, k: int, t: float, x: float, until: float, watched: int
) -> tuple[State, int, float, float, int]:
    """Steps up and down, for as long as nothing else happens. What comes next is left in the stream."""
    events, phases = 0, table.shares.size
    while events < _BETWEEN_LOOKS and not table.marks[np.uint64(k)] & watched:
        following, wait = exponential(state)
        following, height = uniform(following)
        here = np.uint64(k)
        wait *= table.mean_wait[here]
        if not (t + wait <= until and height < table.step[here]):
            break
        state, t, x, events = following, t + wait, x + table.velocity[here] * wait, events + 1
        k += phases * (2 * (height < table.up[here]) - 1)
    return state, k, t, x, events


@kernel
def paths(table: Events, beyond: Beyond, times: Floats, key: Array, first: int, out: Block, stop: Integers) -> int:
    """Fill in a block of cells, and count their events."""
    mean_wait, up, step, switching, velocity, marks, start, shares = table
    events, phases, K = 0, shares.size, beyond.K
    for cell in range(out.bonds.shape[0]):
        state, phase = chosen(stream(key, first + cell), shares)
        k, j, t, x = start * phases + phase, 0, 0.0, 0.0
        watched = _NO_BOND | _ARRESTED | _LAST_LEVEL
        while j < times.size:
            state, k, t, x, plain = _plain_events(table, state, k, t, x, times[j], watched)
            events += plain
            if interrupted(stop):
                return events
            if marks[k] & watched:
                if marks[k] & _NO_BOND and np.isnan(out.lost_at[cell]):
                    out.lost_at[cell] = t
                if marks[k] & _ARRESTED and np.isnan(out.arrest_time[cell]):
                    out.arrest_time[cell], out.arrest_distance[cell] = t, x
                    if not beyond.is_reversible:
                        hold(out, cell, j, times.size, k // phases / K, x, k % phases)
                        break
                watched = watched & (_LAST_LEVEL | ~marks[k])
                if marks[k] & _LAST_LEVEL:
                    state, level, phase, t, j = beyond_the_chain(beyond, state, k % phases, t, x, times, j, out, cell)
                    k = level * phases + phase
                    continue
            state, wait = exponential(state)
            wait *= mean_wait[k]
            while j < times.size and not t + wait <= times[j]:
                hold(out, cell, j, j + 1, k // phases / K, x + velocity[k] * (times[j] - t), k % phases)
                j += 1
            if j == times.size:
                break
            state, height = uniform(state)
            t, x, events = t + wait, x + velocity[k] * wait, events + 1
            if height < step[k]:
                k += phases * (2 * (height < up[k]) - 1)
            else:
                state, phase = chosen(state, switching[k])
                k += phase - k % phases
    return events
