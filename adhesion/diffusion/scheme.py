"""What the Euler scheme needs before it starts: a table of the drift, and a step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adhesion.arrays import Floats
from adhesion.diffusion.drift import formation_at_zero, per_bond
from adhesion.errors import InputError
from adhesion.flow import Flow
from adhesion.model import Model

_LEVELS = 257
_STEPS_TO_AN_OUTPUT = 200


class Table(NamedTuple):
    """The drift F(0) + n G(n) at some flow velocities, with G at evenly spaced n from 0 to u."""

    levels: Floats
    at_zero: Floats  # (level)
    per_bond: Floats  # (level, cell edge)
    a: float


def _row(model: Model, u: float, cells: int) -> tuple[float, Floats, Floats]:
    u = max(u, 1e-300)
    at_zero = formation_at_zero(model, u)
    n = np.linspace(0, u, cells + 1)
    n[0] = n[1] / 64
    return at_zero, *per_bond(model, n, u, at_zero)


def table_of(model: Model, flow: Flow | None) -> Table:
    highest = model.u if flow is None else flow.highest
    cells = 2048
    while cells < (2**18 if flow is None else 2**13):
        _, g, size = _row(model, highest, cells)
        if np.mean(np.abs(np.diff(g[1:], 2)) / (size[2:-1] + 1e-300)) < 8e-6:
            break
        cells *= 2
    levels = np.array([model.u])
    if flow is not None:
        levels = np.linspace(flow.lowest, flow.highest * (1 + 1e-12), _LEVELS)
        if flow.lowest <= model.u_star < flow.highest:  # formation switches between two neighbouring doubles
            levels = np.append(levels, [model.u_star, np.nextafter(model.u_star, np.inf)])
        levels = np.unique(levels)
    rows = [_row(model, u, cells) for u in levels.tolist()]
    return Table(levels, np.array([row[0] for row in rows]), np.array([row[1] for row in rows]), model.a)


def _drift(table: Table) -> tuple[Floats, Floats]:
    """n and F, at the levels that bear on the step."""
    rows = np.union1d(np.arange(0, table.levels.size, 16), [table.levels.size - 1])
    rows = rows[table.levels[rows] > 0.02 * table.levels[-1]]
    n = table.levels[rows, None] * np.linspace(0, 1, table.per_bond.shape[1])
    return n, table.at_zero[rows, None] + n * table.per_bond[rows]


def _without_spikes(rows: Floats) -> Floats:
    """The running median of five, along each row."""
    return np.sort(sliding_window_view(np.pad(rows, ((0, 0), (2, 2)), mode="edge"), 5, axis=1))[..., 2]


def lipschitz(table: Table) -> float:
    """The paper's P, which must bound |F'|. A jump in a law is not counted as a slope."""
    if not table.levels[-1]:
        return 0.0
    n, drift = _drift(table)
    slopes = _without_spikes(np.abs(np.diff(drift) / np.diff(n)))
    return float(max(slopes.max(), np.abs(table.per_bond[:, 0]).max() * (table.levels.size == 1)))


def converges(table: Table, dt: float) -> bool:
    """The condition of Berkaoui, Bossy and Diop for strong convergence, with P bounding |F'|."""
    P, c, a = lipschitz(table), table.at_zero.min(), table.a
    return bool(c > a and a / 4 * (c / a - 1) ** 2 > max(3 * P, 8 * a) and 2 * P * dt <= 1)


@np.errstate(all="ignore")  # rates that overflow here give a step of 0, which the limit on steps refuses
def default_step(table: Table, flow: Flow | None, *, exact: bool) -> float:
    """A step at which the mean arrest time is biased by well under 1%."""
    if not table.levels[-1]:
        return math.inf
    n, drift = _drift(table)
    crossing = np.max((table.a + np.maximum(drift, 0).max(axis=1)) / n[:, -1]) / 0.002
    if exact:  # only the bridge and the position err
        return 4 / max(lipschitz(table) / 0.004, crossing)
    potential = np.cumsum(drift[:, 1:] / n[:, 1:] * np.diff(n), axis=1) / table.a
    barrier = (np.maximum.accumulate(potential, axis=1) - potential).max(axis=1).min()
    # The bias grows with the barrier, until no simulated cell crosses it anyway.
    relaxation = lipschitz(table) * max(1.0, min(barrier, 16.0) / 2) / 0.004
    pace = max(relaxation, crossing, 0.0 if flow is None else 100 * flow.knots.size / flow.window)
    # Next to a jump in the drift, the noise of a step must outweigh the jump.
    sudden = np.diff(drift) - _without_spikes(np.diff(drift))
    jumps = np.max(sudden**2 / (table.a * np.maximum(n[:, 1:], 0.05 * n[:, -1:]))) / 0.004
    return 1 / max(pace, min(jumps, 20 * pace))


def steps_between(times: Floats, table: Table, flow: Flow | None, dt: float | None, *, exact: bool) -> Floats:
    """The number of equal steps that lead to each output time from the one before."""
    if dt is None:
        # The first outputs get enough steps for their laws to form, however early they are.
        longest = np.minimum(default_step(table, flow, exact=exact), np.maximum(times, 1e-300) / _STEPS_TO_AN_OUTPUT)
        return np.ceil(np.diff(times, prepend=0.0) / np.maximum(longest, 1e-280 * times + 1e-305))
    P = lipschitz(table)
    if not exact and 2 * P * dt > 1 + 1e-9:
        digit = 10.0 ** (math.floor(math.log10(0.5 / P)) - 2)
        raise InputError(
            f"dt = {dt:g}: too large to be stable, since |F'| reaches {P:.4g}; "
            f"use dt <= {math.floor(0.5 / P / digit) * digit:.3g}, or leave dt out for an accurate step"
        )
    return np.ceil(np.diff(times, prepend=0.0) / dt * (1 - 1e-12))
