"""The law of arrest in a flow that comes to be steady."""

import numpy as np
import pytest

from adhesion import Model, jump, sweep
from adhesion.chains.bonds import Bonds
from adhesion.jump import master, periodic
from tests.random_laws import cases
from tests.support import approx, random_model

CELL = Model(u=30, c=1, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)


@pytest.mark.parametrize("seed", cases(12))
def test_it_agrees_with_the_forward_equation_alone(seed):
    random = np.random.default_rng(seed)
    factors = [random.uniform(0.5, 2), random.choice([0, 0.4, 1, 2.5])]
    model = random_model(seed, tame=True, flow={"law": "steps", "times": [0.3, 1], "factors": factors})
    at, K = np.array([40, 0, 0.5, 1, 1 + 1e-9, 2, 2]), random.choice([1, 2.5])
    law, expected = jump.hitting_law(model, at, K=K), periodic.log_law(Bonds(model, K), at)
    for name, logs in zip(("density", "survival", "arrest_probability"), expected, strict=False):
        assert law[name].values == approx(np.exp(logs), rel=1e-8, abs=1e-250)


@pytest.mark.parametrize("factor", [3, 8])
def test_rare_arrest_takes_no_steps_once_the_flow_is_steady(factor, monkeypatch):
    step = master._step

    def early_step(table, pieces, t, *rest):
        assert t < 1
        step(table, pieces, t, *rest)

    monkeypatch.setattr(master, "_step", early_step)
    law = sweep(CELL.replace(flow={"law": "steps", "times": [1], "factors": [factor]}), "spectrum", modes=0)
    # A cell that outlasts the first second has forgotten its bonds long before it is arrested.
    steady = jump.hitting_law(CELL.replace(u=30 * factor), law.time.values[1:]).survival.values
    assert law.survival.values[1:] == approx(jump.hitting_law(CELL, [1]).survival.item() * steady, rel=1e-4)
