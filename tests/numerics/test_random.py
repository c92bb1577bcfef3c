import numba
import numpy as np
import pytest
from scipy import stats

from adhesion.numerics import random
from tests import plain
from tests.support import RISK, cdf_agrees, z_bound

KEY = random.key_of(7)


@numba.njit
def words(key, path, count):
    state, out = random.stream(key, path), np.empty(count, np.uint64)
    for i in range(count):
        state, out[i] = random.draw(state)
    return out


@numba.njit
def variates(key, kind, parameter, count):
    state, out = random.stream(key, 0), np.empty(count)
    for i in range(count):
        if kind == 0:
            state, out[i] = random.exponential(state)
        elif kind == 1:
            state, out[i] = random.normal(state)
        else:
            state, out[i] = random.gamma(state, parameter) if kind == 2 else random.poisson(state, parameter)
    return out


@pytest.mark.parametrize("path", [0, 1, 10**12])
def test_the_generator_is_numpys_sfc64(path):
    np.testing.assert_array_equal(words(KEY, path, 1000), plain.Stream(7, path).generator.random_raw(1000))


def test_neighbouring_streams_are_uncorrelated():
    firsts = np.array([words(KEY, path, 2) for path in range(20_000)]) / 2.0**64
    for first, second in ((firsts[:-1, 0], firsts[1:, 0]), firsts.T):
        assert abs(np.corrcoef(first, second)[0, 1]) < z_bound(2) / np.sqrt(len(first))


def test_the_exponential_is_minus_the_logarithm():
    stream = plain.Stream(7, 0)
    np.testing.assert_allclose(
        variates(KEY, 0, 0.0, 5000), [-np.log(stream.uniform()) for _ in range(5000)], rtol=4e-15
    )


def test_the_normal_is_right_far_into_its_tails():
    edges = np.concatenate([[-np.inf], np.linspace(-4.6, 4.6, 93), [np.inf]])
    seen = np.histogram(variates(KEY, 1, 0.0, 10**7), edges)[0]
    assert stats.chisquare(seen, 10**7 * np.diff(stats.norm.cdf(edges))).pvalue > RISK
    assert stats.chisquare(seen, 10**7 * np.diff(stats.norm.cdf(edges / 1.003))).pvalue < RISK


@pytest.mark.parametrize("size", [0.05, 1, 3.5, 9.9, 10, 300, 1e7, 1e15, 1e20])
@pytest.mark.parametrize("kind", [2, 3])
def test_gamma_and_poisson_at_every_size(kind, size):
    samples = variates(KEY, kind, float(size), 200_000)
    law = stats.norm(size, np.sqrt(size)) if size > 1e12 else (stats.gamma if kind == 2 else stats.poisson)(size)
    at = law.ppf(np.linspace(0.01, 0.99, 30))
    assert cdf_agrees(samples, at, law.cdf(at))
    assert not cdf_agrees(samples, at, law.cdf(at - 1 - 0.1 * np.sqrt(size)))
