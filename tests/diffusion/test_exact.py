import numpy as np
import pytest
from scipy.integrate import quad, simpson

from adhesion import AccuracyError, Model, diffusion, jump, ode
from tests.support import SHEAR, approx, random_model

OTHER_LAWS = [
    SHEAR.replace(formation={"law": "velocity_window", "v_min": 0.7}),
    SHEAR.replace(formation="velocity_limited", u_star=1.5, n0=0.8),
    SHEAR.replace(growth={"law": "stepped", "at": 1.3}, u=1.5),
    SHEAR.replace(dissociation="wavy", u=4, a=0.3, c=0, n0=1),
]


@pytest.mark.parametrize("model", OTHER_LAWS)
def test_the_mean_is_the_double_integral_for_laws_with_jumps_and_kinks(model):
    n = np.unique(np.concatenate([np.linspace(0, model.u, 400_001)[1:], np.geomspace(1e-9, 0.1, 100_000)]))
    edges = np.append(0, n)
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def running(values):
        return np.cumsum(values * width) - values * width / 2

    psi = np.exp(running(model.drift(middle) / (model.a * middle)))
    chance = np.ones(n.size) if model.drift(0) else running(1 / psi) / np.sum(width / psi)
    mean = np.sum((running(psi * chance**2 / (model.a * middle)) / (psi * chance**2) * width)[middle > model.n0])
    result = diffusion.stop_time(model)
    assert 10**result.log10_mean_time == approx(mean, rel=1e-5)
    assert 10**result.log10_arrest_probability == approx(np.interp(model.n0, middle, chance), rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_diffusive_chain_tends_to_the_diffusion(seed):
    model = random_model(seed, tame=True)
    model = model.replace(u=round(model.u, 1), n0=np.floor(10 * model.n0 * 0.9) / 10 + 0.1, c=model.c * (seed > 1))
    limit = diffusion.stop_time(model, moments=3)
    at = 10 ** limit.log10_mean_time.item() * np.array([0.5, 2])

    def summary(process, **scale):
        result = process.stop_time(model, moments=3, **scale)
        law, rates = (process.hitting_law(model, at, **scale), process.spectrum(model, modes=2, **scale).log10_rate)
        return np.hstack(
            [result.log10_arrest_probability, result.log10_moment_time, result.cv_distance, law.survival, rates]
        )

    coarse, fine = (summary(jump, K=K, scaling="diffusive") for K in (2000, 4000))
    np.testing.assert_allclose(2 * fine - coarse, summary(diffusion), atol=2e-5)


@pytest.mark.parametrize("model", [*map(random_model, range(20, 36)), *OTHER_LAWS])
def test_the_law_has_the_moments(model):
    """Two routes that share only the table of the drift."""
    of = "time" if model.d > 0.7 else "distance"
    result = diffusion.stop_time(model, moments=2)
    mean, second = result[f"log10_moment_{of}"].values * np.log(10)
    if second > 300:
        assert diffusion.spectrum(model, modes=1, of=of).log10_rate[0] == approx(
            (mean - second + np.log(2)) / np.log(10), abs=1e-8
        )
        return
    cv = result[f"cv_{of}"].item()
    latest = np.log(np.exp(mean) * (1 + 12 * min(cv, 1)) + 45 / diffusion.spectrum(model, modes=1, of=of).rate.item())
    earliest = mean - 14 * cv if cv < 0.3 else min(mean, 2 * np.log(model.u - model.n0)) - 22
    x = np.linspace(earliest, latest, int(200 + 8 * (latest - earliest) / min(cv, 1)))
    law = diffusion.hitting_law(model, np.exp(x), of=of)
    given_arrest = law.density.values / 10 ** result.log10_arrest_probability.item()
    assert (law.density >= 0).all() and (np.diff(law.survival) <= 1e-9).all()
    assert simpson(given_arrest * np.exp(2 * x - mean), x=x) == approx(1, abs=1e-6)
    assert simpson(given_arrest * np.exp(3 * x - second), x=x) == approx(1, abs=1e-6)


@pytest.mark.parametrize("a", [1e-6, 1e-10])
def test_with_little_noise_the_passage_is_the_odes(a):
    model = SHEAR.replace(u=1.5, a=a, n0=0.2)
    result, path = diffusion.stop_time(model), ode.simulate(model, [100])
    variance = quad(lambda n: 2 * a * n / model.drift(n) ** 3, 0.2, 1.5)[0]
    assert 10**result.log10_mean_time == approx(path.arrest_time, rel=10 * a)
    assert 10**result.log10_mean_distance == approx(path.arrest_distance, rel=10 * a)
    assert result.cv_time == approx(np.sqrt(variance) / path.arrest_time, rel=100 * a)


def test_with_little_noise_the_way_to_a_rare_arrest_is_the_odes_way_down_reversed():
    model = Model(u=2, c=0, r=0.2, d=1, a=1e-8, n0=0.5)
    result = diffusion.stop_time(model)
    assert result.log10_arrest_probability == approx(-0.8 * 1.5e8 / np.log(10), rel=1e-12)
    assert 10**result.log10_mean_time == approx(np.log(4) / 0.8, rel=1e-7)


def test_next_to_u_and_at_very_short_times_the_law_is_brownian():
    model, gap = SHEAR.replace(n0=2 - 2.0**-30), 2.0**-30
    at = gap**2 * np.array([0.01, 1, 1e3])
    levy = gap / np.sqrt(2 * np.pi * 0.4 * at**3) * np.exp(-(gap**2) / (2 * 0.4 * at))
    np.testing.assert_allclose(diffusion.hitting_law(model, at).density, levy, rtol=1e-6)


@pytest.mark.parametrize("u", [3.3, 5.2, 8])
def test_the_first_rate_is_one_over_the_mean_behind_any_barrier(u):
    model = SHEAR.replace(u=u)
    first = diffusion.spectrum(model, modes=1).squeeze()
    assert first.log10_rate == approx(-diffusion.stop_time(model).log10_mean_time, rel=1e-11)
    assert first.weight == approx(1, rel=1e-9)


def test_a_barrier_past_double_precision_is_refused():
    assert np.isfinite(diffusion.stop_time(SHEAR.replace(u=33)).log10_mean_time)
    with pytest.raises(AccuracyError, match="too strong"):
        diffusion.stop_time(SHEAR.replace(u=200))


def test_edge_cases():
    assert diffusion.stop_time(SHEAR.replace(n0=2)).log10_mean_time == -np.inf
    assert diffusion.stop_time(SHEAR.replace(u_star=1)).log10_arrest_probability == -np.inf
    assert diffusion.stop_time(SHEAR.replace(u_star=2)).equals(diffusion.stop_time(SHEAR))
    martingale = diffusion.stop_time(Model(u=2, c=0, r=0, d=0, a=0.5, n0=0.5))
    assert [10**martingale.log10_arrest_probability, 10**martingale.log10_mean_time] == approx([0.25, 1.5])
    assert diffusion.hitting_law(SHEAR, [0, 1e-9, 1e9]).survival.values.tolist() == [1, 1, 0]
