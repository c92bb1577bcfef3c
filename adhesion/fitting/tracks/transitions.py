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
from adhesion.fitting.tracks.leads import Leads
from adhesion.numerics.arrays import Array, Floats

SPACING = 1.1  # of the table, in standard deviations of its smoothing
_HIGHEST_FREQUENCY = math.sqrt(32)  # over that; the smoothing leaves e^-16 of it
_MARGIN = 5.5  # standard deviations, on either side of the distances that a cell can go
_PADDING, _DAMPING = 1.5, 14.0  # of a table that ends early: its period over its length, and the decay in a period
_DAMPED_BEYOND = 4.0  # times the length of such a table, past which nothing can come back into it
_BARELY = 0.25  # localisation errors a frame. With more, what is left of the step's density could be negative.
_IMPOSSIBLE = 30.0  # minus the logarithm of a chance that is far below that of any wild step
_BOUNDS, _FEW_STATES = np.geomspace(1.2, 40, 12), 12  # how much shorter a table is tried, for up to so many states
_MANY_NODES = 200  # from which that is worth it
_MOST_ENTRIES = 2e7
_LEAST_SHARE = 1e-7  # of a size of lead in its state, which keeps its moments clear of rounding errors
_MOST_EVENTS = 1e11  # in a frame, past which squaring loses the slow rates
# Of the lead's transform, over its largest mean: the step of the differences that give its moments. A much smaller
# one leaves rounding errors in a table's tail, and so a likelihood that is not smooth.
_NUDGE = 0.1


class Noise(NamedTuple):
    localisation_error: float  # µm
    jitter: float = 0.0  # µm/√s: a stopped cell's random walk
    speed_noise: float = 0.0  # √s: a moving cell's, for each µm/s
    wild_fraction: float = 1e-4  # of the steps; never 0, so that no one spot can decide a fit
    drift: float = 0.0  # µm/s along the flow, of every cell
    wild_shift: float = 0.0  # µm along the flow, of the wild steps alone


class Table(NamedTuple):
    changing: Floats  # (power of the lead, state, next state, node), per µm: of a step in which the velocity changes
    first: float  # the distance of the first node
    smoothing: float  # its variance
    steady: Floats  # (state, next state): the chances of a step in which it does not
    steady_step: Floats  # by state: its mean, its variance and its lead
    chances: Floats  # (state, next state), of any step
    last_lead: Floats  # by next state: the lead's mean and mean square, after a step of which nothing is known


def _transforms(
    chain: Chain, walk: Floats, times: tuple[float, float], leads: Leads, s: Array, tilt: float, nudge: float
) -> Array:
    """E[exp(-s step - tilt lead) lead^power; next state], as (power, state, next state, s).

    ``walk`` is a variance a second, and ``times`` are the interval and the exposure.
    """
    (interval, exposure), matrix = times, chain.matrix
    spans, lead = np.append(interval - exposure, exposure * leads.slices), np.append(0, leads.shares)[:, None, None]
    rates = (walk[:, None] * s**2 / 2 - matrix.sum(axis=1)[:, None])[None]
    plain, *nudged = (
        exponentials(matrix, chain.phases, spans, spans[:, None, None] * (rates + chain.velocity[:, None] * weight))
        for weight in ((each - tilt) * lead - s * (1 - lead) for each in ([0, nudge, -nudge] if exposure else [0]))
    )
    if not nudged:
        return plain[None]
    return np.array([plain, (nudged[0] - nudged[1]) / (2 * nudge), (nudged[0] + nudged[1] - 2 * plain) / nudge**2])


