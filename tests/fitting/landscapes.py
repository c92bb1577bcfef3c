"""Likelihoods whose shapes are known in closed form."""

import numpy as np
from tqdm import tqdm

from adhesion.errors import InputError
from adhesion.fitting.effort import FRUGAL, THOROUGH
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.parameters import Parameter, Parameters
from adhesion.fitting.progress import Progress

QUIET = Progress(tqdm(disable=True))


class Squares(Likelihood):
    """A term for each of some standard normal misses, which are a function of the coordinates."""

    starts = check = report = shortage = cost = None

    def __init__(self, misses, size, *, is_quick=True, reach=8.0):
        self.misses, self.effort, self.evaluations = misses, THOROUGH if is_quick else FRUGAL, 0
        self.parameters = Parameters(Parameter(name, 1, np.exp(-reach), np.exp(reach)) for name in "crda"[:size])

    def terms_at(self, x):
        self.evaluations += 1
        misses = np.asarray(self.misses(x), dtype=float)
        if np.isnan(misses).any():
            raise InputError("it cannot be computed here")
        return -(misses**2) / 2

    def sensitivities(self, x, scores):
        nudged = np.array([self.misses(x + 1e-6 * way) for way in np.eye(x.size)])
        return np.nan_to_num(nudged - self.misses(x)) / 1e-6
