"""Reversible arrest: the exact long run against high precision, and simulation against both."""

import mpmath
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

from adhesion import InputError, Model, cir, diffusion, jump, law, linear, ode, tracks
from tests.random_laws import Dice, cases
from tests.support import approx, cdf_agrees, first_few, mean_agrees, z_bound

ROLLING = Model(u=3.5, c=3, r=1.2, d=2.5, alpha=0.2, a=0.5, arrest="reversible")
GROWING = ROLLING.replace(u=6, c=1, r=5, d=3)
STEPS = {"law": "steps", "times": [1, 2], "factors": [0.4, 2]}
SITES = {"law": "finite_sites", "sites": 12}


def stop_and_go(seed):
    dice = Dice(7, seed)
    model = dice.tame_model().replace(
        arrest="reversible", n0=0, d=dice.spread(1, 3), r=dice.spread(0.1, 0.6), c=dice.spread(2, 6)
    )
    return model.replace(**dice.pick({}, {}, {"formation": SITES, "growth": SITES, "r": 3})), dice.pick(1, 1, 3)


@pytest.mark.parametrize("seed", first_few(4, cases(12)))
def test_simulation_the_exact_values_and_the_detector_agree(seed):
    model, K = stop_and_go(seed)
    exact, times = jump.rolling(model, K=K), np.append(0, np.linspace(30, 90, 12001))
    if not (exact.log10_mean_run < 1 and exact.log10_mean_pause < 0.5):  # too slow to settle in the time simulated
        assert exact.probability.sum() == approx(1) or exact.firm_probability > 0
        return
    paths = jump.simulate(model, times, K=K, paths=150, keep=150, seed=1).isel(time=slice(1, None))
    velocity = (paths.position[:, -1] - paths.position[:, 0]).values / 60
    assert mean_agrees(velocity, exact.mean_velocity.item(), sd=np.sqrt(2 * exact.dispersion.item() / 60))
    assert mean_agrees((paths.velocity == 0).mean("time").values, exact.stopped_fraction.item())
    assert mean_agrees((paths.velocity**2).mean("time").values, (exact.sd_velocity**2 + exact.mean_velocity**2).item())

    seen = tracks.motion(paths, radius=1e-9, dwell=0.005)
    np.testing.assert_allclose(seen.mean_velocity, velocity, atol=1e-9)
    # Frames clip each pause by one frame on average.
    assert mean_agrees(
        seen.stopped_fraction.values, exact.stopped_fraction.item(), bias=0.005 / 10 ** exact.log10_mean_pause.item()
    )
    at = np.array([0.05, 0.2, 0.5])
    survival = jump.pause_law(model, [0.0075, *(at + 0.0075)], K=K).survival.values
    pauses = seen.pause_duration.values[(seen.pause_start > 30) & (seen.pause_start < 80)]
    assert np.abs([(pauses > t + 1e-9).mean() for t in at] - survival[1:] / survival[0]).max() < 0.02 + z_bound(
        3
    ) * 0.5 / np.sqrt(pauses.size)


def test_the_dispersion_is_the_spread_of_positions_and_a_wrong_rate_is_caught():
    x = jump.simulate(ROLLING, [20, 420], paths=4000, keep=4000, seed=1).position.diff("time").values[:, 0]
    for model, agrees in ((ROLLING, True), (ROLLING.replace(d=2.9), False)):
        exact = jump.rolling(model)
        assert mean_agrees(x / 400, exact.mean_velocity.item()) == agrees
        assert mean_agrees((x - x.mean()) ** 2 / 800, exact.dispersion.item()) == agrees


