import numpy as np
import pytest

from adhesion import Model, jump, linear
from tests.support import approx, z_bound


@pytest.mark.parametrize("r", [0, 0.5])
def test_the_stationary_law_balances_the_chain(r):
    result = linear.stationary(Model(u=9, c=2, r=r, d=0.8))
    n, p = result.n.values, result.probability.values
    np.testing.assert_allclose((2 + r * n[:-1]) * p[:-1], 0.8 * n[1:] * p[1:], rtol=1e-10)
    assert [p.sum(), p @ n, p @ n**2 - (p @ n) ** 2] == approx([1, result.linear_mean, result.linear_variance])


@pytest.mark.parametrize("r", [0.2, 0.5, 0.7])
def test_the_moments_are_those_of_the_jump_process(r):
    model, times, paths = Model(u=1e9, c=2, r=r, d=0.5, n0=5), [0.5, 3], 40_000
    exact, simulated = (linear.moments(model, times), jump.simulate(model, times, paths=paths, keep=paths, seed=1))
    assert (abs(simulated.mean_bonds - exact.mean_bonds) < z_bound(2) * np.sqrt(exact.var_bonds / paths)).all()
    squares = (simulated.bonds - exact.mean_bonds) ** 2
    assert (abs(squares.mean("path") - exact.var_bonds) < z_bound(2) * squares.std("path") / np.sqrt(paths)).all()


@pytest.mark.parametrize(
    ("changes", "fate"), [({"u_star": 1}, 0), ({}, 1), ({"u": 2}, 2), ({"u": 1}, 2), ({"r": 1}, 2), ({"r": 2}, 2)]
)
def test_the_table_of_fates(changes, fate):
    assert linear.stationary(Model(u=3, c=1, r=0.5, d=1).replace(**changes)).linear_fate == fate
