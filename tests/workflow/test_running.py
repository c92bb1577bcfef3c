"""The real workflow: its files, its failures, its plugins and its report."""

import re

import pytest
import yaml

from tests.studies import MODEL, command, load, snakemake, stamps, write_config
from tests.support import ROOT

FRAGILE = """
import os, resource, signal
import numpy as np, xarray as xr
from adhesion import stage

@stage
def fragile(model):
    fault = os.environ.get("FAULT") if model.c == 2 else None
    if fault == "error":
        raise ZeroDivisionError("no luck")
    if fault:  # the file may grow no further: the write then fails, or the job is killed in the middle of it
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fault == "killed" else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    return xr.Dataset({"values": ("index", np.full(50_000, model.c))})
"""


@pytest.mark.long
def test_the_same_bytes_on_any_cores_and_a_report(tmp_path):
    stages = {"simulate": {"times": [1, 2], "paths": 600, "threads": 2}, "arrests": {"cells": 99}}
    studies = {
        "my_-odd-_study": {
            "description": "<b>*Not* markup_</b>",
            "model": MODEL,
            "sweep": {"u": [1, 2]},
            "stages": stages,
        }
    }
    snakemake(
        write_config(tmp_path, studies, results="one"), *(f"one/my_-odd-_study/{name}.nc" for name in stages), cores=1
    )
    config = write_config(tmp_path, studies, results="two")
    snakemake(config, cores=2)
    for name in stages:
        first, second = (tmp_path / folder / f"my_-odd-_study/{name}.nc" for folder in ("one", "two"))
        assert first.read_bytes() == second.read_bytes()
    assert {file.name for file in tmp_path.glob("two/[!.]*")} == {*studies, "index.html"}  # and none of the default's

    snakemake(config, "--report", "report.html")
    report = (tmp_path / "report.html").read_text()
    assert 'categories = {"my_-odd-_study"' in report and "Exact samples of the arrest time" in report
    assert "*Not* markup_" in report and "<b>*Not*" not in report


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "cause"), [("error", "at c=2: ZeroDivisionError: no luck"), ("full", "File too large"), ("killed", "")]
)
def test_a_failed_shard_leaves_no_result_and_the_next_run_goes_on(tmp_path, fault, cause):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    study = {"model": MODEL, "sweep": {"c": [1, 2]}, "shard_by": "c", "stages": {"fragile": {}}}
    config, target = write_config(tmp_path, {"s": study}, plugins="fragile.py"), "results/s/fragile.nc"
    assert snakemake(config, target, "--keep-going", check=False, FAULT=fault).returncode
    finished = stamps(tmp_path / "results")
    assert sorted(file.split("/")[1] for file in finished) == ["grid.nc", "shards"]
    logs = [log.read_text() for log in (tmp_path / "results/s/logs/fragile").iterdir()]
    assert any("study 's', stage 'fragile'" in log and "c=2" in log and cause in log for log in logs)

    snakemake(config, target)
    assert finished.items() <= stamps(tmp_path / "results").items()
    assert load(tmp_path, target)["values"].mean("index").values.tolist() == [1, 2]
    assert not list((tmp_path / "results").rglob("*.partial"))


@pytest.mark.long
def test_a_full_disk_leaves_no_netcdf_file(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    config = write_config(tmp_path, {"s": {"model": MODEL | {"c": 2}, "stages": {"fragile": {}}}}, plugins="fragile.py")
    done = snakemake(config, "results/s/fragile.nc", check=False, FAULT="full")
    assert done.returncode and "File too large" in done.stdout and "HDF" not in done.stdout
    assert set(stamps(tmp_path / "results")) == {"s/grid.nc"}


@pytest.mark.long
def test_a_bad_config_is_refused_alike_everywhere(tmp_path):
    config = write_config(tmp_path, {"good": {"model": MODEL}, "bad": {"model": MODEL | {"r": -1}}})
    runs = [snakemake(config, *options, check=False) for options in ([], ["--dry-run"])]
    for done in [*runs, command(tmp_path, "adhesion", "check", config, check=False)]:
        assert done.returncode and "Traceback" not in done.stdout
        assert "error: studies.bad.model.r = -1: must be greater than or equal to 0" in done.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import missing_module", r"plugin mine.py failed to import: ModuleNotFoundError.*\(mine.py, line 2\)"),
        ("@stage\ndef simulate(model): ...", r"name clash: the stage 'simulate' \(from mine.py\)"),
        ("@stage\ndef plot_simulate(model): ...", "name clash.*a rule of the workflow"),
        ("@law('growth')\ndef short(model): ...", r"'short' \(from mine.py\) must take \(model, u, n\)"),
    ],
)
def test_a_faulty_plugin_is_named(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(f"from adhesion import law, stage\n{source}\n")
    done = command(
        tmp_path, "adhesion", "check", write_config(tmp_path, {"s": {"model": MODEL}}, plugins=["mine.py"]), check=False
    )
    assert re.search(message, done.stdout) and "Traceback" not in done.stdout


@pytest.mark.long
def test_adhesion_run_reads_utf16_from_anywhere(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "fragile.py").write_text(FRAGILE)
    config = write_config(tmp_path, {"é": {"model": MODEL}}, plugins=["fragile.py"])
    config.write_bytes(config.read_text(encoding="utf-8").encode("utf-16"))
    command(tmp_path / "elsewhere", "adhesion", "run", "../my config.yaml", "--config", "results=out", "--cores", "1")
    assert load(tmp_path, "elsewhere/out/é/grid.nc").u == 2


@pytest.mark.long
def test_jobs_ask_for_resources_in_proportion_to_their_work(tmp_path):
    studies = {
        name: {"model": MODEL | {"u": 3}, "stages": {"simulate": {"times": [1e3], "K": 100, "paths": paths}}}
        for name, paths in (("small", 10), ("large", 10**7))
    }
    shown = snakemake(write_config(tmp_path, studies), "all_simulate", "--dry-run", cores=16).stdout
    jobs = [block for block in shown.split("rule ") if block.startswith("simulate:")]
    large, small = sorted(jobs, key=lambda block: "study=small" in block)
    assert "threads: 8" in large and "threads:" not in small
    for resource in ("mem_mb", "runtime"):
        assert int(re.search(rf"{resource}=(\d+)", large)[1]) > int(re.search(rf"{resource}=(\d+)", small)[1])


@pytest.mark.long
def test_the_default_config_is_planned_when_none_is_given(tmp_path):
    shown = command(tmp_path, "snakemake", "--snakefile", ROOT / "Snakefile", "--dry-run").stdout
    assert all(
        f"study={name}" in shown for name in yaml.safe_load((ROOT / "config/config.yaml").read_text())["studies"]
    )
