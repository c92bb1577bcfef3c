"""The optimiser, on likelihoods whose tops are known."""

import numpy as np
import pytest

from adhesion.fitting.climbing import climb, highest
from tests.fitting.landscapes import QUIET, Squares
from tests.random_laws import cases
from tests.support import approx

TOLERANCE = 1e-5


def climbed(likelihood, start, rounds=100, held=None):
    return climb(likelihood, highest(likelihood, [np.array(start, dtype=float)]), QUIET, TOLERANCE, rounds, held)


def valley(x):
    """Rosenbrock's, with its top at (1, 1)."""
    return [30 * (x[1] - x[0] ** 2), 3 * (1 - x[0])]


@pytest.mark.parametrize("held", [None, 1])
@pytest.mark.parametrize("seed", cases(5))
def test_it_finds_the_least_squares_over_the_coordinates_that_are_not_held(seed, held):
    random = np.random.default_rng(seed)
    design, start = random.normal(size=(12, 3)) * [1, 10, 30], random.uniform(-2, 2, 3)
    values = design @ random.normal(size=3) + random.normal(size=12)
    free, best = np.arange(3) != held, start.copy()
    best[free] = np.linalg.lstsq(design[:, free], values - design[:, ~free] @ start[~free])[0]
    likelihood = Squares(lambda x: design @ x - values, 3, reach=100)
    top = climbed(likelihood, start, held=held)
    assert top.is_settled and not top.is_at_edge and (top.x[~free] == start[~free]).all()
    assert top.height == approx(likelihood.terms_at(best).sum(), abs=10 * TOLERANCE, rel=1e-9)


def test_it_follows_a_curved_valley_and_says_when_it_has_run_out_of_rounds():
    top = climbed(Squares(valley, 2), [-1.2, 1])
    assert top.is_settled and top.x == approx([1, 1], abs=0.01)
    assert not climbed(Squares(valley, 2), [-1.2, 1], rounds=2).is_settled


def test_it_stops_at_the_edge_of_the_box_and_says_so():
    top = climbed(Squares(lambda x: [x[0] - 5, 3 * (x[1] - x[0] / 2)], 2, reach=2), [0, 0])
    assert top.is_settled and top.is_at_edge and top.x == approx([2, 1], abs=0.01)


def test_it_keeps_to_where_the_likelihood_can_be_computed():
    likelihood = Squares(lambda x: [np.expm1(3 * x[0]) if x[0] < 0.1 else np.nan], 1)
    assert climbed(likelihood, [-0.8]).x == approx([0], abs=0.01)
    assert climbed(likelihood, [1]).terms is None
