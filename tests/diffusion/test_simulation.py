import numpy as np
import pytest
import xarray as xr

from adhesion import InputError, LimitError, Model, diffusion, jump, ode
from tests import plain
from tests.support import CIR, PULSATILE, SHEAR, approx, cdf_agrees, mean_agrees


def test_the_kernel_is_the_plain_scheme():
    model = SHEAR.replace(u=1)
    result = diffusion.simulate(model, [1.25], paths=20, keep=20, dt=1 / 128, seed=3)
    bonds, steps = np.transpose([plain.euler(model, 1 / 128, 160, plain.Stream(3, path)) for path in range(20)])
    assert 0 < np.isnan(steps).sum() < 20
    np.testing.assert_allclose(result.bonds[:, 0], bonds, rtol=1e-6)
    np.testing.assert_array_equal(np.floor(128 * result.arrest_time), steps)


@pytest.mark.parametrize(
    ("model", "paths"),
    [
        (SHEAR, 20_000),
        (SHEAR.replace(c=5), 20_000),
        (CIR, 10_000),
        (Model(u=1, c=0.2, r=1, d=0.5, alpha=-0.5, a=1), 5_000),
        (SHEAR.replace(c=0, n0=1.2, a=0.5), 50_000),
        (SHEAR.replace(u=1, formation={"law": "velocity_window", "v_min": 0.3}), 5_000),
    ],
)
def test_at_the_default_step_arrests_follow_the_exact_law(model, paths):
    result, exact = diffusion.simulate(model, [1e4], paths=paths, seed=1), diffusion.stop_time(model)
    for of in ("time", "distance"):
        samples = result[f"arrest_{of}"].values
        at = np.nanquantile(samples, np.linspace(0.05, 0.95, 10))
        assert cdf_agrees(samples, at, 1 - diffusion.hitting_law(model, at, of=of).survival)
        assert mean_agrees(samples[np.isfinite(samples)], 10 ** exact[f"log10_mean_{of}"])


def test_the_bridge_leaves_no_bias_of_order_root_dt_and_a_wrong_rate_is_caught():
    model = SHEAR.replace(u=1, n0=0.8)
    samples = diffusion.simulate(model, [100], paths=400_000, dt=0.004, seed=1).arrest_time.values
    # Missed crossings would move u up by 0.5826 sqrt(2 a u dt).
    missed = model.replace(u=1 + 0.5826 * np.sqrt(0.2 * 0.004))
    for other, agrees in ((model, True), (missed, False), (model.replace(c=1.05), False)):
        assert mean_agrees(samples, 10 ** diffusion.stop_time(other).log10_mean_time, bias=0.005) == agrees


def test_a_released_cell_stays_at_zero_and_moves_with_the_flow():
    result = diffusion.simulate(SHEAR.replace(c=0, n0=0.01), [20, 30], paths=10, seed=1)
    assert not result.bonds.any()
    np.testing.assert_allclose(result.position.diff("time"), 20)


def test_the_step_is_checked_and_the_condition_recorded():
    with pytest.raises(InputError, match=r"use dt <= 0\.174"):
        diffusion.simulate(SHEAR, [1], dt=0.2)
    assert diffusion.simulate(SHEAR, [1], dt=0.174, paths=1).dt == approx(1 / 6)
    assert [bool(diffusion.simulate(SHEAR.replace(c=c), [1], paths=1).convergence_condition) for c in (1, 3)] == [
        False,
        True,
    ]
    with pytest.raises(LimitError, match="ADHESION_MAX_STEPS"):
        diffusion.simulate(SHEAR.replace(u=3), [1e14])


def test_threads_change_nothing():
    xr.testing.assert_identical(*(diffusion.simulate(CIR, [0.5], paths=600, seed=1, threads=n) for n in (1, 3)))


@pytest.mark.parametrize("u_star", [np.inf, 5])
def test_in_pulsatile_flow_it_is_the_limit_of_the_chain(u_star):
    model, at = PULSATILE.replace(u=2.5, c=2, a=0.3, u_star=u_star * 0.6), np.linspace(0.4, 3, 9)
    arrests = diffusion.simulate(model, [3], paths=10_000, seed=1).arrest_time.values
    coarse, fine = (jump.hitting_law(model, at, K=K, scaling="diffusive").survival for K in (20, 40))
    assert cdf_agrees(arrests, at, 1 - (2 * fine - coarse))


def test_in_pulsatile_flow_with_little_noise_it_is_the_ode():
    model, times = PULSATILE.replace(a=1e-9, u=3.5), np.linspace(0, 4, 9)
    noisy, exact = diffusion.simulate(model, times, paths=1, seed=1), ode.simulate(model, times)
    for name in ("bonds", "position", "arrest_time", "arrest_distance"):
        np.testing.assert_allclose(noisy[name][0], exact[name], rtol=3e-3, equal_nan=False)


def test_edge_cases():
    for model in (SHEAR.replace(u=0), SHEAR.replace(n0=2)):
        assert diffusion.simulate(model, [0, 1], paths=2).arrest_time.values.tolist() == [0, 0]
    assert not diffusion.simulate(SHEAR, [0], paths=2).bonds.any()
