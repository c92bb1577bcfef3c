"""Moments, spectra and laws against dense linear algebra in high precision."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from adhesion import AccuracyWarning, Model, jump
from adhesion.chains.bonds import Bonds
from tests.plain import generator
from tests.support import SHEAR, approx, random_model

# No way up from 1: a cell that falls there is lost, though it is not at 0.
TRAPPED = Model(u=6, c=2, r=0, d=0.3, u_star=4.5, n0=3, formation="velocity_limited")


def small(seed):
    model = random_model(seed)
    u = min(max(model.u, 2.2), 6)
    return model.replace(
        u=u,
        r=model.r or (0 if model.c else 1),
        n0=min(max(round(model.n0 / model.u * u), 1), int(u - 0.1)) if model.n0 else 0,
    )


MODELS = [*map(small, range(14)), TRAPPED, SHEAR.replace(u=5, n0=3, dissociation="wavy")]


@pytest.mark.parametrize("of", ["time", "distance"])
@pytest.mark.parametrize("model", MODELS)
def test_moments_and_law(model, of):
    chain = Bonds(model).moving()
    result = jump.stop_time(model, moments=4)
    at = 10 ** result[f"log10_mean_{of}"].item() * np.array([1e-6, 0.03, 1, 12])
    law = jump.hitting_law(model, at, of=of)
    with mpmath.workdps(150):
        matrix, arrest = generator(chain, of)
        green = (mpmath.eye(matrix.rows) * mpmath.mpf(10) ** -70 - matrix) ** -1  # the shift lets a released state in
        moments = [mpmath.factorial(j) * (green ** (j + 1) * arrest)[chain.start] for j in range(5)]
        rows = [mpmath.expm(matrix * t)[chain.start, :] for t in at]
        assert result.log10_arrest_probability == approx(float(mpmath.log10(moments[0])), abs=1e-12)
        expected = [float(mpmath.log10(moment / moments[0])) for moment in moments[1:]]
        assert result[f"log10_moment_{of}"].values == approx(expected, abs=1e-11)
        assert result[f"cv_{of}"] == approx(
            float(mpmath.sqrt(moments[2] * moments[0] / moments[1] ** 2 - 1)), rel=1e-11
        )
        np.testing.assert_allclose(law.density, [float((row * arrest)[0]) for row in rows], rtol=1e-7, atol=1e-100)
        np.testing.assert_allclose(law.survival, [float(sum(row)) for row in rows], rtol=1e-7, atol=1e-100)


@pytest.mark.parametrize("model", [SHEAR.replace(u=9), SHEAR.replace(u=9, r=5, n0=8), SHEAR.replace(u=6, c=0, n0=2)])
def test_rates_and_weights(model):
    chain, result = Bonds(model).moving(), jump.spectrum(model, modes=100)
    with mpmath.workdps(80):
        matrix, arrest = generator(chain)
        values, left, right = mpmath.eig(-matrix, left=True)
        modes = sorted(
            (
                float(value.real),
                float((right[chain.start, n] * (left[n, :] * arrest)[0] / (left[n, :] * right[:, n])[0] / value).real),
            )
            for n, value in enumerate(values)
            if abs(value) > 1e-60
        )
    np.testing.assert_allclose(np.transpose([result.rate, result.weight]), modes, rtol=1e-9)


@pytest.mark.parametrize("K", [12, 125, 2000])
def test_the_first_rate_is_one_over_the_mean_behind_any_barrier(K):
    model = SHEAR.replace(u=4)
    first = jump.spectrum(model, modes=2, K=K).isel(mode=0)
    assert first.log10_rate == approx(-jump.stop_time(model, K=K).log10_mean_time, rel=1e-12)
    assert first.weight == approx(1, rel=1e-9)


def test_equal_rates_have_a_law_but_no_separate_weights():
    erlang, at = Model(u=400, c=2, r=0, d=0), np.append(np.linspace(60, 500, 40), 1e9)
    law = jump.hitting_law(erlang, at)
    np.testing.assert_allclose(
        [law.density, law.survival],
        [stats.gamma.pdf(at, 400, scale=0.5), stats.gamma.sf(at, 400, scale=0.5)],
        rtol=1e-7,
    )
    with pytest.warns(AccuracyWarning, match="too close"):
        assert jump.spectrum(erlang, modes=1).weight.isnull().all()


def test_a_faint_tail_behind_a_drift_dominated_hump():
    model, at = Model(u=7.63, c=6.79, r=9.01, d=0.203, alpha=0.415, n0=3.7), np.array([0.16, 0.2, 0.23])
    chain = Bonds(model, 100).moving()
    up, down = chain.up / chain.velocity, chain.down / chain.velocity
    fastest, p = (up + down).max(), np.eye(up.size)[chain.start]
    flux = np.empty(int(1.1 * fastest * at[-1]))
    up, down = up / fastest, down / fastest
    for step in range(flux.size):  # uniformisation: slow, but with no subtraction
        flux[step], rising, falling = fastest * up[-1] * p[-1], up * p, down * p
        p = p - rising - falling
        p[1:] += rising[:-1]
        p[:-1] += falling[1:]
    expected = [stats.poisson.pmf(np.arange(flux.size), fastest * t) @ flux for t in at]
    np.testing.assert_allclose(jump.hitting_law(model, at, of="distance", K=100).density, expected, rtol=1e-7)


def test_states_out_of_reach_do_not_disturb_the_law():
    """With next to no dissociation the passage is a sum of exponentials, but the states below are slow."""
    model, at = Model(u=900, c=1e-3, r=1, d=1e-12, n0=800), np.linspace(0.06, 0.4, 12)
    expected = stats.beta.pdf(np.exp(-at), 800 + 1e-3, 100) * np.exp(-at)
    np.testing.assert_allclose(jump.hitting_law(model, at).density, expected, rtol=1e-7)


def test_edge_cases():
    at_once, never = jump.stop_time(SHEAR.replace(n0=2)), jump.stop_time(Model(u=2, c=0, r=0, d=0))
    assert (at_once.log10_arrest_probability, at_once.log10_mean_time, at_once.cv_time) == (0, -np.inf, 0)
    assert never.log10_arrest_probability == -np.inf and np.isnan(never.log10_mean_time)
    law = jump.hitting_law(SHEAR.replace(c=0, n0=1), [np.inf, 0])
    assert law.density.values == approx([0, 0.6])
    assert law.survival.values == approx([1 - 0.6 / (0.6 + 0.7 * np.exp(0.8)), 1])
    assert jump.hitting_law(SHEAR.replace(c=0), [5]).survival == 1
    assert jump.hitting_law(SHEAR.replace(u=0), [0]).survival == 0
