"""Gillespie's direct method in steady flow, for many cells side by side on vector instructions.

One 64-bit word settles an event: 52 bits give the wait and 12 the direction. An event that needs more, for a
tie in the direction, an output time, the first arrest or the first loss of all bonds, is set aside, so that
the loop over the cells has no branch.
"""

from typing import Any, NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import inlined, larger, lean, lean_kernel, muladd
from adhesion.numerics.lanes import row_of
from adhesion.numerics.parallel import interrupted
from adhesion.numerics.random import (
    State,
    as_float,
    begin_exponential,
    draw,
    end_exponential,
    stream,
    uniform,
)
from adhesion.passage.ensemble import Block

LANES = 128
_FEW = 16
_FIRST_AHEAD, _MOST_AHEAD = 8, 1 << 16  # events of one cell: that are drawn at first, and between two looks at Ctrl-C
_U = np.uint64
_HALF = 32  # of the bits in a word
# The cells in progress are held in rows of two flat arrays. With constant offsets the compiler can see that
# the rows do not overlap; the padding keeps them from sharing cache sets.
_ROW = LANES + 8
_A, _B, _C, _COUNTER, _BONDS, _DIRECTION, _UP, _ASIDE, _CELL, _OUTPUT, _LEAST, _WATCH, _WORDS = range(
    0, 13 * _ROW, _ROW
)
_T, _X, _UNTIL, _WAIT, _MEAN, _SPARE, _REALS = range(0, 7 * _ROW, _ROW)


class Steps(NamedTuple):
    """A chain as the direct method reads it. It has one more state, which no cell leaves."""

    mean_wait: Floats
    up_whole: Integers  # 4096 times the probability of a step up is this...
    up_rest: Floats  # ...plus this
    up_beside: Integers  # `up_whole` of the state above in the upper half of a word, and of that below in the lower
    top: int  # the first state that is arrested
    top_velocity: float  # in the last state before it
    start: int
    reversible: bool

    @classmethod
    def of(cls, chain: Chain, bonds: Bonds) -> "Steps":
        total = np.append(chain.up + chain.down, 0.0)
        with np.errstate(all="ignore"):
            whole, rest = np.divmod(4096 * np.nan_to_num(np.append(chain.up, 0.0) / total), 1)
            top = min(bonds.stop, chain.up.size + 1)
            return cls(
                1 / total,
                whole.astype(np.int64),
                rest,
                (np.roll(whole, -1) * 2**_HALF + np.roll(whole, 1)).astype(np.int64),
                top,
                float(bonds.moving_velocity(top - 1, bonds.model.u)),
                chain.start,
                bonds.model.is_reversible,
            )


@inlined
def _stream(words: Array, lane: int) -> State:
    return words[_A + lane], words[_B + lane], words[_C + lane], words[_COUNTER + lane]


@inlined
def _keep_stream(words: Array, lane: int, state: State) -> None:
    words[_A + lane], words[_B + lane], words[_C + lane], words[_COUNTER + lane] = state


@inlined
def _velocity(steps: Steps, k: Any, bond: float) -> float:
    below = steps.top - 1 - np.int64(k)
    return muladd(as_float(below), bond, steps.top_velocity) if below >= 0 else 0.0


@inlined
def _is_usual(k: Any, words: Array, lane: int) -> bool:
    """Whether a cell is neither arrested nor without a bond for the first time."""
    return (k >= words[_LEAST + lane]) & (k != words[_WATCH + lane])


@lean
def _plain_events(steps: Steps, bond: float, live: int, words: Array, reals: Floats) -> int:
    """One event in each lane, except for those set aside, whose number is returned."""
    # Several short loops, since the processor overlaps the turns of a short loop and not those of a long one.
    for lane in range(live):
        state, bits = draw(_stream(words, lane))
        _keep_stream(words, lane, state)
        words[_DIRECTION + lane] = bits & _U(4095)
        reals[_WAIT + lane], reals[_SPARE + lane] = begin_exponential(bits)
    for lane in range(live):
        k = words[_BONDS + lane]
        reals[_MEAN + lane], words[_UP + lane] = steps.mean_wait[k], steps.up_whole[k]
    for lane in range(live):
        reals[_WAIT + lane] = end_exponential(reals[_WAIT + lane], reals[_SPARE + lane])
    count = 0
    for lane in range(live):
        k, t, x = words[_BONDS + lane], reals[_T + lane], reals[_X + lane]
        wait = reals[_WAIT + lane] * reals[_MEAN + lane]
        margin = np.int64(words[_DIRECTION + lane] - words[_UP + lane])
        plain = (t + wait <= reals[_UNTIL + lane]) & (margin != 0) & _is_usual(k, words, lane)
        taken = wait if plain else 0.0
        reals[_T + lane], reals[_X + lane] = t + taken, muladd(_velocity(steps, k, bond), taken, x)
        words[_BONDS + lane], words[_ASIDE + lane] = k - _U((margin >> 63) | 1 if plain else 0), not plain
        count += not plain
    return count


