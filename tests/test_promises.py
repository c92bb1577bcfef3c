"""What a release promises: its names and signatures, and that its files go on opening."""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
import types

import pytest
import xarray as xr

import adhesion
from adhesion import registry
from adhesion.fitting.arrests.entry import TableSource
from adhesion.fitting.lifetimes.entry import LifetimesSource
from adhesion.fitting.means.entry import MeansSource
from adhesion.fitting.result import Fit
from adhesion.model.draws import Draws
from adhesion.plots import plot_for
from adhesion.study.config import Config, Study
from adhesion.tracks.entries import TracksSource
from tests.studies import command, run_here
from tests.support import ROOT

RELEASED = ROOT / "tests/data/format_1"
STOP_AND_GO = ROOT / "tests/data/format_1_stop_and_go"
POPULATIONS = ROOT / "tests/data/format_1_populations"
NEVER_RAN = [
    *("shard_grid", "plot_grid", "vector_plot_of_grid", "table_grid"),
    *("table_arrests", "table_convergence", "table_spectrum", "table_stop_time"),
]
METHODS = {
    adhesion.Model: (
        *("replace", "rates", "drift", "flow_velocity", "velocity", "value", "to_dict", "in_own_units"),
        *("force", "load"),
    ),
    adhesion.Population: ("replace", "value"),
    adhesion.Chamber: ("shear_rate", "velocity", "shear_at", "tether_force"),
    Fit: ("model_for", "population_for", "draws"),
    Draws: ("replace",),
}
PROPERTIES = {adhesion.Chamber: ("drag",), Fit: ("model", "population")}


def signature(name, function):
    """A line for each argument, and one for the required ones, so that adding an option breaks no line."""
    parameters = inspect.signature(function).parameters.values()
    yield f"{name}({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for place, p in enumerate(parameters):
        default = p.default if isinstance(p.default, int | float | str | tuple | None) else ...
        yield f"{name} {'*' if p.kind == p.KEYWORD_ONLY else place} {p.name}={default!r}"


def interface(folder):
    for name in adhesion.__all__:
        value = getattr(adhesion, name)
        if isinstance(value, types.ModuleType):
            for inner in value.__all__:
                yield from signature(f"{name}.{inner}", getattr(value, inner))
        elif isinstance(value, type) and issubclass(value, Exception):
            yield f"{name}({value.__base__.__name__})"
        elif callable(value):
            yield from signature(name, value)
    for owner, names in METHODS.items():
        for name in names:
            yield from signature(f"{owner.__name__}.{name}", getattr(owner, name))
    for owner, names in PROPERTIES.items():
        yield from (f"{owner.__name__}.{name}" for name in names if isinstance(getattr(owner, name), property))
    yield from (f"entry {key}" for key in (*TracksSource.model_fields, *TableSource.model_fields))
    yield from (f"entry of means {key}" for key in MeansSource.model_fields)
    yield from (f"entry of lifetimes {key}" for key in LifetimesSource.model_fields)
    yield from signature("registry.Cost", registry.Cost)
    yield from signature("registry.Mean", registry.Mean)
    for plugins in (*registry.laws.values(), registry.stages):
        for plugin in plugins.values():
            if plugin.origin == "built in":
                yield from signature(f"{plugin.kind} {plugin.name}", plugin.function)
    yield from (f"config {key}" for key in (*Config.model_fields, *Study.model_fields))
    commands = re.findall(r"^    (\w+)  ", command(folder, "adhesion", "--help").stdout, re.MULTILINE)
    for name in commands:
        yield f"command {name}"
        usage = command(folder, "adhesion", name, "--help").stdout
        yield from (f"command {name} {flag}" for flag in sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage))))
    options = ["--snakefile", ROOT / "Snakefile", "--configfile", RELEASED / "config.yaml", "--list-rules"]
    listed = command(folder, "snakemake", *options, "--forcerun", *NEVER_RAN).stdout  # which are there only when named
    yield from sorted(f"rule {name}" for name in re.findall(r"^([a-z_]+) \(", listed, re.MULTILINE))


def assert_has_the_columns(promised, results):
    for line in promised.read_text().splitlines():
        file, *columns = line.split(",")
        header = (results / file).read_text().splitlines()[0]
        assert set(columns) <= set(header.split(","))


@pytest.mark.long
def test_the_public_interface_has_only_grown(tmp_path):
    promised = (ROOT / "tests/data/interface.txt").read_text().splitlines()
    assert set(promised) - set(interface(tmp_path)) == set()


