import numpy as np

from adhesion import convergence
from tests.support import SHEAR, approx, z_bound


def test_the_fluid_error_falls_as_the_square_root():
    result = convergence.fluid(SHEAR.replace(u=3), K=[400, 1600, 6400], paths=250, seed=1)
    assert result.order_se < 0.02
    assert abs(result.order - 0.5) < z_bound() * result.order_se


def test_the_diffusive_errors_fall_as_one_over_k():
    result = convergence.diffusive(SHEAR.replace(u=1), K=[100, 200, 400], time=0.5)
    assert [result.order, result.law_order] == approx([1, 1], abs=0.05)
    np.testing.assert_array_less(result.law_error_se, 0.01 * result.law_error)


def test_no_order_is_fitted_to_rounding_once_every_cell_is_arrested():
    result = convergence.diffusive(SHEAR.replace(u=1), K=[10, 20], time=1e3)
    assert result.law_error.max() < 1e-9 and np.isnan(result.law_order)
