"""Data flow from the grid to the stages, from a fit to other studies, and from stage to stage."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from adhesion import InputError, Model, jump, law, stage
from adhesion.study.cache import load_plan
from adhesion.study.running import run_job
from tests.studies import MODEL, load, run_here, stamps, write_config

CELLS = "u,time,arrested\n" + "1,2,yes\n" * 10


@stage(needs=["stop_time", "spectrum"])
def capture_rate(model, *, stop_time, spectrum):
    return xr.Dataset({"value": 10**-stop_time.log10_mean_time, "modes": spectrum.rate.size, "first": spectrum.time[0]})


@stage(needs=["egg"])
def hen(model, *, egg): ...


@stage(needs=["hen"])
def egg(model, *, hen): ...


@stage
def dice(*, seed: int):
    return xr.Dataset({"roll": seed % 1000})


@law("dissociation")
def from_file(model, u, n, *, file: Path):
    return float(file.read_text())


def rewritten(here, studies):
    before = stamps(here / "results")
    run_here(write_config(here, studies), figures=False)
    return sorted(file for file, stamp in stamps(here / "results").items() if before.get(file) != stamp)


@pytest.mark.long
def test_a_fit_feeds_predictions_and_an_edit_of_its_data_redoes_just_those(here):
    (here / "cells.csv").write_text(CELLS)
    fit = {"free": ["c", "a"], "starts": 1, "data": [{"table": "cells.csv"}]}
    studies = {
        "predicted": {"model": {"from": "measured", "r": 0.1}, "sweep": {"u": [1, 2]}, "stages": {"stop_time": {}}},
        "measured": {"model": MODEL, "stages": {"fit": fit, "stop_time": {}}},
        "sure": {"model": {"from": "measured", "a": 1}},
    }
    rewritten(here, studies)
    c, result = load("results/measured/fit.nc").estimate[0].item(), load("results/predicted/stop_time.nc")
    assert c == pytest.approx(0.5, rel=0.01) and json.loads(result.settings)["model"]["c"] == c
    assert result.log10_mean_time.sel(u=2) == jump.stop_time(Model(**MODEL | {"c": c, "r": 0.1})).log10_mean_time
    assert result.unbounded_parameters == "a" and "'measured' could not identify a" in result.caveat
    assert "unbounded_parameters" not in load("results/sure/grid.nc").attrs

    (here / "cells.csv").write_text(CELLS.replace("2", "4"))
    assert rewritten(here, studies) == [
        "measured/fit.csv",
        "measured/fit.nc",
        "predicted/grid.nc",
        "predicted/stop_time.nc",
        "sure/grid.nc",
    ]
    assert load("results/predicted/stop_time.nc").log10_mean_time[0] == pytest.approx(np.log10(4), abs=0.01)


def test_a_stage_gets_what_it_needs_at_its_own_point_sharded_or_not(here):
    study = {"model": MODEL, "sweep": {"u": [3, 1]}, "stages": {"capture_rate": {}, "spectrum": {"points": 4}}}
    studies = {"whole": study, "parts": study | {"shard_by": "u"}}
    rewritten(here, studies)
    result = load("results/whole/capture_rate.nc")
    xr.testing.assert_identical(result, load("results/parts/capture_rate.nc"))
    np.testing.assert_allclose(result.value, 10 ** -load("results/whole/stop_time.nc").log10_mean_time)
    np.testing.assert_array_equal(
        [result.modes, result["first"]], [[3, 1], load("results/whole/spectrum.nc").time[:, 0]]
    )

    study["sweep"]["u"].append(2)
    assert sum(file.endswith(".npz") for file in rewritten(here, studies)) == 3
    with pytest.raises(InputError, match="cycle, hen -> egg -> hen"):
        rewritten(here, {"s": {"model": MODEL, "stages": {"hen": {}}}})


def test_the_scale_and_the_replicate_are_axes_and_a_model_is_optional(here):
    stages = {"stop_time": {}, "simulate": {"times": [9], "paths": 5}, "stationary": {}}
    sweep = {"replicate": [0, 1], "K": [1, 4]}
    rewritten(
        here,
        {
            "swept": {"model": MODEL, "sweep": sweep, "shard_by": "K", "stages": stages},
            "plain": {"model": MODEL, "stages": {"simulate": stages["simulate"] | {"K": 4}}},
            "none": {"sweep": {"replicate": [0, 1, 2]}, "stages": {"dice": {}}},
        },
    )
    means, paths = load("results/swept/stop_time.nc").log10_mean_time, load("results/swept/simulate.nc").position
    assert (
        means.dims == ("K", "replicate")
        and (means.sel(K=4) == jump.stop_time(Model(**MODEL), K=4).log10_mean_time).all()
    )
    np.testing.assert_array_equal(paths.sel(K=4, replicate=0), load("results/plain/simulate.nc").position)
    assert (paths.sel(replicate=0) != paths.sel(replicate=1)).all()
    assert len(set(load("results/none/dice.nc")["roll"].values)) == 3


@pytest.mark.long
def test_a_file_that_a_law_names_is_watched_and_ties_no_result_to_its_folder(here, monkeypatch):
    model = MODEL | {"dissociation": {"law": "from_file", "file": "rate.txt"}}
    studies = {"s": {"model": model, "stages": {"arrests": {"cells": 3}}}}
    for folder in (here / "first", here / "second"):
        folder.mkdir()
        (folder / "rate.txt").write_text("1")
        monkeypatch.chdir(folder)
        rewritten(folder, studies)
    assert (here / "first/results/s/arrests.nc").read_bytes() == (folder / "results/s/arrests.nc").read_bytes()
    (folder / "rate.txt").write_text("2")
    assert "s/arrests.nc" in rewritten(folder, studies)
    assert load("results/s/arrests.nc").log10_mean_time > load(here, "first/results/s/arrests.nc").log10_mean_time


def test_a_job_reads_its_points_from_the_grid_file_and_stops_if_that_is_not_the_planned_one(here):
    def planned(values):
        return write_config(here, {"s": {"model": MODEL, "sweep": {"u": values}, "stages": {"stop_time": {}}}})

    run_here(planned([1, 2]), figures=False)
    plan = load_plan([planned([1, 3])], {})
    assert run_job(plan.post(plan.by_output["s/stop_time.nc"]), here / "log", 1) == 1
    assert "grid.nc has changed since this run was planned" in (here / "log").read_text()
    assert load("results/s/stop_time.nc").u.values.tolist() == [1, 2]


def test_a_prediction_is_from_all_that_was_fitted(here):
    (here / "cells.csv").write_text(CELLS.replace("\n1,", "\n10,") + "10,50,no\n" * 5)
    scale = {"K": 2, "scaling": "diffusive"}
    fit = {"free": ["c", "inert_fraction"], "data": {"table": "cells.csv"}, "velocity_per_bond": 10, **scale}
    stages = {"stop_time": {}, "spectrum": {"at": [5]}, "stationary": {}, "rolling": {"K": 1}}
    studies = {
        "measured": {"model": MODEL, "stages": {"fit": fit}},
        "predicted": {"model": {"from": "measured"}, "stages": stages},
        "all adhere": {"model": {"from": "measured"}, "inert_fraction": 0, "stages": {"spectrum": {"at": [5]}}},
    }
    rewritten(here, studies)
    c, inert = load("results/measured/fit.nc").estimate.values
    model = Model(**MODEL | {"u": 20, "c": c, "velocity_per_bond": 10})
    expected = jump.stop_time(model, **scale).log10_mean_distance.item()
    assert load("results/predicted/stop_time.nc").log10_mean_distance == pytest.approx(expected)
    expected = jump.rolling(model, scaling="diffusive").mean_velocity.item()
    assert load("results/predicted/rolling.nc").population_mean_velocity == pytest.approx(
        (1 - inert) * expected + inert * 20
    )
    law, survival = load("results/predicted/spectrum.nc"), jump.hitting_law(model, [5], **scale).survival.item()
    assert law.population_survival == pytest.approx(inert + (1 - inert) * survival) and "33% inert" in law.population
    assert "population_survival" not in load("results/all adhere/spectrum.nc")
