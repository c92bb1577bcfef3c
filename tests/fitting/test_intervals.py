"""The rule for intervals, on likelihoods whose profiles are known in closed form."""

import math

import numpy as np
import pytest
from tqdm import tqdm

from adhesion.fitting.climbing import highest
from adhesion.fitting.effort import THOROUGH
from adhesion.fitting.intervals import Profile
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.parameters import Parameter, Parameters
from adhesion.fitting.progress import Progress
from adhesion.fitting.search import Branch
from adhesion.fitting.uncertainty import Uncertainty
from tests.support import approx

ERROR, SHOULDER = 0.1, np.array([0.25, 0.8])
LIMIT = 1.959964  # standard errors


class TwoHills(Likelihood):
    """A round top at the origin, and a lower one off to the side, to which no climb from the first leads."""

    parameters = Parameters(Parameter(name, 1, 1e-3, 1e3) for name in ("c", "d"))
    effort = THOROUGH
    starts = check = report = shortage = cost = None

    def __init__(self, drop):
        self.drop = drop

    def terms_at(self, x):
        return np.array([max(-x @ x / (2 * ERROR**2), -self.drop - np.sum((x - SHOULDER) ** 2) / (2 * ERROR**2))])

    def sensitivities(self, x, scores):
        return np.eye(2) / ERROR


@pytest.mark.parametrize(
    ("drop", "is_seen", "reach"),
    [(0.5, True, SHOULDER[0] + ERROR * math.sqrt(LIMIT**2 - 1)), (0.5, False, ERROR * LIMIT), (3, True, ERROR * LIMIT)],
)
def test_an_interval_holds_a_likely_point_that_only_another_profile_found(drop, is_seen, reach):
    likelihood, covariance = TwoHills(drop), ERROR**2 * np.eye(2)
    branch = Branch(likelihood, Progress(tqdm(disable=True)))
    branch.climb_from([np.zeros(2)])
    uncertainty = Uncertainty(covariance, covariance, None, ERROR * np.eye(2))
    profile = Profile(branch, uncertainty, 0, 0.0, [highest(likelihood, [SHOULDER])] * is_seen)
    assert np.log(profile.ends) == approx([-ERROR * LIMIT, reach], rel=0.01)
