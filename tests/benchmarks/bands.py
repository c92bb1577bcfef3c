"""Predictions from draws: whether their bands cover the truth, and what they cost."""

from functools import partial

import numpy as np

from adhesion import fit, sweep
from tests.benchmarks.measuring import Row, cost, race
from tests.benchmarks.whole_tracks import repeats
from tests.experiments import START, experiment
from tests.predictions import EXPERIMENTS, bands_cover


def coverage():
    for kind in EXPERIMENTS:
        covered = repeats(partial(bands_cover, kind), 150)
        for what, rate in zip(("rolling velocity", "fraction captured"), covered.mean(axis=0), strict=True):
            yield Row(f"bands from {kind}, {len(covered)} repeats: {what}", rate, 0.9, 0.99)


def draws():
    result = fit(START, experiment(0, 100), free=["c", "alpha"])
    draws, values = result.draws(200), np.linspace(0.9, 1.1, 200)
    for stage, axes in (("rolling", {"u": [3.5]}), ("stop_time", {}), ("spectrum", {})):
        calls = {
            "draws": partial(sweep, draws, stage, axes),
            "sweep": partial(sweep, result.model, stage, axes | {"c": values}),
        }
        seconds, _ = race(calls, rounds=3 if stage == "spectrum" else 15)
        yield cost(f"200 draws in `{stage}`", seconds["draws"] / seconds["sweep"])
