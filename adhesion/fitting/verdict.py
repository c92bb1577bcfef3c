"""Whether a fit can be believed: enough arrests, closed intervals, and a model that describes the data."""

import numpy as np
from scipy import stats
from scipy.special import xlogy

from adhesion.fitting.likelihood import Likelihood
from adhesion.numerics.arrays import Floats

# The chi-square rule behind an interval is a large-sample one, and it is the arrests that count.
_LEAST_ARRESTS = 10
_LEAST_ARRESTS_A_PARAMETER = 5
_HAZARDS = np.array([0, 0.1, 0.4, 1, 2, np.inf])
_REJECTED = 1e-3


def goodness_of_fit(likelihood: Likelihood, x: Floats) -> float:
    """The p-value of arrests seen against arrests expected, in bins of each group's fitted cumulative hazard.

    Under the model that hazard is a censored exponential variate of mean 1. NaN if there are too few bins.
    """
    deviance, freedom = 0.0, -x.size
    for group in likelihood.groups:
        hazard = -likelihood.law(x, group.u, group.at, group.of).survival
        seen = np.histogram(hazard[group.arrested], _HAZARDS)[0]
        expected = np.clip(hazard[:, None] - _HAZARDS[:-1], 0, np.diff(_HAZARDS)).sum(axis=0)
        seen, expected = seen[expected > 0], expected[expected > 0]
        deviance += 2 * np.sum(xlogy(seen, seen / expected) - seen + expected)
        freedom += expected.size
    return float(stats.chi2.sf(deviance, freedom)) if freedom > 0 else np.nan


def judge(likelihood: Likelihood, lower: Floats, upper: Floats, goodness: float) -> tuple[Floats, Floats, str]:
    """The intervals that can be vouched for, and the verdict in words."""
    sentences = []
    arrests = sum(int(group.arrested.sum()) for group in likelihood.groups)
    needed = max(_LEAST_ARRESTS, _LEAST_ARRESTS_A_PARAMETER * lower.size)
    if arrests < needed:
        closed = np.isfinite(lower) & np.isfinite(upper)
        lower, upper = np.where(closed, -np.inf, lower), np.where(closed, np.inf, upper)
        sentences.append(f"With {arrests} arrests, fewer than the {needed} needed, no parameter is pinned down.")
    sides = {(True, False): "below", (False, True): "above", (True, True): "either side"}
    unbounded = [
        f"{parameter.name} from {sides[ends]}"
        for parameter, ends in zip(likelihood.free, zip(np.isinf(lower), np.isinf(upper), strict=True), strict=True)
        if any(ends)
    ]
    sentences.append(
        f"The data do not bound {', nor '.join(unbounded)}." if unbounded else "The data bound every free parameter."
    )
    if goodness < _REJECTED:
        sentences.append(f"The model does not describe the data (p = {goodness:.1g}), so no interval is to be trusted.")
    return lower, upper, " ".join(sentences)
