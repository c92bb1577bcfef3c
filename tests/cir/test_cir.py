import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from adhesion import InputError, Model, cir, diffusion
from tests.support import CIR, approx, cdf_agrees, mean_agrees, random_model


def test_the_transition_law_is_the_noncentral_chi_square(public):
    for df, nc, x, cdf, sf in np.loadtxt(public / "ncx2/cdf.csv", delimiter=",", skiprows=1):
        decay = np.exp(-0.3)
        scale = 0.5 * (1 - decay) / (2 * 0.3)
        model = Model(u=1e12, c=df / 4, a=0.5, r=0.7, d=1, n0=nc * scale / decay)
        law = cir.transition_law(model, [x * scale], time=1)
        assert [law.cdf.item(), law.sf.item()] == approx([cdf, sf], rel=1e-9, abs=1e-250)


@pytest.mark.parametrize("changes", [{}, {"r": 1}, {"r": 1.5, "c": 2}, {"c": 0}])
def test_one_step_of_any_length_has_the_transition_law_and_its_moments(changes):
    model = CIR.replace(u=1e6, n0=1, **changes)
    bonds = cir.simulate(model, [1.5], dt=1.5, paths=50_000, keep=50_000, seed=1).bonds.values[:, 0]
    at, moments = np.linspace(0, 10, 41), cir.moments(model, [1.5])
    assert cdf_agrees(bonds, at, cir.transition_law(model, at, time=1.5).cdf)
    assert not cdf_agrees(bonds, at, cir.transition_law(model.replace(d=1.1), at, time=1.5).cdf)
    assert mean_agrees((bonds - moments.mean_bonds.item()) ** 2, moments.var_bonds.item())
    mean = quad(lambda n: n * cir.transition_law(model, n, time=1.5).bond_density.item(), 0, 150, epsabs=1e-6)[0]
    assert mean == approx(moments.mean_bonds.item(), rel=1e-5)


def test_simulated_arrests_follow_the_hitting_law():
    model, at = CIR.replace(c=1.5), np.linspace(0.2, 3, 12)
    assert cdf_agrees(
        cir.simulate(model, [3], paths=10_000, seed=1).arrest_time.values, at, 1 - cir.hitting_law(model, at).survival
    )


def test_the_stationary_law_is_the_limit():
    n = np.linspace(0.1, 4, 9)
    np.testing.assert_allclose(
        cir.stationary_law(CIR, n).bond_density, cir.transition_law(CIR, n, time=60).bond_density
    )
    with pytest.raises(InputError, match="r < d"):
        cir.stationary_law(CIR.replace(r=1))


def test_reaching_zero():
    models = [CIR.replace(c=0.5), CIR.replace(r=2, n0=0.3), CIR.replace(r=1)]
    never, possibly, surely = map(cir.reaching_zero, models)
    scale = [quad(lambda n: n**-0.9 * np.exp(-2 * n), start, 40)[0] for start in (0.3, 0)]
    assert [result.zero_case for result in (never, possibly, surely)] == [0, 1, 2]
    assert [result.zero_probability for result in (never, possibly, surely)] == approx([0, scale[0] / scale[1], 1])


@pytest.mark.parametrize("seed", range(16))
def test_the_closed_forms_agree_with_the_general_solver(seed):
    model = random_model(seed, alpha=0)
    closed, general = cir.spectrum(model, modes=6), diffusion.spectrum(model, modes=6)
    np.testing.assert_allclose(closed.log10_rate, general.log10_rate, atol=1e-10)
    np.testing.assert_allclose(closed.log10_abs_weight, general.log10_abs_weight, atol=4e-8)
    np.testing.assert_array_equal(np.sign(closed.weight), np.sign(general.weight))
    at = np.array([0.05, 1, 6]) / max(closed.rate[0].item(), 1e-200)
    for name in ("density", "survival"):
        np.testing.assert_allclose(cir.hitting_law(model, at)[name], diffusion.hitting_law(model, at)[name], rtol=1e-7)


@pytest.mark.parametrize("r", [0.2, 1, 1.5])
def test_no_mode_is_skipped_and_the_asymptotic_terms_hold(r):
    model = CIR.replace(r=r, n0=0.3)
    result = cir.spectrum(model, modes=100)
    assert abs(result.rate - result.asymptotic_rate).max() < 0.5  # far less than the gap between two rates
    assert abs(result.weight - result.asymptotic_weight)[80:].max() < 0.01 * abs(result.weight[80:]).max()
    last = (abs(result.weight) * result.rate * 100 / result["mode"])[50:].max() * np.exp(-result.rate[-1] * 1e-5)
    # The bound is the envelope at mode 100 of terms that oscillate, and grow in proportion to the mode.
    assert cir.asymptotic_law(model, [1e-5], modes=100).truncation_bound.item() == approx(last.item(), rel=0.02)


def test_a_high_barrier():
    model = Model(u=20, c=1, r=0, d=1, a=0.1)
    assert cir.spectrum(model).rate[0] == approx(3.70887735e-70, rel=1e-8, abs=0)
    assert cir.hitting_law(model, [1e70]).survival[0] == approx(np.exp(-3.70887735), rel=1e-7)


@pytest.mark.parametrize("n", [1e-12, 1e-3, 2, 9])
def test_the_transition_density_is_the_bessel_formula_in_both_tails(n):
    model = Model(u=30, c=1, r=0.6, d=0.7, a=0.1, n0=2)
    decay = mpmath.exp(-0.01)
    unit = 0.1 * (1 - decay) / 0.1
    x, centre = n / unit, 2 * decay / unit
    expected = mpmath.exp(-x - centre) * (x / centre) ** 4.5 * mpmath.besseli(9, 2 * mpmath.sqrt(x * centre)) / unit
    law = cir.transition_law(model, [n], time=0.1)
    assert law.bond_density[0] == approx(float(expected), rel=1e-9, abs=0)
    assert min(law.cdf, law.sf) > 0 and law.cdf + law.sf == approx([1])


def test_a_very_narrow_law_is_normal():
    model = Model(u=30, c=1, r=0.6, d=0.7, a=1e-8, n0=10)
    z, moments = np.array([-3, 0, 1]), cir.moments(model, [1e-3])
    sd = np.sqrt(moments.var_bonds.item())
    law = cir.transition_law(model, moments.mean_bonds.item() + sd * z, time=1e-3)
    expected = [stats.norm.cdf(z), stats.norm.sf(z), stats.norm.pdf(z)]
    np.testing.assert_allclose([law.cdf, law.sf, sd * law.bond_density], expected, rtol=1e-4)