@pytest.mark.parametrize(("c", "r"), [(3, 2), (9, 2), (2.02, 2), (1, 2), (1, 2 - 1e-7), (1, 2 + 1e-7), (3, 1.9999)])
@pytest.mark.filterwarnings("ignore:`probability` sums to")
def test_at_and_near_r_equal_to_d_the_sums_are_hypergeometric(c, r):
    result, top = jump.rolling(Model(u=3.5, c=c, r=r, d=2, alpha=0.2)), 4
    with mpmath.workdps(30):
        ratio, shift = mpmath.mpf(r) / 2, mpmath.mpf(c) / r
        endless = r > 2 or (r == 2 and c > r)
        firm = 1 / mpmath.hyp2f1(1, top, top + shift, 1 / ratio) if endless else 0
        pause = mpmath.hyp2f1(1, top + shift, top + 1, ratio) / (2 * top) if r < 2 else mpmath.inf
    assert result.firm_probability == approx(float(firm), rel=1e-7)
    if not endless:
        assert result.log10_mean_pause == approx(float(mpmath.log10(pause)), rel=1e-9)
    elif r == 2:  # given its end, a pause is that of the same chain with c mirrored about r, whose weights are a power
        assert result.log10_mean_pause == approx(np.log10(1 / (c - 2 * r)) if c > 2 * r else np.inf, rel=1e-8)


@pytest.mark.parametrize(
    "model", [GROWING, ROLLING.replace(r=2.5), ROLLING.replace(growth=SITES, formation=SITES, n0=14)]
)
def test_the_pause_law_is_the_matrix_exponential_and_has_the_mean_pause(model):
    n, at = np.arange(np.ceil(model.u), 400), np.array([0.05, 1, 3])
    formation, growth, dissociation = model.rates(n)
    up, down = formation + growth * n, dissociation * n
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(np.append(up[:-1], 0) + down)
    rows = np.array([expm(t * generator)[int(max(model.n0 - n[0], 0))] for t in at])
    result = jump.pause_law(model, at)
    np.testing.assert_allclose([result.survival, result.density], [rows.sum(axis=1), rows[:, 0] * down[0]], rtol=1e-6)
    if model is GROWING:
        times, exact = np.geomspace(1e-7, 30, 3000), jump.rolling(model)
        mean = np.trapezoid(times**2 * jump.pause_law(model, times).density, np.log(times)) / (
            1 - exact.firm_probability
        )
        assert [mean, jump.pause_law(model, [np.inf]).survival[0]] == approx(
            [10**exact.log10_mean_pause, exact.firm_probability]
        )


@law("growth")
def second_wind(model, u, n):
    return np.where(n > 3000, 4 * model.d, model.r)


def test_runs_of_any_length_and_chains_that_never_stop_or_never_go():
    far = jump.rolling(ROLLING.replace(u=90))
    assert far.log10_mean_run > 300 and far.log10_mean_step - far.log10_mean_run == approx(np.log10(90), abs=1e-6)
    assert jump.rolling(ROLLING.replace(growth="second_wind")).stopped_fraction == 1
    free, stuck = jump.rolling(ROLLING.replace(c=0)), jump.rolling(ROLLING.replace(d=0))
    assert [free.mean_velocity, free.log10_mean_run, stuck.firm_probability, stuck.mean_velocity] == [3.5, np.inf, 1, 0]
    either = GROWING.replace(c=0, alpha=0, n0=2)  # each bond's line dies out with the chance d / r
    assert jump.rolling(either).stopped_fraction == approx(1 - 0.6**2)
    xr.testing.assert_identical(jump.rolling(ROLLING), jump.rolling(ROLLING.replace(arrest="final")))


@pytest.mark.parametrize("flow", ["steady", STEPS, {"law": "pulsatile", "amplitude": 1, "period": 1}])
@pytest.mark.parametrize("process", [jump, diffusion])
def test_the_first_arrest_is_the_same_and_the_position_is_the_integral_of_the_velocity(process, flow):
    model, times = ROLLING.replace(flow=flow), np.linspace(0, 3, 3001)
    both, final = (
        process.simulate(model.replace(arrest=kind), times, paths=30, seed=1) for kind in ("reversible", "final")
    )
    xr.testing.assert_allclose(both[["arrest_time", "arrest_distance"]], final[["arrest_time", "arrest_distance"]])
    np.testing.assert_allclose(both.position[:, -1], np.trapezoid(both.velocity, times), atol=0.03)
    assert (both.stopped_fraction <= both.arrested_fraction).all() and both.stopped_fraction[
        -1
    ] < both.arrested_fraction[-1]


