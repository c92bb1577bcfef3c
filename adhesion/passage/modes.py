"""Decay rates and weights: the poles and residues of a ladder's transform.

The solution y at s = -λ changes sign once for each rate below λ, so bisection on that count finds every
rate, in order, to full relative accuracy however small it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import helper, kernel, lean
from adhesion.numerics.parallel import progress
from adhesion.numerics.wide import ONE, ZERO, Wide, add, div, exp, log_abs, mul, narrow, scale
from adhesion.passage.ladder import Ladder, Passage


class Modes(NamedTuple):
    """Given arrest, the survival function is the sum of weight × exp(-rate × t)."""

    log_rate: Floats
    rate: Floats
    log_weight: Floats
    sign: Floats

    def weight_error(self) -> Floats:
        """A weight's relative error grows as its rate nears another's."""
        gaps = np.concatenate([[1.0], np.minimum(np.diff(self.log_rate), 1), [1.0]])
        with np.errstate(divide="ignore"):
            return 1e-12 + 1e-15 / np.abs(np.minimum(gaps[:-1], gaps[1:]))[: self.rate.size]


@lean
def _entries(rungs: Floats, k: int, z: float) -> tuple[float, float, float, float]:
    a = b = c = d = 0.0
    for power in range(rungs.shape[2] - 1, -1, -1):
        a, b = a * z + rungs[k, 0, power], b * z + rungs[k, 1, power]
        c, d = c * z + rungs[k, 2, power], d * z + rungs[k, 3, power]
    return a, b, c, d


@lean
def _climb(rungs: Floats, k: int, z: Wide, plain_z: float, y: Wide, p: Wide) -> tuple[Wide, Wide]:
    a, b, c, d = _entries(rungs, k, plain_z)
    zy = mul(z, y)
    return add(y, add(scale(zy, a), scale(p, b))), add(scale(zy, c), scale(p, d))


@lean
def _sign_changes(rungs: Floats, rate: Wide) -> int:
    z = scale(rate, -1.0)
    plain_z = narrow(z)
    y, p = ONE, ZERO
    changes = 0
    for k in range(rungs.shape[0]):
        y, p = _climb(rungs, k, z, plain_z, y, p)
        if y.real < 0 if changes % 2 == 0 else y.real > 0:
            changes += 1
    return changes


@kernel
def _rates_below(rungs: Floats, log_rate: float) -> int:
    return _sign_changes(rungs, exp(log_rate))


@helper
def _bisect(rungs: Floats, index: int, log_ceiling: float) -> Wide:
    """The rate with ``index`` rates below it."""
    above, drop = log_ceiling, 1.0
    while _sign_changes(rungs, exp(above - drop)) > index and drop < 1e17:
        above, drop = above - drop, 2 * drop
    below = above - drop
    while above - below > 1:
        middle = (above + below) / 2
        if _sign_changes(rungs, exp(middle)) > index:
            above = middle
        else:
            below = middle
    low, high = exp(below), exp(above)
    for _ in range(54):
        centre = scale(add(low, high), 0.5)
        if _sign_changes(rungs, centre) > index:
            high = centre
        else:
            low = centre
    return high


@helper
def _mass(rungs: Floats, k: int, z: float) -> tuple[float, float, float]:
    """The factors of y², y p and p² in one rung's share of the eigenfunction's squared norm."""
    a, b, c, d = _entries(rungs, k, z)
    da = db = dc = dd = 0.0
    for power in range(rungs.shape[2] - 1, 0, -1):
        da, db = da * z + power * rungs[k, 0, power], db * z + power * rungs[k, 1, power]
        dc, dd = dc * z + power * rungs[k, 2, power], dd * z + power * rungs[k, 3, power]
    a, da, c, dc = z * a, a + z * da, z * c, c + z * dc
    if rungs.shape[2] == 1:  # a state of a chain: the other terms cancel exactly, but could overflow first
        return dc, 0.0, 0.0
    return dc + (dc * a - c * da), dd * (1 + a) - c * db + (dc * b - d * da), dd * b - d * db


@helper
def _from_the_top(rungs: Floats, z: Wide) -> tuple[Any, Any]:
    """The solution that vanishes at arrest, carried down the ladder. D(0) is a rung's determinant."""
    size = rungs.shape[0]
    y, p = np.full(size + 1, ZERO), np.full(size + 1, ZERO)
    p[size] = ONE
    for k in range(size - 1, 0, -1):
        a, b, c, d = _entries(rungs, k, narrow(z))
        y[k] = scale(add(scale(y[k + 1], d), scale(p[k + 1], -b)), 1 / rungs[k, 3, 0])
        mixed = add(scale(p[k + 1], a), scale(y[k + 1], -c))
        p[k] = scale(add(p[k + 1], mul(z, mixed)), 1 / rungs[k, 3, 0])
    y[0] = div(p[1], scale(z, _entries(rungs, 0, narrow(z))[2]))
    return y, p


