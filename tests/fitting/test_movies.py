"""Fits of first arrests to data as a laboratory has them. `make bench` repeats each scene a hundred times."""

import itertools

import numpy as np
import pytest
from scipy import stats

from adhesion import Chamber, DataWarning, InputError, Model, diffusion, fit, jump, tracks
from adhesion.chains.birth_death import quasi_stationary
from adhesion.chains.chain import Chain
from adhesion.chains.propagator import probabilities
from adhesion.diffusion.hitting import law_on_clock
from adhesion.passage.clock import Clock
from tests import experiments
from tests.movies import SCENES, TRUTH, Movie, fit_scene
from tests.studies import load, run_here, write_config
from tests.support import RISK, ROOT, approx, cdf_agrees, z_bound

START = TRUTH.replace(c=0.5)


def errors(result, **truth):
    """How far each estimate is from the truth, in standard errors."""
    result = result.sel(parameter=list(truth))
    return (abs(result.estimate - list(truth.values())) / ((result.upper - result.lower) / 3.92)).values


@pytest.mark.repeats
def test_intervals_cover_the_truth_and_miss_a_wrong_rate(tmp_path):
    """Over all scenes at once, since a few fits of one cannot tell 95% from 50%."""
    off, widths = np.empty((2, len(SCENES), 15))
    for (row, scene), seed in itertools.product(enumerate(SCENES), range(off.shape[1])):
        result = fit_scene(scene, tmp_path, seed).sel(parameter="c")
        off[row, seed] = np.log(np.sqrt(result.lower * result.upper) / SCENES[scene][1].c)
        widths[row, seed] = np.log(result.upper / result.lower) / 2
    least = stats.binom.ppf(RISK, off.size, 0.95)  # 48 of 60
    assert (abs(off) <= widths).sum() >= least
    assert (abs(off - np.log(1.25)) <= widths).sum() < least and (abs(off) <= widths / 2).sum() < least
    assert (abs((off / widths * 1.96).mean(axis=1)) < z_bound(len(SCENES)) / np.sqrt(off.shape[1])).all()


def test_the_radius_does_not_date_an_arrest_early():
    model, times = TRUTH.replace(u=33), np.arange(0, 40, 0.02)
    paths = jump.simulate(model, times, paths=100, keep=100, seed=1)
    cells = tracks.arrests(paths, radius=2, dwell=2).dropna("track", subset=["rest_by"])
    truth = paths.arrest_time.values[cells.track]
    assert np.mean(truth - cells.time) > 0.1
    assert ((cells.rest_after <= truth) & (truth <= cells.rest_by)).mean() > 0.97


def table(seed, cells, field=np.inf, watched=np.inf, model=TRUTH):
    paths = jump.simulate(model, np.linspace(0, 60, 1201), paths=cells, keep=cells, seed=seed)
    leaves = np.array([np.interp(field, x, paths.time, right=np.inf) for x in paths.position.values])
    time = np.fmin(np.fmin(paths.arrest_time.values, leaves), min(watched, 60))
    distance = [np.interp(t, paths.time, x) for t, x in zip(time, paths.position.values, strict=True)]
    return {"u": model.u, "time": time, "distance": np.array(distance), "arrested": time == paths.arrest_time.values}


@pytest.mark.long
@pytest.mark.parametrize(
    ("limits", "kind"), [({"field": 60}, 1), ({"watched": 3}, 0), ({"field": 60, "watched": 3}, 2)]
)
def test_a_table_is_fitted_on_the_clock_that_censors_it_fairly(limits, kind):
    result = fit(START, table(1, 4000, **limits), free="c")
    assert result.group_of == kind and errors(result, c=1) < z_bound()
    assert kind != 1 or errors(fit(START, table(1, 9000, **limits), free="c", of="time"), c=1) > z_bound()


def test_counts_entries_and_frames_in_a_table(tmp_path):
    time = 10 ** jump.sample_arrests(TRUTH.replace(c=4), cells=6000, seed=1).log10_time.values
    frames, count = np.unique(np.ceil(time * 4) / 4, return_counts=True)
    rows = "".join(f"30,{1000 * t},yes,{n},500\n" for t, n in zip(frames, count, strict=True) if t > 0.5)
    (file := tmp_path / "cells.csv").write_text("u,time (ms),arrested,count,entry\n" + rows)
    result = fit(START, {"table": file, "frame_interval": 0.25}, free="c")
    assert result.cells == (time > 0.5).sum() and errors(result, c=4) < z_bound()
    with pytest.warns(DataWarning, match=r"multiples of 0\.25 s"):
        guessed = fit(START, {"u": 30, "time": np.ceil(time * 4) / 4, "arrested": time > 0}, free="c")
    assert (
        errors(guessed, c=4)
        < z_bound()
        < errors(fit(START, {"u": 30, "time": time + 0.125, "arrested": time > 0}, free="c"), c=4)
    )
    assert "Warning: the arrest times are multiples" in guessed.verdict


def test_cells_that_never_adhere(tmp_path):
    data = Movie(cells=400, field=400, length=40, entering=5, inert=0.3).write(tmp_path / "m.csv", TRUTH, 1)
    result = fit(START, data, free=["c", "inert_fraction"])
    assert (errors(result, c=1, inert_fraction=0.3) < z_bound()).all() and result.identifiable.all()
    assert "does not describe" in fit(START, data, free="c").verdict


