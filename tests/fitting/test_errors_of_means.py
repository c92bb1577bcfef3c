"""Standard errors from few replicates: a true model passes and is covered, and a wrong one is rejected."""

import numpy as np
import pytest
from scipy import stats

from adhesion import Model, fit, jump

A = Model(u=30, c=1, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
FLOWS = np.linspace(15, 70, 12)
REPEATS = 250


@pytest.fixture(scope="module")
def truth():
    return np.array([jump.rolling(A.replace(u=u)).mean_velocity.item() for u in FLOWS])


def fitted(truth, seed, most, has_n):
    """To means of 3 to `most` replicates, which scatter by 5% to 20%."""
    random = np.random.default_rng(seed)
    counts, scatters = random.integers(3, most + 1, FLOWS.size), 0.1 * 2 ** random.uniform(-1, 1, FLOWS.size)
    rows = [random.normal(mean, scatter * mean, n) for mean, scatter, n in zip(truth, scatters, counts, strict=True)]
    table = {"u": FLOWS, "mean_velocity": list(map(np.mean, rows)), "sem": list(map(stats.sem, rows))}
    return fit(A, {"means": table | {"n": counts} if has_n else table}, free="c", starts=1)


def covers(result):
    return result.lower.item() <= A.c <= result.upper.item()


@pytest.mark.repeats
@pytest.mark.parametrize("has_n", [False, True])
def test_intervals_from_three_to_ten_replicates_cover_the_truth(truth, has_n):
    results = [fitted(truth, seed, 10, has_n) for seed in range(REPEATS)]
    assert sum(map(covers, results)) >= stats.binom.ppf(0.001, REPEATS, 0.95) >= 0.9 * REPEATS
    needed = 2 * 1.96 * np.std([np.log(each.estimate.item()) for each in results])
    assert np.median([np.log(each.upper / each.lower).item() for each in results]) < 1.5 * needed  # not by mere width
    assert sum(each.status != "good" for each in results) <= stats.binom.isf(0.001, REPEATS, 0.002)


@pytest.mark.repeats
@pytest.mark.parametrize("has_n", [True, False])
def test_three_replicates_pass_the_true_model_and_reject_a_wrong_one(truth, has_n):
    assert {fitted(truth, seed, 3, has_n).status for seed in range(15)} == {"good"}
    zigzag = truth * 1.5 ** (-1.0) ** np.arange(FLOWS.size)  # only the size of these misses can tell
    for seed in range(3):
        result = fitted(zigzag, seed, 3, has_n)
        assert result.status == "rejected"
        assert "more than the standard errors allow" in result.verdict


@pytest.mark.parametrize("n", [3, 10])
def test_a_lone_mean_has_students_interval(n):
    bond = Model(u=500, c=0, r=0, d=7, force_per_bond=150, drag=0.5)
    result = fit(bond, {"means": {"force": [50], "off_rate": [8], "off_rate_sd": [0.8], "n": [n]}}, free="d")
    half = stats.t.ppf(0.975, n - 1) * 0.1 / np.sqrt(n)
    assert np.log([result.lower.item() / 8, result.upper.item() / 8]) == pytest.approx([-half, half], rel=0.01)
