"""What takes too many samples for the tests: the fit's speed and coverage, and the default step's bias."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import stats

from adhesion import Model, cir, diffusion, fit, jump
from tests.benchmarks.measuring import Row, race
from tests.experiments import START, covers, experiment
from tests.movies import SCENES, fit_scene
from tests.support import CIR, SHEAR

FREE = ["c", "alpha"]
FLOWS = {"jump": (2, 3, 4, 5), "diffusion": (1, 1.5, 2, 2.5)}
PROCESSES = {"jump": jump, "diffusion": diffusion}


def fit_speed():
    for name, most in (("jump", 10), ("diffusion", 60)):
        data = experiment(0, 500, FLOWS[name], PROCESSES[name])
        seconds, _ = race({name: partial(fit, START, data, free=FREE, process=name)}, rounds=1)
        yield Row(f"fit of 2,000 cells, {name}, seconds", seconds[name], most=most)


def _covered(name, seed):
    return covers(fit(START, experiment(seed, 100, FLOWS[name], PROCESSES[name]), free=FREE, process=name))


def coverage():
    for name, repeats in (("jump", 200), ("diffusion", 100)):
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            rates = np.mean(list(pool.map(partial(_covered, name), range(repeats))), axis=0)
        least, most = np.array(stats.binom.interval(0.999, repeats, 0.95)) / repeats
        for parameter, rate in zip(FREE, rates, strict=True):
            yield Row(f"coverage of {parameter}, {name}, {repeats} repeats", rate, least, most)


def _scene(name, seed):
    with tempfile.TemporaryDirectory() as folder:
        result = fit_scene(name, Path(folder), seed)
    return covers(result, SCENES[name][1]), result.estimate.values[0] / SCENES[name][1].c


def movies():
    """Whole movies, through a tracker's file and the default options."""
    for name in SCENES:
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            covered, ratios = zip(*pool.map(partial(_scene, name), range(100)), strict=True)
        detail = f"c over the truth: {np.mean(ratios):.3f} ± {np.std(ratios) / 10:.3f}"
        yield Row(f"least coverage, 100 repeats, {name}", np.mean(covered, axis=0).min(), least=0.9, detail=detail)


def step_bias():
    models = {
        "at the threshold": (SHEAR, 300_000),
        "behind a barrier": (SHEAR.replace(u=2.2, a=0.2), 300_000),
        "drift-dominated": (SHEAR.replace(c=5), 100_000),
        "c just below a": (CIR, 200_000),
        "c a fifth of a": (Model(u=1, c=0.2, r=1, d=0.5, alpha=-0.5, a=1), 200_000),
        "a jump in formation": (SHEAR.replace(u=1, formation={"law": "velocity_window", "v_min": 0.3}), 100_000),
    }
    models |= {"CIR's exact steps": (CIR.replace(c=0.8, r=0, d=2, u=1.5), 300_000)}
    for name, (model, paths) in models.items():
        process = cir if name.startswith("CIR") else diffusion
        ratios = (
            process.simulate(model, [1e5], paths=paths, seed=1).arrest_time
            / 10 ** diffusion.stop_time(model).log10_mean_time
        )
        detail = f"± {100 * ratios.std().item() / np.sqrt(paths):.2f}"
        yield Row(f"bias of the default step in %, {name}", 100 * (ratios.mean().item() - 1), -1, 1, detail)
