"""The compile cache, the progress bar and Ctrl-C, each in a process of its own."""

import os
import pty
import select
import signal
import subprocess
import sys
import termios

import pytest

from adhesion.numerics.cores import default_threads
from tests.support import ROOT

SMALL = """
from adhesion.passage.occupation import _add_steps as kernel, occupation
import numpy as np
print(occupation(np.ones(3), np.zeros(3), 0, 9.0)[0].sum(), sum(kernel.stats.cache_misses.values()))
"""


def start(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.long
def test_parallel_jobs_compile_once_and_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    jobs = [start(SMALL, NUMBA_CACHE_DIR=str(tmp_path / name)) for name in ("cache", "cache", "cache", "file/cache")]
    values, compiled = zip(*(job.communicate()[0].split() for job in jobs), strict=True)
    assert len(set(values)) == 1
    assert sorted(compiled[:3]) == ["0", "0", "1"]


@pytest.mark.long
@pytest.mark.parametrize("process", ["jump", "diffusion"])
def test_a_long_call_shows_progress_on_a_terminal_and_stops_on_ctrl_c(process):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background inherits "ignore"
from adhesion import Model, {process}
model = Model(u=5, c=1, r=0.6, d=0.7, alpha=0.8, a=0.1)
{process}.simulate(model, [1e-3], paths=2)
print("compiled", flush=True)
{process}.simulate(model, {"[1e10], K=100" if process == "jump" else "[1e7]"}, paths=2)  # hours of work
"""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stdout=theirs, stderr=theirs) as job:
        os.close(theirs)
        try:
            shown = b""
            while b"cells/s" not in shown.partition(b"compiled")[2]:
                assert select.select([ours], [], [], 300)[0], shown
                shown += os.read(ours, 1000)
            job.send_signal(signal.SIGINT)
            assert job.wait(60) == -signal.SIGINT
        finally:
            job.kill()
            os.close(ours)


def test_threads_keep_to_the_allocation(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert default_threads() == 1


def test_a_forked_process_can_compile(tmp_path):
    code = SMALL.replace("print(", "import os\nif os.fork():\n    raise SystemExit(os.wait()[1] > 0)\nprint(")
    job = start(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert job.communicate()[0].split()[1] == "1" and job.returncode == 0


def test_a_kernel_runs_though_its_cache_cannot_be_saved(tmp_path):
    full = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    job = start(full + SMALL, NUMBA_CACHE_DIR=str(tmp_path))
    assert job.communicate()[0].split()[1] == "1" and not list(tmp_path.rglob("*.nbc"))
