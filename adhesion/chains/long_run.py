"""How the cell of any chain moves in the long run, and the pauses and runs that it makes."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.chains.chain import Absorbing, Chain, Transitions
from adhesion.chains.elimination import FAINTEST, dot, eliminated, shares, stays, to_stays
from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import kernel
from adhesion.numerics.wide import ZERO, add, div, log_abs, mul, narrow, scale, wide

_ROUNDING = 1e-15


class LongRun(NamedTuple):
    law: Floats
    mean_velocity: float
    sd_velocity: float
    dispersion: float
    dispersion_error: float  # relative
    pause: Absorbing  # which begins in each phase as often as a pause does
    run: Absorbing


@kernel
def _fluctuations(cycle: Transitions, times: Complexes, velocity: Floats, usual: int) -> tuple[float, float, float]:
    """The velocity's standard deviation, and the integral of its autocovariance with the rounding error of that.

    A ``cycle`` ends in the usual state, and velocities are taken from that one's, so that little cancels.
    """
    total = dot(times, np.ones(times.size))
    mean, variance = div(dot(times, velocity - velocity[usual]), total), ZERO
    off, signed, sizes = np.full(times.size, ZERO), np.full(times.size, ZERO), np.full(times.size, ZERO)
    for k in range(times.size):
        off[k] = add(wide(velocity[k] - velocity[usual]), scale(mean, -1.0))
        signed[k] = div(mul(times[k], off[k]), total)
        variance, sizes[k] = add(variance, mul(signed[k], off[k])), complex(abs(signed[k].real), signed[k].imag)
    factors, integral, size = eliminated(cycle, FAINTEST, 0), ZERO, ZERO
    to_stays(factors, signed)
    to_stays(factors, sizes)
    for k in range(times.size):
        if k != usual:
            integral = add(integral, mul(signed[k], off[k]))
            size = add(size, mul(sizes[k], complex(abs(off[k].real), off[k].imag)))
    error = _ROUNDING * abs(narrow(div(size, integral))) if narrow(size) else 0.0
    return math.exp(log_abs(variance) / 2), narrow(integral), error


def _ending_in(state: int, transitions: Transitions) -> Transitions:
    cycle = Transitions(*(rates.copy() for rates in transitions))
    cycle.up[state], cycle.down[state], cycle.switching[state : state + 1], cycle.leaving[state] = 0, 0, 0, 1
    return cycle


def pause_in(chain: Chain, level: int, phases: Floats) -> Absorbing:
    """The stopped levels, for a pause that begins in one of them with these shares of the phases."""
    stop, size = int(np.count_nonzero(chain.velocity)) // chain.phases, chain.phases
    stopped = chain._replace(start=level, shares=phases).between(stop, chain.levels)
    leaving = np.pad(chain.down[stop * size :][:size], (0, stopped.up.size - size))
    return Absorbing(stopped.transitions._replace(leaving=leaving), stopped.velocity, stopped.initial)


def long_run_of(chain: Chain) -> LongRun:
    """Of a chain that has both moving and stopped levels, and no way out. Its cells may settle in several ranges."""
    times, moving = stays(chain.transitions, chain.initial[:-1]), int(np.count_nonzero(chain.velocity))
    law, stop = shares(times, np.ones(times.size)), moving // chain.phases
    usual = int(law.argmax())
    fluctuations = _fluctuations(_ending_in(usual, chain.transitions), times, chain.velocity, usual)

    last, first = slice(moving - chain.phases, moving), slice(moving, moving + chain.phases)
    stopping, going = shares(times[last], chain.up[last]), shares(times[first], chain.down[first])
    stopping = stopping if stopping.any() else chain.shares
    run = Chain(chain.up[:moving], chain.down[:moving], chain.velocity[:moving], stop - 1, chain.switching[:moving])
    run = run._replace(shares=going if going.any() else stopping)
    pause = pause_in(chain, stop, stopping)
    return LongRun(law, float(law @ chain.velocity), *fluctuations, pause, run.until_arrest())
