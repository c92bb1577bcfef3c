"""Jobs that fork from one warm process behave as if each had started afresh."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.studies import MODEL, load, snakemake, write_config
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs fork only on Linux")

PLUGIN = """
import os, sys, time, pathlib
import numpy as np, xarray as xr
from adhesion import stage

calls = []

@stage
def witness(model):
    calls.append(print("heard"))
    facts = {"parent": os.getppid(), "calls": len(calls), "warm": "adhesion.study.running.warming" in sys.modules}
    return xr.Dataset(facts | {"draw": np.random.random()})

@stage
def endless(model):
    pathlib.Path("new").write_text(f"{os.getpid()} {os.getppid()}")
    os.rename("new", "pids")
    time.sleep(100)
"""


def config_of(folder, stage, values):
    (folder / "mine.py").write_text(PLUGIN)
    study = {"model": MODEL, "sweep": {"c": values}, "shard_by": "c", "stages": {stage: {}}}
    return write_config(folder, {"s": study}, plugins="mine.py")


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def soon(condition):
    return any(condition() or time.sleep(0.05) for _ in range(1200))


@pytest.mark.long
def test_jobs_share_their_imports_and_no_state(tmp_path):
    done = snakemake(config_of(tmp_path, "witness", [1, 2, 3]), "results/s/witness.nc")
    result = load(tmp_path, "results/s/witness.nc")
    assert result.warm.all() and len(set(result.parent.values)) == 1 and not is_running(result.parent.values[0])
    assert (result.calls == 1).all() and len(set(result.draw.values)) == 3
    assert done.stdout.count("heard") == 3


@pytest.mark.long
@pytest.mark.parametrize("edited", [False, True])
def test_a_server_is_not_trusted_if_the_library_changes_while_the_run_is_planned(tmp_path, edited):
    for name in ("adhesion", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / "checkout" / name)
    shutil.copy(ROOT / "Snakefile", tmp_path / "checkout")
    config = config_of(tmp_path, "witness", [1])
    if edited:  # the planner is the first to import the plugin
        (tmp_path / "mine.py").write_text(PLUGIN + "os.utime('checkout/adhesion/linear.py')\n")
    snakemake(config, "results/s/witness.nc", root=tmp_path / "checkout")
    assert load(tmp_path, "results/s/witness.nc").warm.item() != edited


@pytest.mark.long
@pytest.mark.parametrize("how", ["Ctrl-C", "the command is killed", "the job is killed"])
def test_nothing_outlives_a_run_that_is_cut_short(tmp_path, how):
    (temporary := tmp_path / "t").mkdir()
    options = ["--snakefile", ROOT / "Snakefile", "--configfile", config_of(tmp_path, "endless", [1]), "--cores", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "snakemake", *options],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a run in the background inherits "ignore"
    ) as run:
        assert soon((tmp_path / "pids").exists)
        job, server = map(int, (tmp_path / "pids").read_text().split())
        if how == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
        elif how == "the job is killed":
            os.kill(job, signal.SIGKILL)
        else:
            children = " ".join(file.read_text() for file in Path(f"/proc/{run.pid}/task").glob("*/children"))
            (command,) = set(map(int, children.split())) - {server}
            os.kill(command, signal.SIGKILL)
        shown = run.communicate(timeout=60)[1]
    assert run.returncode and (how != "Ctrl-C" or ("Interrupted." in shown and "Error" not in shown))
    assert not is_running(job) and not is_running(server) and not list(temporary.glob("adhesion-*"))
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.long
def test_a_job_runs_by_itself_if_the_server_is_gone(tmp_path):
    config = config_of(tmp_path, "witness", [1])
    snakemake(config, "results/s/grid.nc", "--dry-run")
    (spec,) = (tmp_path / ".snakemake/adhesion/jobs").iterdir()
    environment = os.environ | {"ADHESION_JOB_SOCKET": str(tmp_path / "gone")}
    job = [sys.executable, ROOT / "workflow/scripts/job.py", spec, "log", "1"]
    subprocess.run(job, cwd=tmp_path, env=environment, check=True)
    assert load(tmp_path, "results/s/grid.nc").c == 1


WATCHER = """
import pathlib, sys, threading

def count_timers():
    threading.main_thread().join()
    timers = [each for each in threading.enumerate() if isinstance(each, threading.Timer)]
    pathlib.Path("timers").write_text(str(sum(not each.finished.is_set() for each in timers)))

if "snakemake" in sys.modules:
    threading.Thread(target=count_timers).start()
"""


@pytest.mark.long
def test_a_run_that_is_done_leaves_no_timer_to_wait_for(tmp_path):
    (tmp_path / "watcher.py").write_text(WATCHER)
    snakemake(write_config(tmp_path, {"s": {"model": MODEL, "stages": {"stationary": {}}}}, plugins="watcher.py"))
    assert (tmp_path / "timers").read_text() == "0"
