"""A draw is a model that fits the data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adhesion import Model, fit
from adhesion.fitting.climbing import highest
from adhesion.fitting.sampling import SAMPLES, Sampler, ridge_of
from adhesion.fitting.screening import Screen
from adhesion.fitting.uncertainty import Uncertainty
from tests.fitting.landscapes import QUIET, Squares
from tests.random_laws import cases
from tests.support import RISK, cdf_agrees

KT = 0.01380649 * 298
CATCH = {"law": "loaded", "x_slip": 0.2, "d_catch": 20, "x_catch": 1}
BOND = Model(u=100, c=1, r=0, d=1, force_per_bond=200, drag=0.5, dissociation=CATCH)
FREE = ["d", "dissociation.x_slip", "dissociation.d_catch", "dissociation.x_catch"]
DESIGN = np.array([[20, 15, 0], [0, 10, 5], [5, 0, 30]])


def at_the_top(likelihood, covariance):
    top = highest(likelihood, [np.zeros(len(covariance))])
    likelihood.evaluations = 0
    return likelihood, top, Uncertainty(covariance, covariance, None, np.linalg.cholesky(covariance)), QUIET


@pytest.mark.parametrize("is_quick", [True, False])
def test_a_quadratic_gives_its_normal_law_for_a_few_evaluations(is_quick):
    likelihood = Squares(lambda x: DESIGN @ x, 3, is_quick=is_quick)
    sampler = Sampler(*at_the_top(likelihood, np.linalg.inv(DESIGN.T @ DESIGN)))
    ridges = [ridge_of([], index, sampler.top, sampler.uncertainty, is_whole=False) for index in range(3)]
    misses = sampler.samples(ridges, []) @ DESIGN.T
    assert len(misses) == SAMPLES and likelihood.evaluations <= (24 if is_quick else 4)
    at, squares = np.linspace(-3, 3, 25), np.sum(misses**2, axis=1)
    assert all(cdf_agrees(each, at, stats.norm.cdf(at)) for each in misses.T)
    assert cdf_agrees(squares, at**2, stats.chi2.cdf(at**2, 3))
    assert not cdf_agrees(1.2**2 * squares, at**2, stats.chi2.cdf(at**2, 3))


@pytest.mark.parametrize("is_quick", [True, False])
def test_samples_that_fit_are_kept_and_the_others_are_brought_to_fit(is_quick):
    """Either coordinate may be large if the other is small; and past 3, nothing can be computed."""
    likelihood = Squares(lambda x: [*x, 10 * x[0] * x[1] if x[0] < 3 else np.nan], 2, is_quick=is_quick)
    screen = Screen(*at_the_top(likelihood, np.eye(2)))
    samples = np.random.default_rng(0).normal(size=(SAMPLES, 2))
    anchors = samples * np.resize(np.eye(2), samples.shape)
    screened = screen.screened(samples, anchors, has_a_long_ridge=False)
    assert is_quick or likelihood.evaluations < 400

    def fits(points):
        return np.array([highest(likelihood, [x]).height > -stats.chi2.isf(1e-3, 2) / 2 for x in points])

    tried = samples[: len(screened)]
    assert fits(screened).all() and fits(tried).mean() < 0.8 and len(screened) >= 195
    assert {*map(tuple, tried[fits(tried)])} <= {*map(tuple, screened)}
    assert (np.ptp(np.quantile(screened, [0.025, 0.975], axis=0), axis=0) > 3).all()


def check_off_rates(forces, rates):
    """No draw misses the data by more than the joint confidence region allows. Returns the draws' rates."""
    result = fit(BOND, {"means": {"force": forces, "off_rate": rates}}, free=FREE)
    values = result.draws(SAMPLES).values
    d, x_slip, d_catch, x_catch = (np.array(values[name])[:, None] for name in FREE)
    drawn = d * np.exp(x_slip * forces / KT) + d_catch * np.exp(-x_catch * forces / KT)
    squares, freedom = np.sum(np.log(drawn / rates) ** 2, axis=1), len(rates) - len(FREE)
    assert squares.max() / squares[0] < 1 + len(FREE) / freedom * stats.f.isf(1e-3, len(FREE), freedom)
    return drawn


@pytest.mark.repeats
def test_the_draws_of_p_selectin_all_fit_its_off_rates(public):
    table = pd.read_csv(public / "lifetimes/selectin_lifetimes.csv").query("bond == 'P-selectin/sPSGL-1'")
    drawn = check_off_rates(table.force_pN.values, 1 / table.lifetime_s.values)[:, 3]
    assert 1.6 / 10 < drawn.min() < 1.6 < drawn.max() < 1.6 * 10


def invented_catch_bond(seed):
    """Only the first two forces feel the catch, so its two parameters are often open."""
    forces = np.array([5, 7, 9, 11, 14, 18, 27, 36.0])
    true = 1.5 * np.exp(0.25 * forces / KT) + 400 * np.exp(-3.5 * forces / KT)
    return forces, true, check_off_rates(forces, true * np.exp(np.random.default_rng(seed).normal(0, 0.35, 8)))


@pytest.mark.long
@pytest.mark.parametrize("seed", cases(1))
def test_the_draws_of_an_invented_catch_bond_all_fit(seed):
    invented_catch_bond(seed)


@pytest.mark.repeats
def test_screened_bands_cover_the_truth_and_not_a_wrong_rate():
    repeats, hits = 10, np.zeros((2, 8))
    for seed in range(1, 1 + repeats):
        _, true, drawn = invented_catch_bond(seed)
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
        hits += [(lower < rates) & (rates < upper) for rates in (true, 4 * true)]
    assert hits[0].min() >= stats.binom.ppf(RISK, repeats, 0.95) > np.median(hits[1])
