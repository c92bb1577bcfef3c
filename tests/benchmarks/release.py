"""Against earlier releases, from the same environment: fits to whole tracks against 0.2, and other work against 0.3."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager

import numpy as np

from tests.benchmarks.measuring import Row
from tests.support import ROOT

RELEASE = "7a65271"
_TIMED = """
import os, time
from adhesion import Model, fit
from tests.movies import KINETICS, ROLLING, far_from, rolling_cells

def movie(name, tracks, seed=0):
    model, *experiment = ROLLING[name]
    data = rolling_cells(model, *experiment, seed, tracks=tracks)
    return fit(far_from(model, seed), data, free=KINETICS, of="track")

def rlnek():
    file = os.environ["ADHESION_PUBLIC_DATA"] + "/tracks/rlnek_10ugmL_%%duLhr_spots.csv"
    data = [{"tracks": file %% flow, "u": u} for flow, u in ((10, 16), (20, 33))]
    free = ["c", "d", "flow_factor", "jitter", "speed_noise", "wild_fraction"]
    return fit(Model(u=16, c=0.1, r=0, d=0.5, velocity_per_bond=33), data, of="track", free=free, starts=1)

def car_t(name):
    from tests.real_cells import fit_car_t
    return fit_car_t(name)

movie("slow bonds", 2)  # compiles
begun = time.perf_counter()
%s
print(time.perf_counter() - begun)
"""


def _seconds(tree, call):
    done = subprocess.run([sys.executable, "-c", _TIMED % call], cwd=tree, capture_output=True, text=True, check=True)
    return float(done.stdout)


def _row(what, ours, theirs, least):
    return Row(f"{what}, speed over the release", theirs / ours, least, detail=f"{ours:.3g} s against {theirs:.3g} s")


@contextmanager
def checked_out(commit):
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        yield release


def fits():
    with checked_out(RELEASE) as release:
        turns = [[_seconds(tree, f"movie('fast bonds', 60, {seed})") for tree in (ROOT, release)] for seed in range(3)]
        ours, movie = np.mean(turns, axis=0)
        yield _row("54,000 frames, the mean of three movies", ours, movie, 3)
        if os.environ.get("ADHESION_PUBLIC_DATA"):
            yield _row("the two RLNEK files", *(_seconds(tree, "rlnek()") for tree in (ROOT, release)), 5)
            for name in ("control", "activated"):
                yield _row(f"{name} CAR-T cells against 54,000 frames", _seconds(ROOT, f"car_t({name!r})"), movie, 1)


_WORK = """
import os, shutil, subprocess, sys, tempfile, time, warnings
import numpy as np, pandas as pd
from adhesion import Model, jump, tracks
from tests.benchmarks.workflow import run, run_map

folder, rows, random = tempfile.mkdtemp(), np.arange(10**6), np.random.default_rng(0)

def paths():
    jump.simulate(Model(u=3, c=1, r=0.6, d=0.7, alpha=0.8), np.linspace(0, 2e4, 51), paths=8, K=100, seed=1, threads=1)

def paper():
    with tempfile.TemporaryDirectory() as own:
        run(own, "--cores", 2)

def paper_compiling():
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        paper()

def reading():
    if not os.path.exists(file := folder + "/spots.csv"):
        places = {f"POSITION_{axis} (um)": random.uniform(0, 1000, rows.size).round(4) for axis in "XY"}
        pd.DataFrame({"TRACK_ID": rows // 200, "POSITION_T (s)": rows % 200 / 8} | places).to_csv(file, index=False)
    tracks.read(file)

def a_map():
    run_map(folder, 300, 300)

for name in sys.stdin:
    begun = time.perf_counter()
    globals()[name.strip()]()
    print(time.perf_counter() - begun, flush=True)
shutil.rmtree(folder)
"""
# Each call, how often it is timed, and the least speed that is wanted.
_SINCE_THE_LAST = {
    "A few long jump paths": ("paths", 9, 1.5),
    "Reading a million rows of tracks": ("reading", 31, 2),
    "A map of `stop_time` through the workflow": ("a_map", 5, 1.5),
    "The default config, with compiled kernels": ("paper", 5, 1.3),
    "The default config, without them": ("paper_compiling", 3, 1.3),
}


def _worker(tree):
    command, environment = [sys.executable, "-c", _WORK], os.environ | {"PYTHONPATH": str(tree)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return subprocess.Popen(
        command, cwd=tree, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def _ask(worker, call):
    print(call, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def since_the_last():
    """The two take turns, since the machine's speed drifts."""
    with checked_out("c22a394") as release:
        for what, (call, times, least) in _SINCE_THE_LAST.items():
            with _worker(ROOT) as ours, _worker(release) as theirs:
                if call != "paper_compiling":
                    _ask(ours, call), _ask(theirs, call)
                turns = [(_ask(ours, call), _ask(theirs, call)) for _ in range(times)]
            yield _row(what, *np.median(turns, axis=0), least)
