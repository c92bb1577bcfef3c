"""Whether 95% intervals are as wide as their errors.

A count of hits needs hundreds of repeats to tell 95% from 80%. The sizes of the errors tell it from far fewer.
"""

import numpy as np
from scipy import stats

from tests.support import RISK

_QUANTILE = stats.norm.ppf(0.975)
AS_FOR_80 = stats.norm.ppf(0.9) / _QUANTILE  # the share of its width at which an interval covers 80%


def errors_of(estimate, lower, upper, truth):
    """In standard errors, by the side of the interval on which the truth lies."""
    return _QUANTILE * (truth - estimate) / np.where(truth > estimate, upper - estimate, estimate - lower)


def is_calibrated(errors):
    """For each column of errors (repeat, quantity): neither too large nor too small, and with enough hits."""
    repeats, quantities = np.shape(errors)
    least, most = stats.chi2.interval(1 - RISK / quantities, repeats)
    squares, hits = np.sum(np.square(errors), axis=0), np.sum(np.abs(errors) <= _QUANTILE, axis=0)
    return (least < squares) & (squares < most) & (hits >= stats.binom.ppf(RISK, repeats, 0.95))
