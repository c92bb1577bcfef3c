"""Poiseuille's flow in every segment, balanced at every node; and for blood, again until its haematocrits settle."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, cg, splu

from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.vessels.blood import Blood, Stream, haematocrits
from adhesion.vessels.boundaries import Boundaries
from adhesion.vessels.network import Network

CENTIPOISE = 1e-3  # Pa s
SETTLED = 1e-6  # the change that a further round would make to any haematocrit
_ROUNDING = 1e-13  # of the range of the pressures
_MOST_ROUNDS, _MOST_ITERATIONS = 300, 30  # of the haematocrits; and of the pressures, from older factors
_HALF, _LEAST_STEP, _BOLDER, _MORE_CAUTIOUS = 0.5, 0.01, 1.15, 0.6  # of the way that a haematocrit is moved
_CLOSER = 1e-3  # by which an iteration reduces the error of the pressures before


class Flows(NamedTuple):
    pressure: Floats  # by node, in Pa
    flow: Floats  # in µm³/s, from a segment's start to its end
    haematocrit: Floats
    viscosity: Floats  # cP
    unsettled: Floats  # the change that a further round would make to each haematocrit


class Circuit:
    """A network's pressures, for one set of viscosities after another."""

    def __init__(self, network: Network, boundaries: Boundaries) -> None:
        self.network, self.boundaries, count = network, boundaries, network.start.size
        ends = (np.tile(np.arange(count), 2), np.append(network.start, network.end))
        self._drops = coo_array((np.repeat([1.0, -1.0], count), ends), (count, network.nodes.size)).tocsc()
        self._free = np.flatnonzero(~boundaries.has_pressure)
        self._inner, self._base = self._drops[:, self._free], np.nanmin(boundaries.pressure)
        self._above_base = np.nan_to_num(boundaries.pressure - self._base)
        self._factors: Any = None

    def _solved(self, matrix: Any, surplus: Floats, *, exactly: bool) -> Floats:
        """Viscosities change little from round to round, so the last factors nearly solve it."""
        if self._factors is not None and not exactly:
            inverse = LinearOperator(matrix.shape, self._factors.solve, dtype=float)
            change, failed = cg(matrix, surplus, rtol=_CLOSER, maxiter=_MOST_ITERATIONS, M=inverse)
            if not failed:
                return change
        self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        change = self._factors.solve(surplus)
        return change + self._factors.solve(surplus - matrix @ change)

    def _reached(self, start: Integers, end: Integers, sources: Array) -> Array:
        size, firsts = sources.size, np.flatnonzero(sources)
        links = (np.append(start, np.full(firsts.size, size)), np.append(end, firsts))
        graph = coo_array((np.ones(links[0].size), links), (size + 1, size + 1)).tocsr()
        return np.bincount(breadth_first_order(graph, size, return_predecessors=False), minlength=size + 1) > 0

    def _turned(self, flow: Floats) -> tuple[Integers, Integers]:
        ends = np.array([self.network.start, self.network.end])
        start, end = np.where(flow < 0, ends[::-1], ends)
        return start, end

    def _without_dead_ends(self, flow: Floats) -> Floats:
        """Rounding leaves a trickle in them. But a true flow is on a way from an inlet to an outlet."""
        (start, end), given, moves = self._turned(flow), self.boundaries, flow != 0
        is_fed = self._reached(start[moves], end[moves], given.has_pressure | (given.inflow > 0))
        drains = self._reached(end[moves], start[moves], given.has_pressure | (given.inflow < 0))
        return np.where(is_fed[start] & drains[end], flow, 0.0)

    def flows(self, viscosity: Floats, *, exactly: bool) -> Floats:
        conductance = (
            math.pi * self.network.columns["diameter"] ** 4 / (128 * CENTIPOISE * viscosity * self.network.length)
        )
        if self._free.size:
            surplus = self.boundaries.inflow[self._free] - self._inner.T @ (
                conductance * (self._drops @ self._above_base)
            )
            matrix = self._inner.T @ diags_array(conductance) @ self._inner
            self._above_base[self._free] += self._solved(matrix, surplus, exactly=exactly)
        drops = self._drops @ self._above_base
        return self._without_dead_ends(conductance * drops * (np.abs(drops) > _ROUNDING * np.ptp(self._above_base)))

    @property
    def pressure(self) -> Floats:
        return self._base + self._above_base

    def haematocrit(self, flow: Floats, *, separates: bool) -> Floats:
        """0 where nothing flows."""
        (start, end), given, found = self._turned(flow), self.boundaries, np.zeros(flow.size)
        moving = np.flatnonzero(flow)
        order = moving[np.lexsort((start[moving], -self._above_base[start[moving]]))]
        stream = Stream(start[order], end[order], np.abs(flow[order]), self.network.columns["diameter"][order])
        is_at_the_edge = given.has_pressure | (given.inflow != 0)
        entering = np.maximum(self._drops.T @ flow, 0) * is_at_the_edge
        found[order] = haematocrits(stream, entering, entering * given.haematocrit, 1.0 * (separates & ~is_at_the_edge))
        return found


def at_one_viscosity(circuit: Circuit, viscosity: float, *, separates: bool) -> Flows:
    viscosities = np.full(circuit.network.start.size, viscosity)
    flow = circuit.flows(viscosities, exactly=True)
    return Flows(circuit.pressure, flow, circuit.haematocrit(flow, separates=separates), viscosities, 0 * flow)


def of_blood(circuit: Circuit, blood: Blood) -> Flows:
    """Each haematocrit moves part of the way to what the flows give it; a smaller part, where it swings to and fro."""
    diameter = circuit.network.columns["diameter"]
    assumed = np.full(diameter.size, circuit.boundaries.haematocrit.mean())
    steps, before, is_last = np.full(diameter.size, _HALF), np.zeros(diameter.size), False
    for number in range(_MOST_ROUNDS + 1):
        viscosity = blood.viscosity(diameter, assumed)
        flow = circuit.flows(viscosity, exactly=is_last or number == _MOST_ROUNDS)
        found = circuit.haematocrit(flow, separates=blood.separates)
        change = np.where(flow != 0, found - assumed, 0)
        is_settled = np.abs(change).max() < SETTLED
        if is_settled and is_last:
            break
        steps = np.clip(steps * np.where(change * before < 0, _MORE_CAUTIOUS, _BOLDER), _LEAST_STEP, _HALF)
        assumed, before, is_last = assumed + steps * change, change, is_settled
    viscosity = np.where(flow != 0, viscosity, blood.viscosity(diameter, found))
    return Flows(circuit.pressure, flow, found, viscosity, np.abs(change))
