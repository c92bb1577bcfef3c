"""Fits of cells that are activated, to movies as users get them."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from adhesion import InputError, Model, Population, figure, fit, jump, load, sweep, tracks
from adhesion.chains.bonds import Scale
from adhesion.fitting.replay import Losses
from adhesion.fitting.tracks.leads import Leads
from adhesion.fitting.tracks.transitions import Noise, tables_of
from adhesion.tracks.entries import checked_entries, load_movies
from tests.movies import ACTIVATING, ONE_BOND, Movie, as_spots, differing_cells, fit_activating, likelihood_of
from tests.studies import command, write_config
from tests.support import approx, z_bound

FLIGHTS = ACTIVATING["fast flights"][0]
SHORT_PAUSES = Model(u=30, c=6, r=0, d=5, velocity_per_bond=10, activation={"law": "when_slow", "rate": 0.5})


def errors_off(result, truth):
    """How far each estimate is from the truth, in the standard errors that its interval implies."""
    ends = np.where(truth < result.estimate, result.lower, result.upper)
    return np.abs(1.96 * np.log(truth / result.estimate) / np.log(ends / result.estimate)).values


@pytest.mark.parametrize("name", ACTIVATING)
def test_a_second_state_that_changes_nothing_leaves_the_likelihood(name):
    model, error, *movie, _ = ACTIVATING[name]
    plain = model.replace(activation="none", activated={}, deactivation=0)
    data, _ = differing_cells(Population(plain), error, *movie, 0, tracks=10)
    found = [
        likelihood_of(each, data, {"localisation_error": error}, start="rolling").terms_at(np.empty(0)).sum()
        for each in (plain, model.replace(activated={}, initially_activated=0.3))
    ]
    assert found[0] == approx(found[1], abs=0.02)


@pytest.mark.parametrize("exposure", [0, 0.3, 1.2])
def test_the_tables_of_a_step_hold_the_chain_s_chances_and_its_mean_lead(exposure):
    chain = Scale().bonds(FLIGHTS).first(2)
    chain = chain._replace(velocity=500 * chain.velocity)
    leads = Leads.of(chain, exposure, 0.2, has_fast_flights=True)
    (table,) = tables_of(chain, Noise(0.2), np.array([1.2]), exposure, leads, [60.0])
    moments = table.changing.sum(axis=-1) * 1.1 * np.sqrt(table.smoothing)
    generator, firsts = chain.matrix - np.diag(chain.matrix.sum(axis=1)), leads.size == 0
    np.testing.assert_allclose(leads.gathered(moments[0] + table.steady)[firsts], expm(1.2 * generator), atol=1e-5)
    np.testing.assert_allclose(table.chances, moments[0] + table.steady, atol=1e-4)
    if exposure:  # a resting cell that lay still at first goes at about d × spacing
        assert moments[1, leads.state == 2][0].sum() == approx(exposure / 2 * 2, rel=0.02)
        assert table.chances[leads.state == 2][0] @ table.last_lead[0] == approx(exposure / 2 * 2, rel=0.05)


def test_fast_flights_through_an_exposure():
    """One Gaussian for the lead put the error at a quarter of its value, and `spacing` 7% short."""
    data, _ = differing_cells(Population(ONE_BOND), 0.2, 1 / 1.2, 1e4, 60, 1, tracks=150, exposure=1.2)

    def height(error=0.2, spacing=1.0):
        model = ONE_BOND.replace(d=2 / spacing, **{"formation.spacing": spacing})
        return likelihood_of(model, data, {"localisation_error": error}).terms_at(np.empty(0)).sum()

    assert height() > max(height(error=0.1), height(error=0.3), height(spacing=0.9), height(spacing=1.1))


def test_wild_steps_through_an_exposure_are_counted_by_a_smooth_likelihood():
    data, _ = differing_cells(Population(ONE_BOND), 0.1, 1, 1e4, 60, 1, tracks=30, exposure=1.0)
    random, spots = np.random.default_rng(0), data["tracks"]
    jumps = (random.random(len(spots)) < 0.05) * random.uniform(-30, 30, len(spots))
    data |= {"tracks": spots.assign(x=spots.x + jumps.cumsum()), "direction": 0}

    def height(error=0.1, wild=0.05):
        noise = {"localisation_error": error, "wild_fraction": wild}
        return likelihood_of(ONE_BOND, data, noise).terms_at(np.empty(0)).sum()

    assert height() > max(height(wild=0.02), height(wild=0.12))
    assert np.abs(np.diff([height(error=0.1 + 3e-5 * step) for step in range(5)], 2)).max() < 0.03  # it was 0.3


def test_a_tracker_that_keeps_arrested_cells_for_longer():
    random = np.random.default_rng(0)
    is_held = np.arange(600) % 2
    spots = as_spots(np.outer(1 - is_held, np.arange(400.0)), 1, 0.1, random)
    spots = spots[spots.time < 3 + random.exponential(np.where(is_held, 100, 20))[spots.track]]
    (movie,) = load_movies(
        checked_entries({"tracks": spots.assign(x=spots.x + random.uniform(0, 1e4, 600)[spots.track])}), None
    )
    losses = Losses.of(movie, 1.0 * is_held.repeat(np.diff(movie.starts)))
    assert abs(np.log(losses.pace / 0.22)) < z_bound() * np.sqrt(2 / 300)
    assert Losses.of(movie, 1.0 * (np.arange(600) % 4 < 2).repeat(np.diff(movie.starts))) is None


@pytest.mark.long
def test_stuck_cells_are_not_taken_for_activated_ones():
    """They were, while a track's first steps only served to locate its state."""
    cells = Population(FLIGHTS.replace(initially_activated=0.1), stuck_fraction=0.2)
    data, _ = differing_cells(cells, 0.2, 1 / 1.2, 300, 15, 3, tracks=300)
    heights = [
        likelihood_of(each, data, {"localisation_error": 0.2}).terms_at(np.empty(0)).sum()
        for each in (cells, cells.replace(stuck_fraction=0.02))
    ]
    assert heights[0] > heights[1] + 10


