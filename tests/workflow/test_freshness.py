"""Freshness follows from the config, the data, the code and the results folder, and from nothing else."""

import os
import re
import shutil
import time

import numpy as np
import pytest

from tests.random_laws import cases
from tests.studies import MODEL, Study, command, load, snakemake, stamps

PLUGIN = """
import os, signal, xarray as xr
from pathlib import Path
from adhesion import stage

@stage
def first(model, *, file: Path, seed: int):
    if os.environ.get("KILL") == str(model.c):
        os.kill(os.getpid(), signal.SIGKILL)
    return xr.Dataset({"value": 1 * model.c * model.u + float(file.read_text()) + seed % 7})

@stage(needs=["first"])
def second(model, *, first):
    return 2 * first[["value"]]
"""
RESULT = "results/s/second.nc"


def start(study, values=(1, 2), plugin=PLUGIN):
    (study.folder / "mine.py").write_text(plugin)
    (study.folder / "data.txt").write_text("1")
    extend(study, values)


def extend(study, values, u=2):
    stages = {"first": {"file": "data.txt"}, "second": {}}
    studies = {"s": {"model": MODEL | {"u": u}, "sweep": {"c": list(values)}, "shard_by": "c", "stages": stages}}
    study.write(studies, plugins=["mine.py"])


def to_do(study):
    """What `adhesion check` calls stale, which must be what Snakemake would run."""
    listed = set(re.findall(r"to do .* results/(\S+)", command(study.folder, "adhesion", "check", study.config).stdout))
    planned = re.findall(r"output: results/(\S+)", snakemake(study.config, "--dry-run").stdout)
    assert listed == {file for file in planned if not file.endswith(".npz")}
    return listed - {"index.html"}


def redate(folder, seconds):
    for file in folder.rglob("*"):
        os.utime(file, (time.time() + seconds,) * 2)


@pytest.mark.long
def test_results_copied_over_a_pilot_are_fresh_whatever_their_dates(study, tmp_path):
    cluster = Study(tmp_path / "cluster")
    start(cluster, (1, 2))
    start(study, (3,))
    for each in (cluster, study):
        each.run(None, "results/s/first.nc")
    redate(cluster.folder / "results", 3600)
    shutil.copytree(cluster.folder, study.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".snakemake"))
    assert to_do(study) == {"s/first.png", "s/second.nc", "s/second.png"}
    (study.folder / "results/s/grid.nc").unlink()
    shutil.rmtree(study.folder / "results/s/shards")
    before = (study.folder / "results/s/first.nc").stat().st_ino
    assert not any(file.startswith("s/shards/first") for file in study.run(None, RESULT))
    assert (study.folder / "results/s/first.nc").stat().st_ino == before


@pytest.mark.long
def test_a_stale_result_reruns_though_it_is_dated_in_the_future_and_touch_makes_it_current(study):
    study.run({"s": {"model": MODEL}})
    redate(study.folder, 3600)
    assert study.run({"s": {"model": MODEL | {"r": 5}}}) == {"s/grid.nc"}
    study.run({"s": {"model": MODEL | {"r": 6}}}, "--touch")
    assert load(study.folder, "results/s/grid.nc").r == 5 and to_do(study) == set()
    (study.folder / "results/s/grid.nc").write_bytes(b"another file, with no receipt of its own")
    assert study.run() == {"s/grid.nc"}


@pytest.mark.long
def test_a_job_stops_if_its_code_is_not_what_was_planned(study):
    meddling = "    Path('mine.py').write_text(Path('mine.py').read_text().replace('1 ' + '*', '9 *'))\n    return xr"
    start(study, (1, 2, 3), PLUGIN.replace("    return xr", meddling))
    done = snakemake(study.config, "results/s/first.nc", "--keep-going", cores=1, check=False)
    assert done.returncode and done.stdout.count("mine.py has changed since this run was planned") >= 3
    assert set(stamps(study.folder / "results")) == {"s/grid.nc"}


@pytest.mark.long
def test_a_report_is_refused_while_a_figure_is_stale(study):
    studies = {"s": {"description": "Old", "model": MODEL, "stages": {"stationary": {"process": "linear"}}}}
    study.run(studies)
    studies["s"] |= {"description": "Reworded"}
    assert study.run(studies) == set()
    assert "Reworded" in (study.folder / "results/index.html").read_text()
    assert study.run(None, "--cache", "--sdm", "conda") == set()
    shutil.rmtree(study.folder / ".snakemake")
    snakemake(study.config, "--report", "report.html")
    assert "Reworded" in (study.folder / "report.html").read_text()
    study.write({"s": studies["s"] | {"model": MODEL | {"c": 2}}})
    done = snakemake(study.config, "--report", "later.html", check=False)
    assert done.returncode and "stationary.png is stale" in done.stdout and not (study.folder / "later.html").exists()


@pytest.mark.long
def test_forcing_a_shard_redoes_all_that_follows(study):
    start(study, (1,))
    study.run(None, RESULT)
    assert len(study.run(None, RESULT, "--forcerun", "shard_second")) == 2
    assert len(study.run(None, RESULT, "--forceall")) == 5


@pytest.mark.repeats
@pytest.mark.parametrize("seed", cases(1))
def test_any_history_ends_as_a_run_from_scratch_and_redoes_nothing_fresh(study, tmp_path, seed):
    random, values, u, folder = np.random.default_rng(seed), [1, 2], 2, study.folder
    start(study, values)
    made = set()  # the shards that were ever finished, each with what it was made from

    def run(**environment):
        shown = snakemake(study.config, RESULT, "--keep-going", check=not environment, **environment).stdout
        begun = re.findall(r"output: results/(\S+)", shown)
        written = {file for file in begun if (folder / "results" / file).exists()}
        source = u, (folder / "data.txt").read_text(), (folder / "mine.py").read_text()
        shards = {(file, source) for file in written if file.endswith(".npz")}
        assert not shards & made
        made.update(shards)
        return written

    run()
    for action in random.permutation(["extend", "model", "data", "code", "kill", "copy", "forget", "dates", "damage"]):
        if action == "extend":
            extend(study, values := [*values, 3], u)
        elif action == "model":
            extend(study, values, u := 3)
        elif action == "data":
            (folder / "data.txt").write_text("2")
        elif action == "code":
            study.edit("mine.py", "2 * first", "3 * first")
        elif action == "kill":
            extend(study, values := [*values, 4, 5], u)
            run(KILL="4.0")
        elif action == "copy":
            shutil.move(folder / "results", tmp_path / "away")
            shutil.copytree(tmp_path / "away", folder / "results", copy_function=shutil.copy)
        elif action == "damage":  # at both ends of a fresh stage
            (folder / "results/s/grid.nc").write_text("damaged")
            (folder / RESULT).write_text("damaged")
            assert run() == {"s/grid.nc", "s/second.nc"}
            continue
        elif action == "forget":
            shutil.rmtree(folder / ".snakemake")
        else:
            redate(folder / "results", random.choice([-1e6, 1e4]))
        assert bool(run()) == (action not in ("copy", "forget", "dates"))

    scratch = Study(tmp_path / "scratch")
    shutil.copytree(folder, scratch.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results", ".snakemake"))
    extend(scratch, values, u)
    scratch.run(None, RESULT)
    for name in ("grid", "first", "second"):
        assert (folder / f"results/s/{name}.nc").read_bytes() == (scratch.folder / f"results/s/{name}.nc").read_bytes()
