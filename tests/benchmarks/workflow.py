"""The workflow as a user runs it, start-up included."""

import math
import os
import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.integrate import dblquad

from tests.benchmarks.measuring import Row, agree, cost, process, race, speed_up
from tests.studies import MODEL, load, write_config
from tests.support import ROOT


def run(folder, *options):
    return process(folder, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", *options)


def run_map(folder, rows, columns, stage="stop_time", process="diffusion"):
    """Everything from nothing, on one core: the check, the grid, the map and its figure."""
    for old in ("results", ".snakemake"):
        shutil.rmtree(Path(folder, old), ignore_errors=True)
    sweep = {"u": {"start": 0.1, "stop": 5, "points": rows}, "c": {"start": 0.1, "stop": 5, "points": columns}}
    config = write_config(folder, {"map": {"model": MODEL, "sweep": sweep, "stages": {stage: {"process": process}}}})
    return run(folder, "--configfile", config, "--cores", 1)


def printed_formula(u, c):
    r, d, alpha, a = (MODEL[name] for name in ("r", "d", "alpha", "a"))
    load = d / (a * alpha) * math.exp(alpha * u)

    def integrand(z, y):
        return (z / y) ** (c / a) / z * math.exp(r / a * (z - y) + load * (math.exp(-alpha * z) - math.exp(-alpha * y)))

    return dblquad(integrand, 0, u, 0, lambda y: y)[0] / a


def stop_time_map():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        run_map(folder, 300, 300)
        sample = load(folder, "results/map/stop_time.nc").log10_mean_time.to_series().sample(600, random_state=1)
        calls = {
            "ours": partial(run_map, folder, 300, 300),
            "dblquad": lambda: [printed_formula(*at) for at in sample.index],
        }
        seconds, results = race(calls, rounds=5)
    agree(np.allclose(np.log10(results["dblquad"]), sample, rtol=0, atol=1e-6), "dblquad")
    ours, theirs = 1e6 * seconds["ours"] / 300**2, 1e6 * seconds["dblquad"] / sample.size
    yield speed_up("A 300 × 300 `stop_time` map", theirs / ours, f"µs a point: ours {ours:.0f}, dblquad {theirs:.0f}")


def rolling_map():
    with tempfile.TemporaryDirectory() as folder:
        calls = {stage: partial(run_map, folder, 300, 300, stage, "jump") for stage in ("stop_time", "rolling")}
        seconds, _ = race(calls, rounds=3)
    ratio, detail = seconds["rolling"] / seconds["stop_time"], f"{seconds['rolling']:.1f} s"
    yield cost("A 300 × 300 `rolling` map", ratio, detail)


def rerun():
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        Path(empty, "Snakefile").touch()
        first, _ = run(folder, "--cores", 2)
        calls = {
            "ours": partial(run, folder, "--cores", 2),
            "empty": partial(process, empty, "-m", "snakemake", "--cores", 2),
        }
        seconds, _ = race(calls, rounds=5)
    detail = f"{seconds['ours']:.2g} s; the first run took {first:.0f} s"
    yield cost("A rerun with nothing to do", seconds["ours"] / seconds["empty"], detail)


def job_server():
    """The default config from an empty folder, with compiled kernels."""

    def run_all(switch):
        with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, ADHESION_JOB_SERVER=switch):
            run(folder, "--cores", 2)

    run_all("on")
    seconds, _ = race({switch: partial(run_all, switch) for switch in ("on", "off")}, rounds=2)
    detail = f"{seconds['on']:.0f} s with it, {seconds['off']:.0f} s without"
    yield Row(
        "share of `make run` that the job server saves", 1 - seconds["on"] / seconds["off"], least=0.2, detail=detail
    )


def shards():
    with tempfile.TemporaryDirectory() as folder:
        study = {
            "model": MODEL,
            "sweep": {"c": {"start": 1, "stop": 2, "points": 2000}},
            "shard_by": "c",
            "stages": {"stop_time": {}},
        }
        yield Row(
            "dry run of 2,000 shards, seconds",
            run(folder, "--configfile", write_config(folder, {"s": study}), "--dry-run")[0],
            most=30,
        )
        peaks = []
        for count in (2, 20):  # of 24 MB each
            study |= {"sweep": {"c": list(range(1, count + 1))}, "stages": {"arrests": {"cells": 10**6}}}
            options = ("results/s/arrests.nc", "--configfile", write_config(folder, {"s": study}), "--cores", 2)
            run(folder, *options)
            Path(folder, "results/s/arrests.nc").unlink()
            with mock.patch.dict(os.environ, ADHESION_JOB_SERVER="off"):  # whose jobs a short run ends without counting
                peaks.append(run(folder, *options)[1])
    yield Row("merging 20 shards, peak memory over 2", peaks[1] / peaks[0], most=1.5, detail=f"{peaks[1]:.0f} MB")