def test_a_fit_names_the_law_that_it_lacks():
    with pytest.raises(InputError, match=r"free = 'activated.d': the model needs an `activation` law"):
        fit(ONE_BOND, pd.DataFrame({"u": 500, "time": [1, 2], "arrested": True}), free="activated.d")


@pytest.mark.long
def test_whole_tracks_give_the_rates_and_each_spot_s_state(tmp_path):
    result, truth = fit_activating("fast flights", 1)
    values = np.array([*map(truth.value, result.parameter.values[:-1]), 0.2])
    assert result.status == "good" and errors_off(result, values).max() < z_bound(values.size)
    assert result.stopped_probability.min() > 0.9  # in a track's first frame too
    chances = result.activated_probability.values
    is_still = np.abs(np.diff(result.spot_position)) < 1
    assert is_still[chances[1:] > 0.9].mean() > 0.9 > 0.5 > is_still[chances[1:] < 0.1].mean()
    assert any("activated" in axes.get_ylabel() for axes in figure(result).axes)

    result.to_netcdf(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc").model == result.model
    predicted = sweep(result.draws(50), "stop_time")
    width = predicted.log10_mean_distance_upper - predicted.log10_mean_distance_lower
    assert abs(predicted.log10_mean_distance[0] - jump.stop_time(truth).log10_mean_distance) < width < 0.4
    assert "first pause" not in predicted.attrs.get("caveat", "")


@pytest.mark.long
def test_with_no_true_activation_the_rate_s_interval_reaches_zero():
    result, _ = fit_activating("fast flights", 2, is_activated=False)
    assert result.lower.sel(parameter="activation.rate") == 0
    assert result.upper.sel(parameter="activation.rate") < 0.002


@pytest.mark.long
def test_a_treatment_that_abolishes_activation_has_a_ratio_with_an_upper_end():
    data = []
    for condition, rate in (("control", 0.02), ("blocked", 0)):
        cells = Population(FLIGHTS.replace(**{"activation.rate": rate}))
        data.append(differing_cells(cells, 0.2, 1 / 1.2, 300, 60, 1, tracks=40, condition=condition)[0])
    result = fit(FLIGHTS, data, of="track", free="d", separate="activation.rate", starts=1)
    assert 0 == result.ratio_lower < result.ratio_upper < 0.2
    watched = 1.2 * (len(data[1]["tracks"]) - 40)  # Poisson's bound is 3.7 events, and a tenth are too short to show
    assert 3.7 < result.upper.sel(parameter="activation.rate[blocked]") * watched < 2 * 3.7


@pytest.mark.long
def test_first_arrests_are_the_firm_ones(tmp_path):
    movie = Movie(cells=150, field=300, length=60, entering=20, dwell=3)
    data = movie.write(tmp_path / "spots.csv", SHORT_PAUSES, 1)
    result = fit(SHORT_PAUSES.replace(**{"activation.rate": 0.2}), data, free="activation.rate")
    assert result.status == "good" and errors_off(result, np.array([0.5])).max() < z_bound()
    assert "passes for an arrest" not in result.verdict
    in_memory = tracks.arrests(tracks.read(data["tracks"]), radius=1, dwell=0.3).assign(u=30)
    for hasty in (data | {"dwell": 0.3}, in_memory):
        assert "passes for an arrest" in fit(SHORT_PAUSES, hasty, free="activation.rate").verdict
    firm = SHORT_PAUSES.replace(activated={"d": 0})
    assert "arrests last" not in fit(firm, data, free="activation.rate").verdict
    assert "only about 55% of" in fit(firm.replace(deactivation=0.2), data, free="activation.rate").verdict  # e^-0.6
    twice = fit(firm.replace(initially_activated=0.3), data, free=["activation.rate", "stuck_fraction"])
    assert "count it twice" in twice.verdict
    with pytest.raises(InputError, match="free = 'initially_activated'"):
        fit(SHORT_PAUSES, data, free="initially_activated", start="rolling")


@pytest.mark.long
def test_a_study_predicts_from_a_value_that_only_its_fit_set_apart(tmp_path):
    model = SHORT_PAUSES.replace(activation={"law": "constant", "rate": 1}, activated={"d": 2})
    times = jump.simulate(model, [1e4], paths=300, seed=1).arrest_time.values
    pd.DataFrame({"u": 30, "time": times, "arrested": 1}).to_csv(tmp_path / "cells.csv", index=False)
    start = model.replace(activated={}).to_dict() | {"u_star": "inf"}
    studies = {
        "fitted": {"model": start, "stages": {"fit": {"data": "cells.csv", "free": "activated.d"}}},
        "next": {"model": {"from": "fitted", "activated": {"c": 7}}, "draws": 5, "stages": {"stop_time": {}}},
    }
    command(tmp_path, "adhesion", "run", str(write_config(tmp_path, studies)))
    fitted, found = load(tmp_path / "results/fitted/fit.nc"), load(tmp_path / "results/next/stop_time.nc")
    assert errors_off(fitted, np.array([2])).max() < z_bound()
    assert found.log10_mean_time[0] == approx(
        jump.stop_time(fitted.model.replace(**{"activated.c": 7})).log10_mean_time
    )
    assert np.ptp(found.log10_mean_time.values) > 0
    assert "activated c = 7" in (tmp_path / "results/index.html").read_text()
