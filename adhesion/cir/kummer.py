"""The CIR rates and weights from the zeros of Kummer's function."""

from typing import Any

import mpmath
import numpy as np

from adhesion.model import Model
from adhesion.numerics.parallel import progress
from adhesion.passage.modes import Modes


def _eigenfunction(model: Model, rate: Any, n: float) -> Any:
    """The solution of a n y'' + (c + (r - d) n) y' = -rate y that is regular at 0; with c = 0, that vanishes there."""
    a, decay, x = mpmath.mpf(model.a), mpmath.mpf(model.d) - model.r, mpmath.mpf(n)
    shift, order, factor = (0, model.c / a, 1) if model.c_of_u else (1, 2, x)
    if decay == 0:
        return factor * mpmath.hyp0f1(order, -rate * x / a, maxterms=10**5)
    return factor * mpmath.hyp1f1(shift - rate / decay, order, decay * x / a, maxterms=10**5, zeroprec=10**4)


def _zero(model: Model, log_guess: float) -> tuple[Any, Any]:
    """Newton's method, with twice the digits at each step, until the weight has settled too."""
    rate, settled = mpmath.exp(log_guess), mpmath.inf
    for digits in (40, 80, 160, 320, 640, 1280):
        with mpmath.workdps(digits):
            nudge = rate * mpmath.mpf(10) ** (-digits // 2)
            value = _eigenfunction(model, rate, model.u)
            slope = (_eigenfunction(model, rate + nudge, model.u) - value) / nudge
            weight = -_eigenfunction(model, rate, model.n0) / (rate * slope)
            rate -= value / slope
            if abs(weight - settled) <= 1e-12 * abs(weight):
                return rate, weight
            settled = weight
    raise mpmath.libmp.NoConvergence


def polish(model: Model, guesses: Modes, log_probability: float) -> Modes:
    """Kummer's zeros and their weights given arrest, one from each guess.

    The guesses come from a count of sign changes, which proves that no zero is skipped. Where mpmath's series
    do not converge, as for a very small a, the guess stands.
    """
    table = np.array(guesses)
    with progress(table.shape[1], "modes") as bar:
        for column in table.T:
            try:
                rate, weight = _zero(model, column[0])
            except (mpmath.libmp.NoConvergence, ValueError):
                break
            column[:] = mpmath.log(rate), rate, mpmath.log(abs(weight)) - log_probability, mpmath.sign(weight)
            bar.update()
    return Modes(*table)
