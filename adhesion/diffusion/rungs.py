"""The diffusion as a ladder: on each panel, the solutions of a n y'' + F y' = s w y as series in s."""

import math

import numpy as np

from adhesion.diffusion.drift import Drift
from adhesion.diffusion.panels import (
    AT_RIGHT,
    INTEGRATE,
    NODES,
    SIZE,
    SOLVER_SHAPE,
    WEIGHTS,
    apply,
    dot,
    first_panel,
    gentle_panel,
    potential,
    solve_gentle,
    zero_solver,
)
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel

POWERS = 12
# With Φ varying by at most 4 on a panel and y turning by at most 2 radians, twelve powers reach rounding
# error, and y has at most one zero there, which the count of sign changes relies on.
_CHANGE = 4.0
_PHASE = 2.0


@helper
def _rung_from_zero(drift: Drift, width: float, rise: Floats, load: Floats, slope: float, rung: Floats) -> None:
    """``load`` is unit × w at the nodes, and ``slope`` its change across the panel."""
    y, p, source = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    solver = np.empty(SOLVER_SHAPE)
    zero_solver(drift.a, drift.at_zero, rise, solver)
    for power in range(POWERS):
        at_zero = 0.0 if power else (load[0] - slope * NODES[0]) / drift.at_zero
        for i in range(SIZE):
            source[i] = load[i] * width * y[i] / NODES[i] if power else slope - at_zero * rise[i]
        apply(solver, source, p)
        rung[2, power] = at_zero + dot(AT_RIGHT, p)
        for i in range(SIZE):
            p[i] = at_zero + NODES[i] * p[i]
        apply(INTEGRATE, p, y)
        rung[0, power], rung[1, power], rung[3, power] = width * dot(WEIGHTS, p), 0.0, 0.0


@helper
def _rung(width: float, slopes: Floats, load: Floats, rung: Floats) -> None:
    """``load`` is unit × w / (a n) at the nodes."""
    factors, y, p, source = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    decay = math.exp(-potential(width, slopes, factors))
    for column in range(2):  # the solutions that start from (y, p) = (1, 0) and from (0, 1)
        y[:] = 0.0 if column else 1 / width
        for power in range(POWERS):
            for i in range(SIZE):
                source[i] = load[i] * width * y[i]
            at_left = 1.0 if column and not power else 0.0
            rung[2 + column, power] = decay * solve_gentle(width, factors, at_left, source, p)
            rung[column, power] = width * dot(WEIGHTS, p)
            apply(INTEGRATE, p, y)


@kernel
def build(
    drift: Drift, distance: bool, lead: float, reach: float, floor: float, n0: float, most: int, rungs: Floats
) -> tuple[int, int]:
    """Fill in the rungs for |s| up to ``reach``, from a reflecting ``floor``; with no room, only count them.

    Returns the number of rungs, and of those below n0. The count stops past ``most``, and is 0 if the drift
    is too steep.
    """
    u = drift.edges[-1] + lead  # the clock of the distance runs at u - n
    slopes, load = np.empty(SIZE), np.empty(SIZE)
    left, count, start = floor, 0, 0
    if floor == 0:
        left = first_panel(drift, 0.4 * (drift.a + drift.at_zero) / (reach * (u if distance else 1.0)), slopes)
        for i in range(SIZE):
            load[i] = reach * (u - left * NODES[i] if distance else 1.0)
        if rungs.size:
            _rung_from_zero(drift, left, slopes, load, -reach * left if distance else 0.0, rungs[0])
        count, start = 1, int(n0 > 0)
    slopes[:] = 0
    for piece in range(drift.series.shape[0]):
        while left < drift.edges[piece + 1] and count <= most:
            turning = _PHASE * math.sqrt(drift.a * left / (reach * (u - left if distance else 1.0)))
            right = gentle_panel(drift, piece, left, min(turning, 0.95 * _CHANGE / abs(slopes[-1])), _CHANGE, slopes)
            if right == left:
                return 0, 0
            width = right - left
            if rungs.size:
                for i in range(SIZE):
                    weight = u - left - width * NODES[i] if distance else 1.0
                    load[i] = reach * weight / (drift.a * (left + width * NODES[i]))
                _rung(width, slopes, load, rungs[count])
            count, start, left = count + 1, start + (left < n0), right
    return count, start
