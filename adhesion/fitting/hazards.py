"""A check of any law of waiting times.

Under the law, the cumulative hazard that each wait has met is a censored exponential variate of mean 1, on any clock.
"""

import math

import numpy as np
from scipy.special import chdtrc, xlogy

from adhesion.numerics.arrays import Array, Floats


def seen_and_expected(log_survival: Floats, ended: Array, edges: Floats, random: np.random.Generator) -> Floats:
    """The waits that end in each bin of that hazard, and those that should.

    The survival is at each one's entry, and at the two ends of the frame in which it ends. It is put at a random place
    between those.
    """
    entry, after, at = log_survival
    hazard = entry - after - np.log1p(random.random(at.size) * np.expm1(at - after))
    seen = np.histogram(np.maximum(hazard[ended], 0), edges)[0]
    return np.array([seen, np.clip(hazard[:, None] - edges[:-1], 0, np.diff(edges)).sum(axis=0)])


def deviance_test(seen: Floats, expected: Floats, parameters: int) -> float:
    """The p-value; NaN if there are no more bins than fitted parameters."""
    deviance, freedom = 2 * np.sum(xlogy(seen, seen / expected) - seen + expected), expected.size - parameters
    return float(chdtrc(freedom, deviance)) if freedom > 0 else math.nan
