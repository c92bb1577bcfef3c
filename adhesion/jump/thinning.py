"""Exact events in unsteady flow, by Lewis and Shedler's thinning."""

import numpy as np

from adhesion.chains.clusters import Beyond, beyond_the_chain, chosen, hold
from adhesion.jump.timetable import Timetable
from adhesion.model.flow import Integral, travelled
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.chebyshev import clenshaw
from adhesion.numerics.compiled import inlined, kernel
from adhesion.numerics.parallel import interrupted
from adhesion.numerics.random import exponential, stream, uniform
from adhesion.passage.ensemble import Block


@inlined
def _piece_at(table: Timetable, state: int, time: float) -> int:
    """For a time within the window."""
    first, past = table.first_piece[state], table.first_piece[state + 1]
    return first + np.searchsorted(table.right[first : past - 1], time, "right")


@inlined
def _way(table: Timetable, piece: int, time: float, height: float) -> int:
    """Which event a proposal is, by the rates at its own instant: up, down, or a switch to some phase; or -1."""
    left, right = table.left[piece], table.right[piece]
    place, height = (2 * time - left - right) / (right - left), height * table.bound[piece]
    for way in range(table.series.shape[1]):
        height -= clenshaw(table.series[piece, way], place)
        if height < 0:
            return way
    return -1


@kernel
def thinned(
    table: Timetable,
    flow: Integral,
    beyond: Beyond,
    shares: Floats,
    times: Floats,
    key: Array,
    first: int,
    out: Block,
    stop: Integers,
) -> int:
    """Propose events at a piece's bound, and accept each by the rates at its own instant."""
    first_piece, _, right, _, bound, stopped, window, start = table
    phases, K, events, rounds = shares.size, beyond.K, 0, 0
    last_level = (first_piece.size - 1) // phases - 1
    for cell in range(out.bonds.shape[0]):
        state, phase = chosen(stream(key, first + cell), shares)
        k, piece, j, moving = start, first_piece[start * phases + phase], 0, True
        cycle = within = t = x = 0.0  # while the cell moves, x leaves out the distance that the flow has travelled
        while j < times.size:
            if k == 0 and np.isnan(out.lost_at[cell]):
                out.lost_at[cell] = t
            if moving == stopped[piece]:  # it stops, or it goes
                x += travelled(flow, t) if moving else -travelled(flow, t)
                moving = not moving
            if not moving and phase == phases - 1 and np.isnan(out.arrest_time[cell]):
                out.arrest_time[cell], out.arrest_distance[cell] = t, x
                if not beyond.is_reversible:
                    hold(out, cell, j, times.size, k / K, x, phase)
                    break
            if k == last_level:
                hold(out, cell, j, j if beyond.is_known else times.size, k / K, x, phase)
                state, k, phase, t, j = beyond_the_chain(beyond, state, phase, t, x, times, j, out, cell)
                cycle, within = t // window, t % window
                piece = _piece_at(table, k * phases + phase, within)
                continue
            state, wait = exponential(state)
            within = min(within + wait / bound[piece], right[piece])
            then = cycle * window + within
            while j < times.size and times[j] < then:
                position = x - k / K * (times[j] - t) + travelled(flow, times[j]) if moving else x
                hold(out, cell, j, j + 1, k / K, position, phase)
                j += 1
            if j == times.size:
                break
            t, x = then, x - moving * k / K * (then - t)
            if within == right[piece]:
                piece += 1
                if piece == first_piece[k * phases + phase + 1]:
                    piece, cycle, within = first_piece[k * phases + phase], cycle + 1, 0.0
            else:
                state, height = uniform(state)
                way = _way(table, piece, within, height)
                if way >= 2:
                    phase = way - 2
                elif way >= 0:
                    k += 1 - 2 * way
                if way >= 0:
                    piece, events = _piece_at(table, k * phases + phase, within), events + 1
            rounds += 1
            if rounds & 0xFFFF == 0 and interrupted(stop):
                return events
    return events
