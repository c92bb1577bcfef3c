"""Choosing a model: how often it finds the true terms, and how long it and the fits behind it take."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

from adhesion import DataWarning, fit, select_model
from tests.benchmarks.measuring import Row, process, timed
from tests.benchmarks.release import checked_out
from tests.benchmarks.whole_tracks import repeats
from tests.movies import KINDS_OF_MOVIE, KINETICS, ROLLING, TRUE_TERMS, movie_to_choose_for, two_speed_cells
from tests.real_cells import COLUMNS, public
from tests.support import ROOT

_TWO_SPREADS = """
import time, warnings
from tests.real_cells import KEPT, ONE_BOND, SECOND_SPREAD, car_t, fit
warnings.simplefilter("ignore")
fit(ONE_BOND, car_t("control") | {"min_spots": 200}, of="track", free=["d"], starts=1)  # compiles
begun = time.perf_counter()
fit(ONE_BOND, car_t("control"), of="track", free=[*KEPT, SECOND_SPREAD])
print(time.perf_counter() - begun)
"""
_LEAST_SPEED_UP, _TO_COMPILE = 4, 90  # the second in seconds


def _outcome(family, kind, seed):
    """Whether every true term is kept, whether a false one is, and how many intervals cover of how many."""
    data, truth, error = movie_to_choose_for(family, kind, seed)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        seconds, result = timed(partial(select_model, [data]))
    kept = set(result.chosen.split(" + ")[1:])
    of_the_camera = {"localisation_error": error, "flow_factor": 1}
    own = result.sel(parameter=[name for name in result.parameter.values if name not in kept - {*TRUE_TERMS[kind]}])
    true = [of_the_camera.get(name) or _true(truth, name) for name in own.parameter.values.tolist()]
    covers = own.identifiable & (own.lower <= true) & (true <= own.upper)
    print(
        f"  {family}, {kind}, {seed}: {result.chosen}; {result.status}; {covers.values * 1}; {seconds:.0f} s",
        flush=True,
    )
    return kept >= {*TRUE_TERMS[kind]}, bool(kept - {*TRUE_TERMS[kind]}), covers.sum().item(), covers.size


def _true(truth, name):
    return truth.value(name) if truth.model.has_activation or "activ" not in name else 0


def _any_outcome(number):
    return _outcome(*KINDS_OF_MOVIE[number % len(KINDS_OF_MOVIE)], number // len(KINDS_OF_MOVIE))


def terms():
    count = int(os.environ.get("ADHESION_REPEATS", 10))
    outcomes = repeats(_any_outcome, count * len(KINDS_OF_MOVIE)).reshape(count, len(KINDS_OF_MOVIE), -1)
    for (family, kind), own in zip(KINDS_OF_MOVIE, outcomes.swapaxes(0, 1), strict=True):
        if TRUE_TERMS[kind]:
            yield Row(f"{family}, {kind}: true term kept, of {count}", own[:, 0].mean(), least=0.85)
    yield Row("movies with a false term", outcomes[..., 1].mean(), most=0.15)
    yield Row("intervals that cover", outcomes[..., 2].sum() / outcomes[..., 3].sum(), least=0.9)


def two_spreads():
    """The release is stopped once it has taken five times as long."""

    def seconds_in(tree, limit=None):
        command = [sys.executable, "-c", _TWO_SPREADS]
        try:
            return float(subprocess.run(command, cwd=tree, capture_output=True, check=True, timeout=limit).stdout)
        except subprocess.TimeoutExpired:
            return limit - _TO_COMPILE

    ours = seconds_in(ROOT)
    yield Row("the CAR-T control with two spreads, seconds", ours, most=90)
    with checked_out("c22a394") as release:
        theirs = seconds_in(release, _TO_COMPILE + (_LEAST_SPEED_UP + 1) * ours)
    yield Row("its speed over release 0.3, at least", theirs / ours, least=_LEAST_SPEED_UP)


def command():
    flags = ["--columns", *(f"{role}={title}" for role, title in COLUMNS.items())]
    flags += ["--pixel-size", 0.64516, "--frame-interval", 1.2, "--repeated", "first"]
    for name in ("control", "activated"):
        with tempfile.TemporaryDirectory() as folder:
            seconds, megabytes = process(folder, "-m", "adhesion", "fit", public(f"cart_eselectin_{name}.csv"), *flags)
        yield Row(f"`adhesion fit` on the CAR-T file of {name} cells, seconds", seconds, most=300)
        yield Row("its largest process, MB", megabytes, most=2000)


def wrong_model():
    for name, (model, *experiment) in ROLLING.items():
        data = two_speed_cells(*experiment, 0)
        seconds, result = timed(partial(fit, model, data, free=KINETICS, of="track"))
        yield Row(f"a wrong model at the flows of {name}, seconds", seconds, most=120, detail=result.status)
