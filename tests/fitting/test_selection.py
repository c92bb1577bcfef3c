"""Choosing a model: on lifetimes, where held-out gains have closed forms, and on simulated movies."""

import numpy as np
import pandas as pd
import pytest

from adhesion import InputError, Model, figure, jump, load, select_model
from adhesion.fitting.progress import shown
from adhesion.fitting.selection.candidates import Candidate
from adhesion.fitting.selection.public import space_for
from adhesion.fitting.selection.trials import Task, halves_of, trial_of
from adhesion.tracks.entries import checked_entries
from tests.movies import TRUE_TERMS, movie_to_choose_for
from tests.support import approx

RATE = 2.0


def lifetimes(seed, count=400, rate=RATE, spread=0.0, **entry):
    random = np.random.default_rng(seed)
    durations = random.exponential(np.exp(random.normal(0, spread, count)) / rate)
    return {"lifetimes": pd.DataFrame({"duration": np.ceil(durations / 0.02) * 0.02}), "frame_interval": 0.02, **entry}


def space_of(data):
    defaults = dict.fromkeys(("candidates", "model", "free", "chamber", "start", "reference"))
    return space_for(defaults | {"data": checked_entries(data)})


def test_a_trial_is_fitted_to_one_half_and_scored_on_the_other():
    durations = np.random.default_rng(0).exponential(1 / RATE, 100)
    space = space_of({"lifetimes": durations})
    is_held_out = halves_of(space) == 1
    with shown() as progress:
        trial = trial_of(space, Task(Candidate("one bond"), "search", 1, {}), progress)
    rate = 1 / durations[~is_held_out].mean()
    assert is_held_out.sum() == 50 and trial.values["d"] == approx(rate, rel=1e-3)
    assert trial.held_out == approx(is_held_out * (np.log(rate) - rate * durations), abs=5e-3)


def test_three_replicates_are_held_out_whole_and_a_donor_stays_in_one_half():
    donors = {"control": "ABCD", "drug": "BCD"}
    data = [lifetimes(0, 10, condition=name, replicate=donor) for name, own in donors.items() for donor in own]
    space = space_of(data)
    table = pd.DataFrame({"half": halves_of(space), "donor": space.replicates, "condition": space.conditions})
    assert (table.groupby("donor").half.nunique() == 1).all()
    assert (table.groupby("condition").half.nunique() == 2).all()


def test_one_rate_gets_no_term():
    result = select_model(lifetimes(0), candidates=["spread.d", "stuck_fraction"])
    assert result.chosen == "one bond" and not result.is_kept.any()
    assert result.lower < RATE < result.upper and "may be quoted with their intervals: d." in result.verdict


def test_a_true_spread_is_kept_and_the_result_opens_as_a_fit(tmp_path):
    result = select_model(lifetimes(0, 600, spread=1.0), candidates=["spread.d", "stuck_fraction"])
    assert result.chosen == "one bond + spread.d" and result.is_ruled_out.sel(candidate="one bond")
    assert (result.lower < [RATE, 1]).all() and (result.upper > [RATE, 1]).all()
    assert (result.range_lower <= result.estimate).all() and (result.estimate <= result.range_upper).all()
    assert "support a spread of d from bond to bond" in result.verdict
    result.to_netcdf(tmp_path / "chosen.nc")
    assert load(tmp_path / "chosen.nc").population == result.population and figure(result).axes


@pytest.mark.parametrize("ratio", [1, 0.4])
def test_conditions_get_their_own_value_only_if_they_differ(ratio):
    data = [lifetimes(1, rate=ratio * RATE, condition="drug"), lifetimes(2, condition="control")]
    result = select_model(data, candidates=["stuck_fraction"])
    if ratio == 1:
        assert result.chosen == "one bond" and "do not clearly differ in d" in result.verdict
    else:
        drug, control = (np.log1p(-0.02 / each["lifetimes"].duration.mean()) for each in data)  # the geometric law's
        assert "The conditions differ in d" in result.verdict and result.ratio.item() == approx(
            drug / control, rel=1e-3
        )


