"""The paper's two limit theorems, measured: how fast the jump process nears its limit as K grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adhesion import ode
from adhesion.chains.bonds import Bonds
from adhesion.chains.forward import TOLERANCE, law_at
from adhesion.diffusion import moments as diffusion_moments
from adhesion.diffusion.grid import fitted_rates
from adhesion.diffusion.release import conditioned_drift
from adhesion.errors import InputError, bad_value
from adhesion.inputs import limits
from adhesion.inputs.validation import Axis, Count, Positive, Seed, Threads, checked
from adhesion.jump import moments as jump_moments
from adhesion.jump.simulation import expected_events, simulate
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.numerics.random import fresh_seed, seed_attribute
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.passage.moments import LN10
from adhesion.registry import Cost

__all__ = ["diffusive", "fluid"]

FLUID_SCALES = (100, 200, 400, 800, 1600, 3200, 6400)
DIFFUSIVE_SCALES = (40, 80, 160, 320, 640, 1280)
PATHS = 400
_LOOKS = 4001  # times at which a path is compared with the ODE
_BATCH = 250


def check_scales(K: Sequence[float] | Floats) -> None:
    if len(K) < 2 or not (min(K) > 0 and max(K) < np.inf):
        raise bad_value("K", np.array(K).tolist(), "fitting an order needs two or more positive, finite scales")


def check_diffusive(model: Model, K: Sequence[float] | Floats) -> None:
    """Refuse what the diffusive theorem cannot be measured on."""
    limits.enforce("states", 240 * max(K) * model.u, "The forward equation counts 240 for each state of the chain.")
    model.require_steady("the diffusion's stop_time")
    if conditioned_drift(model)[0] is None:
        raise InputError("this cell is arrested at once or never, so it has no mean stopping time to compare")


def cost_of_fluid(model: Model, K: Sequence[float] | Floats, time: float, paths: int) -> Cost:
    check_scales(K)
    Bonds(model, max(K)).moving_levels()
    events = paths * sum(expected_events(Bonds(model, float(scale)), time) for scale in K)
    limits.enforce("events", events, "Lower K, `paths` or `time`.")
    return Cost(2 + 1e-8 * events, events=events)


def cost_of_diffusive(model: Model, K: Sequence[float] | Floats) -> Cost:
    check_scales(K)
    check_diffusive(model, K)
    return Cost(2e-4 * max(K) * model.u, memory_bytes=2e3 * max(K) * model.u, serial=True)


def _order(K: Floats, error: Floats, error_se: Floats) -> tuple[float, float]:
    """The least-squares p in error ∝ K^-p, and its standard error from the errors' own."""
    if not (error > 0).all():
        return np.nan, np.nan
    centred = np.log(K) - np.log(K).mean()
    weights = centred / (centred @ centred)
    return -weights @ np.log(error), float(np.linalg.norm(weights * error_se / error))


def _summary(K: Floats, error: Floats, error_se: Floats, meaning: str) -> Variables:
    order, order_se = _order(K, error, error_se)
    return {
        "K": ("K", K),
        "error": ("K", error, {"long_name": meaning}),
        "error_se": ("K", error_se),
        "order": order,
        "order_se": order_se,
    }


