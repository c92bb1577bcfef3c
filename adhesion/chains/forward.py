"""The law of a very long birth-and-death chain at a time, to absolute accuracy, from its forward equation p' = Q p.

The equation is stiff but linear, so each step can be a Padé approximant of the exponential, which takes three
tridiagonal solves. A general stiff solver takes twenty times as long, and loses probability over long times.
"""

import warnings
from math import comb, perm

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import solve_banded

from adhesion.errors import AccuracyWarning
from adhesion.numerics.arrays import Floats

_DEGREE = 6  # of the denominator. The numerator has one less, so that the fastest modes die within a step.
TOLERANCE = 1e-8  # in the sum of the probabilities' changes when the steps are halved
_STEPS = 2 ** np.arange(1, 12)


def _partial_fractions() -> list[tuple[complex, complex]]:
    """Poles and weights, with exp(z) near the real part of the sum of weight / (z - pole)."""
    order = 2 * _DEGREE - 1
    numerator = Polynomial([comb(_DEGREE - 1, j) / perm(order, j) for j in range(_DEGREE)])
    denominator = Polynomial([(-1) ** j * comb(_DEGREE, j) / perm(order, j) for j in range(_DEGREE + 1)])
    roots = denominator.roots().astype(complex)
    poles = roots[roots.imag > 0].tolist()  # each stands for its conjugate too
    return [(pole, 2 * numerator(pole) / denominator.deriv()(pole)) for pole in poles]


def _in_steps(up: Floats, down: Floats, law: Floats, steps: int) -> Floats:
    """With the rates given for one step."""
    terms = [(np.array([down, -up - down - pole, up]), pole, weight) for pole, weight in _partial_fractions()]
    law = np.sum([solve_banded((1, 1), bands, weight * law).real for bands, _, weight in terms], axis=0)
    law /= law.sum()
    # Once the fast modes have died, it solves for the change alone, whose rounding vanishes as the law settles.
    for _ in range(steps - 1):
        change = -np.diff((up * law)[:-1] - (down * law)[1:], prepend=0, append=0)
        law += sum(solve_banded((1, 1), bands, weight / pole * change).real for bands, pole, weight in terms)
    return law


def law_at(up: Floats, down: Floats, start: float, time: float) -> Floats:
    """A stopped chain's probabilities at a time, the arrested state last. A start between states is shared."""
    up, down = np.append(up, 0.0), np.append(down, 0.0)
    initial, coarser = np.maximum(1 - np.abs(np.arange(up.size) - start), 0), np.full(up.size, np.inf)
    for steps in _STEPS.tolist():
        law = _in_steps(up * (time / steps), down * (time / steps), initial, steps)
        error, coarser = np.abs(law - coarser).sum() + abs(law.sum() - 1), law
        if error <= TOLERANCE:
            return law
    message = f"after so long a `time`, the probabilities of the bonds are right only to about {error:.0e} in all"
    warnings.warn(message, AccuracyWarning, stacklevel=2)
    return law
