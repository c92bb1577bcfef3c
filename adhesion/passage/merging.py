"""Shorter ladders: many rungs multiplied into one, for a transform that is wanted only at modest |s|.

Under a strong drift a cell crosses a panel in no time, so a run of them is still a rapidly converging series in s.
A merged rung serves for the transform and for counting rates, but not for the way back down that a weight needs.
"""

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import kernel, lean
from adhesion.passage.ladder import Ladder


@lean
def _joined(below: Floats, above: Floats, used: int, out: Floats) -> bool:
    """The product of two rungs, of which the upper has so many powers. True if it is as good a rung as they are."""
    powers = out.shape[1]
    for k in range(powers):
        a, b, c, d = below[0, k] + above[0, k], below[1, k], above[2, k], 0.0
        for j in range(min(k + 1, used)):
            a += above[1, j] * below[2, k - j]
            b += above[1, j] * below[3, k - j]
            c += above[3, j] * below[2, k - j]
            d += above[3, j] * below[3, k - j]
        for j in range(min(k, used)):
            a += above[0, j] * below[0, k - 1 - j]
            b += above[0, j] * below[1, k - 1 - j]
            c += above[2, j] * below[0, k - 1 - j]
            d += above[2, j] * below[1, k - 1 - j]
        out[0, k], out[1, k], out[2, k], out[3, k] = a, b, c, d
    # With A this small, the solution from (1, 0) stays positive, so no other has more than one zero on the rung.
    good = out[0, 0] < 0.25 and 1e-200 < out[3, 0] < 1e100
    for entry in range(4):
        good &= abs(out[entry, -1]) <= 1e-16 * (out[entry, 0] + out[entry, 1])
    return good


@kernel
def _merge(rungs: Floats, start: int, shrink: float, merged: Floats) -> tuple[int, int]:
    count, new_start, powers = 0, 0, rungs.shape[2]
    rung, trial = np.empty((4, powers)), np.empty((4, powers))
    for k in range(rungs.shape[0]):
        factor, used = 1.0, 1
        for power in range(powers):
            for entry in range(4):
                rung[entry, power] = rungs[k, entry, power] * factor * (1.0 if entry % 2 else shrink)
                if abs(rung[entry, power]) > 1e-19 * abs(rung[entry, 0]):
                    used = power + 1
            factor = factor * shrink if used > power else 0.0
        joins = k > 1 and k != start and _joined(merged[count - 1], rung, used, trial)
        count += not joins
        new_start = count if k < start else new_start
        for entry in range(4):
            for power in range(powers):
                merged[count - 1, entry, power] = trial[entry, power] if joins else rung[entry, power]
    return count, new_start


def merged(ladder: Ladder, unit: float) -> Ladder:
    """For |s| up to a unit that is at most the ladder's own."""
    rungs = np.empty(ladder.rungs.shape)
    count, start = _merge(ladder.rungs, ladder.start, unit / ladder.unit, rungs)
    return Ladder(rungs[:count].copy(), unit, start)
