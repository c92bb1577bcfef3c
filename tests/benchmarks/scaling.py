"""Time and peak memory at ten times the work."""

import tempfile
from functools import partial

from tests.benchmarks.measuring import Row, process, race
from tests.benchmarks.workflow import run_map
from tests.support import ROOT

_SETUP = "import numpy as np; from adhesion import diffusion, jump; from tests.support import JUMP_EXAMPLE, SHEAR"
_CALLS = {
    "jump paths": "jump.simulate(SHEAR.replace(u=3), np.linspace(0, 50, 51), paths=10_000 * {n}, K=100, threads=1)",
    "Euler paths": "diffusion.simulate(SHEAR.replace(u=3), np.linspace(0, 5, 51), paths=4096 * {n}, threads=1)",
    "K in simulate": "jump.simulate(SHEAR.replace(u=3), np.linspace(0, 50, 51), paths=10_000, K=100 * {n}, threads=1)",
    "K in stop_time": "jump.stop_time(SHEAR, K=100_000 * {n})",
    "arrest samples": "jump.sample_arrests(JUMP_EXAMPLE, cells=1_000_000 * {n})",
}
_ALLOWED = 12.5  # ten times, and a quarter for noise


def _rows(name, seconds, peaks):
    yield Row(f"10 × {name}: time ratio", seconds[1] / seconds[0], most=_ALLOWED)
    yield Row(f"10 × {name}: memory ratio", peaks[1] / peaks[0], most=10, detail=f"{peaks[1]:.0f} MB")


def scaling():
    scope = {}
    exec(_SETUP, scope)
    for name, call in _CALLS.items():
        seconds, _ = race({n: partial(exec, call.format(n=n), scope) for n in (1, 10)}, rounds=3)
        peaks = [process(ROOT, "-c", f"{_SETUP}; {call.format(n=n)}")[1] for n in (1, 10)]
        yield from _rows(name, list(seconds.values()), peaks)
    yield Row("ten million arrest samples, peak MB", peaks[1], most=2000)
    with tempfile.TemporaryDirectory() as folder:
        seconds, peaks = zip(*(run_map(folder, rows, 1000) for rows in (100, 1000)), strict=True)
    yield from _rows("grid points", seconds, peaks)
    yield Row("a million-point map, peak MB", peaks[1], most=2000, detail=f"{seconds[1]:.0f} s on one core")
