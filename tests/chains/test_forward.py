import numpy as np
import pytest
from scipy.linalg import expm

from adhesion import AccuracyWarning, diffusion
from adhesion.chains.forward import law_at
from adhesion.diffusion.grid import fitted_rates
from tests.support import SHEAR, approx


@pytest.mark.parametrize("seed", range(12))
def test_the_law_is_that_of_the_matrix_exponential(seed):
    random = np.random.default_rng(seed)
    states, time = [1, 2, 30, 150][seed % 4], 10 ** random.uniform(-2, 2)
    up, down = 10 ** random.uniform(-1, 2, (2, states))
    down[0], start = 0, random.integers(states)
    generator = np.diag(up, 1) + np.diag(np.append(down[1:], 0), -1) - np.diag(np.append(up + down, 0))
    exact = np.array([0.75, 0.25]) @ expm(time * generator)[start : start + 2]
    assert np.abs(law_at(up, down, start + 0.25, time) - exact).sum() < 1e-8


@pytest.mark.parametrize("time", [1e5, 1e8])
def test_a_long_wait_behind_a_barrier_is_exponential_and_loses_no_probability(time):
    model = SHEAR.replace(u=3)
    law = law_at(*fitted_rates(model, 10_000), 0, time)
    assert law.sum() == approx(1, abs=1e-8)
    assert law[-1] == approx(-np.expm1(-time / 10 ** diffusion.stop_time(model).log10_mean_time.item()), rel=1e-3)


def test_it_says_so_where_rounding_spoils_a_very_long_wait():
    with pytest.warns(AccuracyWarning, match="right only to about"):
        law_at(*fitted_rates(SHEAR.replace(u=3), 1000), 0, 1e14)
