"""Conditioning on arrest when no bond forms at 0, so that a cell can be released.

The probability of arrest is h(n0) / h(u), where h(n) is the integral of exp(-Φ) from 0. Given arrest, the
drift gains 2 a n / ρ, where ρ = h / h' solves ρ' = 1 + Φ' ρ. The new drift has F(0) = 2 a, so the solvers
for a cell that cannot be released serve for it too.
"""

import math

import numpy as np

from adhesion.diffusion.drift import Drift, drift_of
from adhesion.diffusion.panels import (
    AT_LEFT,
    AT_RIGHT,
    NODES,
    SIZE,
    SOLVER_SHAPE,
    TO_CHEBYSHEV,
    WEIGHTS,
    apply,
    dot,
    first_panel,
    gentle_panel,
    per_bond_at,
    potential,
    smooth_solver,
    solve_gentle,
    steep_panel,
    too_steep,
    zero_solver,
)
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.numerics.chebyshev import TERMS
from adhesion.numerics.compiled import helper, kernel
from adhesion.numerics.wide import ONE, Wide, div, exp, log_abs, mul, narrow, scale, wide


@helper
def _cross_steep(width: float, slopes: Floats, rho: Wide, pull: Floats, solver: Floats) -> Wide:
    """Fill in pull = 1 / ρ and return ρ at the right end; or 0 if ρ joins its smooth branch near this panel."""
    change = width * dot(WEIGHTS, slopes)
    if change > 0 or log_abs(scale(rho, slopes[0])) + change > 40:
        pull[:] = 0
        return mul(rho, exp(change))
    smooth_solver(width, -slopes, solver)
    apply(solver, np.ones(SIZE), pull)
    if not abs(narrow(rho) / dot(AT_LEFT, pull) - 1) < 1e-9:
        return wide(0.0)
    rho = wide(dot(AT_RIGHT, pull))
    for i in range(SIZE):
        pull[i] = 1 / pull[i]
    return rho


@kernel
def _condition(drift: Drift, n0: float, edges: Floats, series: Floats) -> tuple[int, float]:
    """Fill in the new drift. Returns its pieces, or 0 if too steep; and the log probability of arrest."""
    slopes, pull, factors, g = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    left = width = first_panel(drift, drift.edges[-1] / 8, g)
    # Here ρ = n k, where a t k' + (a - t rise) k = a.
    solver = np.empty(SOLVER_SHAPE)
    zero_solver(drift.a, drift.a, -g, solver)
    apply(solver, g, pull)
    rho = wide(width * (1 + dot(AT_RIGHT, pull)))
    for i in range(SIZE):
        g[i] = (g[i] - 2 * drift.a * pull[i] / (1 + NODES[i] * pull[i])) / width
    apply(TO_CHEBYSHEV, g, series[0])
    edges[0], edges[1] = 0.0, left
    count, log_probability = 1, 0.0
    slopes[:] = 0
    for piece in range(drift.series.shape[0]):
        while left < drift.edges[piece + 1] and count < series.shape[0]:
            right = steep_panel(drift, piece, left, 8 * width + 400 / abs(slopes[-1]), slopes)
            while right > left:
                crossed = _cross_steep(right - left, slopes, rho, pull, solver)
                if crossed.real != 0:
                    rho = crossed
                    break
                right = steep_panel(drift, piece, left, (right - left) / 3, slopes)
            if right == left:
                right = gentle_panel(drift, piece, left, 2 * width + 1 / abs(slopes[-1]), 1.5, slopes)
                if right == left:
                    return 0, 0.0
                change = potential(right - left, -slopes, factors)
                g[:] = narrow(div(ONE, rho))
                source = g[0]
                at_right = solve_gentle(right - left, factors, 1.0, g, pull)
                for i in range(SIZE):
                    pull[i] = source / pull[i]
                rho = scale(rho, at_right * math.exp(-change))
            width = right - left
            if left >= n0:
                log_probability -= width * dot(WEIGHTS, pull)
            per_bond_at(drift, piece, left, width, g)
            for i in range(SIZE):
                g[i] += 2 * drift.a * (pull[i] - 1 / (left + width * NODES[i]))
            apply(TO_CHEBYSHEV, g, series[count])
            count += 1
            edges[count] = left = right
    return count, log_probability


def conditioned_drift(model: Model) -> tuple[Drift | None, float]:
    """The drift given arrest, and the logarithm of that probability. None if arrest comes at once or never."""
    model.require_noise("the diffusion")
    if model.n0 >= model.u:
        return None, 0.0
    drift = drift_of(model)
    if drift.at_zero > 0:
        return drift, 0.0
    if model.n0 == 0:
        return None, -math.inf
    for room in (2_000, 50_000, 1_000_000):
        edges, series = np.empty(room + 1), np.zeros((room, TERMS))
        count, log_probability = _condition(drift, model.n0, edges, series)
        if 0 < count < room:
            return Drift(edges[: count + 1].copy(), series[:count].copy(), 2 * model.a, model.a), log_probability
    raise too_steep()
