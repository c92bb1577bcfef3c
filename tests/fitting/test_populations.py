"""Cells that differ, and fly far faster than they are filmed."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from adhesion import InputError, Model, Population, fit, jump
from tests.calibration import errors_of
from tests.fitting.test_whole_tracks import near
from tests.movies import DIFFERING, ONE_BOND, TRUTH, Movie, differing_cells, fit_differing, likelihood_of
from tests.studies import load, run_here, write_config
from tests.support import approx, first_few, z_bound

_, ERROR, *MOVIE = DIFFERING["one bond"]
NOISE = {"localisation_error": ERROR}


def by_track(cells, data, noise=NOISE, **options):
    likelihood = likelihood_of(cells, data, noise, **options).branches()[0]
    if likelihood.is_provisional:  # no fit ends on that
        likelihood = likelihood.finer(np.empty(0))[0]
    return np.bincount(likelihood.tracks, likelihood.terms([np.empty(0)])[0])


def test_one_bond_gives_steps_of_the_spacing_at_the_rate_d_in_any_units():
    result = jump.rolling(ONE_BOND.replace(**{"formation.spacing": 1.5}))
    assert [10**result.log10_mean_step, 10**result.log10_mean_pause] == approx([1.5, 0.5])
    assert result.mean_velocity == approx(1.5 / (0.5 + 1.5 / 500))
    own = ONE_BOND.in_own_units()
    assert own.formation["spacing"] == approx(1 / 500) and own.rates(0).formation == ONE_BOND.rates(0).formation


def test_fast_flights_are_a_compound_poisson_process():
    """One step of a cell at rest is a Poisson number of exponential flights, and two errors."""
    steps, mean, z = np.array([0.0, 0.4, 2, 7, 15]), 2 * 1.2, np.linspace(1e-6, 30, 30_001)
    spots = pd.DataFrame(
        {"track": np.repeat(range(5), 2), "time": [0, 1.2] * 5, "x": np.ravel([0 * steps, steps], "F")}
    )
    flights = np.exp(-mean - z) * np.sqrt(mean / z) * special.i1(2 * np.sqrt(mean * z))
    errors = stats.norm(scale=np.sqrt(2) * ERROR)
    exact = np.exp(-mean) * errors.pdf(steps) + np.trapezoid(flights * errors.pdf(steps[:, None] - z), z)
    cell = ONE_BOND.replace(u=1e5, velocity_per_bond=1e5, n0=1)
    found = by_track(cell, spots.assign(y=0.0, u=1e5), NOISE | {"wild_fraction": 1e-9}, start="n0")
    assert found == approx(np.log(exact), abs=2e-3)


@pytest.mark.parametrize("spread", [{"d": 0.9}, {"d": 0.6, "formation.spacing": 0.6}], ids=str)
def test_differences_from_the_tracks_on_which_a_node_bears_are_those_from_all(spread):
    population = Population(ONE_BOND, spread, stuck_fraction=0.2)
    data, _ = differing_cells(population, ERROR, *MOVIE, 1, tracks=12)
    likelihood = likelihood_of(population, data, NOISE, ["d", "localisation_error", "stuck_fraction"]).branches()[0]
    x = likelihood.parameters.start
    points, at_x = [x + 3e-4, x + 0.12, x - 0.12], likelihood.terms_at(x)
    short, full = (np.array(terms) - at_x for terms in (likelihood.terms_near(x, points), likelihood.terms(points)))
    assert (np.abs(short - full).max(axis=1) < 1e-4 * np.abs(full).max(axis=1)).all()
    mixture = likelihood.cells.mixture(x, likelihood.cells.groups[0])
    shortlists = mixture.shortlists_from(likelihood.cells.computed(0, mixture)).values()
    assert np.mean([list(each.tracks) for each in shortlists]) < 0.6


@pytest.mark.parametrize("spread", [{"d": 0.9}, {"d": 0.1}, {"d": 0.4, "formation.spacing": 0.3}], ids=str)
def test_a_track_s_likelihood_is_the_sum_over_types_of_cell(spread):
    population = Population(ONE_BOND, spread, stuck_fraction=0.2)
    data, _ = differing_cells(population, ERROR, *MOVIE[:2], 25, 1, tracks=10)
    z = np.linspace(-4.5, 4.5, 91 if len(spread) == 1 else 19)
    types = np.stack(np.meshgrid(*[z] * len(spread)), axis=-1).reshape(-1, len(spread))
    cells = [
        {name: ONE_BOND.value(name) * np.exp(sd * at) for (name, sd), at in zip(spread.items(), each, strict=True)}
        for each in types
    ]
    rows = [by_track(ONE_BOND.replace(**each), data) for each in [*cells, {"d": 0, "n0": 1}]]
    weights = np.append(0.8 * special.softmax(-np.sum(types**2, axis=1) / 2), 0.2)
    # A fit allows half a unit for all its tracks, and there are ten.
    assert by_track(population, data) == approx(special.logsumexp(rows, axis=0, b=weights[:, None]), abs=0.05)
    assert by_track(population.replace(d=3), data) != approx(by_track(population, data), abs=0.05)


@pytest.mark.long
@pytest.mark.parametrize("name", first_few(1, DIFFERING))
def test_a_spread_and_a_stuck_fifth_are_found_in_a_field_of_view(name):
    result, truth = fit_differing(name, 0.7, 1)
    values = {each: truth.value(each) for each in result.parameter.values[:4]}
    # With several bonds, a stuck cell is hard to tell from one with a low d, which widens every interval.
    widest = {"one bond": [0.8, 0.2, 1.2, 1.4], "several bonds": [1.4, 1.7, 1.6, 3]}[name]
    assert result.status == "good" and near(result, values, widest)
    lower, upper = (result[end].sel(parameter="spread.d") for end in ("lower", "upper"))
    assert 0.7 / 2 < lower < 0.7 < upper < 4 * lower
    assert result.population.spread == {"d": result.estimate.sel(parameter="spread.d")}
    assert result.model == result.population.model
    cells = differing_cells(truth, *DIFFERING[name][1:], 1)[1].iloc[result.track]
    is_stuck, adhering = cells.stuck.values, ~cells.stuck.values
    # Where bonds multiply, a cell with a low d never moves either, and the two kinds cannot be told apart.
    chances, can_move = result.stuck_probability.values, cells.d.values > 2 * truth.model.r
    assert np.mean(chances[adhering & can_move] < 0.1) > 0.9 and np.mean(chances[is_stuck] > 0.25) > 0.9
    assert abs(chances.sum() - is_stuck.sum()) < 1 + z_bound() * np.sqrt(np.sum(chances * (1 - chances)))
    assert np.std(np.log(result.track_d / cells.d.values)[adhering]) < 0.7 / 2


@pytest.mark.long
def test_with_no_true_spread_its_interval_reaches_0():
    result = fit_differing("one bond", 0, 1)[0].sel(parameter="spread.d")
    assert result.lower == 0 and result.upper < 0.3 and result.identifiable


@pytest.mark.long
def test_to_ignore_a_spread_is_rejected_with_its_size_and_its_cause():
    data, _ = differing_cells(Population(ONE_BOND, {"d": 0.8}), ERROR, *MOVIE, 1)
    result = fit(ONE_BOND, data, of="track", free=["d", "formation.spacing"])
    assert result.status == "rejected" and "free a spread" in result.verdict
    miss = result.check_miss.sel(check="cell_velocities").item()
    assert miss == result.velocity_distance and f"mean velocities, by {miss:.0%} of the cells" in result.verdict


@pytest.mark.long
def test_inert_cells_among_whole_tracks():
    model, *movie = DIFFERING["several bonds"]
    data, cells = differing_cells(Population(model, inert_fraction=0.3), *movie, 1)
    result = fit(model, data, of="track", free=["c", "inert_fraction"], starts=1)
    assert near(result, {"c": 3, "inert_fraction": 0.3}, widest=[0.4, 1])
    assert ((result.inert_probability > 0.5) == cells.inert.values).all()


def test_first_arrests_of_cells_that_differ():
    random = np.random.default_rng(1)
    time = random.exponential(1 / np.exp(random.normal(0, 0.8, 3000)))
    data = {"u": 10, "time": np.minimum(time, 20), "arrested": time < 20}
    result = fit(TRUTH, data, free=["c", "spread.c"], starts=1)
    c, sd = result.estimate.values
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    rates = c * np.exp(sd * z[:, None])
    exact = np.log(weights @ (rates ** data["arrested"] * np.exp(-rates * data["time"])) / weights.sum()).sum()
    assert result.log_likelihood == approx(exact, abs=0.1) and near(result, {"c": 1, "spread.c": 0.8})
    assert result.status == "good" and fit(TRUTH, data, free="c").status == "rejected"


def test_first_arrests_count_the_stuck_tracks(tmp_path):
    spots = Movie(cells=100, field=200, length=20, entering=5).spots(TRUTH, 1)
    stuck = spots.track < 25
    spots.loc[stuck, "x"] = np.random.default_rng(1).normal(100, 0.1, stuck.sum())
    result = fit(TRUTH, {"tracks": spots, "u": 30}, free=["c", "stuck_fraction"], radius=1, dwell=0.5)
    assert result.stuck_tracks == 25 and result.estimate[1] == approx(0.25, rel=1e-2)
    assert abs(np.log(result.estimate[0])) < z_bound() * np.sqrt(result.covariance[0, 0])


def test_a_study_starts_from_its_population_and_the_next_takes_the_fitted_one(here):
    time = np.random.default_rng(1).exponential(np.exp(np.random.default_rng(2).normal(0, 0.8, 400)))
    (here / "cells.csv").write_text("u,time,arrested\n" + "".join(f"10,{each},yes\n" for each in time))
    stages = {"fit": {"free": ["c"], "data": {"table": "cells.csv"}, "starts": 1}}
    studies = {
        "a": {"model": TRUTH.to_dict() | {"u_star": "inf"}, "spread": {"c": 0.8}, "stages": stages},
        "b": {"model": {"from": "a"}, "stages": stages | {"stop_time": {}}},
    }
    run_here(write_config(here, studies), figures=False)
    direct = fit(Population(TRUTH, {"c": 0.8}), {"table": here / "cells.csv"}, free="c", starts=1)
    assert [load(f"results/{name}/fit.nc").estimate.item() for name in "ab"] == approx(
        [direct.estimate.item()] * 2, rel=1e-2
    )
    prediction = load("results/b/stop_time.nc")
    assert (
        json.loads(prediction.settings)["population"] == {"spread": {"c": 0.8}} and "median cell" in prediction.caveat
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: Population(ONE_BOND, {"u": 1}), "spread.u = 1: cannot spread from cell to cell"),
        (lambda data: Population(ONE_BOND, {"c": 1}), "cannot spread, since c = 0"),
        (lambda data: Population(TRUTH, {"c": 1, "r": 1, "d": 1}), "at most two"),
        (lambda data: Population(TRUTH, stuck_fraction=0.6, inert_fraction=0.5), "sum to less than 1"),
        (lambda data: fit(TRUTH, data, of="track", free=["spread.c", "spread.r", "spread.d"]), "at most two"),
        (lambda data: fit(TRUTH, data, of="track", free="spread.velocity_per_bond"), "cannot spread in a fit"),
        (lambda data: fit(ONE_BOND, data, of="track", free="spread.d"), "4 tracks are too few to estimate a spread"),
        (lambda data: fit(TRUTH, data, free="spread.c", radius=1, dwell=3), "arrests are too few to estimate a spread"),
        (lambda data: fit(TRUTH, data | {"min_spots": 99}, of="track", free="d"), "no track is that long"),
        (lambda data: fit(TRUTH, data, of="track", free="wild_shift"), "needs a wild_fraction"),
        (lambda data: fit(TRUTH, data | {"exposure": 100}, of="track", free="d"), "longer than a frame"),
        (lambda data: Model(**ONE_BOND.to_dict() | {"formation": "encounter"}), "spacing: is required"),
    ],
)
def test_what_cannot_be_done_is_said(call, message):
    with pytest.raises(InputError, match=message):
        call(differing_cells(Population(ONE_BOND), ERROR, *MOVIE[:2], 12, 1, tracks=4)[0])


@pytest.mark.long
@pytest.mark.parametrize("shift", [0, 9, -9])
def test_mislinks_that_go_one_way_are_told_from_those_that_go_either_way(shift):
    random, (data, _) = np.random.default_rng(1), differing_cells(Population(ONE_BOND), ERROR, *MOVIE, 2, tracks=25)
    spots = data["tracks"].reset_index(drop=True)
    steps = spots.groupby("track").x.diff().fillna(0)
    steps = steps.mask(random.random(steps.size) < 0.06, shift + 4 * random.standard_t(2, steps.size))
    data |= {"tracks": spots.assign(x=steps.groupby(spots.track).cumsum()), "direction": 0}
    result = fit(ONE_BOND, data, of="track", free=["d", "formation.spacing", "wild_fraction", "wild_shift"], starts=1)
    found = result.sel(parameter="wild_shift")
    errors = errors_of(*(found[name].values for name in ("estimate", "lower", "upper")), np.array([shift, 0]))
    assert list(np.abs(errors) < z_bound(3)) == [True, shift == 0]