@lean
def _draw_ahead(state: State, count: int, words: Array, reals: Floats) -> State:
    """One cell's next directions and waits, in the rows that `_plain_events` fills anew; and the stream after them."""
    for event in range(count):
        state, words[_DIRECTION + event] = draw(state)
    for event in range(count):
        reals[_WAIT + event], reals[_SPARE + event] = begin_exponential(words[_DIRECTION + event])
        words[_DIRECTION + event] &= _U(4095)
    for event in range(count):
        reals[_WAIT + event] = end_exponential(reals[_WAIT + event], reals[_SPARE + event])
    return state


@lean
def _run_ahead(steps: Steps, bond: float, lane: int, words: Array, reals: Floats) -> int:
    """The same plain events for one cell alone, when too few are left to fill a vector. Its waits fill it instead."""
    state, k, t, x = _stream(words, lane), words[_BONDS + lane], reals[_T + lane], reals[_X + lane]
    events, count, up = 0, _FIRST_AHEAD, steps.up_whole[k]
    while events < _MOST_AHEAD:
        following, taken = _draw_ahead(state, count, words, reals), 0
        for event in range(count):
            wait = steps.mean_wait[k] * reals[_WAIT + event]
            margin = np.int64(words[_DIRECTION + event]) - up
            if t + wait > reals[_UNTIL + lane] or margin == 0 or not _is_usual(k, words, lane):
                break
            # The next state's entry is read by way of this state, so that the next event need not wait for memory.
            up = (steps.up_beside[k] >> ((margin >> 63) & _HALF)) & ((1 << _HALF) - 1)
            t, x, k = t + wait, muladd(_velocity(steps, k, bond), wait, x), k - _U((margin >> 63) | 1)
            taken += 1
        events += taken
        if taken < count:
            for _ in range(taken):  # the rest stay in the stream
                state = draw(state)[0]
            break
        state, count = following, min(2 * count, LANES)
    _keep_stream(words, lane, state)
    words[_BONDS + lane], reals[_T + lane], reals[_X + lane] = k, t, x
    return events


@inlined
def _finish_event(steps: Steps, K: float, times: Floats, lane: int, words: Array, reals: Floats, out: Block) -> bool:
    """Finish an event that was set aside. False if it comes after the last output time."""
    cell, k, j = words[_CELL + lane], words[_BONDS + lane], np.int64(words[_OUTPUT + lane])
    t, x, wait = reals[_T + lane], reals[_X + lane], reals[_WAIT + lane] * reals[_MEAN + lane]
    velocity = _velocity(steps, k, 1 / K)
    if k == words[_WATCH + lane]:  # the first arrest
        out.arrest_time[cell], out.arrest_distance[cell], words[_WATCH + lane] = t, x, _U(2**62)
    if k < words[_LEAST + lane]:
        out.lost_at[cell], words[_LEAST + lane] = t, 0
    while j < times.size and t + wait > times[j]:
        out.bonds[cell, j], out.position[cell, j] = k / K, x + velocity * (times[j] - t)
        j += 1
    if j == times.size:
        if k == steps.mean_wait.size - 1 and (steps.reversible or k != steps.top):
            out.left_at[cell] = t
        return False
    margin = float(np.int64(words[_DIRECTION + lane]) - steps.up_whole[k])
    if margin == 0:
        state, height = uniform(_stream(words, lane))
        _keep_stream(words, lane, state)
        margin = height - steps.up_rest[k]
    words[_BONDS + lane], words[_OUTPUT + lane] = k + _U(1) if margin < 0 else k - _U(1), j
    reals[_T + lane], reals[_X + lane], reals[_UNTIL + lane] = t + wait, muladd(velocity, wait, x), times[j]
    return True


@lean_kernel
def _run(
    steps: Steps,
    K: float,
    times: Floats,
    key: Array,
    first: int,
    out: Block,
    stop: Integers,
    words: Array,
    reals: Floats,
) -> int:
    events = live = begun = 0
    while not interrupted(stop):
        while live < LANES and begun < out.bonds.shape[0]:
            _keep_stream(words, live, stream(key, first + begun))
            words[_CELL + live], words[_BONDS + live], words[_OUTPUT + live] = begun, steps.start, 0
            words[_LEAST + live], words[_WATCH + live] = 1, larger(steps.top, steps.start)
            reals[_T + live], reals[_X + live], reals[_UNTIL + live] = 0.0, 0.0, times[0]
            live, begun = live + 1, begun + 1
        if live == 0:
            break
        for lane in range(live if live < _FEW else 0):
            events += _run_ahead(steps, 1 / K, lane, words, reals)
        aside, lane = _plain_events(steps, 1 / K, live, words, reals), live
        events += live
        for _ in range(aside):
            lane -= 1
            while not words[_ASIDE + lane]:
                lane -= 1
            if not _finish_event(steps, K, times, lane, words, reals, out):  # the last live cell takes this lane
                live, events = live - 1, events - 1
                for row in range(0, _WORDS, _ROW):
                    words[row + lane] = words[row + live]
                for row in range(0, _REALS, _ROW):
                    reals[row + lane] = reals[row + live]
    return events


def direct(steps: Steps, K: float, times: Floats, key: Array, first: int, out: Block, stop: Integers) -> int:
    """Fill in a block of cells, and count their events."""
    return _run(steps, K, times, key, first, out, stop, row_of(_WORDS, _U), row_of(_REALS))
