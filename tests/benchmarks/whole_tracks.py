"""The fit to whole tracks: its search, its coverage, its checks, and its cost."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.linalg import expm

from adhesion import fit
from adhesion.fitting.tracks.states import long_run
from tests.benchmarks.measuring import Row, cost, on_one_core, process, race
from tests.movies import (
    ACTIVATING,
    DIFFERING,
    KINETICS,
    ROLLING,
    far_from,
    fit_activating,
    fit_differing,
    height_of,
    likelihood_of,
    random_experiment,
    rolling_cells,
    two_speed_cells,
)
from tests.support import ROOT

IMPORT = f"import sys; sys.path.insert(0, {str(ROOT)!r}); from "


def _one_thread():
    os.environ["ADHESION_THREADS"] = "1"


def repeats(function, count):
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_one_thread) as pool:
        return np.array(list(pool.map(function, range(count))))


def fitted(name, seed, tracks=60):
    model, *experiment = ROLLING[name]
    return fit(far_from(model, seed), rolling_cells(model, *experiment, seed, tracks=tracks), free=KINETICS, of="track")


def covered(result, truth):
    """Whether each interval covers the truth; and last, whether the checks pass."""
    covers = result.identifiable & (result.lower <= truth) & (truth <= result.upper)
    return [*covers.values.tolist(), result.goodness_of_fit.item() >= 0.01]


def repeat(name, seed):
    model, error, *_ = ROLLING[name]
    return covered(fitted(name, seed), [*map(model.value, KINETICS), error])


def coverage_rows(what, outcomes, least):
    *rates, passed = outcomes.mean(axis=0)
    yield Row(f"{what}: coverage, {len(outcomes)} repeats", np.mean(rates), least, detail=f"each: {np.round(rates, 2)}")
    yield Row(f"{what}: own tracks that pass", passed, 0.9)


def coverage():
    for name in ROLLING:
        yield from coverage_rows(f"whole tracks, {name}", repeats(partial(repeat, name), 150), 0.93)


def repeat_differing(name, seed):
    result, truth = fit_differing(name, 0.3 + 0.7 * (seed % 8) / 7, seed)
    return covered(result, [*map(truth.value, result.parameter.values[:-1]), DIFFERING[name][1]])


def population_coverage():
    for name in DIFFERING:
        yield from coverage_rows(f"cells that differ, {name}", repeats(partial(repeat_differing, name), 40), 0.9)


def repeat_activating(name, seed, exposure=0.0):
    result, truth = fit_activating(name, seed, exposure=exposure)
    return covered(result, [*map(truth.value, result.parameter.values[:-1]), ACTIVATING[name][1]])


def reaches_zero(seed):
    result, _ = fit_activating(list(ACTIVATING)[seed % 2], seed, is_activated=False)
    return result.lower.sel(parameter="activation.rate").item() == 0


def activation_coverage():
    for name in ACTIVATING:
        yield from coverage_rows(f"activation, {name}", repeats(partial(repeat_activating, name), 40), 0.9)
    yield Row("no true activation: intervals of its rate that reach 0, of 20", repeats(reaches_zero, 20).mean(), 0.9)


def random_fit(seed):
    model, error, data, start = random_experiment(seed)
    result = fit(start, data, free=KINETICS, of="track")
    return result.log_likelihood.item() - height_of(model, data, error), result.status == "unconverged"


def search():
    above, is_unconverged = repeats(random_fit, 40).T
    quietly = np.sum((above < -1) & (is_unconverged == 0))
    yield Row(
        "40 random models: fits that end below the truth with no word",
        quietly,
        most=0,
        detail=f"least {above.min():.1f}",
    )
    yield Row("40 random models: fits that say they have not converged", is_unconverged.sum(), most=4)


def rejection():
    for name, (model, *experiment) in ROLLING.items():
        data = (two_speed_cells(*experiment, seed, tracks=20) for seed in range(3))
        failed = [fit(model, each, free=["c", "d", "alpha"], of="track").goodness_of_fit < 0.01 for each in data]
        yield Row(f"whole tracks, {name}: two-speed tracks that fail the checks", np.mean(failed), 1)


def one_pass():
    """hmmlearn gets the same steps, and a chain with the same states and chances."""
    from hmmlearn.hmm import GaussianHMM

    model, error, *movie = ROLLING["fast bonds"]
    cells = likelihood_of(model, rolling_cells(model, error, *movie, 0), {"localisation_error": error}).cells
    calls = {"ours": [], "log": [], "scaling": []}
    for group in cells.groups:
        cell = cells.mixture(np.empty(0), group).adhering({})
        chain = cells.dynamics.chain(group, model, cell)
        generator = np.diag(chain.up[:-1], 1) + np.diag(chain.down[1:], -1) - np.diag(chain.up + chain.down)
        chances = expm(generator * group.intervals[0]).clip(0)
        calls["ours"].append(partial(cells.dynamics.terms, group, model, cell))
        for name in ("log", "scaling"):
            peer = GaussianHMM(chain.up.size, implementation=name)
            peer.startprob_, peer.transmat_ = long_run(chain), chances / chances.sum(axis=1, keepdims=True)
            peer.means_ = chain.velocity[:, None] * group.intervals[0]
            peer.covars_ = np.full((chain.up.size, 1), 2 * error**2 + group.lengths.var() / 4)
            calls[name].append(partial(peer.score, group.lengths[:, None], np.diff(group.starts)))
    seconds, _ = race({name: on_one_core(lambda each=each: [call() for call in each]) for name, each in calls.items()})
    detail = ", ".join(f"{name} {1e3 * time:.0f} ms" for name, time in seconds.items())
    yield cost("One pass of the likelihood", seconds["ours"] / seconds["log"], detail)
    yield cost("The same pass", seconds["ours"] / seconds["scaling"])


def growth():
    fitted("slow bonds", 0, tracks=2)  # compiles
    code = f"{IMPORT}{__name__} import fitted; fitted('fast bonds', 0, %d)"
    with tempfile.TemporaryDirectory() as folder:
        usual, larger = (process(folder, "-c", code % tracks) for tracks in (60, 600))
    detail = f"54,000 frames in {usual[0]:.0f} s, with the imports"
    yield Row("ten times the tracks: time", larger[0] / usual[0], most=11, detail=detail)
    yield Row("ten times the tracks: megabytes", larger[1], most=2000, detail=f"from {usual[1]:.0f}")


def real_cells():
    if not os.environ.get("ADHESION_PUBLIC_DATA"):
        print("The CAR-T files are passed over, since ADHESION_PUBLIC_DATA is not set.")
        return
    for name in ("control", "activated"):
        with tempfile.TemporaryDirectory() as folder:
            seconds, megabytes = process(
                folder, "-c", f"{IMPORT}tests.real_cells import fit_car_t; fit_car_t({name!r})"
            )
        yield Row(f"the whole CAR-T file of {name} cells, seconds", seconds, most=300)
        yield Row(f"the whole CAR-T file of {name} cells, megabytes", megabytes, most=2000)
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = process(
                folder, "-c", f"{IMPORT}tests.real_cells import fit_two_steps; fit_two_steps({name!r})"
            )
        yield Row("the same with activation, seconds", seconds, most=120)
