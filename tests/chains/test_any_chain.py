"""The solvers for any chain: against those of birth and death, and against dense matrices in many digits."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

from adhesion import Model, jump
from adhesion.chains import first_passage
from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.chains.clusters import Beyond
from adhesion.chains.first_passage import law_of, long_surviving, moments_of, on_clock
from adhesion.chains.long_run import long_run_of
from adhesion.chains.paths import Events, paths
from adhesion.numerics.random import key_of
from adhesion.passage.ensemble import Block
from adhesion.vessels.chains import Chains
from adhesion.vessels.transport import Routes, carry
from tests.support import approx, cdf_agrees, mean_agrees, random_model

RARE = Model(u=30.5, c=5, r=0.2, d=1.3, alpha=0.2)
LN10 = np.log(10)


def in_phases(chain, switching):
    """The same bonds in every phase, so that the switches change nothing of them."""
    count = len(switching)
    up, down, velocity = (np.repeat(each, count) for each in chain[:3])
    return Chain(up, down, velocity, chain.start, np.tile(switching, (chain.levels, 1)), np.full(count, 1 / count))


def random_chain(seed, levels=7, moving=4):
    random = np.random.default_rng(seed)
    phases = 2 + seed % 2
    up, down = np.exp(random.normal(0, 1, (2, levels * phases)))
    switching = np.exp(random.normal(-1, 1, (levels, phases, phases))) * (1 - np.eye(phases))
    velocity = np.repeat(np.maximum(moving - 0.3 - np.arange(levels), 0), phases)
    start, shares = int(random.integers(levels)), random.dirichlet(np.ones(phases))
    return Chain(up, down, velocity, start, switching.reshape(-1, phases), shares).between(0, levels)


def generator(chain):
    size, phases = chain.up.size, chain.phases
    rates = np.diag(chain.up[:-phases], phases) + np.diag(chain.down[phases:], -phases)
    for k in range(size):
        rates[k, k - k % phases :][:phases] += chain.switching[k]
    return rates - np.diag(rates.sum(axis=1))


def by_distance(chain):
    """The generator of the moving states for each unit of distance, and the law that enters them."""
    rates, p, moves = generator(chain), chain.initial[:-1], chain.velocity > 0
    pauses = ~moves & ~chain.is_arrested
    returns = np.linalg.solve(-rates[np.ix_(pauses, pauses)], rates[np.ix_(pauses, moves)])
    own = rates[np.ix_(moves, moves)] + rates[np.ix_(moves, pauses)] @ returns
    return own / chain.velocity[moves, None], p[moves] + p[pauses] @ returns


@pytest.mark.parametrize("switching", [[[0.0]], [[0, 0.3], [2, 0]], [[0, 1e-9, 0], [0, 0, 5], [1e4, 0, 0]]])
@pytest.mark.parametrize("model", [RARE, RARE.replace(u=150.5), *map(random_model, range(12))])
def test_moments_are_those_of_birth_and_death(model, switching):
    expected = jump.stop_time(model, moments=4)
    found = moments_of(in_phases(Bonds(model).moving(), np.array(switching, dtype=float)).until_arrest(), 4)
    assert found.log_probability / LN10 == approx(expected.log10_arrest_probability, rel=1e-11, abs=1e-300)
    for logs, of in zip(found.logs, ("time", "distance"), strict=True):
        if np.isfinite(expected[f"log10_mean_{of}"]):
            raw = (np.append(0, logs[1:]) + np.arange(1, 5) * logs[0]) / LN10
            assert raw == approx(expected[f"log10_moment_{of}"], rel=1e-13, abs=1e-12)


@pytest.mark.parametrize("small", [first_passage.SMALL, 0], ids=["squaring", "stepping"])
@pytest.mark.parametrize("of", ["time", "distance"])
@pytest.mark.parametrize("model", [RARE, RARE.replace(u=9, c=0, n0=4), *(random_model(k, tame=True) for k in range(3))])
def test_so_is_the_law_from_its_first_arrests_to_its_far_tail(model, of, small, monkeypatch):
    monkeypatch.setattr(first_passage, "SMALL", small)
    mean = 10 ** np.nan_to_num(jump.stop_time(model)[f"log10_mean_{of}"].item(), neginf=0)
    at = np.array([0.01, 0.3, 1e-3 * mean, mean, 100 * mean, np.inf])
    chain = in_phases(Bonds(model).moving(), np.array([[0, 0.3], [2, 0]])).until_arrest()
    law = law_of(chain if of == "time" else on_clock(chain, chain.velocity), at)
    expected = jump.hitting_law(model, at, of=of)[["density", "survival", "arrest_probability"]].to_array()
    np.testing.assert_allclose(np.exp(law[:3]), expected, rtol=5e-8, atol=1e-240)
    assert law.error.max() < 1e-7


def test_the_rare_model_does_wait_beyond_any_simulation():
    assert jump.stop_time(RARE).log10_mean_time > 45


@pytest.mark.parametrize("model", [RARE, RARE.replace(u=3.5), RARE.replace(u=3.5, c=40), RARE.replace(u=6, alpha=-0.3)])
def test_so_is_the_long_run(model):
    expected = jump.rolling(model)
    chain = Bonds(model).reversible().first(200).between(0, 200)
    found = long_run_of(in_phases(chain, np.array([[0, 0.3], [2, 0]])))
    for name in ("mean_velocity", "sd_velocity", "dispersion"):
        assert getattr(found, name) == approx(expected[name], rel=1e-10, abs=0)
    assert moments_of(found.pause).logs[0, 0] / LN10 == approx(expected.log10_mean_pause, abs=1e-11)
    steps = [expected.log10_mean_run, expected.log10_mean_step]
    assert moments_of(found.run).logs[:, 0] / LN10 == approx(steps, abs=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_phases_that_differ_against_dense_matrices(seed):
    chain, at = random_chain(seed), np.array([0.05, 1.0, 30.0])
    rates, alive = generator(chain), ~chain.is_arrested
    inner, start, absorbing = rates[np.ix_(alive, alive)], chain.initial[:-1][alive], chain.until_arrest()
    for logs, pace in zip(moments_of(absorbing).logs, (np.ones(alive.sum()), chain.velocity[alive]), strict=True):
        first = np.linalg.solve(-inner, pace)
        second = np.linalg.solve(-inner, 2 * pace * first)
        assert np.exp(logs) == approx([start @ first, start @ second / (start @ first) ** 2], rel=1e-10)
    for found, (own, p) in ((absorbing, (inner, start)), (on_clock(absorbing, chain.velocity), by_distance(chain))):
        laws, law = np.array([p @ expm(own * each) for each in at]), law_of(found, at)
        np.testing.assert_allclose(np.exp(law[:2]), [-laws @ own.sum(axis=1), laws.sum(axis=1)], rtol=1e-8)
    slowest = np.linalg.eig(inner.T)
    settled = slowest.eigenvectors[:, slowest.eigenvalues.real.argmax()].real
    assert long_surviving(absorbing)[alive] == approx(settled / settled.sum(), rel=1e-8)

    law = expm(1e4 * rates)[0]
    off, found = chain.velocity - law @ chain.velocity, long_run_of(chain)
    assert found.law == approx(law, rel=1e-8)
    assert found.dispersion == approx(law * off @ np.linalg.solve(law - rates, off), rel=1e-8)
    flux = law[chain.velocity > 0][-chain.phases :] @ chain.up[chain.velocity > 0][-chain.phases :]
    assert np.exp(moments_of(found.pause).logs[0, 0]) == approx(law[chain.velocity == 0].sum() / flux, rel=1e-8)
    assert np.exp(moments_of(found.run).logs[1, 0]) == approx(found.mean_velocity / flux, rel=1e-8)


def test_a_mean_of_1e60_keeps_its_digits_where_the_phases_differ():
    chain = random_chain(0, levels=12, moving=10)._replace(start=0)
    chain = chain._replace(down=chain.down * 1e7)
    alive = np.flatnonzero(~chain.is_arrested)
    with mpmath.workdps(120):
        rates = mpmath.matrix(np.maximum(generator(chain), 0).tolist())
        inner = mpmath.matrix(
            [[sum(rates[int(i), :]) if i == j else -rates[int(i), int(j)] for j in alive] for i in alive]
        )
        means = mpmath.lu_solve(inner, mpmath.ones(alive.size, 1))
        expected = float(chain.shares[0] * means[0] + chain.shares[1] * means[1])
    assert expected > 1e60
    assert np.exp(moments_of(chain.until_arrest()).logs[0, 0]) == approx(expected, rel=1e-12)


@pytest.mark.parametrize("length", [0.5, 20.0, 1e5])
@pytest.mark.parametrize("seed", range(4))
def test_transport_along_a_segment(seed, length):
    chain = random_chain(seed)
    if length > 100:  # so that some cells get through
        chain = chain._replace(down=chain.down * 60)
    (own, p), moving, absorbing = by_distance(chain), np.count_nonzero(chain.velocity), chain.until_arrest()
    transitions = absorbing.paced(np.where(chain.velocity > 0, chain.velocity / length, 1)).transitions
    chains = Chains(
        transitions, np.array([0, chain.up.size]), np.array([moving]), chain.shares[None], np.array([chain.start])
    )
    routes = Routes(np.array([0]), np.array([1]), np.ones(1), np.ones(1), np.array([0, 0, moving]))
    laws, totals, arrested = np.zeros(moving), np.zeros((2, 1)), np.zeros((1, 3))
    carry(chains, routes, np.array([0]), laws, totals, arrested)
    assert laws == approx(p @ expm(own * length), rel=1e-7)
    assert 1 - arrested[0] == approx([(p @ expm(own * x)).sum() for x in (0, length / 2, length)], rel=1e-7, abs=1e-14)


def simulated(chain, times, cells=20_000):
    shape, phases = (cells, times.size), chain.phases
    out = Block(np.zeros(shape), np.zeros(shape), *np.full((4, cells), np.nan), np.zeros(shape, dtype=np.int8))
    beyond = Beyond.unknown(chain.levels - 1, 1.0, True, phases)
    paths(Events.of(chain), beyond, times, key_of(1), 0, out, np.zeros(1, dtype=np.int64))
    return out


@pytest.mark.parametrize("seed", range(4))
def test_paths_follow_the_laws_and_a_wrong_rate_is_caught(seed):
    chain, times, at = random_chain(seed)._replace(start=0), np.array([0.7, 400.0]), np.geomspace(0.5, 100, 12)
    absorbing, out = chain.until_arrest(), simulated(chain, times, 10_000)
    cdf = np.exp(law_of(absorbing, at).cdf)
    assert cdf_agrees(out.arrest_time, at, cdf)
    assert cdf_agrees(out.arrest_distance, at, np.exp(law_of(on_clock(absorbing, chain.velocity), at).cdf))
    law = chain.initial[:-1] @ expm(generator(chain) * times[0])
    assert cdf_agrees(chain.phases * out.bonds[:, 0] + out.phase[:, 0], np.arange(law.size), law.cumsum())
    assert mean_agrees(out.position[:, 1] / times[1], long_run_of(chain).mean_velocity, bias=0.05)
    assert not cdf_agrees(simulated(chain._replace(up=1.2 * chain.up), times, 10_000).arrest_time, at, cdf)
