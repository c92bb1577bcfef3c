import numpy as np
import pytest
import xarray as xr

from adhesion import LimitError, Model, jump
from tests import plain
from tests.support import JUMP_EXAMPLE, SHEAR, cdf_agrees, mean_agrees, random_model, z_bound

DSMTS = {
    "001-01": (0, 0.1, 0.11, 100),
    "001-04": (0, 0.1, 0.11, 10),
    "002-01": (1, 0, 0.1, 0),
    "002-02": (10, 0, 0.1, 0),
}


@pytest.mark.parametrize(("wrong", "passes"), [(1, True), (1.05, False)])
@pytest.mark.parametrize("case", DSMTS)
def test_the_discrete_stochastic_models_test_suite(public, case, wrong, passes):
    c, r, d, n0 = DSMTS[case]
    mean, sd = (
        np.loadtxt(public / f"dsmts/dsmts-{case}-{kind}.csv", delimiter=",", skiprows=2)[:, 1]
        for kind in ("mean", "sd")
    )
    paths = 10_000
    result = jump.simulate(Model(u=1e9, c=c, r=r, d=d * wrong, n0=n0), np.arange(1, 51), paths=paths, seed=1)
    z = np.sqrt(paths) * (result.mean_bonds - mean) / sd
    y = np.sqrt(paths / 2) * ((result.var_bonds + (result.mean_bonds - mean) ** 2) / sd**2 - 1)
    assert bool(abs(z).max() < z_bound(50) and abs(y).max() < 5 / 3 * z_bound(50)) == passes


@pytest.mark.parametrize("paths", [3, 40])
def test_the_kernel_is_the_plain_method(paths):
    result = jump.simulate(SHEAR, [1, 2.5, 6], paths=paths, keep=paths, K=10, seed=5).isel(time=-1)
    expected = np.array([plain.direct(SHEAR, 10, 6, plain.Stream(5, path)) for path in range(paths)])
    np.testing.assert_allclose(np.transpose([result.bonds, result.position, result.arrest_time]), expected, rtol=1e-12)


def test_a_step_rarer_than_the_direction_bits_has_its_exact_probability():
    model = Model(u=2, c=0, r=1e-4, d=1, n0=1)
    arrested = np.isfinite(jump.simulate(model, [50], paths=10**6, seed=1).arrest_time.values)
    assert mean_agrees(arrested, 1e-4, sd=1e-2)


@pytest.mark.parametrize("seed", range(10))
def test_simulated_arrests_follow_the_exact_laws(seed):
    model, scale = (random_model(seed, tame=True), {"K": 1 + seed % 3 * 2, "scaling": ("fluid", "diffusive")[seed % 2]})
    result = jump.simulate(model, [1e6], paths=20_000, seed=seed, **scale)
    for of in ("time", "distance"):
        samples = result[f"arrest_{of}"].values
        at = np.quantile(samples, np.linspace(0.02, 0.98, 15))
        assert cdf_agrees(samples, at, 1 - jump.hitting_law(model, at, of=of, **scale).survival)
        assert mean_agrees(samples, 10 ** jump.stop_time(model, **scale)[f"log10_mean_{of}"])


def test_a_wrong_rate_is_caught():
    samples = jump.simulate(SHEAR.replace(c=1.1), [1e3], paths=20_000, seed=1).arrest_time.values
    assert not cdf_agrees(samples, [1, 2, 4], 1 - jump.hitting_law(SHEAR, [1, 2, 4]).survival)


def test_paths_depend_on_the_seed_alone():
    first = jump.simulate(SHEAR, [1, 2], paths=700, K=20, threads=1)
    seed = first.attrs["seed"]
    xr.testing.assert_identical(first, jump.simulate(SHEAR, [1, 2], paths=700, K=20, threads=3, seed=seed))
    fewer = jump.simulate(SHEAR, [0.3, 2], paths=10, K=20, seed=seed)
    xr.testing.assert_equal(first.position.sel(time=2), fewer.position.sel(time=2))
    assert jump.simulate(SHEAR, [1], paths=1).attrs["seed"] != seed


def test_an_arrested_cell_is_frozen_and_the_summaries_cover_all_cells():
    result = jump.simulate(SHEAR.replace(u=1.1), np.linspace(0, 2, 9), paths=300, keep=300, K=100, seed=1)
    stopped = (result.time >= result.arrest_time).values.T
    assert 0 < stopped.mean() < 1
    assert set(result.bonds.values[stopped]) == {1.1}  # state 110, though 100 * 1.1 is above 110
    assert not result.velocity.values[stopped].any()
    np.testing.assert_array_equal(result.position[stopped[:, -1], -1], result.arrest_distance[stopped[:, -1]])
    np.testing.assert_allclose(result.arrested_fraction, stopped.mean(axis=0))
    np.testing.assert_allclose(
        [result.mean_bonds, result.var_bonds], [result.bonds.mean("path"), result.bonds.var("path")], atol=1e-14
    )


def test_edge_cases():
    for model in (SHEAR.replace(u=0), SHEAR.replace(u=2.4, n0=2.4)):
        result = jump.simulate(model, [0, 1], paths=3)
        assert (result.arrest_time == 0).all() and (result.arrested_fraction == 1).all() and not result.position.any()
    still = jump.simulate(Model(u=3, c=0, r=0, d=0, n0=1.2), [0, 2], paths=3)
    assert still.initial_bonds == 1 and (still.position[:, 1] == 4).all() and still.arrest_time.isnull().all()


def test_a_hopeless_simulation_points_to_the_arrests_stage():
    with pytest.raises(LimitError, match=r"`arrests` stage.*ADHESION_MAX_EVENTS"):
        jump.simulate(JUMP_EXAMPLE, [1e16], paths=1)
