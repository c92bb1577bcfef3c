"""The vectorised kernels of the fit to whole tracks, against plain NumPy and SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import cauchy, norm

from adhesion import fit
from adhesion.fitting.tracks.exponential import chances_over
from adhesion.fitting.tracks.filter import log_densities
from adhesion.fitting.tracks.transitions import SPACING
from adhesion.fitting.tracks.weights import AGES, LEAST_MOVING, NEGLIGIBLE
from tests.movies import ROLLING, as_spots, likelihood_of, random_experiment, rolling_cells
from tests.random_laws import cases


def moments(law, weight, off, variance, lead=0):
    """A Gaussian's weighted density at ``off``, times 1, the new error's mean, and its mean square."""
    density, pull = weight * norm.pdf(off, scale=np.sqrt(variance)), law.variance / variance
    mean = off * pull - lead
    return density * np.array([np.ones_like(mean), mean, mean**2 + law.variance * (1 - pull)])


def plain_step(law, kind, z, weight, error, variance):
    """The sums (moment, age, next state), over every node and state."""
    size, scale = law.initial.size, law.wild_scale[kind]
    step, walk, lead = law.steady_step[kind, :, :size]
    total, sums = weight.sum(axis=0), np.zeros((3, AGES, size))
    blind = total * (law.wild * cauchy.pdf(z, law.wild_centre[kind], scale) if scale else 1)
    sums[:, 0] = blind @ law.chances[kind, :, :size] * np.array([np.ones(size), -lead, law.variance + lead**2])
    if not scale:
        return sums
    steady = moments(law, weight * (1 - law.wild), z + error - step, variance + walk + law.variance, lead)
    for age in range(AGES):
        sums[:, min(age + 1, AGES - 1)] += steady[:, age] @ law.steady[kind, :, :size]
    shares = weight / np.maximum(total, 1e-150)
    mean = (shares * error).sum(axis=0)
    pooled = (shares * (variance + (error - mean) ** 2)).sum(axis=0) + law.smoothing[kind]
    tables, spacing = (
        law.changing[:, :, slice(*law.nodes[kind : kind + 2]), :size],
        SPACING * law.smoothing[kind] ** 0.5,
    )
    off = z + mean - law.first[kind] - spacing * np.arange(tables.shape[2])[:, None]
    changed = np.zeros((3, 3, size))  # (power of the lead, moment, next state)
    changed[: len(tables)] = np.einsum(
        "mns,psnt->pmt", moments(law, total * (1 - law.wild) * spacing, off, pooled), tables
    )
    sums[:, 0] += changed[0] + [np.zeros(size), -changed[1, 0], changed[2, 0] - 2 * changed[1, 1]]
    return sums


def plain_filter(law, lengths, kinds, negligible):
    weight, error, variance = np.zeros((3, AGES, law.initial.size))
    weight[0], error[0], variance[0] = law.initial, -law.steady_step[0, 2, : law.initial.size], law.variance
    for z, kind in zip(lengths, kinds, strict=True):
        moving = weight.sum(axis=0) @ law.is_moving[: law.initial.size]
        weight = np.maximum(weight - negligible * (moving + LEAST_MOVING), 0)
        sums = plain_step(law, kind, z, weight, error, variance)
        yield np.log(sums[0].sum() / weight.sum())
        error, square = sums[1:] / np.maximum(sums[0], 1e-150)
        weight, variance = sums[0] / sums[0].sum(), np.maximum(square - error**2, 0)


def both(model, data, noise, negligible, tracks=3):
    cells = likelihood_of(model, data, noise).cells
    group = cells.groups[-1]
    cell = cells.mixture(np.empty(0), group).adhering({})
    law = cells.dynamics.law(group, cells.dynamics.chain(group, model, cell), cell.noise)
    starts = group.starts[: tracks + 1]
    parts = [slice(*ends) for ends in pairwise(starts)]
    plain = [term for part in parts for term in plain_filter(law, group.lengths[part], group.kinds[part], negligible)]
    return log_densities(law, starts, group.lengths[: starts[-1]], group.kinds), np.array(plain)


@pytest.mark.parametrize("seed", cases(4))
def test_the_filter_is_the_plain_one_on_random_models(seed):
    model, error, data, _ = random_experiment(seed)
    fast, plain = both(model, data, {"localisation_error": error}, NEGLIGIBLE)
    assert np.abs(fast - plain).max() < 1e-3


@pytest.mark.parametrize("exposure", [0, 0.04])
def test_with_missed_frames_and_an_exposure_too_and_the_states_that_it_drops_do_not_count(exposure):
    model, error, rate, _ = ROLLING["fast bonds"]
    data = [each | {"exposure": exposure} for each in rolling_cells(model, error, rate, [90], 0, tracks=3, missed=0.1)]
    noise = {"localisation_error": error, "jitter": 0.2}
    fast, plain = both(model, data, noise, NEGLIGIBLE)
    assert np.abs(fast - plain).max() < 1e-3
    assert np.abs(fast - both(model, data, noise, 0)[1]).mean() < 1e-3
    assert np.abs(fast - both(model.replace(c=2 * model.c), data, noise, NEGLIGIBLE)[1]).mean() > 1e-2


@pytest.mark.parametrize("d", [0.5, 0.8, 1.1, 1.5])
def test_a_cell_can_end_a_long_pause_in_which_its_bonds_would_mostly_multiply(d):
    model, error, rate, _ = ROLLING["slow bonds"]
    x = np.cumsum([0] * 50 + [18 / rate] * 20)[None]
    data = [{"tracks": as_spots(x, rate, error, np.random.default_rng(0)), "u": 30}]
    fast, exact = both(model.replace(d=d), data, {"localisation_error": error}, 0)
    assert abs(fast.sum() - exact.sum()) < 0.05


@pytest.mark.parametrize("exposure", [0, 0.04])
def test_the_likelihood_does_not_jump_where_a_flow_needs_one_more_bond_to_stop_a_cell(exposure):
    model, error, rate, _ = ROLLING["fast bonds"]
    data = [each | {"exposure": exposure} for each in rolling_cells(model, error, rate, [40], 0, tracks=10)]
    likelihood = likelihood_of(model, data, {"localisation_error": error}, ["velocity_per_bond"])
    below, above = likelihood.terms([likelihood.parameters.start + shift for shift in (-1e-7, 1e-7)])
    assert np.abs(below - above).max() < 1e-3


@pytest.mark.parametrize("seed", cases(6))
def test_the_chances_over_a_time_are_scipy_s(seed):
    random = np.random.default_rng(seed)
    up, down = np.exp(random.uniform(-3, 5, (2, random.integers(1, 40))))
    times = random.uniform(0, 2, 3)
    rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    expected = expm(times[:, None, None] * (rates - np.diag(up + down)))
    assert np.abs(chances_over(rates, up + down, times) - expected).max() < 1e-11


@pytest.mark.long
def test_a_fit_gives_the_same_bytes_on_one_core_and_on_two(monkeypatch):
    model, *experiment = ROLLING["slow bonds"]
    data, results = rolling_cells(model, *experiment, 0, tracks=6, frames=100), []
    for threads in "12":
        monkeypatch.setenv("ADHESION_THREADS", threads)
        results.append(fit(model, data, free=["c", "d"], of="track"))
    assert results[0].identical(results[1])