def test_flows_that_the_model_does_not_feel_are_conditions():
    result = select_model([lifetimes(1, u=100), lifetimes(2, rate=3 * RATE, u=300)], candidates=["stuck_fraction"])
    assert result.parameter.values.tolist() == ["d[100 µm/s]", "d[300 µm/s]"]


def test_a_drug_that_changes_the_slope_with_force_is_not_taken_for_a_catch_bond():
    def at(force, length, seed, name):
        return lifetimes(seed, 200, RATE * np.exp(force * length / 4.114), force=force, condition=name)

    lengths = {"control": 0.05, "drug": 0.15}
    data = [at(force, lengths[name], force + len(name), name) for name in lengths for force in (10, 30, 50)]
    assert select_model(data).chosen == "one bond + slip + separate dissociation.x_slip"


def test_a_small_condition_is_named():
    result = select_model([lifetimes(0, 30, condition="control"), lifetimes(1, 3, condition="drug")])
    assert "The condition 'drug' has 3 lifetimes" in result.verdict


def test_too_few_to_hold_out_get_the_simplest_model():
    result = select_model(lifetimes(0, 12, spread=2))
    assert result.chosen == "one bond" and "With 12 lifetimes, there are too few to hold any out" in result.verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": ["spred.d"]}, "candidates = 'spred.d'"),
        ({"free": ["d"]}, "needs a `model`"),
        ({"reference": "contrl"}, "reference"),
        ({"data": {"table": pd.DataFrame({"u": [1], "time": [1]})}}, "all tracks, or all lifetimes"),
    ],
)
def test_a_slip_is_named(options, message):
    with pytest.raises(InputError, match=message):
        select_model(**{"data": lifetimes(0, 30, condition="control")} | options)


def test_a_model_of_ones_own_is_where_the_search_starts():
    result = select_model(lifetimes(0), model=Model(u=0, c=0, r=0, d=7), candidates=["stuck_fraction"])
    assert result.chosen == "your model" and result.lower < RATE < result.upper


@pytest.mark.repeats
def test_a_movie_with_no_stated_flow_gives_its_family_and_its_term():
    data, truth, _ = movie_to_choose_for("fast flights", "spread", 0, tracks=30)
    del data["u"]
    result = select_model(data, candidates=["stuck_fraction", "spread.d"])
    assert result.chosen.split(" + ") == ["fast flights", *TRUE_TERMS["spread"]]
    for name in ("d", "formation.spacing", "spread.d"):
        assert result.lower.sel(parameter=name) < truth.value(name) < result.upper.sel(parameter=name)
    assert "The flow is not known" in result.verdict
    slow, fast = (jump.rolling(result.model.replace(u=factor * result.model.u)).mean_velocity for factor in (1, 5))
    assert fast == approx(slow, rel=0.01)


@pytest.mark.long
def test_coarse_nodes_give_no_gain_to_an_activation_that_never_happens():
    space, gains = space_of(movie_to_choose_for("fast flights", "spread", 0)[0]), []
    values = {"d": 2.1, "formation.spacing": 1, "localisation_error": 0.2, "spread.d": 0.5, "activation.rate": 1e-5}
    values |= {"activated.d": 0.8, "deactivation": 1e-3, "initially_activated": 1e-3}
    for terms in (("spread.d",), ("spread.d", "activation")):
        cells, options = space.start_of(Candidate("fast flights", terms), values)
        coarse = space.likelihood(space.families[0], cells, options, values).branches()[0]
        gains.append(space.for_scoring(coarse).terms_at(coarse.parameters.start).sum())
    assert gains[1] == approx(gains[0], abs=0.3)


@pytest.mark.long
def test_a_few_tracks_get_the_simplest_model():
    result = select_model(movie_to_choose_for("fast flights", "alike", 0, tracks=8)[0])
    assert result.chosen == "fast flights" and "With 8 tracks, there are too few to hold any out" in result.verdict
