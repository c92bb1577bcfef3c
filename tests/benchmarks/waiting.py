"""Where users wait: against the last release in the same environment, and on models that are hard to solve."""

import io
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from adhesion import Model, diffusion, jump, ode, tracks
from tests.benchmarks.measuring import Row, process, race
from tests.support import ROOT

RELEASE = "cda61d8"
FIRST_CALLS = """
import os, tempfile
with tempfile.TemporaryDirectory() as cache:
    os.environ["NUMBA_CACHE_DIR"] = cache
    from adhesion import Model, diffusion, jump
    model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.8, a=0.1)
    diffusion.stop_time(model), jump.simulate(model, [1, 2], seed=1)
"""
FIT = """
from adhesion import fit
from tests.experiments import START, experiment
fit(START, experiment(0, 100, (2, 3, 4, 5)), free=["c", "r", "d", "alpha"])
"""


@contextmanager
def both_trees():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield {"release": Path(folder), "ours": ROOT}


def _against_release(what, calls, least, rounds):
    seconds, _ = race(calls, rounds)  # whose warm-up fills the compile cache
    detail = f"{seconds['ours']:.1f} s against {seconds['release']:.1f} s"
    return Row(f"{what}, against the release", seconds["release"] / seconds["ours"], least, detail=detail)


def first_calls():
    with both_trees() as trees:
        calls = {name: partial(process, tree, "-c", FIRST_CALLS) for name, tree in trees.items()}
        yield _against_release("first calls with an empty compile cache", calls, 2, rounds=5)


def four_parameters():
    with both_trees() as trees:
        calls = {name: partial(process, tree, "-c", FIT) for name, tree in trees.items()}
        yield _against_release("fit of c, r, d and alpha to 400 cells", calls, 4, rounds=1)


def default_config():
    def run(tree, config):
        with tempfile.TemporaryDirectory() as folder:
            options = ("--snakefile", tree / "Snakefile", "--configfile", config, "--cores", 2)
            return process(folder, "-m", "snakemake", *options)

    with both_trees() as trees:
        calls = {name: partial(run, tree, trees["release"] / "config/config.yaml") for name, tree in trees.items()}
        yield _against_release("the release's default config", calls, 1.5, rounds=3)


def reading():
    random, rows = np.random.default_rng(0), np.arange(10**6)
    spots = {"TRACK_ID": rows // 200, "POSITION_T (s)": rows % 200 / 8}
    spots |= {f"POSITION_{axis} (um)": random.uniform(0, 1000, rows.size).round(4) for axis in "XY"}
    others = {f"MEASURE_{k}": random.uniform(0, 99, rows.size).round(3) for k in range(26)}
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in (("4 columns", spots), ("30 columns", spots | others)):
            pd.DataFrame(columns).to_csv(file := Path(folder, "spots.csv"), index=False)
            seconds, _ = race({"ours": partial(tracks.read, file), "pandas": partial(pd.read_csv, file)}, rounds=3)
            calls = ("from adhesion.tracks import read", "from pandas import read_csv as read")
            ours, theirs = (process(folder, "-c", f"{call}; read('spots.csv')")[1] for call in calls)
            what = f"tracks.read of a million rows, {name}, over pandas"
            yield Row(f"{what}: time", seconds["ours"] / seconds["pandas"], most=4, detail=f"{seconds['ours']:.2f} s")
            yield Row(f"{what}: memory", ours / theirs, most=2, detail=f"{ours:.0f} MB")


def hard_models():
    window, pulse = {"law": "velocity_window", "v_min": 1}, {"law": "pulsatile", "amplitude": 0.2, "period": 1}
    sliding = Model(u=3, c=10, r=0, d=1, formation=window, flow=pulse)
    driven = Model(u=1690, c=11.1, r=803, d=0.211, alpha=0.00182, a=3.21)
    large = Model(u=500, c=100, r=20, d=10, alpha=0.004, flow=pulse | {"amplitude": 0.5, "period": 0.8})
    at = 10 ** diffusion.stop_time(driven).log10_mean_time.item() * np.geomspace(0.5, 2, 50)
    works = {
        "the ODE along a moving jump of the drift": (partial(ode.simulate, sliding, [3.3]), 1),
        "the diffusion's spectrum under strong drift": (partial(diffusion.spectrum, driven), 2),
        "the diffusion's law under strong drift": (partial(diffusion.hitting_law, driven, at), 2),
        "stop_time of 750 states in pulsatile flow": (partial(jump.stop_time, large), 5),
    }
    seconds, _ = race({name: work for name, (work, _) in works.items()}, rounds=1)
    for name, (_, most) in works.items():
        yield Row(f"{name}, seconds", seconds[name], most=most)
