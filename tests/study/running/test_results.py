import csv
import json

import numpy as np
import pytest
import xarray as xr
import yaml

from adhesion import Model, diffusion, jump, stage
from adhesion.ode.corollary import CASES
from tests.studies import MODEL, load, run_here, write_config
from tests.support import ROOT, first_few

STAGES = {
    "simulate": {"times": [0, 1, 5], "paths": 40, "keep": 2},
    "stationary": {},
    "spectrum": {"points": 20, "modes": 3},
    "stop_time": {"moments": 3},
    "arrests": {"cells": 30},
}


@stage(table=True)
def awkward(model):
    """Whatever a user's stage may return, with shapes and variables that change from point to point."""
    n = np.arange(int(model.u) + 1)
    variables = {"count": ("n", n), "height": ("x", [1.0, 2.0]), "text": "=1+1 $\\frac$", "large": model.u > 1}
    only_some = {"some": 1} if model.u > 1 else {}
    return xr.Dataset(variables | only_some, {"n": n, "x": [0, model.u]}, {"none": None, "flag": True, "own": model.u})


@pytest.mark.long
def test_any_sharding_gives_the_same_values_and_odd_points_have_defined_answers(here):
    study = {
        "model": MODEL | {"u_star": 2},
        "sweep": {"c": [1, 0], "u": [0, 1, 2, 3]},
        "stages": STAGES | {"awkward": {}},
    }
    run_here(
        write_config(
            here, {"whole": study, "by_u": study | {"shard_by": "u"}, "by_both": study | {"shard_by": ["c", "u"]}}
        )
    )
    for name in ("grid", "awkward", *STAGES):
        whole = load("results/whole", f"{name}.nc")
        for other in ("by_u", "by_both"):
            xr.testing.assert_identical(whole, load("results", other, f"{name}.nc"))
        assert all({"long_name", "units"} <= set(variable.attrs) for variable in whole.variables.values())
        assert name == "grid" or all(variable.dims[:2] == ("u", "c") for variable in whole.data_vars.values())
        assert whole.format_version == 1 and json.loads(whole.settings)["sweep"] == study["sweep"]
        assert str(here) not in str(whole.attrs)
    assert load("results/whole/stop_time.nc").log10_arrest_probability.values.tolist() == [
        [0, 0],
        [0, -np.inf],
        [0, -np.inf],
        [-np.inf] * 2,
    ]
    assert load("results/whole/arrests.nc").log10_time.isnull().all("cell").sum() == 4

    result = load("results/whole/awkward.nc").sel(c=1)
    np.testing.assert_array_equal(result["count"].sel(u=1), [0, 1, np.nan, np.nan])
    np.testing.assert_array_equal(
        [result.x[:, 1], result.some, result.large], [[0, 1, 2, 3], [np.nan, np.nan, 1, 1], [0, 0, 1, 1]]
    )
    assert result.n.values.tolist() == [0, 1, 2, 3] and result.flag == "true" and "own" not in result.attrs
    assert next(csv.DictReader((here / "results/whole/awkward.csv").read_text().splitlines()))["text"].startswith("'=")


def test_a_point_is_the_library_call_with_its_own_seed_in_any_grid(here):
    stages = {"simulate": STAGES["simulate"], "stop_time": {"process": "diffusion"}}
    swept, alone = ({"model": MODEL, "sweep": {"c": [3, 1]}, "stages": stages}, {"model": MODEL, "stages": stages})
    run_here(write_config(here, {"swept": swept, "alone": alone}, seed=5))
    result = load("results/swept/simulate.nc")
    xr.testing.assert_equal(result.sel(c=1, drop=True), load("results/alone/simulate.nc"))
    direct = jump.simulate(Model(**MODEL), [0, 1, 5], paths=40, keep=2, seed=result.seed.sel(c=1))
    xr.testing.assert_equal(result.sel(c=1, drop=True).drop_vars("seed"), direct)
    xr.testing.assert_equal(
        load("results/swept/stop_time.nc").sel(c=1, drop=True).drop_vars("shear_threshold"),
        diffusion.stop_time(Model(**MODEL)),
    )
    assert result.seed[0] != result.seed[1]


