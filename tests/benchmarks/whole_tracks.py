"""The fit to whole tracks: its coverage, its checks, and how its cost grows with the frames."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from adhesion import fit
from tests.benchmarks.measuring import Row, process
from tests.movies import KINETICS, ROLLING, far_from, rolling_cells, two_speed_cells
from tests.support import ROOT


def fitted(name, seed, tracks=60):
    model, *experiment = ROLLING[name]
    return fit(far_from(model, seed), rolling_cells(model, *experiment, seed, tracks=tracks), free=KINETICS, of="track")


def repeat(name, seed):
    """Whether each interval covers the truth; and last, whether the checks pass."""
    result, (model, error, *_) = fitted(name, seed), ROLLING[name]
    truth = [*map(model.value, KINETICS), error]
    covered = result.identifiable & (result.lower <= truth) & (truth <= result.upper)
    return [*covered.values.tolist(), "does not describe" not in result.verdict]


def coverage():
    for name in ROLLING:
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            *rates, passed = np.mean(list(pool.map(partial(repeat, name), range(50))), axis=0)
        yield Row(
            f"whole tracks, {name}: coverage, 50 repeats", np.mean(rates), 0.9, detail=f"each: {np.round(rates, 2)}"
        )
        yield Row(f"whole tracks, {name}: own tracks that pass", passed, 0.9)


def rejection():
    for name, (model, *experiment) in ROLLING.items():
        fits = [
            fit(model, two_speed_cells(*experiment, seed, tracks=20), free=KINETICS, of="track") for seed in range(3)
        ]
        yield Row(
            f"whole tracks, {name}: two-speed tracks rejected",
            np.mean(["does not describe" in each.verdict for each in fits]),
            1,
        )


def speed():
    fitted("slow bonds", 0, tracks=2)  # compiles
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r}); from {__name__} import fitted; fitted('fast bonds', 0, %d)"
    with tempfile.TemporaryDirectory() as folder:
        usual, larger = (process(folder, "-c", code % tracks) for tracks in (60, 180))
    yield Row("whole tracks: 54,000 frames and six parameters, seconds", usual[0], most=60, detail=f"{usual[1]:.0f} MB")
    yield Row("whole tracks: three times the frames, time", larger[0] / usual[0], most=3)
    yield Row("whole tracks: three times the frames, memory", larger[1] / usual[1], most=3)
