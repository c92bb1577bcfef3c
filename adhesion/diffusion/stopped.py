"""The diffusion with reversible arrest: its drift above u, and the bonds from which a cell is firm."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.model import Model, Rates
from adhesion.numerics.arrays import Floats
from adhesion.passage.firm import BARRIER, is_linear_beyond

CELLS_A_FACTOR = 512  # of e, in 1 + n - u
_EXCESS = np.expm1(np.arange(14 * CELLS_A_FACTOR) / CELLS_A_FACTOR)  # to about a million bonds above u


class Stopped(NamedTuple):
    per_bond: Floats  # (level, cell edge): G at n = u + excess; NaN where a law has no valid rate
    firm: float  # the bonds at which a cell leaves the kernel; 0 if arrest is final
    lipschitz: float


FINAL = Stopped(np.zeros((1, 2)), 0.0, 0.0)


@np.errstate(all="ignore")
def stopped_of(model: Model, levels: Floats, at_zero: Floats) -> Stopped:
    n = np.maximum(levels[:, None] + _EXCESS, 1e-9)
    rates = np.array(
        [
            [getattr(model, kind).raw(model, u, row) for kind in Rates._fields]
            for u, row in zip(levels.tolist(), n, strict=True)
        ]
    )
    formation, growth, dissociation = np.where((rates >= 0) & (rates < math.inf), rates, np.nan).swapaxes(0, 1)
    per_bond = growth - dissociation + (formation - at_zero[:, None]) / n
    drift = at_zero[:, None] + n * per_bond
    potential = np.cumsum(np.min(drift[:, 1:] / n[:, 1:], axis=0) * np.diff(_EXCESS)) / model.a
    lowest = np.minimum.accumulate(np.minimum(potential, 0))
    deep, firm = np.flatnonzero(potential > lowest + BARRIER) + 1, math.inf
    if deep.size:  # a cell whose rates change with its bonds stays in the kernel to the end of the table
        linear = is_linear_beyond(model, n[0, deep[0]], np.unique(levels[[0, levels.size // 2, -1]]))
        firm = max(float(n[-1, deep[0]] if linear else n[0, -2] if deep[-1] == potential.size else math.inf), model.n0)
    # Only the bonds that a cell can climb to bear on the step.
    reached = (potential > np.maximum.accumulate(np.maximum(potential, 0)) - BARRIER) | (n[0, 1:] < 2 * model.n0)
    slopes = np.abs(np.diff(drift) / np.diff(n))[:, np.logical_and.accumulate(reached)]
    smooth = np.minimum(slopes[:, 1:], slopes[:, :-1])  # a jump is no slope
    return Stopped(per_bond, firm, float(np.nan_to_num(smooth).max(initial=0)))
