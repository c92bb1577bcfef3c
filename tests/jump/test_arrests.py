import numpy as np
import pytest
import xarray as xr
from scipy import stats

from adhesion import InputError, jump
from tests import plain
from tests.support import JUMP_EXAMPLE, RISK, SHEAR, cdf_agrees, random_model


def test_the_kernel_is_the_plain_method():
    model = SHEAR.replace(u=5, n0=2)
    result = jump.sample_arrests(model, cells=30, seed=3)
    expected = np.log10([plain.walk_down(model, plain.Stream(3, cell)) for cell in range(30)])
    np.testing.assert_allclose([result.log10_time, result.log10_distance], expected.T, atol=1e-12)


@pytest.mark.parametrize(
    "model", [JUMP_EXAMPLE.replace(n0=28), JUMP_EXAMPLE.replace(c=0, n0=1), *map(random_model, range(12))]
)
def test_samples_follow_the_exact_laws(model):
    scale = {"K": 3, "scaling": "diffusive"} if model.a else {}
    model = model.replace(n0=min(max(model.n0, 0.17), model.u - 0.17)) if model.u > 0.4 else model.replace(u=1, n0=0.3)
    samples = jump.sample_arrests(model, cells=20_000, seed=1, **scale)
    for of in ("time", "distance"):
        values = 10 ** samples[f"log10_{of}"].values
        at = np.quantile(values, np.linspace(0.02, 0.98, 15))
        cdf = jump.hitting_law(model, at, of=of, **scale).arrest_probability / 10**samples.log10_arrest_probability
        assert cdf_agrees(values, at, cdf)
        assert not cdf_agrees(1.2 * values, at, cdf)


def test_time_and_distance_are_of_the_same_cell():
    model = SHEAR.replace(u=3.5, n0=1)
    drawn, simulated = (
        jump.sample_arrests(model, cells=20_000, seed=1),
        jump.simulate(model, [1e6], paths=20_000, seed=2),
    )
    speeds = (10 ** (drawn.log10_distance - drawn.log10_time), simulated.arrest_distance / simulated.arrest_time)
    assert stats.ks_2samp(*speeds).pvalue > RISK


def test_waits_beyond_a_double_are_exponential():
    model = SHEAR.replace(u=6)
    log10_mean = jump.stop_time(model, K=200).log10_mean_time.item()
    samples = jump.sample_arrests(model, cells=5000, K=200, seed=1, threads=2)
    assert log10_mean > 900
    assert stats.kstest(10 ** (samples.log10_time - log10_mean), "expon").pvalue > RISK
    xr.testing.assert_identical(samples, jump.sample_arrests(model, cells=5000, K=200, seed=1, threads=1))


def test_at_once_and_never():
    assert (jump.sample_arrests(SHEAR.replace(n0=2), cells=2).log10_time == -np.inf).all()
    with pytest.raises(InputError, match="never be arrested"):
        jump.sample_arrests(SHEAR.replace(c=0))
