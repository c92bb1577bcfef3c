"""What many tests share: the paper's models, random ones, and statistical bounds."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from adhesion import Model, law

ROOT = Path(__file__).resolve().parent.parent
JUMP_EXAMPLE = Model(u=33, c=4, r=5, d=3, alpha=0.1)
SHEAR = Model(u=2, c=1, r=0.6, d=0.7, alpha=0.8, a=0.1)
CIR = Model(u=1, c=0.45, r=0.2, d=1, a=0.5, n0=0.01)
PULSATILE = Model(u=4.5, c=3, r=0.6, d=0.7, alpha=0.4, a=0.1, flow={"law": "pulsatile", "amplitude": 0.4, "period": 1})

# The chance that a correct method fails one statistical check. The suite makes a few hundred.
RISK = 1e-5


def approx(expected, **tolerances):
    """`pytest.approx` for a DataArray, or a list of them, too."""
    return pytest.approx(np.asarray(expected, dtype=float).tolist(), **tolerances)


def first_few(count, cases):
    """A test's cases, of which all but the first few are left to `make test-repeats`."""
    cases = [case if type(case) is tuple else (case,) for case in cases]
    return [pytest.param(*case, marks=[pytest.mark.repeats] * (place >= count)) for place, case in enumerate(cases)]


def z_bound(comparisons=1):
    return stats.norm.isf(RISK / 2 / comparisons)


def mean_agrees(samples, mean, sd=None, bias=0.0):
    sd = np.std(samples) if sd is None else sd
    return abs(np.mean(samples) - mean) <= z_bound() * sd / np.sqrt(len(samples)) + bias * abs(mean)


def cdf_agrees(samples, at, cdf):
    """By the Dvoretzky-Kiefer-Wolfowitz inequality. A NaN sample lies beyond every point."""
    seen = np.searchsorted(np.sort(samples), at, side="right") / len(samples)
    return np.abs(seen - cdf).max() <= np.sqrt(np.log(2 / RISK) / (2 * len(samples)))


def random_model(seed, *, tame=False, **fixed):
    """Parameters over several decades, with the awkward values often. A tame model is quick to simulate."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    u = spread(0.5, 3) if tame else spread(0.2, 12)
    c = spread(0.5, 5) if tame else random.choice([0, spread(1e-3, 50), spread(0.1, 10)])
    d = spread(0.1, 0.8) if tame else spread(0.05, 8)
    start = [0, random.random(), random.random(), 1 - spread(1e-7, 0.1), spread(1e-7, 0.1)]
    values = {
        "u": u,
        "c": c,
        "r": random.choice([0, d, spread(0.05, 2 if tame else 8)]),
        "d": d,
        "alpha": random.choice([0, -spread(0.01, 1), min(spread(0.01, 1), (1 if tame else 4) / u)]),
        "a": spread(0.2, 1) if tame else spread(0.02, 3),
        "n0": u * random.choice(start[: 2 if tame else None] if c else start[1:]),
    }
    return Model(**(values | fixed))


@law("dissociation")
def copy_of_bell(model, u, n):
    """The paper's law under another name, which sends it down the general routes."""
    return model.d * np.exp(model.alpha * (u - n))


@law("dissociation")
def wavy(model, u, n, *, depth: float = 0.8):
    return model.d * (1 + depth * np.sin(3 * n))


@law("growth")
def stepped(model, u, n, *, at: float):
    return np.where(n < at, model.r, 0.0)
