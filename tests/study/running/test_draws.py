"""Predictions from the draws of a fit."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from adhesion import InputError, LimitError, Model, Population, figure, fit, jump, stage, sweep
from adhesion.fitting.result import Fit
from adhesion.model.draws import Draws
from adhesion.study.planning import make_plan
from tests.calibration import AS_FOR_80, errors_of, is_calibrated
from tests.experiments import START, TRUTH, experiment
from tests.predictions import EXPERIMENTS, bands_cover
from tests.studies import load, run_here, snakemake, write_config
from tests.support import ROOT, z_bound

KT = 0.01380649 * 298
BONDS = {
    "u": 200,
    "c": 5,
    "r": 0,
    "d": 7,
    "force_per_bond": 150,
    "drag": 0.5,
    "dissociation": {"law": "loaded", "x_slip": 0.02},
}
FORCES = np.linspace(20, 200, 12)


@pytest.fixture(scope="module")
def fitted():
    return fit(START, experiment(0, 100), free=["c", "alpha"])


def test_draws_have_the_covariance_and_the_intervals_of_a_fit(fitted):
    draws = fitted.draws(2000)
    values = np.array([[model.c, model.alpha] for model in draws])
    assert draws[0] == fitted.model
    np.testing.assert_allclose(np.cov(values.T), fitted.covariance, rtol=4 * np.sqrt(2 / 2000) + 0.05)
    for ends, share in ((fitted.lower, 0.025), (fitted.upper, 0.975)):
        assert (np.abs((values < ends.values).mean(axis=0) - share) < 4 * np.sqrt(0.025 / 2000)).all()
    assert list(fitted.draws(5)) == list(draws[:5]) != list(fitted.draws(5, seed=1))


def test_a_band_is_the_middle_of_what_each_draw_predicts(fitted):
    draws = fitted.draws(40)
    result = sweep(draws, "rolling", {"u": [2.5, 4.5]})
    own = [jump.rolling(model.replace(u=4.5)).mean_velocity.item() for model in draws]
    np.testing.assert_allclose(result.mean_velocity.sel(u=4.5), own)
    ends = [result[f"mean_velocity_{end}"].sel(u=4.5) for end in ("lower", "upper")]
    np.testing.assert_allclose(ends, np.quantile(own, [0.025, 0.975]))
    assert "regime_lower" not in result
    assert "not that of the model" in result.bands
    assert result.drawn_c.values.tolist() == [model.c for model in draws]
    assert all(axes.collections for axes in figure(result).axes)


def test_what_is_swept_or_replaced_is_not_drawn(fitted):
    assert (
        sweep(fitted.draws(5).replace(alpha=0.1), "stop_time", {"c": [1, 2]}).log10_mean_time.std("draw").max() < 1e-14
    )


@pytest.mark.parametrize(
    ("name", "options", "variable"),
    [
        ("spectrum", {"points": 30, "modes": 2}, "survival"),
        ("rolling", {}, "survival"),
        ("stationary", {"process": "linear"}, "linear_mean"),
        ("simulate", {"times": [1, 5, 9], "paths": 200}, "arrested_fraction"),
        ("arrests", {"cells": 50}, "log10_mean_time"),
    ],
)
def test_every_stage_gets_a_band_and_its_figure_shows_it(fitted, name, options, variable):
    result = sweep(fitted.draws(8), name, **options)
    assert (result[f"{variable}_upper"] > result[f"{variable}_lower"]).any()
    plain, banded = (figure(each) for each in (sweep(fitted.model, name, **options), result))
    shapes = [sum(len(axes.collections) + len(axes.patches) for axes in each.axes) for each in (plain, banded)]
    assert shapes[1] > shapes[0] or name == "arrests"


def test_draws_share_their_random_numbers_so_that_a_simulated_band_is_that_of_the_parameters():
    """In 1000 paths chance alone would move each draw by more than its parameters do."""
    draws = Draws(Population(TRUTH), {"c": np.linspace(1, 1.04, 40).tolist()}, 40)
    simulated, exact = sweep(draws, "simulate", times=[3]), sweep(draws, "spectrum", at=[3], modes=0)
    width = (simulated.arrested_fraction_upper - simulated.arrested_fraction_lower).item()
    expected = (exact.arrest_probability_upper - exact.arrest_probability_lower).item()
    chance = exact.arrest_probability.mean().item()
    assert (
        0 < width < expected + z_bound() * np.sqrt(expected / 1000) < 2 * 1.96 * np.sqrt(chance * (1 - chance) / 1000)
    )
    alone = sweep(TRUTH, "simulate", times=[3])
    assert (simulated.seed == alone.seed).all()
    np.testing.assert_array_equal(simulated.arrest_time.isel(draw=0), alone.arrest_time)
    assert np.unique(sweep(draws[:2], "simulate", {"u": [3, 4], "replicate": [0, 1]}, times=[1]).seed).size == 4


def test_a_plugin_gets_a_band_with_no_code_of_its_own(fitted):
    @stage
    def balance(model):
        n = np.linspace(0, 2, 5)
        return xr.Dataset({"drift": ("n", model.drift(n))}, {"n": n})

    result = sweep(fitted.draws(30), "balance")
    assert result.drift_lower.sel(n=0) == pytest.approx(result.drawn_c.quantile(0.025))
    assert figure(result).axes[0].collections


def test_an_open_parameter_widens_only_what_depends_on_it():
    """One bond stops a cell at u = 1, so its first arrest says nothing of `d`, and all of `c`."""
    result = fit(TRUTH, experiment(3, 400, flows=[1]), free=["c", "d"])
    band = sweep(result.draws(200), "stop_time", {"u": [1, 3]})
    widths = (band.log10_mean_time_upper - band.log10_mean_time_lower).values
    assert widths[0] == pytest.approx(2 * 1.96 / np.sqrt(400) / np.log(10), rel=0.3)
    assert widths[1] > 3
    assert "could not identify d" in band.caveat


@pytest.mark.long
def test_draws_stay_on_a_ridge():
    """At one force, off-rates fix d exp(x_slip F / kT), and neither factor."""
    rates = 20 * np.exp(np.random.default_rng(0).normal(0, 0.1, 12))
    result = fit(Model(**BONDS), {"means": {"force": [100] * 12, "off_rate": rates}}, free=["d", "dissociation.x_slip"])
    d, x_slip = (np.array([model.value(name) for model in result.draws(1000)]) for name in result.parameter.values)
    half = stats.t.ppf(0.975, 10) * np.log(rates).std(ddof=2) / np.sqrt(12)
    assert np.ptp(np.quantile(np.log(d) + x_slip * 100 / KT, [0.025, 0.975])) == pytest.approx(2 * half, rel=0.3)
    assert np.ptp(np.log(d)) > 5


@pytest.mark.repeats
@pytest.mark.parametrize("kind", ["first arrests", "means"])
def test_bands_cover_the_truth_and_not_a_wrong_rate(kind):
    def velocity(truth, u, factor):
        return jump.rolling(truth.replace(u=u, c=factor * truth.c)).mean_velocity.item()

    errors = []
    for seed in range(100):
        truth, u, result = EXPERIMENTS[kind](seed)
        drawn = sweep(result.draws(200), "rolling", {"u": [u]})
        band = (drawn[f"mean_velocity{end}"].values.flat[0] for end in ("", "_lower", "_upper"))
        errors.append(errors_of(*band, np.array([velocity(truth, u, factor) for factor in (1, 1.2)])))
    assert is_calibrated(errors).tolist() == [True, False]
    assert not is_calibrated(np.array(errors) / AS_FOR_80)[0]
    assert all(bands_cover(kind, 0)) and not any(bands_cover(kind, 0, wrong_by=2))


def two_conditions(folder, **predicted):
    noise = np.exp(np.random.default_rng(1).normal(0, 0.05, (2, 12)))
    rates = np.outer([5, 15], np.exp(0.02 * FORCES / KT)) * noise
    table = {"condition": np.repeat(["control", "Treated"], 12), "force": np.tile(FORCES, 2), "off_rate": rates.ravel()}
    pd.DataFrame(table).to_csv(folder / "rates.csv", index=False)
    options = {"data": [{"means": "rates.csv"}], "free": ["dissociation.x_slip"], "separate": ["d"]}
    study = {
        "model": {"from": "measured", "condition": "treated"},
        "draws": 6,
        "sweep": {"u": [100, 200]},
        "stages": {"rolling": {}},
    }
    return write_config(
        folder, {"measured": {"model": BONDS, "stages": {"fit": options}}, "predicted": study | predicted}, seed=4
    )


def test_a_study_draws_from_one_condition_as_python_does(here):
    run_here(two_conditions(here))
    stored, result = load("results/measured/fit.nc"), load("results/predicted/rolling.nc")
    draws = Fit(stored.variables, attrs=stored.attrs | {"starting_model": json.dumps(BONDS)}).draws(
        6, 4, condition="Treated"
    )
    np.testing.assert_allclose(result.mean_velocity, sweep(draws, "rolling", {"u": [100, 200]}).mean_velocity)
    assert abs(np.log(result.drawn_d / 15)).max() < 0.2
    table = pd.read_csv("results/predicted/rolling.csv")
    np.testing.assert_allclose(table.mean_velocity, result.mean_velocity.isel(draw=0))
    np.testing.assert_allclose(table.mean_velocity_upper, result.mean_velocity_upper)
    with pytest.raises(AssertionError, match="no such condition"):
        run_here(two_conditions(here, model={"from": "measured", "condition": "treatd"}))


@pytest.mark.long
def test_the_same_bytes_on_any_cores_and_in_any_shards(tmp_path):
    stages, found = {"simulate": {"times": [0.5, 1], "paths": 40, "keep": 1}}, []
    for cores, shard_by in ((1, []), (2, ["draw", "cell_type"])):
        (folder := tmp_path / str(cores)).mkdir()
        more = {"draws": 2, "spread": {"c": 0.3}, "cell_types": 3, "stuck_fraction": 0.1, "shard_by": shard_by}
        snakemake(two_conditions(folder, stages=stages, **more), cores=cores)
        found.append((folder / "results/predicted/simulate.nc").read_bytes())
    assert found[0] == found[1]
    assert load(folder, "results/predicted/simulate.nc").population_arrested_fraction_lower.min() >= 0.1


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"draws": 10**12}, LimitError, "fewer `draws`"),
        ({"draws": 10**6, "spread": {"d": 0.5}}, LimitError, "points in a grid"),
        ({"model": BONDS}, InputError, "need `model: {from"),
        ({"sweep": {"draw": [0, 1]}}, InputError, "cannot be swept"),
        ({"cell_types": 9}, InputError, "needs a `spread`"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_before_any_work(here, changes, error, cause):
    with pytest.raises(error, match=cause):
        make_plan([two_conditions(here, **changes)], {})


def test_a_fit_of_an_earlier_release_says_that_it_has_no_draws():
    stored = load(next((ROOT / "tests/data/format_1").rglob("*fit*.nc"))).isel({"dissociation.d_catch": 0})
    with pytest.raises(InputError, match="run it again"):
        Fit(stored.variables, attrs=stored.attrs | {"starting_model": json.dumps(TRUTH.to_dict())}).draws(5)