@pytest.mark.long
def test_every_stage_and_process_draws_a_single_point(here):
    cir, times = MODEL | {"alpha": 0}, {"times": [0, 0.5]}
    pulsing = MODEL | {"flow": {"law": "pulsatile", "amplitude": 0.3, "period": 1}}
    studies = {
        "jump": {
            "model": MODEL,
            "sweep": {"u": [2]},
            "stages": STAGES | {"awkward": {}, "convergence": {"K": [9, 18], "paths": 5}},
        },
        "cir": {
            "model": cir,
            "stages": {
                "simulate": times | {"process": "cir", "keep": 0},
                "stationary": {"process": "cir"},
                "spectrum": {"process": "cir"},
            },
        },
        "far": {
            "model": MODEL | {"u": 6},
            "stages": {"spectrum": {"process": "diffusion"}, "arrests": {"K": 100, "cells": 9}},
        },
        "never": {"model": MODEL | {"c": 0}, "stages": STAGES},
        "pulse": {
            "model": pulsing,
            "stages": {"simulate": times | {"process": "ode"}, "stop_time": {}, "spectrum": {"modes": 0}},
        },
    }
    plan = run_here(write_config(here, studies))
    assert all((here / target).stat().st_size for target in plan.targets())
    assert 300 < load("results/far/spectrum.nc").log10_time.min() < 500


def reduced(value):
    """A config with short axes, few cells and few free parameters."""
    if not isinstance(value, dict):
        return value
    if "free" in value:
        return value | {"free": value["free"][:3], "starts": 1}
    caps = {"points": 9, "paths": 20, "cells": 50, "modes": 5, "draws": 5}
    return {key: min(item, caps[key]) if key in caps else reduced(item) for key, item in value.items()}


SLOWEST = ("whole_road", "movies", "yago")
SHIPPED = [
    pytest.param(file, marks=pytest.mark.repeats if file.stem in SLOWEST else pytest.mark.long, id=file.stem)
    for file in sorted(ROOT.glob("config/**/*.yaml"))
]


@pytest.mark.parametrize("file", SHIPPED)
def test_the_shipped_configs_run_in_reduced_form(here, file):
    for data in [*file.parent.glob("*.csv"), *file.parent.glob("*.py")]:
        (here / data.name).symlink_to(data)
    config = reduced(yaml.safe_load(file.read_text()))
    plan = run_here(write_config(here, config.pop("studies"), **config))
    assert all((here / target).stat().st_size for target in plan.targets())
    if file.stem == "config":
        rows = list(csv.DictReader((here / "results/corollary/stationary.csv").read_text().splitlines()))
        assert {row["case"] for row in rows} == set(CASES[1:])
        fates = load("results/linear_fates/stationary.nc")
        assert set(fates.linear_fate.values.flat) == {0, 1, 2} and (fates.fate == fates.linear_fate).all()
    if file.stem == "fit":
        result = load("results/fit_simulated/fit.nc")
        assert ((result.lower < [1, 0.2]) & (result.upper > [1, 0.2]) & result.identifiable).all()
    if file.stem == "catch_slip":
        bonds = load("results/catch_slip/stationary.nc").state.isel(root=0).sel({"dissociation.d_catch": 3})
        assert 0 < bonds.argmax("u") < bonds.size - 1


@pytest.mark.long
@pytest.mark.parametrize("process", first_few(1, ["jump", "diffusion"]))
def test_real_tracks_run_end_to_end(here, public, process):
    data = [{"tracks": str(public / "tracks/rlnek_10ugmL_20uLhr_spots.csv"), "u": 33, "radius": 2, "dwell": 2}]
    stages = {"fit": {"process": process, "free": ["c"], "data": data}}
    run_here(
        write_config(here, {"real": {"model": {"u": 3, "c": 0.5, "r": 0.35, "d": 1.1, "a": 0.2}, "stages": stages}})
    )
    result = load("results/real/fit.nc")
    assert not result.identifiable.any() and "With 5 arrests" in result.verdict
    assert str(public) not in result.settings