@helper
def _weight(rungs: Floats, start: int, rate: Wide) -> Wide:
    """The eigenfunction is carried from each end to its peak, as each recursion is stable only that far."""
    z = scale(rate, -1.0)
    plain_z = narrow(z)
    size = rungs.shape[0]
    y, p = _from_the_top(rungs, z)

    peak, highest, match = 0, -math.inf, ONE
    y_up, p_up, determinant = ONE, ZERO, ONE
    for k in range(size):
        determinant = scale(determinant, rungs[k, 3, 0]) if k else ONE
        height = log_abs(scale(div(mul(y_up, y[k]), determinant), _mass(rungs, k, plain_z)[0]))
        if height > highest:
            peak, highest, match = k, height, div(y[k], y_up)
        y_up, p_up = _climb(rungs, k, z, plain_z, y_up, p_up)
    y[0], p[0] = match, ZERO
    for k in range(peak):
        y[k + 1], p[k + 1] = _climb(rungs, k, z, plain_z, y[k], p[k])

    norm = ZERO
    for k in range(size):
        yy, yp, pp = _mass(rungs, k, plain_z)
        share = add(mul(y[k], add(scale(y[k], yy), scale(p[k], yp))), scale(mul(p[k], p[k]), pp))
        norm = add(scale(norm, rungs[k, 3, 0]), share)
    return div(mul(y[start], p[size]), mul(norm, z))


@kernel
def _mode(ladder: Ladder, unmerged: Ladder, index: int, log_ceiling: float) -> tuple[float, ...]:
    rate = _bisect(ladder.rungs, index, log_ceiling)
    weight = _weight(unmerged.rungs, unmerged.start, scale(rate, ladder.unit / unmerged.unit))
    rate = scale(rate, ladder.unit)
    return log_abs(rate), narrow(rate), log_abs(weight), math.copysign(1.0, weight.real)


def _covering(passage: Passage, count: int) -> tuple[Ladder, float]:
    """A ladder that reaches past ``count`` rates, and the logarithm of its reach in its own unit."""
    assert passage.ladder is not None
    reach = passage.ladder(0.0).unit
    while True:
        ladder = passage.ladder(reach)
        log_ceiling = math.log(reach / ladder.unit)
        if _rates_below(ladder.rungs, log_ceiling) >= count or reach > 1e305:
            return ladder, log_ceiling
        reach *= 4


def modes_of(passage: Passage, count: int) -> Modes:
    """The ``count`` slowest modes, or all of them if there are fewer."""
    count = 0 if passage.ladder is None else int(min(count, passage.modes))
    found = passage.known_modes
    if count > len(found):
        ladder, log_ceiling = _covering(passage, count)
        unmerged = passage.unmerged(ladder.unit * math.exp(log_ceiling)) if passage.unmerged else ladder
        with progress(count, "modes") as bar:
            for index in range(len(found), count):
                found.append(_mode(ladder, unmerged, index, log_ceiling))
                bar.update()
    return Modes(*np.array(found[:count]).reshape(count, 4).T)
