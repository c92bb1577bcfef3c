"""An axis that shows a law from its first arrests to its last, beyond the range of a double if need be."""

import math

import numpy as np
from scipy.special import logsumexp

from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Dataset, dataset
from adhesion.passage.inversion import LogLaw, log_law
from adhesion.passage.ladder import Passage
from adhesion.passage.modes import modes_of
from adhesion.passage.moments import LN10
from adhesion.passage.results import law_dataset

_LARGEST = 280.0  # log10 of the largest point that the inversion is asked for
_FIRST_ARRESTS = math.log(1e-4)


def log_law_at_powers(passage: Passage, log10_at: Floats) -> LogLaw:
    """The law at the points ``10 ** log10_at``. Past 1e280 only the slowest modes are left."""
    if passage.law_at_powers:
        return passage.law_at_powers(log10_at)
    law = log_law(passage, 10 ** np.minimum(log10_at, _LARGEST))
    far = log10_at > _LARGEST
    if far.any() and passage.ladder is not None:
        modes = modes_of(passage, 2)
        while modes.log_rate[-1] < -(_LARGEST - 5) * LN10 and modes.rate.size < passage.modes:
            modes = modes_of(passage, 2 * modes.rate.size)
        decay = np.exp(np.minimum(modes.log_rate + LN10 * log10_at[far, None], 700))
        terms = modes.log_weight + passage.log_probability - decay
        left = logsumexp(terms, b=modes.sign, axis=1)
        law.density[far] = logsumexp(terms + modes.log_rate, b=modes.sign, axis=1)
        with np.errstate(divide="ignore"):
            law.survival[far] = np.logaddexp(left, np.log(-np.expm1(passage.log_probability)))
            since = np.exp(modes.log_weight) * modes.sign * -np.expm1(-decay) * (modes.rate < 10**-_LARGEST)
            law.cdf[far] = np.logaddexp(law.cdf[far], np.log(since.sum(axis=1)) + passage.log_probability)
    return law


def choose_axis(passage: Passage, log10_mean: float, cv: float, points: int) -> Floats:
    """log10 of evenly spaced points on a log scale, from about the 1e-4 quantile far into the tail."""
    if passage.ladder is None and passage.law_at_powers is None:
        return np.linspace(-2, 2, points)
    first_arrests = _FIRST_ARRESTS + passage.log_probability
    if passage.law_at_powers:  # some cells may be arrested at once, and no axis shows those
        first_arrests = np.logaddexp(first_arrests, passage.law_at_powers(np.array([-math.inf])).cdf[0])

    def early(log10_at: Floats) -> Array:
        return log_law_at_powers(passage, log10_at).cdf < first_arrests

    # With a large CV the mean is set by rare waits, which last about cv² / 2 means. Show them unless very rare.
    cv = min(cv, 1e3)
    last = log10_mean + math.log10(1 + 5 * cv + 5 * cv**2)
    step = min(cv, 1.0)
    above, first = log10_mean, log10_mean - step
    while not early(np.array([first]))[0] and first > -250:
        step = 1.5 * step if first > 6 else min(1.5 * step, 1.0)
        above, first = first, max(first - step, min(first - 1e-3 * step, 5.0) if first > 6 else -math.inf)
    for _ in range(3):
        trial = np.linspace(first, above, 9)
        index = min(max(int(early(trial).sum()), 1), 8)
        first, above = trial[index - 1], trial[index]
    return np.linspace(first, last, points)


def law_on_own_axis(passage: Passage, log10_mean: float, cv: float, points: int, of: str) -> Dataset:
    """The law on `choose_axis`. Past the range of a double, only the logarithmic variables are of use."""
    log10_at = choose_axis(passage, log10_mean, cv, points)
    law = log_law_at_powers(passage, log10_at)
    with np.errstate(over="ignore"):
        result = law_dataset(law, 10**log10_at, of)
    per_decade = LN10 * np.exp(law.density + LN10 * log10_at)
    return result.assign(dataset({f"log10_{of}": (of, log10_at), "density_per_decade": (of, per_decade)}).variables)
