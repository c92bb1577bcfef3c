"""The noncentral chi-square law, at any degrees of freedom and noncentrality, and far into both tails.

SciPy's overflows near 0 and returns NaN for a narrow law. Here a point at which few terms of the Poisson mixture of
gamma laws matter takes their sum, and any other the inversion integral through the saddle point.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, log1p, logsumexp, xlogy

from adhesion.numerics.arrays import Floats

_FEW_TERMS = 500.0
_STEP = 0.15  # along the contour, in standard deviations; the pole at 0 is kept ten steps away
_HEIGHTS = _STEP * np.arange(100)
_WEIGHTS = _STEP / math.pi * np.append(0.5, np.ones(_HEIGHTS.size - 1))


def _by_mixture(x: float, degrees: float, centre: float, peak: float) -> tuple[float, float, float]:
    reach = max(peak, min(centre / 2, 2 * _FEW_TERMS))
    count = np.arange(int(reach + 40 * math.sqrt(reach) + 50))
    log_weights, shape = xlogy(count, centre / 2) - centre / 2 - gammaln(count + 1), degrees / 2 + count
    atom = math.exp(-centre / 2) if degrees == 0 else 0.0  # a gamma law of shape 0
    log_weights, shape = log_weights[shape > 0], shape[shape > 0]
    log_densities = xlogy(shape - 1, x / 2) - x / 2 - gammaln(shape)
    density = np.exp(logsumexp(np.where(log_weights > -np.inf, log_weights + log_densities, -np.inf))) / 2
    cdf = atom + np.exp(log_weights) @ gammainc(shape, x / 2)
    if cdf < 0.5:
        return density, cdf, 1 - cdf
    sf = np.exp(log_weights) @ gammaincc(shape, x / 2)
    return density, 1 - sf, sf


def _by_contour(x: float, degrees: float, centre: float, tilt: float) -> tuple[float, float, float]:
    spread, saddle = tilt * math.sqrt(2 * degrees + 4 * centre * tilt), (1 - 1 / tilt) / 2
    s = math.copysign(max(abs(saddle), 10 * _STEP / spread), saddle) + 1j * _HEIGHTS / spread
    # The cumulant generating function less s x, with the mean taken out of both.
    exponent = 2 * centre * s * s / (1 - 2 * s) - degrees * (log1p(-2 * s) / 2 + s) - s * (x - centre - degrees)
    terms = np.exp(exponent) / spread if exponent[0].real > -1500 and 0 < tilt < 1e9 else np.zeros(s.size)
    density, tail = _WEIGHTS @ terms.real, abs(_WEIGHTS @ (terms / s).real) if terms.any() else 0.0
    return (density, tail, 1 - tail) if saddle < 0 else (density, 1 - tail, tail)


@np.errstate(all="ignore")
def noncentral_chi_square(x: Floats, degrees: float, centre: float) -> Floats:
    """The density, the distribution function and the survival function, in rows."""
    law = np.empty((3, x.size))
    # At the saddle point s, tilt = 1 / (1 - 2 s) solves centre tilt² + degrees tilt = x.
    tilts = np.nan_to_num(2 * x / (degrees + np.hypot(degrees, 2 * np.sqrt(centre) * np.sqrt(x))), posinf=0)
    for column, point, tilt in zip(law.T, x, tilts, strict=True):
        if point == math.inf or (tilt == 0 and degrees > 2):
            column[:] = (0, 1, 0) if point == math.inf else (0, 0, 1)
        elif degrees / 2 + centre * tilt / 2 < _FEW_TERMS:
            column[:] = _by_mixture(point, degrees, centre, centre * tilt / 2)
        else:
            column[:] = _by_contour(point, degrees, centre, tilt)
    return law
