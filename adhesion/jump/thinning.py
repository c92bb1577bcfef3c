"""Exact events in unsteady flow, by Lewis and Shedler's thinning."""

import numpy as np

from adhesion.jump.timetable import Timetable
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.chebyshev import clenshaw
from adhesion.numerics.compiled import kernel
from adhesion.numerics.parallel import interrupted
from adhesion.numerics.random import exponential, stream, uniform
from adhesion.passage.ensemble import Block


@kernel
def thinned(table: Timetable, K: float, times: Floats, key: Array, first: int, out: Block, stop: Integers) -> int:
    """Propose events at a piece's bound, and accept each by the rates at its own instant."""
    first_piece, left, right, series, bound, arrested, window, start = table
    events = rounds = 0
    for cell in range(out.bonds.shape[0]):
        state = stream(key, first + cell)
        k, piece, j = start, first_piece[start], 0
        cycle = phase = t = lag = 0.0  # lag is the integral of the bonds, the distance lost to the flow
        while j < times.size and not arrested[piece]:
            state, wait = exponential(state)
            phase = min(phase + wait / bound[piece], right[piece])
            then = cycle * window + phase
            while j < times.size and times[j] < then:
                out.bonds[cell, j], out.position[cell, j] = k / K, -lag - k / K * (times[j] - t)
                j += 1
            if j == times.size:
                break
            t, lag = then, lag + k / K * (then - t)
            if phase == right[piece]:
                piece += 1
                if piece == first_piece[k + 1]:
                    piece, cycle, phase = first_piece[k], cycle + 1, 0.0
            else:
                state, height = uniform(state)
                x = (2 * phase - left[piece] - right[piece]) / (right[piece] - left[piece])
                height = height * bound[piece] - clenshaw(series[piece, 0], x)
                if height < 0 or height < clenshaw(series[piece, 1], x):
                    k += 1 if height < 0 else -1
                    piece = first_piece[k] + np.searchsorted(
                        right[first_piece[k] : first_piece[k + 1] - 1], phase, "right"
                    )
                    events += 1
            rounds += 1
            if rounds & 0xFFFF == 0 and interrupted(stop):
                return events
        if j < times.size:
            out.bonds[cell, j:], out.position[cell, j:] = k / K, -lag
            out.arrest_time[cell], out.arrest_distance[cell] = t, -lag
    return events
