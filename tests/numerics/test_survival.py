import numpy as np
import pytest

from adhesion.numerics.survival import kaplan_meier
from tests.random_laws import cases
from tests.support import approx


def test_a_cell_that_enters_at_an_arrest_was_not_at_risk_of_it():
    steps, levels = kaplan_meier(np.array([1.0, 2, 2, 3]), np.array([1, 1, 0, 1]), np.array([0.0, 0, 1, 1]))
    assert steps.tolist() == [0, 1, 2, 3] and levels == approx([1, 1 / 2, 1 / 3, 0])


@pytest.mark.parametrize("seed", cases(20))
def test_times_with_many_ties_follow_the_definition(seed):
    random = np.random.default_rng(seed)
    entry = random.integers(0, 5, 8).astype(float)
    at = entry + random.integers(0, 4, 8)
    ended = (random.random(8) < 0.7) & (at > entry)
    steps, levels = kaplan_meier(at, ended, entry)
    hazards = [ended[at == t].sum() / max(np.sum((entry < t) & (t <= at)), 1) for t in steps[1:]]
    assert levels[1:] == approx(np.cumprod(1 - np.array(hazards)))
