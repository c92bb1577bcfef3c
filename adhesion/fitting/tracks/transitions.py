"""The joint law of a cell's next bonds and of how far it goes, from one frame to the next.

Its Laplace transform is exp(Δt (Q - s diag(v))). The noise that every step has is shared out evenly: one half
smooths the table, which at 1.1 times that width then holds all of it, and the filter adds the other.
Where a cell could go much further than any was seen to, the table
ends early, and the real part of s damps what lies beyond so that it does not wrap round.

With an exposure, a spot is the mean position while the shutter is open, and a step runs from one closing of the shutter
to the next spot. The cell is then ahead of its spot by a *lead*, which the next step begins with. So there are two more
tables: the density times the lead's mean, and times its mean square.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from adhesion.chains.chain import Chain
from adhesion.errors import InputError, bad_value
from adhesion.fitting.tracks.exponential import chances_over, exponentials
from adhesion.numerics.arrays import Array, Floats

SPACING = 1.1  # of the table, in standard deviations of its smoothing
_HIGHEST_FREQUENCY = math.sqrt(32)  # over that; the smoothing leaves e^-16 of it
_MARGIN = 5.5  # standard deviations, on either side of the distances that a cell can go
_PADDING, _DAMPING = 1.5, 14.0  # of a table that ends early: its period over its length, and the decay in a period
_DAMPED_BEYOND = 4.0  # times the length of such a table, past which nothing can come back into it
_BARELY = 0.25  # localisation errors a frame. With more, what is left of the step's density could be negative.
_MOST_ENTRIES = 2e7
_MOST_EVENTS = 1e11  # in a frame, past which squaring loses the slow rates
_SLICES = 4  # of an exposure, in each of which the motion has one weight
# Of the lead's transform, over its largest value: the step of the differences that give its moments. A much smaller
# one leaves rounding errors in a table's tail, and so a likelihood that is not smooth.
_TILT = 0.1


class Noise(NamedTuple):
    localisation_error: float  # µm
    jitter: float = 0.0  # µm/√s: a stopped cell's random walk
    speed_noise: float = 0.0  # √s: a moving cell's, for each µm/s
    wild_fraction: float = 1e-4  # of the steps; never 0, so that no one spot can decide a fit
    drift: float = 0.0  # µm/s along the flow, of every cell


class Table(NamedTuple):
    changing: Floats  # (power of the lead, state, next state, node), per µm: of a step in which the velocity changes
    first: float  # the distance of the first node
    smoothing: float  # its variance
    steady: Floats  # (state, next state): the chances of a step in which it does not
    steady_step: Floats  # by state: its mean, its variance and its lead
    chances: Floats  # (state, next state), of any step


def _transforms(chain: Chain, walk: Floats, interval: float, exposure: float, s: Array, tilt: float) -> Array:
    """E[exp(-s step) lead^power; next state], as (power, state, next state, s). ``walk`` is a variance a second."""
    slices = _SLICES if exposure else 0
    times = np.array([interval - exposure, *[exposure / _SLICES] * slices])
    lead = np.append(0, (np.arange(slices) + 0.5) / _SLICES)[:, None, None]  # the share of each slice's motion
    rates = (walk[:, None] * s**2 / 2 - (chain.up + chain.down)[:, None])[None]
    plain, *tilted = (
        exponentials(chain.up, chain.down, times, times[:, None, None] * (rates + chain.velocity[:, None] * weight))
        for weight in (each * lead - s * (1 - lead) for each in ([0, tilt, -tilt] if exposure else [0]))
    )
    if not tilted:
        return plain[None]
    return np.array([plain, (tilted[0] - tilted[1]) / (2 * tilt), (tilted[0] + tilted[1] - 2 * plain) / tilt**2])


def _changing(chain: Chain, noise: Noise, times: tuple[float, float], longest: float, table: Table) -> Table:
    """The table with the density of a step in which the velocity changes. ``times`` are the interval and exposure."""
    (interval, exposure), (distance, variance, lead) = times, table.steady_step
    size, error = chain.up.size, noise.localisation_error
    width = math.sqrt(table.smoothing)
    spread = _MARGIN * np.sqrt(error**2 / 2 + np.minimum(variance, max(variance[-1], longest**2)))
    first, spacing = float((distance - spread).min() - spread[-1] / _MARGIN), SPACING * width
    whole, needed = (distance + spread).max() - first, longest + 2 * _MARGIN * math.sqrt(2) * width - first
    ends_early = _PADDING * needed < whole
    period = fft.next_fast_len(math.ceil((_PADDING * needed if ends_early else whole) / spacing), real=True)
    if period * size**2 > _MOST_ENTRIES:
        raise bad_value("localisation_error", error, f"is too small beside steps of {min(whole, needed):.3g} µm")

    frequencies = 2 * np.pi * np.arange(math.ceil(_HIGHEST_FREQUENCY * SPACING * period / (2 * np.pi)))
    s = (_DAMPING * ends_early + 1j * frequencies) / (period * spacing)
    own = variance - (2 * table.smoothing - error**2)  # what all steps have is in the smoothing
    changing = _transforms(chain, own / interval, interval, exposure, s, _TILT / min(lead.max() or 1, needed))
    rows, columns = np.nonzero(table.steady)
    unchanged = table.steady[rows, columns, None] * np.exp(own[:, None] * s**2 / 2 - distance[:, None] * s)[rows]
    for power, each in enumerate(changing):
        each[rows, columns] -= lead[rows, None] ** power * unchanged
    changing *= np.exp(s * first + table.smoothing * s**2 / 2)

    # The frequencies pass the table's own highest, so fold them back.
    folded = changing[..., : period // 2 + 1]
    folded[..., period - s.size + 1 :] += changing[..., : period - period // 2 - 1 : -1].conj()
    nodes = np.arange(math.ceil(needed / spacing) if ends_early else period)
    density = fft.irfft(folded, period)[..., : nodes.size] * (np.exp(s[0].real * spacing * nodes) / spacing)
    return table._replace(changing=np.maximum(density, 0), first=first)


def _least_variance(chain: Chain, noise: Noise, walk: Floats, interval: float, longest: float | None) -> float:
    """That the random walk adds to any step within a table. Such a step has little time in a state that flies far."""
    least = interval * float(walk.min())
    if longest is None or chain.velocity[-1] > 0:
        return least
    noisy = 2 * _MARGIN * math.sqrt(noise.localisation_error**2 + interval * walk[-1])
    damped = _DAMPED_BEYOND * (longest + noisy)
    flies = chain.velocity * interval > damped
    if not flies.any():
        return least
    return max(least, float(walk[~flies].min() * (interval - damped / chain.velocity[flies].min())))


def _steady_chances(chain: Chain, noise: Noise, walk: Floats, intervals: Floats) -> Floats:
    """Of a step (interval, state, next state) in which every change of state keeps the velocity.

    A state that barely moves counts in part as stopped. The filter knows less after a change of velocity, so the
    likelihood would otherwise jump where a flow comes to need one more bond to stop a cell.
    """

    def within(stays: Array) -> Floats:
        up, down = chain.up * np.append(stays, 0), chain.down * np.append(0, stays)
        return chances_over(up, down, chain.up + chain.down, intervals)

    stays, slowest = chain.velocity[1:] == chain.velocity[:-1], np.count_nonzero(chain.velocity) - 1
    steady = within(stays)
    if 0 <= slowest < stays.size:
        apart = chain.velocity[slowest] * intervals + np.sqrt(abs(walk[slowest] - walk[-1]) * intervals)
        if (shares := np.maximum(1 - apart / (_BARELY * noise.localisation_error), 0)).any():
            stays[slowest] = True
            steady += shares[:, None, None] * (within(stays) - steady)
    return steady


def tables_of(
    chain: Chain, noise: Noise, intervals: Floats, exposure: float, longest: Sequence[float | None]
) -> list[Table]:
    """For each interval, and steps of up to its ``longest``. With None, only the time that passes counts."""
    if (events := intervals.max() * (chain.up + chain.down).max()) > _MOST_EVENTS:
        raise InputError(f"bonds form or break {events:.3g} times in a frame, which is too often to follow")
    walk = np.where(chain.velocity > 0, (noise.speed_noise * chain.velocity) ** 2, noise.jitter**2)
    exposures = np.minimum(exposure, intervals)
    leads = np.outer(exposures / 2, chain.velocity)
    steady_steps = np.stack([np.outer(intervals, chain.velocity) - leads, np.outer(intervals, walk), leads], axis=1)
    chances = chances_over(chain.up, chain.down, chain.up + chain.down, intervals)
    steady = _steady_chances(chain, noise, walk, intervals)
    nothing, tables = np.empty((3 if exposure else 1, chain.up.size, chain.up.size, 0)), []
    for index, (interval, reach) in enumerate(zip(intervals.tolist(), longest, strict=True)):
        smoothing = (noise.localisation_error**2 + _least_variance(chain, noise, walk, interval, reach)) / 2
        table = Table(nothing, 0.0, smoothing, steady[index], steady_steps[index], chances[index])
        has_changes = reach is not None and np.ptp(chain.velocity) > 0
        tables.append(
            _changing(chain, noise, (interval, exposures[index]), reach or 0.0, table) if has_changes else table
        )
    return tables
