"""The replicate is the unit: each counts once, and pairs are compared as pairs."""

import numpy as np
import pytest
from scipy import stats

from adhesion import Model, fit, tracks
from tests.movies import as_spots
from tests.support import ROOT

DETECTOR = {"radius": 0.5, "dwell": 0.4}
REPEATS = 150
_LEAST = stats.binom.ppf(0.01, REPEATS, 0.95)  # which is over 90% of them


def entry(velocities, condition, replicate, seed=0):
    spots = as_spots(np.outer(velocities, np.arange(6) / 5), 5, 0.01, np.random.default_rng(seed))
    return {"tracks": spots, "condition": condition, "replicate": replicate}


def ends(result, name):
    return [result[name + end].values.ravel()[-1] for end in ("", "_lower", "_upper")]


def test_a_donor_with_no_partner_is_named_and_left_out_of_the_ratio():
    result = tracks.motion(tracks.read(ROOT / "tests/data/faults/donor_missing.csv"), radius=0.4, dwell=1.9)
    own = result.batch_velocity.to_series().set_axis([result.batch_condition.values, result.batch_replicate.values])
    ratios = np.log(own["drug"] / own["control"]).dropna()
    assert np.exp(ratios).round(2).tolist() == [1.43, 1.60, 1.50]
    expected = np.exp([ratios.mean(), *stats.t.interval(0.95, 2, ratios.mean(), stats.sem(ratios))])
    assert ends(result, "velocity_ratio") == pytest.approx(expected)
    assert "no partner: D" in result.warnings
    assert result.condition_velocity.values == pytest.approx([own["control"].mean(), own["drug"].mean()])


@pytest.mark.parametrize("donors", [2, 3])
def test_a_drug_that_speeds_up_every_donor_is_not_said_to_slow_cells(donors):
    random, entries = np.random.default_rng(0), []
    for donor, velocity in enumerate([50, 5, 6][:donors]):
        counts = (100, 5) if donor == 0 else (5, 100)
        entries.append(entry(velocity * random.lognormal(0, 0.05, counts[0]), "control", donor))
        entries.append(entry(1.5 * velocity * random.lognormal(0, 0.05, counts[1]), "drug", donor))
    _, lower, upper = ends(tracks.motion(entries, **DETECTOR), "velocity_ratio")
    assert 1.3 < lower < 1.5 < upper < 1.7


def experiment(seed, is_paired):
    """3 to 10 donors with 3 to 60 cells in each movie, of whom a last one may lack its drug."""
    random, entries = np.random.default_rng(seed), []
    count = random.integers(3, 11)
    for donor in range(count + random.integers(2)):
        own = random.lognormal(0, 0.4, 2)
        for name, factor in (("control", own[0]), ("drug", 2 * own[0 if is_paired else 1]))[: 1 + (donor < count)]:
            velocities = 20 * factor * random.lognormal(0, 0.15) * random.lognormal(0, 0.3, random.integers(3, 61))
            entries.append(entry(velocities, name, donor if is_paired else f"{name} {donor}"))
    return entries


@pytest.mark.repeats
@pytest.mark.parametrize("is_paired", [True, False])
def test_intervals_cover_with_few_unequal_replicates_and_a_missing_partner(is_paired):
    results = [tracks.motion(experiment(seed, is_paired), **DETECTOR) for seed in range(REPEATS)]
    truths = {"velocity_ratio": 2, "condition_velocity": 40 * np.exp((0.4**2 + 0.15**2 + 0.3**2) / 2)}
    for name, truth in truths.items():
        _, lower, upper = np.transpose([ends(each, name) for each in results])
        assert np.sum((lower < truth) & (truth < upper)) >= _LEAST
        assert np.sum((lower < 1.5 * truth) & (1.5 * truth < upper)) < _LEAST


@pytest.mark.repeats
def test_so_does_the_ratio_of_a_fit():
    guess, found = Model(u=10, c=1, r=0, d=1, velocity_per_bond=10), []  # one bond arrests, after a time of mean 1 / c
    for seed in range(REPEATS):
        random, data = np.random.default_rng(seed), []
        count = random.integers(3, 11)
        for donor, rate in enumerate(random.lognormal(0, 0.3, count + 1)):
            for name, factor in (("control", 1), ("drug", 2))[: 1 + (donor < count)]:
                time = random.exponential(1 / (rate * factor * random.lognormal(0, 0.1)), random.integers(10, 100))
                data.append({"u": 10, "time": time, "arrested": time > 0, "condition": name, "replicate": donor})
        found.append(ends(fit(guess, data, free=[], separate=["c"], starts=1), "ratio"))
    _, lower, upper = np.transpose(found)
    assert np.sum((lower < 2) & (upper > 2)) >= _LEAST
    assert np.sum((lower < 3) & (upper > 3)) < _LEAST


def test_a_fit_says_when_its_conditions_are_made_of_different_replicates():
    def verdict(counts):
        random, data = np.random.default_rng(0), []
        for (name, donor), count in counts.items():
            time = random.exponential(1, count)
            data.append({"u": 10, "time": time, "arrested": time > 0, "condition": name, "replicate": donor})
        return fit(Model(u=10, c=1, r=0, d=1, velocity_per_bond=10), data, free=[], separate=["c"], starts=1).verdict

    even = {(name, donor): 30 for name in ("control", "drug") for donor in "ABC"}
    assert "replicates differ" not in verdict(even)
    assert "D makes 25% of control but 0% of drug" in verdict(even | {("control", "D"): 30})
    assert "A makes 33% of control but 83% of drug" in verdict(even | {("drug", "A"): 300})
