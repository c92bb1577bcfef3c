"""The Laplace transform of a first-passage time, as a product of 2 × 2 matrices.

Let y solve (generator) y = s y from the bottom of the state space. Then E[exp(-s T)] = y(start) / y(top).
A rung carries y and its slope p over one state of the chain, or over one panel of the diffusion:

    y' = y + z A(z) y + B(z) p        p' = z C(z) y + D(z) p        z = s / unit

A, B, C and D are polynomials. Writing the 1 and the factors z apart keeps a rate of 1e-200 from being
rounded away beside rates of order 1.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import helper, kernel


class Ladder(NamedTuple):
    rungs: Floats  # (rung, A B C D, power of z)
    unit: float
    start: int  # the rungs below the initial state


@dataclass(frozen=True)
class Passage:
    """The way to arrest of a process conditioned on it, measured in time or in distance."""

    log_probability: float
    # A ladder that is accurate for |s| up to the argument. None if arrest comes at once or never.
    ladder: Callable[[float], Ladder] | None = None
    modes: float = math.inf
    density_at_zero: float = 0.0
    # An s at which L(s) underflows, or nearly. Very early times try it before their own costlier saddle.
    vanishing: float = math.inf
    # A cheaper passage with the same law up to the given time, if there is one.
    until: Callable[[float], "Passage | None"] = lambda _: None
    # The same, if `ladder` may have merged rungs.
    unmerged: Callable[[float], Ladder] | None = None
    # In place of a ladder: the law at powers of ten, as a `LogLaw` that is not conditional on arrest.
    law_at_powers: Callable[[Floats], Any] | None = None
    known_modes: list[tuple[float, ...]] = field(default_factory=list, init=False)

    def given_arrest(self) -> "Passage":
        return replace(self, log_probability=0.0)

    def log_transform(self, s: Complexes | Floats) -> Complexes:
        assert self.ladder is not None
        ladder = self.ladder(float(np.abs(s).max()))
        return _log_transform(ladder.rungs, ladder.start, (s / ladder.unit).astype(complex))


def unvisited(log_scale: Floats, start: int) -> int:
    """The highest point that a cell visits before arrest with a probability below every double; or 0.

    ``log_scale`` is the logarithm of the scale function's slope at each point. Reflecting at that point changes
    no value of the law, and removes the slow modes of all that lies below it.
    """
    hopeless = np.flatnonzero(log_scale[:start] > log_scale[start:].max() + 850)
    return int(hopeless[-1]) if hopeless.size else 0


@helper
def _log1p(z: complex) -> complex:
    return complex(0.5 * math.log1p(z.real * (2 + z.real) + z.imag**2), math.atan2(z.imag, 1 + z.real))


@kernel
def _log_transform(rungs: Floats, start: int, points: Complexes) -> Complexes:
    ratio = np.zeros(points.size, np.complex128)  # p / y
    product = np.ones(points.size, np.complex128)  # y / y(start), less what has moved to `logs`
    excess = np.zeros(points.size, np.complex128)  # the same minus 1, while that is small
    logs = np.zeros(points.size, np.complex128)
    for k in range(rungs.shape[0]):
        for i in range(points.size):
            z = points[i]
            a, b, c, d = (rungs[k, 0, -1] + 0j, rungs[k, 1, -1] + 0j, rungs[k, 2, -1] + 0j, rungs[k, 3, -1] + 0j)
            for power in range(rungs.shape[2] - 2, -1, -1):
                a, b = a * z + rungs[k, 0, power], b * z + rungs[k, 1, power]
                c, d = c * z + rungs[k, 2, power], d * z + rungs[k, 3, power]
            gain = z * a + b * ratio[i]
            factor = 1 + gain if gain != -1 else 1e-16 + 0j
            ratio[i] = (z * c + d * ratio[i]) / factor
            if k >= start:
                if abs(excess[i].real) + abs(excess[i].imag) < 0.5:
                    excess[i] += gain + gain * excess[i]
                grown = product[i] * factor
                if 1e-100 < abs(grown.real) + abs(grown.imag) < 1e100:
                    product[i] = grown
                else:
                    logs[i] += cmath.log(product[i]) + cmath.log(factor)
                    product[i] = 1
    for i in range(points.size):
        small = abs(excess[i].real) + abs(excess[i].imag) < 0.5
        logs[i] = -_log1p(excess[i]) if small else -logs[i] - cmath.log(product[i])
    return logs