def test_the_config_and_the_results_of_format_1(here):
    run_here(RELEASED / "config.yaml")
    files = sorted(RELEASED.glob("*.nc"))
    assert len(files) == 8
    for file in files:
        old, new = xr.load_dataset(file), xr.load_dataset(here / "results/released" / file.name)
        assert old.format_version == 1
        assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
        assert file.stem == "grid" or plot_for(file.stem)(old).axes
        if file.stem == "fit":
            assert new.estimate.values == pytest.approx(old.estimate.values, rel=1e-2)
        else:
            names = [name for name in old.data_vars if name != "relative_error"]
            xr.testing.assert_allclose(new[names], old[names], rtol=1e-6)


def test_the_config_the_results_and_the_tables_of_the_second_release(here):
    run_here(STOP_AND_GO / "config.yaml", figures=False)
    for stage in ("rolling", "motion", "vessels", "fit"):
        old, new = xr.load_dataset(STOP_AND_GO / f"{stage}.nc"), xr.load_dataset(f"results/released/{stage}.nc")
        assert old.format_version == 1 and adhesion.figure(STOP_AND_GO / f"{stage}.nc").axes
        assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
        assert set(old.attrs) <= set(new.attrs)
        old, new = old.reset_coords(), new.reset_coords()
        if stage == "fit":
            assert new.parameter.values.tolist() == old.parameter.values.tolist()
            assert (abs(new.estimate - old.estimate) < (old.upper - old.lower) / 10).all()
        else:
            # That release overstated `step_survival`, and a model's curves come from random paths.
            names = [name for name in old.data_vars if not re.match("model_|step_survival|relative_error", name)]
            shear = [name for name in names if name.startswith("shear")]  # from a table that had a wrong entry
            xr.testing.assert_allclose(new[names].drop_vars(shear), old[names].drop_vars(shear), rtol=1e-6)
    assert_has_the_columns(STOP_AND_GO / "columns.txt", here / "results/released")


@pytest.mark.long
def test_the_config_the_results_and_the_tables_of_the_third_release(here):
    run_here(POPULATIONS / "config.yaml", figures=False)
    files = sorted(POPULATIONS.glob("*/*.nc"))
    assert len(files) == 8
    for file in files:
        old, new = xr.load_dataset(file), xr.load_dataset(here / "results" / file.relative_to(POPULATIONS))
        assert old.format_version == 1 and adhesion.figure(file).axes
        assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
        assert set(old.attrs) <= set(new.attrs)
        if file.stem == "fit":
            assert new.parameter.values.tolist() == old.parameter.values.tolist()
            assert (abs(new.estimate - old.estimate) < (old.upper - old.lower) / 10).all()
            continue
        if "draw" in old.dims:  # the others are random
            old, new = old.isel(draw=0), new.isel(draw=0)
        # That release weighed each replicate by the time for which its cells were tracked.
        # It also took all the creeping of a slow cell for one pause, as the model's cells show.
        corrected = r"relative_error|.*_(lower|upper|ratio)$|(model_)?condition_|model_pause_survival"
        names = [name for name in old.data_vars if not re.match(corrected, name)]
        xr.testing.assert_allclose(new[names], old[names], rtol=1e-3 if file.parent.name == "draws" else 1e-6)
    assert_has_the_columns(POPULATIONS / "columns.txt", here / "results")


@pytest.mark.long
def test_a_study_folder_of_the_first_release_runs(tmp_path):
    shutil.copytree(ROOT / "tests/data/study_folder_1", tmp_path, dirs_exist_ok=True)
    command(tmp_path, "snakemake", "--cores", "2")
    assert {file.stem for file in tmp_path.glob("results/first_look/*.png")} == {"stationary", "stop_time", "simulate"}


@pytest.mark.parametrize(
    "path",
    [
        *("registry.Cost", "study.cache.workflow_root", "model.Model", "errors.InputError", "laws.bell", "flow.Flow"),
        *("validation.Positive", "labels.dataset", "limits.enforce", "arrays.Floats", "study.schema.config_schema"),
        *("study.config.read_config", "study.planning.make_plan", "study.running.run_job", "plots.style.gallery"),
    ],
)
def test_released_import_paths(path):
    module, _, name = path.rpartition(".")
    assert hasattr(importlib.import_module(f"adhesion.{module}"), name)


def test_solvers_load_on_first_use_and_are_found_as_if_they_had_not():
    code = """
import sys
import adhesion.stages, adhesion.diffusion.process
from adhesion import diffusion, jump, ode, vessels
assert "numba" not in sys.modules
for front in (diffusion, jump, ode, vessels):
    assert set(front.__all__) <= set(dir(front)) and not hasattr(front, "nothing")
assert diffusion.moments.stop_time is diffusion.stop_time
from adhesion.jump import *
assert simulate is jump.simulation.simulate
"""
    subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    print("\n".join(interface(ROOT)))
