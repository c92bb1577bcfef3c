"""What every kind of fit shares: conditions, replicates, the covariance, the status and the progress."""

import numpy as np
import pytest
from scipy import stats

from adhesion import InputError, figure, fit, jump, sweep, vessels
from adhesion.fitting import progress
from tests.experiments import START, experiment
from tests.studies import MODEL, load, run_here, write_config
from tests.support import RISK, approx


def first_bonds(rate, seed, count=200, **labels):
    """At u = 1 the first bond arrests a cell, after an exponential time."""
    return {
        "u": 1,
        "time": np.random.default_rng(seed).exponential(1 / rate, count),
        "arrested": [True] * count,
    } | labels


def test_separate_conditions_of_first_arrests_are_the_closed_form():
    data = [first_bonds(1, 1, condition="control"), first_bonds(0.5, 2, condition="treated [10 µM]")]
    result, best = fit(START, data, free=[], separate="c"), [1 / each["time"].mean() for each in data]
    assert result.estimate.values == approx(best, rel=1e-3) and result.parameter_unit.values.tolist() == ["1/s"] * 2
    assert result.covariance.values.ravel() == approx(np.diag(np.square(best) / 200).ravel(), rel=0.01, abs=1e-6)
    ends = best[1] / best[0] * np.exp(1.96 * np.sqrt(2 / 200) * np.array([-1, 1]))
    assert [result.ratio_lower.item(), result.ratio_upper.item()] == approx(ends, rel=2e-3)
    assert result.status == "good" and result.model_for("treated [10 µM]").c == result.estimate[1]
    assert result.arrest_probability.dims == ("condition", "u") and figure(result).axes
    with pytest.raises(InputError, match="name one of those conditions"):
        result.model  # noqa: B018
    with pytest.raises(InputError, match="at least one parameter"):
        fit(START, data, free=[])


def test_a_table_s_conditions_come_from_its_column_or_its_entry(tmp_path):
    for name, rate in (("a", 1), ("b", 3)):
        rows = "".join(f"1,{time},yes,{name}\n" for time in first_bonds(rate, 1)["time"])
        (tmp_path / f"{name}.csv").write_text("u,time,arrested,condition\n" + rows)
    data = [{"table": tmp_path / "a.csv"}, {"table": tmp_path / "b.csv", "condition": "other"}]
    result = fit(START, data, free=[], separate="c")
    assert result.comparison.item() == "c[other] / c[a]" and result.ratio == approx(3, rel=1e-3)


@pytest.mark.repeats
def test_movies_that_differ_by_chance_cover_a_ratio_of_1_only_by_their_replicates():
    covered = {"replicate": 0, "note": 0}
    for seed in range(40):
        rates = np.exp(np.random.default_rng(seed).normal(0, 0.25, 6))
        for key in covered:
            data = [first_bonds(c, [seed, k], condition="ab"[k % 2], **{key: k}) for k, c in enumerate(rates)]
            result = fit(START, data, free=[], separate="c", starts=1, horizon=1)
            covered[key] += bool(result.ratio_lower < 1 < result.ratio_upper)
            assert result.status != "good" or ("these cells only" in result.verdict) == (key == "note")
    assert covered["replicate"] >= stats.binom.ppf(RISK, 40, 0.95) > covered["note"]


def test_each_status_has_one_judgement_and_reaches_every_prediction():
    fits = {
        "good": fit(START, experiment(1, 100), free="c"),
        "open": fit(START, experiment(2, 100, flows=(3,)), free=["c", "a"], starts=1),
        "rejected": fit(START.replace(alpha=-0.3), experiment(3, 200), free="c"),
    }
    for status, result in fits.items():
        model = result.model.replace(u=2)
        predictions = (
            jump.stop_time(model),
            sweep(model, "rolling", {"c": [1, 2]}),
            vessels.capture(model, {"length": [1]}),
        )
        assert result.status == status and all(("caveat" in each.attrs) == (status != "good") for each in predictions)
    for status, result in fits.items():  # what a wrong model's parameters are known to is beside the point
        assert ("identifiable" in result.verdict) == (status != "rejected")
        assert ("try another law" in result.verdict) == (status == "rejected")
    assert "add cells or flows" in fits["open"].verdict and "could not identify a" in fits["open"].model.caveat


@pytest.mark.long
def test_a_job_s_log_shows_the_progress_and_a_study_the_caveat(here, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_EVERY", 0)
    (here / "cells.csv").write_text("u,time,arrested\n" + "1,2.001,yes\n1,2.012,yes\n" * 50)
    fitted = {"model": MODEL, "stages": {"fit": {"free": "c", "data": {"table": "cells.csv"}}}}
    run_here(write_config(here, {"f": fitted}), figures=False)
    assert "s: searching, log-likelihood -" in capsys.readouterr().err  # which gets all that a log does
    predicted = {"model": {"from": "f"}, "stages": {"stop_time": {}}}
    run_here(write_config(here, {"f": fitted, "p": predicted}), figures=False)
    assert load("results/f/fit.nc").status == "rejected" and "'f' is rejected" in load("results/p/stop_time.nc").caveat
