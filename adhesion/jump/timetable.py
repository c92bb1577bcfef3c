"""The chain in unsteady flow: each state's rates as polynomials in time, and when the flow arrests it."""

from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.inputs import limits
from adhesion.model import features
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.chebyshev import Accuracy, approximate

_CHUNK = 1000  # states tabulated at once
_SURVEYED = 2_000_000  # rates looked at at once
_STATE_WEIGHT = 100  # a state takes about this many times the memory that it takes in steady flow


class Timetable(NamedTuple):
    """State k owns the pieces from ``first_piece[k]`` to before ``first_piece[k + 1]``, which tile the window."""

    first_piece: Integers
    left: Floats
    right: Floats
    series: Floats  # (piece, way, Chebyshev term). The ways are up, down, and any switch to each phase.
    bound: Floats  # at least the sum of the ways, throughout the piece
    arrested: Array  # whether the flow is too slow for the state throughout the piece
    window: float
    start: int


def levels_in(bonds: Bonds, flow: Flow, count: int | None = None) -> int:
    """The states that are not arrested at some time, and the first that always is."""
    states = count or max(bonds.stop_in(flow.highest), bonds.start) + 1
    weight = max(_STATE_WEIGHT, 10 * flow.pieces.left.size)
    limits.enforce("states", weight * states, f"In this flow each state counts {weight} times.")
    return states


def _survey(flow: Flow, bonds: Floats, times: Floats) -> Floats:
    """For each state, the flow's survey and both sides of the times at which it passes a declared breakpoint."""
    model, rows = flow.model, []
    ends = np.union1d(times, flow.knots)
    u = model.flow_velocity(ends)
    passed = np.zeros(bonds.size, dtype=bool)
    for points in features.declared(model, u):
        passed |= (points.min() <= bonds) & (bonds <= points.max())
    for own, passes in zip(bonds.tolist(), passed, strict=True):

        def path(t: Floats, n: float = own) -> tuple[Floats, Floats]:
            return np.full(t.shape, n), model.flow_velocity(t)

        rows.append(np.union1d(times, features.beside_breakpoints(model, path, ends)) if passes else times)
    longest = max(row.size for row in rows)
    return np.array([np.append(row, np.full(longest - row.size, row[-1])) for row in rows])


def _tabulate(bonds: Bonds, flow: Flow, states: Integers, times: Floats | None, last: int) -> tuple[Array, ...]:
    """The pieces of some states, and whether the flow arrests the state in each."""
    model, K, phases = flow.model, bonds.K, bonds.shares.size

    def sample(state: Integers, t: Floats) -> tuple[Floats, Floats]:
        # The last level's rates are never used, and the laws need not hold there.
        counts = np.broadcast_to(np.minimum(state // phases, last - 1).clip(0)[:, None].astype(float), t.shape)
        u = model.flow_velocity(t)
        if model.has_activation:
            up, down, switching = (
                rate[np.arange(state.size), :, state % phases] for rate in bonds.in_every_phase(counts, u)
            )
            rates = np.stack([up, down, *np.moveaxis(switching, -1, 0)])
        else:
            rates = np.stack(bonds.rates(counts, u if model.is_reversible else np.maximum(u, counts / K)))
        return rates, 2e-12 * rates

    index, begins, ends = flow.spells(states // phases / K)
    spells = np.stack([states[index] + 1j * begins, states[index] + 1j * ends], axis=1).ravel()
    shared = np.union1d(flow.pieces.left, flow.switches())
    starts = np.unique(np.append((states[:, None] + 1j * shared).ravel(), spells))
    starts = starts[starts.imag < flow.window]
    owner, left = starts.real.astype(np.int64), np.asarray(starts.imag, dtype=float)
    right = np.where(np.roll(left, -1) > 0, np.roll(left, -1), flow.window)
    survey = None if times is None else _survey(flow, states // phases / K, times)
    accuracy = Accuracy(40, flow.window if flow.periodic else None, negligible=1e-14)
    pieces = approximate(sample, owner, left, right, accuracy, survey)
    return *pieces, np.searchsorted(np.sort(spells), pieces.owner + 1j * pieces.left, side="right") % 2 == 1


def timetable_of(bonds: Bonds, flow: Flow, count: int | None = None) -> Timetable:
    """Up to the first level that is always stopped, or of ``count`` levels. No cell leaves the last."""
    last, phases = levels_in(bonds, flow, count) - 1, bonds.shares.size
    states, is_plain = np.arange((last + 1) * phases), flow.model.has_paper_laws and not flow.model.has_activation
    times = None if is_plain else flow.survey()  # the paper's laws have no feature but u_star
    size = _CHUNK if times is None else 1 + min(_CHUNK, _SURVEYED // times.size)
    chunks = [_tabulate(bonds, flow, states[first : first + size], times, last) for first in states[::size]]
    owner, left, right, series, arrested = (np.concatenate(part) for part in zip(*chunks, strict=True))
    return Timetable(
        np.searchsorted(owner, np.arange(states.size + 1)),
        left,
        right,
        np.ascontiguousarray(series),
        np.abs(series.sum(axis=1)).sum(axis=1),
        arrested | (owner // phases == last),
        flow.window,
        bonds.start,
    )
