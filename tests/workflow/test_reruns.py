"""What reruns what, on the real workflow."""

import shutil

import numpy as np
import pytest

from tests.studies import MODEL, load, write_config
from tests.support import ROOT

PLUGIN = """
import xarray as xr
from matplotlib.figure import Figure
from adhesion import law, plot, stage
from beside import FACTOR

@law("growth")
def halved(model, u, n, *, by: float = 2):
    return model.r / by

@stage
def own(model, *, shift: float = 0, seed: int):
    return xr.Dataset({"value": FACTOR * model.u + shift + seed % 1000})

@plot("own")
def draw(result):
    return Figure(figsize=(2, 2))
"""


def stage_files(prefix):
    return {f"{prefix}.nc", f"{prefix}.png"}


@pytest.mark.long
def test_edits_to_the_config(study):
    first = {"model": MODEL, "sweep": {"u": [1, 2], "c": [1, 2]}, "stages": {"stop_time": {}, "stationary": {}}}
    studies = {"débit élevé": first, "b": {"model": MODEL}}
    assert len(study.run(studies)) == 7
    first["sweep"], first["model"] = dict(reversed(first["sweep"].items())), dict(reversed(MODEL.items()))
    write_config(study.folder, dict(reversed(studies.items())))
    study.edit(study.config, "studies:", "# a comment\nstudies:")
    assert study.run() == set()

    first["stages"]["stop_time"] = {"K": 2}
    assert study.run(studies) == stage_files("débit élevé/stop_time")
    studies["b"] = {"model": MODEL | {"r": 0.7, "d": 0.6}}  # two values swap places
    assert study.run(studies) == {"b/grid.nc"}

    shutil.rmtree(study.folder / ".snakemake")
    studies["b"] = {"model": MODEL}
    assert study.run(studies) == {"b/grid.nc"}
    assert load(study.folder, "results/b/grid.nc").r == 0.6
    assert study.run({"b": {"model": MODEL | {"r": 9}}}, "--dry-run") == study.run(studies) == set()


@pytest.mark.long
def test_a_result_from_elsewhere_does_not_pass_for_fresh(study):
    study.run({"b": {"model": MODEL | {"r": 9}}})
    (study.folder / "results").rename(study.folder / "other")
    study.run({"b": {"model": MODEL}})
    shutil.copytree(study.folder / "other", study.folder / "results", dirs_exist_ok=True, copy_function=shutil.copy)
    assert study.run() == {"b/grid.nc"}


@pytest.mark.long
def test_a_new_value_computes_only_its_shard(study):
    stages = {"simulate": {"times": [1], "paths": 50}}
    studies = {"s": {"model": MODEL, "sweep": {"u": [1, 2], "c": [1, 3]}, "shard_by": ["c"], "stages": stages}}
    target = "results/s/simulate.nc"
    study.run(studies, target)
    before = load(study.folder, target)
    studies["s"]["sweep"]["c"] = [1, 2, 3]
    assert sorted(file.split("/")[1] for file in study.run(studies, target)) == ["grid.nc", "shards", "simulate.nc"]
    assert load(study.folder, target).sel(c=[1, 3]).equals(before)


@pytest.mark.long
def test_edits_to_a_solver_and_to_a_plot(study):
    study.root = study.folder / "checkout"
    for name in ("adhesion", "workflow"):
        shutil.copytree(ROOT / name, study.root / name)
    shutil.copy(ROOT / "Snakefile", study.root)
    ode = {"model": MODEL, "stages": {"simulate": {"process": "ode", "times": [1]}}}
    study.run({"a": ode, "b": {"model": MODEL, "stages": {"stationary": {"process": "linear"}}}})

    study.edit("checkout/adhesion/ode/simulation.py", '("time", path.position)', '("time", -path.position)')
    study.edit("checkout/adhesion/jump/direct.py", "LANES = 128", "LANES = 64")
    study.edit("checkout/adhesion/linear.py", "import math", "import math  # a comment")
    assert study.run() == stage_files("a/simulate")
    assert load(study.folder, "results/a/simulate.nc").position < 0
    study.edit("checkout/adhesion/plots/style.py", '"font.size": 10', '"font.size": 11')
    assert study.run() == {"a/simulate.png", "b/stationary.png"}


@pytest.mark.long
def test_edits_to_a_plugin(study):
    (study.folder / "my plugin.py").write_text(PLUGIN)
    (study.folder / "beside.py").write_text("FACTOR = 1\n")
    studies = {
        "own": {"model": MODEL, "sweep": {"u": [1, 2]}, "stages": {"own": {"shift": "1e3"}}},
        "law": {
            "model": MODEL | {"growth": "halved"},
            "sweep": {"growth.by": [1, 2]},
            "stages": {"stationary": {"process": "ode"}},
        },
        "plain": {"model": MODEL},
    }
    study.run(studies, plugins=["my plugin.py"])
    own = load(study.folder, "results/own/own.nc")
    np.testing.assert_array_equal(own.value, own.u + 1000 + own.seed % 1000)
    assert load(study.folder, "results/law/stationary.nc").state.count("root").values.tolist() == [0, 2]

    study.edit("my plugin.py", "(2, 2)", "(3, 2)")
    assert study.run() == {"own/own.png"}
    users = stage_files("own/own") | stage_files("law/stationary") | {"law/stationary.csv"}
    study.edit("my plugin.py", "model.r / by", "model.r * by")
    assert study.run() == users
    study.edit("beside.py", "1", "20")
    assert study.run(None, "results/own/own.nc") == {"own/own.nc"}
    np.testing.assert_array_equal(load(study.folder, "results/own/own.nc").value - own.value, [19, 38])


@pytest.mark.repeats
def test_editing_a_data_file_reruns_the_fit(study):
    (study.folder / "cells.csv").write_text("u,time,arrested\n1,2,yes\n1,2,no\n")
    target = "results/f/fit.nc"
    study.run({"f": {"model": MODEL, "stages": {"fit": {"free": ["c"], "data": [{"table": "cells.csv"}]}}}}, target)
    (study.folder / "cells.csv").touch()
    assert study.run(None, target) == set()
    study.edit("cells.csv", "no", "yes")
    assert study.run(None, target) == {"f/fit.nc"}
    assert load(study.folder, target).estimate.item() == pytest.approx(0.5, rel=0.01)