@checked
@in_lab_units
def fluid(
    model: Model,
    *,
    K: Axis = FLUID_SCALES,
    time: Positive = 2.0,
    paths: Count = PATHS,
    seed: Seed | None = None,
    threads: Threads | None = None,
) -> Dataset:
    """How fast the jump process comes close to the ODE as ``K`` grows. The error should fall as K^-1/2.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    K
        The values to try. By default 100, 200 and so on to 6400.
    time
        In seconds, up to which the paths are compared. Default 2.
    paths
        How many cells to simulate for each ``K``. Default 400.
    seed
        Fixes the random numbers. By default a fresh one is drawn, and recorded in the attribute ``seed``.
    threads
        How many to use. By default, every core that the process is allotted. The result does not depend on it.

    Returns
    -------
    Dataset
        ``error`` over ``K``, which is the mean largest distance from the ODE's bonds; and its fitted ``order``.

    Examples
    --------
    >>> from adhesion import Model, convergence
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(convergence.fluid(model, K=[100, 400, 1600], seed=1).order.item(), 1)
    0.5
    """
    check_scales(K)
    if paths < 2:
        raise bad_value("paths", 1, "a standard error needs at least 2")
    seed = fresh_seed() if seed is None else seed
    times = np.linspace(0, time, _LOOKS)
    limit = ode.simulate(model, times).bonds.values
    seeds = np.random.default_rng(seed)
    distances = np.empty((len(K), paths))
    for scale, row in zip(K, distances, strict=True):
        for batch in np.array_split(row, -(-paths // _BATCH)):
            options: dict[str, Any] = {"paths": batch.size, "keep": batch.size, "threads": threads, "K": scale}
            bonds = simulate(model, times, seed=int(seeds.integers(2**63)), **options).bonds.values
            batch[:] = np.abs(bonds - limit).max(axis=1)
    error, error_se = distances.mean(axis=1), distances.std(axis=1, ddof=1) / np.sqrt(paths)
    variables = _summary(np.array(K, dtype=float), error, error_se, "mean largest distance from the ODE")
    return dataset(variables, seed=seed_attribute(seed), scaling="fluid")


def _wasserstein(n: Floats, p: Floats, other_n: Floats, other_p: Floats) -> float:
    points = np.append(n, other_n)
    order = np.argsort(points, kind="stable")
    return float(np.abs(np.cumsum(np.append(p, -other_p)[order])[:-1]) @ np.diff(points[order]))


@checked
@in_lab_units
def diffusive(model: Model, *, K: Axis = DIFFUSIVE_SCALES, time: Positive = 2.0) -> Dataset:
    """How fast the jump process comes close to the diffusion as ``K`` grows. The errors should fall as 1 / K.

    Nothing is sampled: the distributions come from forward equations, the diffusion's on a grid eight times finer than
    the finest chain.

    Parameters
    ----------
    model
        The cell, its bonds and the flow. It needs a noise ``a > 0``.
    K
        The values to try. By default 40, 80 and so on to 1280.
    time
        In seconds, at which the distributions of the bonds are compared. Default 2.

    Returns
    -------
    Dataset
        Over ``K``, the relative ``error`` of the mean arrest time, and ``law_error``, the distance between the
        distributions; and their fitted ``order`` and ``law_order``.

    Examples
    --------
    >>> from adhesion import Model, convergence
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2, a=0.5)
    >>> round(convergence.diffusive(model, K=[20, 40, 80]).order.item(), 1)
    1.0
    """
    check_scales(K)
    K = np.array(K, dtype=float)
    check_diffusive(model, K)
    limit = diffusion_moments.stop_variables(model)["log10_mean_time"]
    chains = [Bonds(model, k, "diffusive") for k in K.tolist()]
    means = np.array([jump_moments.stop_variables(bonds)["log10_mean_time"] for bonds in chains])
    error = np.abs(np.expm1(np.minimum(LN10 * (means - limit), 700)))
    variables = _summary(K, error, np.zeros(K.size), "relative error of the mean stopping time")

    cells = max(int(8 * K.max() * model.u), 1000)
    references = [
        (np.linspace(0, model.u, size + 1), law_at(*fitted_rates(model, size), size * model.n0 / model.u, time))
        for size in (cells, cells // 2)
    ]
    distances = np.empty((2, K.size))
    for column, bonds in zip(distances.T, chains, strict=True):
        chain = bonds.moving()
        p = law_at(chain.up, chain.down, chain.start, time)
        column[:] = [_wasserstein(np.arange(p.size) / bonds.K, p, *reference) for reference in references]
    law_error, law_error_se = distances[0], np.abs(distances[0] - distances[1])
    variables |= {
        "law_error": ("K", law_error),
        "law_error_se": ("K", law_error_se),
        "law_order": _order(K, law_error, law_error_se)[0] if law_error.min() > TOLERANCE * model.u else np.nan,
    }
    return dataset(variables, scaling="diffusive")
