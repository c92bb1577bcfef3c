"""The CIR rates and weights from the zeros of Kummer's function."""

from contextlib import suppress
from typing import Any

import mpmath
import numpy as np

from adhesion.model import Model
from adhesion.numerics.parallel import progress
from adhesion.passage.modes import Modes

_LONGEST_SERIES = 500  # terms, roughly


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
    for digits in (40, 80, 160, 320):
        with mpmath.workdps(digits):
            nudge = rate * mpmath.mpf(10) ** (-digits // 2)
            value = _eigenfunction(model, rate, model.u)
            slope = (_eigenfunction(model, rate + nudge, model.u) - value) / nudge
            weight = -_eigenfunction(model, rate, model.n0) / (rate * slope)
            rate -= value / slope
            if not (rate > 0 and abs(mpmath.log(rate) - log_guess) < 1e-6):
                break
            if abs(weight - settled) <= 1e-12 * abs(weight):
                return rate, weight
            settled = weight
    raise mpmath.libmp.NoConvergence


def polish(model: Model, guesses: Modes, log_probability: float) -> Modes:
    """Kummer's zeros and their weights given arrest, one from each guess.

    The guesses come from a count of sign changes, which proves that no zero is skipped, and they are accurate in
    their own right. So the guess stands wherever mpmath's series are too long, lose the rate to rounding, or fail.
    """
    table = np.array(guesses)
    if (abs(model.d - model.r) * model.u + model.c) / model.a > _LONGEST_SERIES:
        return guesses
    with progress(table.shape[1], "modes") as bar:
        for column in table.T:
            with suppress(mpmath.libmp.NoConvergence, ValueError, ArithmeticError):
                rate, weight = _zero(model, column[0])
                column[:] = mpmath.log(rate), rate, mpmath.log(abs(weight)) - log_probability, mpmath.sign(weight)
            bar.update()
    return Modes(*table)
