"""A prediction is the same from a `Fit`, from its saved file and from a config, and says what the fit cannot know."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from adhesion import Chamber, DataWarning, InputError, Model, Population, fit, jump, load, sweep
from adhesion.cli import main
from adhesion.fitting.result import Fit
from adhesion.study.planning import make_plan
from tests.movies import as_spots
from tests.studies import run_here, stamps, write_config
from tests.support import ROOT, first_few

DATA = ROOT / "tests/data"
CELLS = DATA / "format_1_populations/simulated_cells.csv"  # of A, with K = 4
A = {"u": 30, "c": 1, "r": 0.35, "d": 1.1, "alpha": 0.2, "velocity_per_bond": 10}
CHAMBER = {"viscosity": "1 cP", "cell_radius": "4 um", "gap": "50 nm"}


@pytest.fixture(scope="module")
def scaled():
    return fit(Model(**A), [{"table": CELLS}], free=["c"], K=4, starts=1)


def test_a_fit_s_scale_goes_with_its_models(scaled):
    expected = jump.stop_time(Model(**A | {"c": scaled.estimate.item()}), K=4).log10_mean_time.item()
    assert 10**expected == pytest.approx(71, rel=0.1)
    for result in (
        sweep(scaled.draws(100), "stop_time").isel(draw=0),
        sweep(scaled.model, "stop_time"),
        sweep(scaled, "stop_time"),
        jump.stop_time(scaled.model),
    ):
        assert result.log10_mean_time.item() == pytest.approx(expected) and "caveat" not in result.attrs
    for result in (sweep(scaled.model, "stop_time", K=1), jump.stop_time(scaled.model, K=1)):
        assert 10 ** result.log10_mean_time.item() == pytest.approx(6.7, rel=0.05)


def random_case(seed):
    """A study with a fit, and what a prediction from it has of its own."""
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    options = {"free": one_of(["c"], ["c", "inert_fraction"]), "starts": 1, "data": [{"table": str(CELLS)}]}
    options |= one_of({}, {"K": 4}, {"K": 2, "scaling": "diffusive"}, {"process": "diffusion"})
    bare = {name: value for name, value in A.items() if name != "velocity_per_bond"} | {"a": 0.2}
    study, scale = one_of(
        ({"model": bare | {"velocity_per_bond": 10}}, {}),
        ({"model": bare | {"u": 3}}, {"velocity_per_bond": 10}),
        ({"model": bare | {"force_per_bond": 5, "drag": 0.5}, "chamber": CHAMBER}, {}),
    )
    study |= one_of({}, {"stuck_fraction": 0.1})
    own = {"sweep": {"u": ["25 um/s", "45 um/s"]}} | one_of({}, {"draws": 3})
    own |= one_of({}, {"chamber": CHAMBER | {"viscosity": "1.5 cP"}}, {"chamber": CHAMBER | {"lever_arm": "3 um"}})
    stage = one_of(("stop_time", {}), ("spectrum", {"at": [5, 50]}), ("simulate", {"times": [0, 9], "paths": 20}))
    return study | {"stages": {"fit": options | scale}}, own, stage


@pytest.mark.parametrize("seed", first_few(1, range(12)))
def test_every_road_gives_the_same_prediction(here, seed):
    study, own, (stage, options) = random_case(seed)
    cells = Population(Model(**study["model"]), stuck_fraction=study.get("stuck_fraction", 0))
    result = fit(cells, chamber=study.get("chamber"), **study["stages"]["fit"])
    result.to_netcdf("saved.nc")
    prediction = own | {"stages": {stage: options}}
    run_here(write_config(here, {"fitted": study, "study": {"model": {"from": "fitted"}} | prediction}), figures=False)
    shutil.copy("results/fitted/fit.nc", "written.nc")
    files = {name: {"model": {"from": f"{name}.nc"}} | prediction for name in ("saved", "written")}
    run_here(write_config(here, files), figures=False)

    expected = load(f"results/study/{stage}.nc")
    found = [load(f"results/{name}/{stage}.nc") for name in files]
    for each in (result, load("saved.nc"), load("written.nc")):
        model = each.draws(own["draws"]) if "draws" in own else each
        found.append(sweep(model, stage, own["sweep"], chamber=own.get("chamber"), **options))
    for each in found:
        xr.testing.assert_allclose(each, expected, rtol=1e-9)
        assert each.caveat.partition("The data")[2] == expected.caveat.partition("The data")[2] != ""


def test_load_gives_what_the_call_returned(scaled, here):
    for result in (scaled, sweep(scaled.draws(3), "rolling", {"u": [20, 30]}), jump.stop_time(scaled.model)):
        result.to_netcdf("result.nc")
        assert type(load("result.nc")) is type(result)
        xr.testing.assert_equal(load("result.nc"), result)
    Path("text.nc").write_text("c = 1")
    for name in ("text.nc", "missing.nc"):
        with pytest.raises(InputError, match=f"{name}: is not a NetCDF file"):
            load(name)
    with pytest.raises(InputError, match=r"studies\.p\.model\.from = .*: is not the result of a fit"):
        make_plan([write_config(here, {"p": {"model": {"from": "result.nc"}}})], {})


def test_a_saved_fit_is_an_input_of_the_jobs(scaled, here):
    config = write_config(here, {"p": {"model": {"from": "fit.nc"}, "stages": {"stop_time": {}}}})
    scaled.to_netcdf("fit.nc")
    run_here(config, figures=False)
    before = stamps("results")
    scaled.assign(estimate=2 * scaled.estimate).to_netcdf("fit.nc")
    plan = run_here(config, figures=False)
    assert all(job.data == [str(here / "fit.nc")] for job in plan.jobs)
    assert not before.items() & stamps("results").items()


def test_the_fits_of_earlier_releases_open_and_say_what_they_lack(here):
    with pytest.warns(DataWarning, match="no draws"):
        first, second = load(DATA / "format_1/fit.nc"), load(DATA / "format_1_stop_and_go/fit.nc")
    with pytest.raises(InputError, match=r"a fit at each value of dissociation\.d_catch"):
        _ = first.model
    model = first.sel({"dissociation.d_catch": 0.5}).model
    assert model.c == first.estimate[1] and model.dissociation["d_catch"] == 0.5 and "identify c" in model.caveat
    assert second.status == "good" and second.model_for("control").c == second.estimate.sel(parameter="c[control]")
    with pytest.raises(InputError, match="run it again"):
        second.draws(5, condition="control")
    with pytest.warns(DataWarning, match="without its `K`"):
        assert "did not record its `K`" in load(DATA / "format_1_populations/fit_saved_from_python.nc").model.caveat

    sources = {"second": {"from": str(DATA / "format_1_stop_and_go/fit.nc"), "condition": "control"}}
    sources["third"] = {"from": str(DATA / "format_1_populations/arrests/fit.nc")}
    studies = {name: {"model": model, "stages": {"stop_time": {}}} for name, model in sources.items()}
    assert "no draws" in run_here(write_config(here, studies), figures=False).warnings[0]
    expected = jump.stop_time(second.model_for("control")).log10_mean_time
    assert load("results/second/stop_time.nc").log10_mean_time == pytest.approx(expected)
    assert 10 ** load("results/third/stop_time.nc").log10_mean_time == pytest.approx(71, rel=0.1)


def test_a_part_of_a_fit_gives_no_model():
    whole = load(DATA / "format_1_populations/tracks/fit.nc")
    for part in (whole.sel(parameter=["d"]), whole.sel(parameter="d"), whole.isel(parameter=[0, 1]), whole[["lower"]]):
        assert isinstance(part, Fit)
        with pytest.raises(InputError, match="only a part of a fit"):
            part.model_for("control")
    assert whole.isel(parameter=[2, 0, 1]).model_for("control") == whole.model_for("control")


def test_the_drag_follows_the_viscosity(here):
    file = DATA / "format_1_populations/means/fit.nc"
    thick, drag = CHAMBER | {"viscosity": "3 cP"}, Chamber(**CHAMBER, lever_arm="3 um").drag
    run_here(write_config(here, {"p": {"model": {"from": str(file)}, "chamber": thick}}))
    assert load("results/p/grid.nc").drag == pytest.approx(3 * drag)
    expected = jump.rolling(load(file).model.replace(drag=3 * drag)).mean_velocity
    for model in (load(file).model, load(file).model.replace(drag=3 * drag)):
        assert sweep(model, "rolling", chamber=thick).mean_velocity == pytest.approx(expected)

    own = load(file).model.replace(drag=drag)
    assert sweep(own, "rolling", chamber=thick).mean_velocity == pytest.approx(jump.rolling(own).mean_velocity)

    guess = Model(**A | {"velocity_per_bond": None, "force_per_bond": 5, "drag": 0.5})
    unknown = fit(guess, [{"table": CELLS}], free=["c"], starts=1)
    with pytest.warns(UserWarning, match="its `drag` is kept"):
        sweep(unknown, "rolling", chamber=thick)


def test_a_bare_flow_is_said_to_be_in_microns_after_a_fit_gave_the_scale(here):
    options = {"free": ["c"], "data": [{"table": str(CELLS)}], "velocity_per_bond": 10}
    studies = {"f": {"model": A | {"u": 3, "velocity_per_bond": None}, "stages": {"fit": options}}}
    for flows, count in (([2, 3], 1), (["20 um/s"], 0)):
        config = write_config(here, studies | {"p": {"model": {"from": "f"}, "sweep": {"u": flows}}})
        assert sum("`u` is in µm/s" in each for each in make_plan([config], {})["warnings"]) == count


def test_a_prediction_outside_the_fitted_flows_has_a_caveat(scaled):
    network = ROOT / "config/examples/invented_network.csv"
    assert "caveat" not in sweep(scaled.draws(3), "rolling", {"u": [20, 25, 30]}).attrs
    for result in (
        sweep(scaled.draws(3), "rolling", {"u": [20, 60]}),
        jump.rolling(scaled.model.replace(u=10)),
        sweep(scaled.model.replace(flow={"law": "steps", "times": [1], "factors": [3]}), "simulate", times=[0, 2]),
        sweep(scaled, "vessels", network=network),
    ):
        assert "The data have u from 20 to 30 µm/s" in result.caveat


@pytest.mark.long
def test_so_has_one_outside_its_own_condition_s_flows_or_the_fitted_forces():
    truth = Model(**A | {"velocity_per_bond": None, "force_per_bond": 10, "drag": 1})
    flows = {"control": [15, 25, 45], "drug": [15, 20, 25]}
    rows = [(name, u, u, jump.rolling(truth.replace(u=u)).mean_velocity.item()) for name in flows for u in flows[name]]
    table = dict(zip(["condition", "u", "force", "mean_velocity"], zip(*rows, strict=True), strict=True))
    result = fit(truth.replace(drag=0.5), [{"means": table}], free=[], separate=["c"], starts=1)
    control, drug = (result.model_for(name).replace(u=45) for name in flows)
    assert control.drag == 1 and jump.rolling(control).mean_velocity == pytest.approx(rows[2][3], rel=1e-3)
    assert "caveat" not in sweep(control, "rolling").attrs and "u from 15 to 25" in sweep(drug, "rolling").caveat
    assert "force on a held cell from 15 to 45 pN" in sweep(control.replace(drag=3), "rolling").caveat


def test_a_prediction_says_that_it_does_not_start_rolling():
    result = fit(Model(**A), [{"table": CELLS}], free=["c"], start="rolling", starts=1)
    assert "rolling already" in sweep(result, "spectrum", at=[3]).caveat


def test_the_first_pause_of_a_rolling_cell_is_not_called_its_arrest_quietly():
    model = load(DATA / "format_1_populations/tracks/fit.nc").model_for("control")
    network = DATA / "format_1_populations/invented_network.csv"
    for result in (jump.stop_time(model), sweep(model, "stop_time"), sweep(model, "vessels", network=network)):
        assert "fitted as rolling" in result.caveat
    assert "caveat" not in sweep(model, "rolling").attrs


@pytest.mark.long
def test_the_flow_that_look_invents_is_called_a_guess(here):
    model = Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12, arrest="reversible")
    x = jump.simulate(model, np.arange(30) / 5, paths=8, keep=8, seed=1).position.values
    as_spots(x, 5, 0.1, np.random.default_rng(0)).to_csv("spots.csv", index=False)
    assert main(["look", "spots.csv", "--pixel-size", "1", "--frame-interval", "1", "--study", "s"]) == 0
    (job,) = (job for job in make_plan([Path("s/config/fit.yaml")], {})["jobs"] if job.rule == "fit")
    result = fit(model, job.spec["options"]["data"], of="track", free=["c"], starts=1)
    assert "is a guess" in sweep(result, "rolling").caveat
