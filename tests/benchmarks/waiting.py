"""Where users wait: the first calls, large files, and models that are hard to solve."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from adhesion import Model, diffusion, jump, ode, tracks
from tests.benchmarks.measuring import Row, cost, process, race
from tests.support import ROOT

FIRST_CALLS = """
import os, tempfile
with tempfile.TemporaryDirectory() as cache:
    os.environ["NUMBA_CACHE_DIR"] = cache
    from adhesion import Model, diffusion, jump
    model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.8, a=0.1)
    diffusion.stop_time(model), jump.simulate(model, [1, 2], seed=1)
"""


def first_calls():
    yield Row("first calls with an empty compile cache, seconds", process(ROOT, "-c", FIRST_CALLS)[0], most=30)


def reading():
    random, rows = np.random.default_rng(0), np.arange(10**6)
    spots = {"TRACK_ID": rows // 200, "POSITION_T (s)": rows % 200 / 8}
    spots |= {f"POSITION_{axis} (um)": random.uniform(0, 1000, rows.size).round(4) for axis in "XY"}
    others = {f"MEASURE_{k}": random.uniform(0, 99, rows.size).round(3) for k in range(26)}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of unused columns
        for name, columns in (("4 columns", spots), ("30 columns", spots | others)):
            pd.DataFrame(columns).to_csv(file := Path(folder, "spots.csv"), index=False)
            seconds, _ = race({"ours": partial(tracks.read, file), "pandas": partial(pd.read_csv, file)}, rounds=3)
            calls = ("from adhesion.tracks import read", "from pandas import read_csv as read")
            ours, theirs = (process(folder, "-c", f"{call}; read('spots.csv')")[1] for call in calls)
            what = f"a million rows of {name}"
            yield cost(f"The time to read {what}", seconds["ours"] / seconds["pandas"], f"{seconds['ours']:.2f} s")
            yield cost(f"The memory to read {what}", ours / theirs, f"{ours:.0f} MB")


def looking():
    """Two conditions of 10,000 tracks with 100 spots, which stop and go."""
    random, shape = np.random.default_rng(0), (10_000, 100)
    with tempfile.TemporaryDirectory() as folder:
        for name, velocity in (("control", 5), ("drug", 8)):
            is_moving = (random.random(shape) < 0.1).cumsum(axis=1) % 2
            x, y = random.uniform(0, 500, (2, shape[0], 1))
            columns = {
                "track": np.indices(shape)[0],
                "time (s)": (np.arange(shape[1]) + random.integers(1000, size=(shape[0], 1))) / 2,
                "x (um)": random.normal(x + np.cumsum(is_moving * velocity / 2, axis=1), 0.2),
                "y (um)": random.normal(y, 0.2, shape),
            }
            table = pd.DataFrame({title: values.ravel() for title, values in columns.items()})
            table.round(3).to_csv(Path(folder, f"{name}.csv"), index=False)
        runs = [process(folder, "-m", "adhesion", "look", "control.csv", "drug.csv") for _ in range(3)]
        size = Path(folder, "look/index.html").stat().st_size
    seconds, megabytes = np.median(runs, axis=0)
    yield Row("`look` at two million spots, seconds", seconds, most=10)
    yield Row("its peak memory, MB", megabytes, most=1000)
    yield Row("its page, MB", size / 1e6, most=10)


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
    for name, (_, usual) in works.items():
        yield Row(f"{name}, seconds", seconds[name], most=3 * usual)  # since machines differ
