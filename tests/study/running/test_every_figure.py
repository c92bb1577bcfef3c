"""Every stage that predicts gives its figure and its tables, whatever draws, cells and sweep it is run for."""

import csv
import io
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

from adhesion import AccuracyWarning, Model, Population, figure, registry, sweep
from adhesion.model.draws import Draws
from adhesion.study.running.tables import write_table
from tests.random_laws import cases

CELL = Model(u=30, c=1, r=0.35, d=1.1, alpha=0.2, a=0.2, velocity_per_bond=10)
STEPS = {"law": "steps", "times": [1, 2], "factors": [1.5, 2]}
FORK = pd.DataFrame({"from": list("abbc"), "to": list("bcde"), "length": [4000, 50, 50, 50], "flow": [2, 1, 1, 1]})
FORK = FORK.assign(u=[30, 20, 45, 20], diameter=20)
# A stage, its options, and what it needs of the model.
RUNS = {
    "rolling": ("rolling", {}, {}),
    "pauses": ("rolling", {"at": [0.1, 1]}, {}),
    "stop_time": ("stop_time", {}, {}),
    "spectrum": ("spectrum", {"points": 8, "modes": 2}, {}),
    "law at times": ("spectrum", {"at": [1, 5], "modes": 0}, {}),
    "law in steps": ("spectrum", {"points": 8, "modes": 0}, {"flow": STEPS}),
    "fates": ("stationary", {}, {}),
    "linear law": ("stationary", {"process": "linear"}, {}),
    "cir law": ("stationary", {"process": "cir"}, {"alpha": 0}),
    "paths": ("simulate", {"times": [0, 1, 3], "paths": 20, "keep": 2}, {}),
    "ode": ("simulate", {"times": [0, 1, 3], "process": "ode"}, {}),
    "detachment": ("simulate", {"times": [0, 1, 3], "paths": 20}, {"flow": STEPS, "n0": 2, "arrest": "reversible"}),
    "arrests": ("arrests", {"cells": 20}, {}),
    "convergence": ("convergence", {"K": [2, 4, 8], "paths": 4}, {}),
    "network": ("vessels", {"network": FORK}, {}),
    "vessel": ("vessels", {"network": pd.DataFrame({"length": [4000, 50]})}, {}),
}
# Ordinary cells; cells that are all arrested at once; and cells that hardly ever are, or never.
KINDS = [{}, {"c": 30}, {"c": 1e-3, "d": 30}, {"c": 0}]
POPULATIONS = [None, ({}, 0.2, 0.1), ({"d": 0.3}, 0, 0), ({"c": 0.3}, 0.1, 0), ({"velocity_per_bond": 0.1}, 0, 0.2)]
SWEEPS = [{}, {"u": [35]}, {"u": [25, 45]}, {"u": [35], "a": [0.1]}, {"u": [25, 45], "a": [0.1, 0.2]}]
CASES = list(itertools.product(KINDS, (False, True), POPULATIONS, SWEEPS))


def is_valid(run, kind, has_draws, differences, axes):
    """Without formation there is no CIR law, and no logarithm of it to spread."""
    return kind.get("c") != 0 or not (run == "cir law" or (differences and "c" in differences[0]))


def result_of(run, kind, has_draws, differences, axes):
    name, options, needs = RUNS[run]
    cells = Population(CELL.replace(**kind, **needs), *differences or ())
    given = cells if differences else cells.model
    if has_draws:
        factors = np.array([1, 0.01, 1.4])
        given = Draws(cells, {"c": (cells.model.c * factors).tolist(), "r": (cells.model.r * factors).tolist()}, 3)
    if run == "network" and axes:  # which has its own velocities
        axes = dict(axes)
        axes["flow_factor"] = np.divide(axes.pop("u"), CELL.u)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # of so few types
        return sweep(given, name, axes, **options, **({"cell_types": 3} if cells.spread else {}))


def check(run, case, folder):
    result = result_of(run, *case)
    drawn = figure(result)
    assert drawn.axes and np.isfinite([(axes.get_xlim(), axes.get_ylim()) for axes in drawn.axes]).all()
    drawn.savefig(io.BytesIO(), format="png", dpi=20)
    name, _, needs = RUNS[run]
    for along in registry.stages[name].tables(CELL.replace(**needs), {}):
        write_table(result, along, folder / "table.csv")
        header, *rows = csv.reader((folder / "table.csv").read_text(encoding="utf-8").splitlines())
        points = np.prod([len(axis) for axis in case[-1].values()], dtype=int)
        assert len(rows) == points * result.sizes.get(along, 1) and all(len(row) == len(header) for row in rows)


def test_no_stage_that_predicts_is_left_out():
    built_in = {name for name, stage in registry.stages.items() if stage.is_built_in}
    assert built_in - {name for name, _, _ in RUNS.values()} == {"grid", "fit", "motion", "select_model"}


@pytest.mark.parametrize(
    ("run", "case"),
    [
        ("rolling", ({}, True, ({"d": 0.3}, 0, 0), {})),
        ("rolling", ({}, True, None, {"u": [35]})),
        ("rolling", ({}, False, None, {"u": [35], "a": [0.1]})),
        ("network", ({"c": 30}, True, ({}, 0.2, 0.1), {})),
    ],
)
def test_one_flow_and_segments_that_no_cell_reaches(run, case, tmp_path):
    check(run, case, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("seed", cases(2))
@pytest.mark.parametrize("run", RUNS)
def test_a_random_prediction_gives_its_figure_and_its_tables(run, seed, tmp_path):
    random = np.random.default_rng([seed, *run.encode()])
    valid = [case for case in CASES if is_valid(run, *case)]
    check(run, valid[random.integers(len(valid))], tmp_path)
