"""How far a measured mean may lie from the true one, in the logarithm.

A standard error from a few values is itself uncertain, and one that is small by chance would decide the fit. So each
is drawn towards those of the quantity's other rows. With ``n``, a mean then misses by that error times Student's t. Any
other mean has a normal error, whose size is fitted: at every point it is the rms of the misses in its pool, so the
search never sees it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, chdtrc, digamma, ndtri, polygamma, stdtr

from adhesion.fitting.means.table import Mean
from adhesion.numerics.arrays import Array, Floats

LEAST_SCATTER = 0.01  # that is fitted: no mean is known better, and an exact fit would have no end of likelihood
FEW_REPLICATES = 3  # that a standard error with no `n` is taken to be from, before it may reject a model
_MOST_BORROWED = 6.0  # degrees of freedom: a few rows cannot show that their scatter is quite the same
_ALL_ALIKE = 1e6  # degrees of freedom, which stand for infinitely many
_LEAST_TAIL = 1e-300


class _Pool(NamedTuple):
    """Rows whose errors share one fitted factor."""

    rows: Array
    least: float


def rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def _as_normal(t: Floats, freedom: Floats) -> Floats:
    """The normal deviate that is as rare."""
    return -np.sign(t) * ndtri(np.maximum(stdtr(freedom, -np.abs(t)), _LEAST_TAIL))


def _moderated(errors: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Standard errors and their degrees of freedom, once each has borrowed from the others.

    The rows' true variances are taken to follow a scaled inverse chi-square law, which matches the mean and the
    variance of the measured ones' logarithms. The less those differ beyond chance, the more is borrowed.
    """
    variances, own = counts * errors**2, counts - 1
    if errors.size == 1:
        return errors, own
    logarithms = np.log(variances) - digamma(own / 2) + np.log(own / 2)
    excess = logarithms.var(ddof=1) - polygamma(1, own / 2).mean()
    alike = _ALL_ALIKE  # the law's degrees of freedom
    if excess > polygamma(1, alike / 2):
        alike = brentq(lambda freedom: polygamma(1, freedom / 2) - excess, 1 / _ALL_ALIKE, _ALL_ALIKE)
    typical = math.exp(logarithms.mean() + digamma(alike / 2) - math.log(alike / 2))
    borrowed = min(alike, _MOST_BORROWED, own.sum() - own.max())
    return np.sqrt((borrowed * typical + own * variances) / (borrowed + own) / counts), borrowed + own


class Errors:
    def __init__(self, means: Sequence[Mean], parameters: int) -> None:
        quantities, counts = np.array([mean.quantity for mean in means]), np.array([mean.n for mean in means])
        self._stated, self._parameters = np.array([mean.sem / mean.value for mean in means]), parameters
        is_stated, self._is_counted = np.isfinite(self._stated), np.isfinite(counts)

        def by_quantity(wanted: Array) -> list[Array]:
            return [wanted & (quantities == name) for name in np.unique(quantities[wanted])]

        self._freedoms = np.full(len(means), FEW_REPLICATES - 1.0)
        for rows in by_quantity(self._is_counted):
            self._stated[rows], self._freedoms[rows] = _moderated(self._stated[rows], counts[rows])
        self._shapes, uncounted = np.where(is_stated, self._stated, 1.0), by_quantity(is_stated & ~self._is_counted)
        for rows in uncounted:  # nothing says how much to borrow, so each variance goes halfway
            self._shapes[rows] = np.sqrt((self._stated[rows] ** 2 + np.mean(self._stated[rows] ** 2)) / 2)
        bare = by_quantity(~is_stated)
        # A quantity with so few rows could be fitted exactly, so then all share one size of error.
        if any(rows.sum() <= parameters for rows in bare):
            bare = [~is_stated]
        self.pools = [_Pool(rows, LEAST_SCATTER) for rows in bare] + [_Pool(rows, 1.0) for rows in uncounted]
        self.lack_counts = bool(uncounted)
        # The degrees of freedom from which the errors' size is known. A lone counted mean then has Student's interval.
        self.freedom = float(len(means) - parameters if self.pools else np.sum(counts - 1))

    def sizes(self, misses: Floats) -> Floats:
        sizes = self._shapes.copy()
        for rows, least in self.pools:
            sizes[rows] *= max(rms(misses[rows] / sizes[rows]), least)
        return sizes

    def log_densities(self, misses: Floats) -> Floats:
        sizes, freedom = self.sizes(misses), self._freedoms
        squares = (misses / sizes) ** 2
        normal = -squares / 2 - math.log(2 * math.pi) / 2
        student = -(freedom + 1) / 2 * np.log1p(squares / freedom) - np.log(freedom) / 2 - betaln(0.5, freedom / 2)
        return np.where(self._is_counted, student, normal) - np.log(sizes)

    def pulls(self, misses: Floats) -> Floats:
        """The derivative of each log-density by the logarithm of the model's value."""
        sizes, freedom = self.sizes(misses), self._freedoms
        weights = np.where(self._is_counted, (freedom + 1) / (freedom + (misses / sizes) ** 2), 1)
        return weights * misses / sizes**2

    def information(self, misses: Floats) -> Floats:
        """The expected square of each pull."""
        return np.where(self._is_counted, (self._freedoms + 1) / (self._freedoms + 3), 1) / self.sizes(misses) ** 2

    def deviates(self, misses: Floats) -> Floats:
        """The misses on a scale on which chance makes each a standard normal."""
        scaled = misses / self.sizes(misses)
        return np.where(self._is_counted, _as_normal(scaled, self._freedoms), scaled)

    def p_value(self, misses: Floats) -> float | None:
        """Of misses so large beside the stated errors; None if too few are stated."""
        is_stated = np.isfinite(self._stated)
        freedom = is_stated.sum() - self._parameters * is_stated.mean()
        if freedom <= 0:
            return None
        deviates = _as_normal((misses / self._stated)[is_stated], self._freedoms[is_stated])
        return float(chdtrc(freedom, np.sum(deviates**2)))
