"""The compiled kernels, through the public calls."""

import itertools
from functools import partial

import numpy as np
from scipy.optimize import brentq

from adhesion import diffusion, jump
from tests.benchmarks import peers
from tests.benchmarks.measuring import Row, agree, cost, on_one_core, race, speed_up
from tests.support import JUMP_EXAMPLE, SHEAR, mean_agrees, z_bound

MODEL, K = SHEAR.replace(u=3), 100


def _paths(model=MODEL, threads=1):
    return jump.simulate(model, np.linspace(0, 1000, 51), paths=2048, K=K, seed=1, threads=threads)


def jump_paths():
    times, seeds, samples = np.linspace(0, 30_000, 51), itertools.count(1), {}

    def entrant(peer):
        path = peer(MODEL, K, times)
        return lambda: samples.setdefault(peer.__name__, []).extend(path(next(seeds))[1:] / K)

    calls = {peer.__name__: on_one_core(entrant(peer)) for peer in (peers.rebop, peers.gillespy2, peers.roadrunner)}
    seconds, results = race({"ours": on_one_core(_paths), "two": partial(_paths, threads=2), **calls}, rounds=11)
    ours = results["ours"]
    agree(ours.identical(results["two"]), "one thread and two")
    events = ours.events.item() / (2048 * 1000) * times[-1]
    each = {name: 1e9 * seconds[name] / events for name in calls}
    for name, bonds in samples.items():
        mean = ours.mean_bonds[1:].mean().item()
        agree(mean_agrees(bonds, mean) and mean_agrees((np.array(bonds) - mean) ** 2, ours.var_bonds[1:].mean()), name)
    own = 1e9 * seconds["ours"] / ours.events.item()
    detail = ", ".join(f"{name} {time:.3g}" for name, time in ({"ours": own} | each).items())
    yield speed_up("Exact jump paths", min(each.values()) / own, f"ns an event: {detail}")
    yield speed_up("Jump paths on two threads", seconds["ours"] / seconds["two"])


def activated_paths():
    switching = {"activation": {"law": "constant", "rate": 0.1}, "activated": {"d": 0.5}, "deactivation": 0.3}
    model, times, seeds, bonds = MODEL.replace(**switching), np.linspace(0, 30_000, 51), itertools.count(1), []
    path = peers.rebop_with_activation(model, K, times)
    ours = partial(jump.simulate, model, np.linspace(0, 1000, 51), paths=256, K=K, seed=1, threads=1)
    calls = {"ours": on_one_core(ours), "rebop": on_one_core(lambda: bonds.extend(path(next(seeds))[1:] / K))}
    seconds, results = race(calls, rounds=7)
    agree(mean_agrees(bonds, results["ours"].mean_bonds[1:].mean().item()), "rebop")
    events = results["ours"].events.item()
    own, theirs = 1e9 * seconds["ours"] / events, 1e9 * seconds["rebop"] / (events / (256 * 1000) * times[-1])
    yield Row("Exact paths with activation", theirs / own, 5, detail=f"ns an event: ours {own:.3g}, rebop {theirs:.3g}")


def euler():
    paths, dt, steps = 4096, 1e-3, 5000

    def in_numpy():
        random, n, m = np.random.default_rng(1), np.zeros(paths), MODEL
        for _ in range(steps):
            drift = m.c + (m.r - m.d * np.exp(m.alpha * (m.u - n))) * n
            n = np.abs(n + drift * dt + np.sqrt(2 * m.a * dt * n) * random.standard_normal(paths))
        return n

    ours = partial(diffusion.simulate, MODEL, [steps * dt], paths=paths, dt=dt, seed=1, threads=1)
    seconds, results = race({"ours": on_one_core(ours), "numpy": on_one_core(in_numpy)}, rounds=15)
    gap = abs(results["ours"].mean_bonds.item() - results["numpy"].mean())
    agree(gap < z_bound() * results["numpy"].std() * np.sqrt(2 / paths), "Euler")
    detail = ", ".join(f"{name} {1e9 * time / (paths * steps):.3g}" for name, time in seconds.items())
    yield speed_up("Euler steps", seconds["numpy"] / seconds["ours"], f"ns a step: {detail}")


def arrests():
    def with_mean(log10_mean):
        alpha = brentq(lambda x: jump.stop_time(JUMP_EXAMPLE.replace(alpha=x)).log10_mean_time - log10_mean, 0, 0.2)
        return partial(jump.sample_arrests, JUMP_EXAMPLE.replace(alpha=alpha), cells=100_000, seed=1, threads=1)

    seconds, results = race({mean: with_mean(mean) for mean in (2, 15)})
    for mean, samples in results.items():
        agree(mean_agrees(10 ** (samples.log10_time.values - mean), 1), "the mean of the samples")
    detail = f"{10 * seconds[15]:.2g} µs a cell"
    yield cost("`sample_arrests` at a mean of 1e15", seconds[15] / seconds[2], detail)


def plugin():
    theirs = MODEL.replace(dissociation="copy_of_bell")
    works = {
        "jump paths": _paths,
        "Euler steps": lambda model: diffusion.simulate(model, [20], paths=4096, dt=1e-3, seed=1, threads=1),
        "stop_time": lambda model: [diffusion.stop_time(model.replace(u=u)) for u in np.linspace(1, 5, 300)][-1],
    }
    for name, work in works.items():
        seconds, results = race({"built in": partial(work, MODEL), "plugin": partial(work, theirs)}, rounds=15)
        agree(results["plugin"].identical(results["built in"]), "a plugin law")
        yield cost("A plugin law", seconds["plugin"] / seconds["built in"], name)
