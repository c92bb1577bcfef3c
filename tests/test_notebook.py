"""What a notebook needs: sweeps in memory, a figure of any result, and a fit that reads as a table."""

import io

import numpy as np
import pytest
import xarray as xr

from adhesion import (
    Chamber,
    InputError,
    Model,
    cir,
    convergence,
    diffusion,
    figure,
    fit,
    jump,
    linear,
    ode,
    stage,
    sweep,
    tracks,
    vessels,
)
from adhesion.cli import main
from adhesion.plots.decades import value_of
from adhesion.study.planning import make_plan
from tests.experiments import START, experiment
from tests.networks import random_network
from tests.studies import MODEL, command, load, run_here, write_config
from tests.support import CIR, ROOT, approx

CELL = Model(**MODEL)
ROLLING = Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12, arrest="reversible")


def test_a_sweep_is_what_the_workflow_writes_and_leaves_no_file(here):
    axes, stages = (
        {"u": [2, 3], "c": {"start": 1, "stop": 2, "points": 2}},
        {"simulate": {"times": [1, 2]}, "stationary": {}},
    )
    found = {name: sweep(CELL, name, axes, **options) for name, options in stages.items()}
    assert not list(here.iterdir())
    run_here(write_config(here, {"s": {"model": MODEL, "sweep": axes, "stages": stages}}), figures=False)
    for name, result in found.items():
        xr.testing.assert_identical(result, load("results/s", f"{name}.nc"))


def test_a_sweep_takes_units_tables_in_memory_and_stages_that_need_others():
    chamber = Chamber(viscosity="0.7 mPa s", cell_radius="5 um", gap="50 nm")
    sheared = sweep(ROLLING, "rolling", {"u": ["0.1 dyn/cm2", "0.2 dyn/cm2"]}, chamber=chamber)
    assert sheared.shear_stress.values == approx([0.01, 0.02])
    network, model = random_network(1), ROLLING.replace(velocity_per_bond=100)
    captured = sweep(model, "vessels", {"flow_factor": np.array([1, 2])}, network=network).captured
    assert captured[0] == approx(vessels.capture(model, network).captured.item())

    @stage(needs=["stop_time"])
    def notebook_rate(model, *, stop_time):
        return xr.Dataset({"value": 10**-stop_time.log10_mean_time})

    rates, times = (sweep(CELL, name, {"u": [1, 2]}) for name in ("notebook_rate", "stop_time"))
    assert rates.value.values == approx(10**-times.log10_mean_time.values)
    with pytest.raises(InputError, match=r"sweep.alhpa.*did you mean 'alpha'"):
        sweep(CELL, "stop_time", {"alhpa": [1]})


def paths():
    return jump.simulate(ROLLING, np.arange(80) / 8, seed=1)


CALLS = {
    "cell velocity (µm/s)": paths,
    "cell position": lambda: ode.simulate(CELL, [0, 1, 2]),
    "fate from n₀": lambda: ode.stationary_states(CELL),
    "mean arrest time": lambda: diffusion.stop_time(CELL),
    "decay rate": lambda: jump.spectrum(CELL, modes=2),
    "probability of no arrest yet": lambda: cir.hitting_law(CIR, [0.5, 1, 2]),
    "arrest distance": lambda: jump.sample_arrests(CELL, cells=100, seed=1),
    "long-run probability": lambda: jump.rolling(ROLLING),
    "pauses not yet over": lambda: jump.pause_law(ROLLING, [0.5, 1, 2]),
    "density of the bonds": lambda: cir.stationary_law(CIR),
    "probability": lambda: linear.stationary(CELL),
    "mean bonds": lambda: linear.moments(CELL, [1, 2]),
    "fitted order": lambda: convergence.fluid(CELL, K=[10, 20], paths=10, seed=1),
    "distance between pauses": lambda: tracks.motion(paths(), radius=1, dwell=0.5),
    "cells arrested: ": lambda: vessels.capture(ROLLING.replace(velocity_per_bond=100), random_network(1)),
    "10¹⁰⁰ s": lambda: sweep(CELL, "stop_time", {"u": [1, 3, 6]}, process="diffusion"),
}


@pytest.mark.parametrize("text", CALLS)
def test_the_figure_of_a_call_says_what_it_shows_in_text(text):
    figure(CALLS[text]()).savefig(drawn := io.StringIO(), format="svg")
    assert text in drawn.getvalue() and "log₁₀" not in drawn.getvalue()


def test_logarithms_read_as_values():
    shown = [value_of(x, "s") for x in (0, np.log10(250), 10000, 15 + np.log10(2.6), -7, -np.inf)]
    assert shown == ["1 s", "250 s", "10¹⁰⁰⁰⁰ s", "2.6×10¹⁵ s", "10⁻⁷ s", "0 s"]


def test_a_fit_prints_as_a_table_and_gives_its_model():
    result = fit(START, experiment(0, 40, (2, 3)), free=["c"], starts=1)
    c = result.estimate.item()
    assert repr(result).splitlines()[1].split()[:2] == ["c", f"{c:.4g}"]
    assert " ".join(repr(result).split()).endswith(result.verdict)
    assert result.model == START.replace(c=c, velocity_per_bond=1) and "Dimensions" in repr(result.sel(parameter="c"))
    assert figure(result)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.repeats
def test_pdf_and_svg_are_written_with_the_same_bytes_each_time(study):
    made = []
    for options in ((), ("--forceall",)):
        study.run(
            {"s": {"model": MODEL, "sweep": {"u": [1, 2]}, "stages": {"stop_time": {}}}},
            *options,
            figures=["PDF", "svg"],
        )
        made.append([(study.folder / f"results/s/stop_time.{kind}").read_bytes() for kind in ("pdf", "svg")])
    assert made[0] == made[1] and b"FontFile2" in made[0][0] and b">mean arrest time<" in made[0][1]
    title = figure(study.folder / "results/s/stop_time.nc").get_suptitle()
    assert "c\u00a0=" in title and "a\u00a0=" not in title  # the jump process has no use for a


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["paper", *(file.stem for file in ROOT.glob("config/examples/*.yaml") if file.stem != "plugin")]
)
def test_every_example_starts_a_folder_with_its_data(name, here):
    assert main(["init", "study", "--example", name]) == 0
    assert make_plan([here / "study/config/config.yaml"], {})["jobs"]


@pytest.mark.repeats
def test_the_example_that_goes_all_the_way(here):
    main(["init", ".", "--example", "movies"])
    command(here, "snakemake", "--cores", 2)
    fitted = load("results/kinetics/fit.nc").sel(parameter=["c", "r", "d", "alpha", "velocity_per_bond"])
    assert (abs(fitted.estimate - [3, 1.2, 2.5, 0.2, 12]) < fitted.upper - fitted.lower).all()
    assert "passes its four checks" in fitted.verdict
    stopped = load("results/wash/simulate.nc").stopped_fraction.sel(time=[4, 9, 14, 19], method="nearest")
    assert (stopped.isel(draw=0).diff("time") < 0).all()
    assert (load("results/in_vivo/vessels.nc").captured.diff("flow_factor") < 0).all()