def _changing(
    chain: Chain, noise: Noise, times: tuple[float, float], leads: Leads, longest: float, table: Table
) -> Table:
    """The table with the density of a step in which the velocity changes. ``times`` are the interval and exposure."""
    interval, (distance, variance, lead) = times[0], table.steady_step
    size, error = leads.state.size, noise.localisation_error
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
    rows, columns = np.nonzero(table.steady)
    unchanged = table.steady[rows, columns, None] * np.exp(own[:, None] * s**2 / 2 - distance[:, None] * s)[rows]
    nudge, tilted = _NUDGE / min(table.last_lead[0].max() or 1, needed), []
    for tilt in leads.tilts.tolist():
        tilted.append(_transforms(chain, own / interval, times, leads, s, tilt, nudge))
        for power, each in enumerate(tilted[-1]):
            each[rows, columns] -= (lead**power * np.exp(-tilt * lead))[rows, None] * unchanged
    changing = (
        np.einsum("tpsnk,tn->psnk", np.array(tilted)[:, :, :, leads.state], leads.mixing) if tilted[1:] else tilted[0]
    )
    changing *= np.exp(s * first + table.smoothing * s**2 / 2)

    # The frequencies pass the table's own highest, so fold them back.
    folded = changing[..., : period // 2 + 1]
    folded[..., period - s.size + 1 :] += changing[..., : period - period // 2 - 1 : -1].conj()
    nodes = np.arange(math.ceil(needed / spacing) if ends_early else period)
    density = fft.irfft(folded, period)[..., : nodes.size] * (np.exp(s[0].real * spacing * nodes) / spacing)
    return table._replace(changing=np.maximum(density, 0), first=first)


def _furthest(chain: Chain, walk: Floats, interval: float, longest: float) -> float:
    """The longest step that needs a table. For a cell that makes fast flights, most are far shorter than the data's.

    By Chernoff's bound, from the largest eigenvalue of Q + θ diag(v) and its eigenvector.
    """
    if chain.up.size > _FEW_STATES or chain.velocity[0] * interval < _PADDING * longest:
        return longest
    rates, theta = chain.matrix, _IMPOSSIBLE / longest * _BOUNDS[:, None]
    diagonals = theta * chain.velocity + theta**2 * walk / 2 - rates.sum(axis=1)
    values, vectors = np.linalg.eig(rates + diagonals[:, None] * np.eye(walk.size))
    sizes = np.abs(vectors[np.arange(_BOUNDS.size), :, values.real.argmax(axis=1)])
    with np.errstate(divide="ignore"):
        bounds = values.real.max(axis=1) * interval + np.log(sizes.max(axis=1) / sizes.min(axis=1)) + _IMPOSSIBLE
    return min(longest, float((bounds / theta[:, 0]).min()))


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

    def within(velocity: Floats) -> Floats:
        return chances_over(rates * (velocity == velocity[:, None]), rates.sum(axis=1), intervals)

    rates, slowest = chain.matrix, np.count_nonzero(chain.velocity) - 1
    steady = within(chain.velocity)
    if 0 <= slowest < chain.velocity.size - 1:
        apart = chain.velocity[slowest] * intervals + np.sqrt(abs(walk[slowest] - walk[-1]) * intervals)
        if (shares := np.maximum(1 - apart / (_BARELY * noise.localisation_error), 0)).any():
            as_stopped = np.where(chain.velocity > chain.velocity[slowest], chain.velocity, 0)
            steady += shares[:, None, None] * (within(as_stopped) - steady)
    return steady


def _unseen(chain: Chain, times: tuple[float, float], leads: Leads, longest: float) -> tuple[Floats, Floats]:
    """For a step of any length: the chances (state, copy of the next state), and the moments of each copy's lead."""
    no_walk, any_length, nudge = np.zeros(chain.up.size), np.zeros(1, dtype=complex), _NUDGE / longest
    tilted = np.array([_transforms(chain, no_walk, times, leads, any_length, tilt, nudge) for tilt in leads.tilts])
    chances, *moments = np.einsum("tpsn,tn->psn", tilted[:, :, :, leads.state, 0].real, leads.mixing)
    chances = np.maximum(chances, _LEAST_SHARE * np.abs(tilted[0, 0, :, :, 0])[:, leads.state])
    mean, square = np.maximum(np.sum(moments, axis=1), 0) / np.maximum(chances.sum(axis=0), np.finfo(float).tiny)
    return chances, np.array([mean, np.maximum(square, mean**2)])


def _for_the_filter(table: Table, leads: Leads) -> Table:
    """With a row and a column for each copy of a state. Only a step in which the velocity changes has those already."""
    if leads.tilts.size == 1:
        return table
    changing = table.changing if table.changing.size else table.changing[:, :, leads.state]
    return table._replace(
        changing=changing[:, leads.state],
        steady=table.steady[np.ix_(leads.state, leads.state)] * (leads.size == 0),
        steady_step=table.steady_step[:, leads.state],
        chances=table.chances[leads.state],
    )


def tables_of(
    chain: Chain, noise: Noise, intervals: Floats, exposure: float, leads: Leads, longest: Sequence[float | None]
) -> list[Table]:
    """For each interval, and steps of up to its ``longest``. With None, only the time that passes counts."""
    rates = chain.matrix
    if (events := intervals.max() * rates.sum(axis=1).max()) > _MOST_EVENTS:
        raise InputError(f"bonds form or break {events:.3g} times in a frame, which is too often to follow")
    walk = np.where(chain.velocity > 0, (noise.speed_noise * chain.velocity) ** 2, noise.jitter**2)
    exposures = np.minimum(exposure, intervals)
    ahead = np.outer(exposures / 2, chain.velocity)
    steady_steps = np.stack([np.outer(intervals, chain.velocity) - ahead, np.outer(intervals, walk), ahead], axis=1)
    chances = chances_over(rates, rates.sum(axis=1), intervals)
    steady = _steady_chances(chain, noise, walk, intervals)
    nothing, tables = np.empty((3 if exposure else 1, chain.up.size, chain.up.size, 0)), []
    longest_seen = max(filter(None, longest), default=0.0) + _MARGIN * noise.localisation_error
    for index, (interval, reach) in enumerate(zip(intervals.tolist(), longest, strict=True)):
        smoothing = (noise.localisation_error**2 + _least_variance(chain, noise, walk, interval, reach)) / 2
        times, unseen = (interval, exposures[index]), (chances[index], np.array([ahead[index], ahead[index] ** 2]))
        if leads.tilts.size > 1:
            unseen = _unseen(chain, times, leads, longest_seen)
        table = Table(nothing, 0.0, smoothing, steady[index], steady_steps[index], *unseen)
        if reach is not None and np.ptp(chain.velocity) > 0:
            is_costly = reach * leads.tilts.size > _MANY_NODES * math.sqrt(smoothing)
            furthest = _furthest(chain, walk, interval, reach) if is_costly else reach
            table = _changing(chain, noise, times, leads, furthest, table)
        tables.append(_for_the_filter(table, leads))
    return tables