@pytest.mark.parametrize("flow", ["steady", STEPS])
@pytest.mark.parametrize(("process", "exact"), [(jump, linear), (diffusion, cir)])
def test_a_growing_cluster_keeps_its_law_and_costs_little(process, exact, flow):
    model, times = GROWING.replace(alpha=0, n0=8, flow=flow), [0.5, 3, 30, 400]
    result = process.simulate(model, times, paths=2000, keep=2000, seed=1)
    moments = exact.moments(model.replace(flow="steady"), times[:3])
    for bonds, mean, variance in zip(
        result.bonds.T.values, moments.mean_bonds.values, moments.var_bonds.values, strict=False
    ):
        assert mean_agrees(bonds, mean, np.sqrt(variance), bias=0.005 * (process is diffusion)) and not mean_agrees(
            bonds, 1.1 * mean
        )
        assert mean_agrees((bonds - mean) ** 2, variance)
    assert result.stopped_fraction[-1] == 1 and result.mean_bonds[-1] == np.inf
    assert (result.position[:, -1] == result.position[:, -2]).all()
    assert result.get("events", result.get("steps")) < 2000 * 5000


@pytest.mark.long
def test_a_cluster_that_fills_many_sites_settles_where_the_ode_does():
    many = {"law": "finite_sites", "sites": 1e5}
    model = GROWING.replace(formation=many, growth=many, n0=30)
    settled = jump.simulate(model, [12], paths=100, keep=100, seed=1).bonds.values[:, 0]
    assert mean_agrees(settled, ode.simulate(model, [12]).bonds.item()) and mean_agrees((settled - 4e4) ** 2, 6e4)


@pytest.mark.long
@pytest.mark.parametrize("flow", first_few(2, ["steady", STEPS, {"law": "pulsatile", "amplitude": 0.7, "period": 1}]))
def test_the_limits_stop_and_go_as_the_chain_does(flow):
    model, times = ROLLING.replace(u=2, n0=3, c=2.2, flow=flow, growth=SITES), np.linspace(0.3, 4, 6)
    limit, cells = ode.simulate(model, times), jump.simulate(model, times, K=3000, paths=40, keep=40, seed=1)
    for name in ("bonds", "position"):
        np.testing.assert_allclose(cells[name].mean("path"), limit[name], atol=0.03)
    chain = jump.simulate(model, times, K=40, scaling="diffusive", paths=3000, keep=3000, seed=1).position[:, -1].values
    noisy = diffusion.simulate(model, times, paths=3000, keep=3000, seed=2).position[:, -1].values
    assert mean_agrees(noisy - chain, 0) and not mean_agrees(noisy - 1.1 * chain, 0)


def test_a_cluster_of_the_ode_grows_past_every_float():
    assert ode.simulate(GROWING.replace(n0=7), [500]).bonds[0] == np.inf


def test_steps_and_waveforms_in_every_call(tmp_path):
    (file := tmp_path / "pulse.csv").write_text("Aortic pulse\ntime (ms);velocity\n0;1\n200;1,6\n500;0,5\n")
    waves = [{"law": "waveform", "file": file, "period": period} for period in (None, 0.8)]
    assert ROLLING.replace(flow=waves[1]).flow_velocity([0.1, 0.65, 0.9]) == approx(3.5 * np.array([1.3, 0.75, 1.3]))
    assert ROLLING.replace(flow=STEPS).flow_velocity([0.9, 1, 2, 9]) == approx([3.5, 1.4, 7, 7])
    for flow in (STEPS | {"factors": [0.6, 1.2]}, *waves):
        model = ROLLING.replace(flow=flow, arrest="final")
        arrests, exact = (
            jump.simulate(model, [1e5], paths=20_000, seed=1).arrest_time.values,
            jump.stop_time(model, moments=2),
        )
        assert cdf_agrees(arrests, [0.4, 1, 3], jump.hitting_law(model, [0.4, 1, 3]).arrest_probability)
        assert all(mean_agrees(arrests**k, 10 ** exact.log10_moment_time.sel(moment=k)) for k in (1, 2))
    file.write_text("0,1\n1,2\n")
    assert ROLLING.replace(flow=waves[0]).flow_velocity(5) == 7
    for flow, message in ((STEPS | {"factors": [1]}, "as many `factors`"), (waves[1], "more than the period")):
        with pytest.raises(InputError, match=message):
            ode.simulate(ROLLING.replace(flow=flow), [1])
