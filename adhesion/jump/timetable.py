"""The chain in unsteady flow: each state's rates as polynomials in time, and when the flow arrests it."""

import math
from typing import NamedTuple

import numpy as np

from adhesion import limits
from adhesion.arrays import Array, Floats, Integers
from adhesion.flow import TOUCH, Flow
from adhesion.jump.chain import initial_state, jump_rates
from adhesion.numerics.chebyshev import Pieces, approximate

_CHUNK = 1000  # states tabulated at once
_STATE_WEIGHT = 100  # a state takes about this many times the memory that it takes in steady flow


class Timetable(NamedTuple):
    """State k owns the pieces from ``first_piece[k]`` to before ``first_piece[k + 1]``, which tile the window."""

    first_piece: Integers
    left: Floats
    right: Floats
    series: Floats  # (piece, up or down, Chebyshev term)
    bound: Floats  # at least up + down throughout the piece
    arrested: Array  # whether the flow is too slow for the state throughout the piece
    window: float
    start: int


def states_in(flow: Flow, K: float) -> int:
    """The states that are not arrested at some time, and the first that always is."""
    states = math.ceil(K * flow.highest / TOUCH) + 1
    limits.enforce("states", _STATE_WEIGHT * states, f"In unsteady flow each state counts {_STATE_WEIGHT} times.")
    return states


def _tabulate(flow: Flow, K: float, scaling: str, states: Integers) -> Pieces:
    model = flow.model

    def sample(state: Integers, t: Floats) -> tuple[Floats, Floats]:
        bonds = np.broadcast_to(state[:, None].astype(float), t.shape)
        rates = np.stack(jump_rates(model, K, scaling, bonds, np.maximum(model.flow_velocity(t), bonds / K)))
        # Near a rate's zero, bound the error of its integral instead.
        return rates, 2e-12 * rates + 1e-14 / np.maximum(np.ptp(t, axis=1, keepdims=True), 1e-300)

    index, arrests = flow.crossings(states / K * TOUCH)
    shared = np.unique(np.concatenate([flow.pieces.left, flow.crossings(np.array([model.u_star]))[1]]))
    starts = np.unique(np.append((states[:, None] + 1j * shared).ravel(), states[index] + 1j * arrests))
    starts = starts[starts.imag < flow.window]
    owner, left = starts.real.astype(np.int64), np.asarray(starts.imag, dtype=float)
    right = np.where(np.roll(left, -1) > 0, np.roll(left, -1), flow.window)
    return approximate(sample, owner, left, right, probes=40)


def timetable_of(flow: Flow, K: float, scaling: str) -> Timetable:
    states = np.arange(states_in(flow, K))
    chunks = [_tabulate(flow, K, scaling, states[first : first + _CHUNK]) for first in states[::_CHUNK]]
    owner, left, right, series = (np.concatenate(part) for part in zip(*chunks, strict=True))
    arrested = (flow.model.flow_velocity((left + right) / 2) <= owner / K * TOUCH) | (owner == states[-1])
    start = min(initial_state(flow.model, K), int(states[-1]))
    return Timetable(
        np.searchsorted(owner, np.arange(states.size + 1)),
        left,
        right,
        np.ascontiguousarray(series),
        np.abs(series.sum(axis=1)).sum(axis=1),
        arrested,
        flow.window,
        start,
    )
