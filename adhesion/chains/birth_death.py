"""The model as a birth-death chain: a table of rates, one row for each number of bonds."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model import Model
from adhesion.model.thresholds import at_most, states_to_stop
from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import kernel
from adhesion.numerics.wide import ONE, add, div, log_abs, narrow, scale, wide

_SLOWEST = 1e-17  # of the flow


class Chain(NamedTuple):
    """The states below arrest. A step up from the last one arrests the cell."""

    up: Floats
    down: Floats
    velocity: Floats
    start: int


def _in_bonds(density: float, K: float) -> Fraction:
    """K times a density, each read as the decimal that was typed: 100 × 1.1 is 110."""
    return Fraction(repr(float(density))) * Fraction(repr(float(K)))


def arrest_state(u: float, K: float) -> int:
    return int(states_to_stop(u, K)) if K * u < math.inf else math.ceil(_in_bonds(u, K))


def check_size(u: float, K: float, states: float = math.inf) -> int:
    size = int(min(arrest_state(u, K), states))
    limits.enforce("states", size, "The chain has K u states; lower K, or use the diffusion.")
    return size


def initial_state(model: Model, K: float) -> int:
    """The state nearest K n0. A cell with n0 >= u is arrested from the start, whatever the rounding."""
    nearest = math.floor(_in_bonds(model.n0, K) + Fraction(1, 2)) if model.n0 else 0
    return max(nearest, arrest_state(model.u, K)) if at_most(model.u, model.n0) else nearest


def jump_rates(model: Model, K: float, scaling: str, bonds: Floats, u: float | Floats) -> tuple[Floats, Floats]:
    """The rates up and down from each number of bonds."""
    formation, growth, dissociation = model.rates(bonds / K, u)
    noise = K * model.a if scaling == "diffusive" else 0.0
    with np.errstate(over="ignore"):
        up, down = K * formation + (growth + noise) * bonds, (dissociation + noise) * bonds
    if bonds.size and not max(up.max(), down.max()) < 1e305:
        raise InputError("the chain's rates overflow the range of a double; lower K, u or alpha")
    return up, down


def moving_velocity(u: float | Floats, bonds: int | Floats | Integers, K: float) -> Floats:
    """Of a cell with too few bonds to stop it. That is above 0, whatever the rounding."""
    return np.maximum(u - bonds / K, _SLOWEST * u)


def velocities(u: float, K: float, states: int) -> Floats:
    """In the first states, all of which move."""
    return moving_velocity(u, np.arange(states), K)


def chain_of(model: Model, K: float, scaling: str, states: float = math.inf) -> Chain:
    """The chain in steady flow, or only its first ``states`` states."""
    bonds = np.arange(check_size(model.u, K, states), dtype=float)
    return Chain(
        *jump_rates(model, K, scaling, bonds, model.u), velocities(model.u, K, bonds.size), initial_state(model, K)
    )


@kernel
def _condition(up: Floats, down: Floats, start: int) -> float:
    """Doob's transform, in place, of a chain that is released by a step down from its first state."""
    log_probability = 0.0
    lost, kept = ONE, wide(0.0)  # the chances that the cell never, or does, come back from one state lower
    for k in range(up.size):
        odds = div(scale(lost, down[k]), wide(up[k]))
        up[k] += narrow(scale(lost, down[k]))
        down[k] = narrow(scale(kept, down[k]))
        kept = div(ONE, add(ONE, odds))
        lost = div(odds, add(ONE, odds))
        if k >= start:
            log_probability += -math.log1p(narrow(odds)) if narrow(odds) < 1 else log_abs(kept)
    return log_probability


def conditioned(chain: Chain) -> tuple[Chain | None, float]:
    """The chain given that the cell is arrested, and the logarithm of that probability.

    Only the states that such a cell can visit are kept. There is no chain if arrest comes at once or never.
    """
    up, down, velocity, start = chain
    if start >= up.size:
        return None, 0.0
    if not up[start:].all():
        return None, -math.inf
    floors = np.flatnonzero((down[1 : start + 1] == 0) | (up[:start] == 0))
    floor = int(floors[-1]) + 1 if floors.size else 0
    chain = Chain(up[floor:].copy(), down[floor:].copy(), velocity[floor:], start - floor)
    return chain, _condition(chain.up, chain.down, chain.start) if down[floor] else 0.0


def clocked(chain: Chain, of: str) -> tuple[Floats, Floats]:
    """The rates up and down for each unit of time, or of distance."""
    return (chain.up, chain.down) if of == "time" else (chain.up / chain.velocity, chain.down / chain.velocity)