@pytest.mark.long
def test_the_velocity_per_bond_can_be_fitted():
    data = [table(u, 400, field=150, model=TRUTH.replace(u=u)) for u in (18, 25, 30)]
    result = fit(START.replace(velocity_per_bond=8), data, free=["c", "velocity_per_bond"])
    assert result.lower[0] < 1 < result.upper[0] and result.identifiable.all()
    assert 9 < result.lower[1] <= 10 + 1e-6 < result.upper[1] < 12.5
    assert fit(START.replace(velocity_per_bond=9), data, free="c").upper > result.upper[0]


def test_a_start_far_off_still_finds_the_best():
    data = experiments.experiment(1, 100)
    far, near = (
        fit(experiments.TRUTH.replace(**start), data, free=["c", "alpha"]) for start in ({"c": 0.001, "alpha": -2}, {})
    )
    assert far.log_likelihood == approx(near.log_likelihood, abs=0.01) and far.converged
    assert "does not describe" not in far.verdict


def test_a_search_that_cannot_settle_is_not_blamed_on_the_model(monkeypatch):
    monkeypatch.setattr("adhesion.fitting.climbing._higher", lambda *_: None)
    result = fit(experiments.START.replace(c=30), experiments.experiment(1, 100), free=["c", "alpha"])
    assert not result.converged and "did not converge" in result.verdict and "does not describe" not in result.verdict
    assert result.status == "unconverged" and "has not converged" in jump.stop_time(result.model).caveat


def test_the_diffusion_on_a_mixed_clock_and_from_a_rolling_start():
    model = Model(u=15, c=1, r=0.6, d=0.7, alpha=0.2, a=0.5, velocity_per_bond=10)
    cells = diffusion.simulate(model, [40], paths=20_000, seed=1)
    readings, at = (cells.arrest_time + 3 * cells.arrest_distance / 15).values / 4, np.linspace(0.2, 3, 9)
    laws = [law_on_clock(model.in_own_units(), at, Clock(share), None, 1e4) for share in (0.25, 0.4)]
    assert [cdf_agrees(readings, at, np.exp(law.cdf)) for law in laws] == [True, False]
    time = np.random.default_rng(1).exponential(1 / diffusion.spectrum(model, modes=1).rate.item(), 500)
    cells = {"u": 15, "time": time, "arrested": time > 0}
    assert (
        errors(fit(model.replace(c=2), cells, free="c", process="diffusion", start="rolling", starts=1), c=1)
        < z_bound()
    )


def test_the_propagator_is_the_inversion_and_the_rolling_start_decays_at_the_first_rate():
    model, at = Model(u=12, c=1, r=0.6, d=0.7, alpha=0.8), np.array([1e-3, 1, 1e9, 1e22])
    n = np.arange(12.0)
    up, down = 1 + 0.6 * n, 0.7 * np.exp(0.8 * (12 - n)) * n
    rates = Chain(up, down, np.ones(12), 0).transitions
    p, law = probabilities(rates, np.eye(13)[0], at), jump.hitting_law(model, at)
    np.testing.assert_allclose([p[-1], up[-1] * p[-2]], [law.arrest_probability, law.density], rtol=1e-7)
    settled = probabilities(rates, np.append(quasi_stationary(up, down), 0), at)
    np.testing.assert_allclose(settled[-1], -np.expm1(-jump.spectrum(model).rate[0].item() * at), rtol=1e-9)


def test_entries_of_data_are_checked():
    flows = {"tracks": ROOT / "tests/data/tracks/two_flows.csv", "radius": 2, "dwell": 1}
    assert fit(START, flows, free="c").group_u.values.tolist() == [20, 40]
    for data, message in (
        ([flows, flows], "two_flows.csv is listed twice"),
        (flows | {"u": 30}, "the data have several flows"),
        ({"tracks": ROOT / "tests/data/tracks/spots.csv.gz", "u": 3}, "needs a `radius` and a `dwell`"),
        (flows | {"where": {"flow": 20}, "u": "1 ml/min"}, "is a flow rate.*chamber"),
    ):
        with pytest.raises(InputError, match=message):
            fit(START, data, free="c")
    cells = {"u": np.float32([0.3] * 20), "time": np.linspace(1, 9, 20), "arrested": [True] * 20}
    single, double = (
        fit(START.replace(u=1, velocity_per_bond=0.1), each, free="c") for each in (cells, cells | {"u": 0.3})
    )
    assert single.estimate == double.estimate


@pytest.mark.long
def test_a_study_of_movies_by_pattern_in_a_chamber(here):
    chamber = {"width": "800 um", "height": "75 um", "cell_radius": "7.85 um", "gap": "50 nm"}
    u = Chamber(**chamber).velocity("20 uL/h")
    entry = {"tracks": "slow_*.csv", "u": "20 uL/h", "radius": 1, "dwell": 0.5}
    config = write_config(
        here,
        {
            "s": {
                "chamber": chamber,
                "model": START.to_dict() | {"u_star": "inf"},
                "stages": {"fit": {"free": "c", "data": entry}},
            }
        },
    )
    for count in (1, 2):  # a file that comes to match the pattern reruns the fit
        Movie(cells=30, field=100, length=20, entering=1).write(here / f"slow_{count}.csv", TRUTH.replace(u=u), count)
        with (here / f"slow_{count}.csv").open("a") as file:
            file.write(",1,1,1,1\n")
        run_here(config, figures=count == 2)
        assert load("results/s/fit.nc").cells == 30 * count
    result = load("results/s/fit.nc")
    assert [result.group_u[0], result.shear_rate[0]] == approx([u, Chamber(**chamber).shear_rate("20 uL/h")])
    assert "Warning: slow_2.csv: left out 1 rows" in result.verdict and str(here) not in result.verdict
