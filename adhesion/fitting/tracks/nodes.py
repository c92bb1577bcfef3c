"""Where the filter runs for cells that differ, and how a sum over all types of cell follows from that.

Nodes lie at fixed logarithms of what spreads, so that a fit which moves a median or a spread only weighs them anew.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.fitting.tracks.dynamics import Dynamics
from adhesion.model.lattice import Lattice
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats

_STENCIL = 6  # nodes, through which a polynomial is laid
_FINER, _STEP_IN_SD = 4, 0.3  # of the lattice for one spread: its points to a step between nodes, and its longest step
_NARROWEST = 0.45  # of two spreads, in steps between nodes: the least that those can stand for
_SHIFT = (3 - math.sqrt(5)) / 2  # of each row of nodes against the last, so that no ridge can run between them all


class Types(NamedTuple):
    names: list[str]  # of the parameters that spread
    logarithms: Floats  # (type, parameter)
    weights: Floats
    nodes: Floats  # (node, parameter)
    interpolation: Floats | None  # (type, node), for log-likelihoods; None if the nodes are the types


def _nodes(lattice: Floats, step: float) -> Floats:
    """With as many beyond each end as its polynomial needs, so that no value jumps when the lattice moves."""
    return step * np.arange(math.floor(lattice[0] / step) - _STENCIL // 2 + 1, lattice[-1] / step + _STENCIL // 2)


def _interpolation(nodes: Floats, at: Floats) -> Floats:
    """The matrix of Lagrange's polynomial through the nearest nodes. A spline would feel where the far ones end."""
    place, offsets = (at - nodes[0]) / (nodes[1] - nodes[0]), np.arange(_STENCIL)
    first = np.clip(np.floor(place).astype(int) - _STENCIL // 2 + 1, 0, nodes.size - _STENCIL)
    matrix = np.zeros((at.size, nodes.size))
    for own in offsets:
        others = offsets[offsets != own]
        matrix[np.arange(at.size), first + own] = np.prod(((place - first)[:, None] - others) / (own - others), axis=1)
    return matrix


def _of_one_spread(population: Population, name: str, step: float) -> Types:
    """A long track pins its own value, so the sum needs a fine lattice. But its log-likelihood can be interpolated."""
    lattice = Lattice.for_a_fit(
        Population(population.model, {name: population.spread[name]}), step / _FINER, _STEP_IN_SD
    )
    logarithms = lattice.logarithms(population)
    nodes = _nodes(logarithms[:, 0], step)
    return Types([name], logarithms, lattice.weights, nodes[:, None], _interpolation(nodes, logarithms[:, 0]))


def _of_two_spreads(population: Population, names: list[str], step: float, reach: float) -> Types:
    """A track pins one combination of its two values, so its peak is a ridge. The nodes themselves are summed."""
    medians = np.log([population.model.value(name) for name in names])
    spreads = np.maximum([population.spread[name] for name in names], _NARROWEST * step)
    low, high = np.floor((medians - reach * spreads) / step) - 1, np.ceil((medians + reach * spreads) / step) + 1
    rows, columns = np.meshgrid(*map(np.arange, low, high))
    nodes = step * np.column_stack([rows.ravel(), (columns + rows * _SHIFT % 1).ravel()])
    density = np.exp(-np.sum(((nodes - medians) / spreads) ** 2, axis=1) / 2) - math.exp(-(reach**2) / 2)
    nodes, density = nodes[density > 0], density[density > 0]
    return Types(names, nodes, density / density.sum(), nodes, None)


def types_of(population: Population, dynamics: Dynamics) -> Types:
    names = [name for name, size in population.spread.items() if size][: dynamics.most_spreads]
    if not names:
        return Types([], np.empty((1, 0)), np.ones(1), np.empty((1, 0)), None)
    if len(names) == 1:
        return _of_one_spread(population, names[0], dynamics.step)
    return _of_two_spreads(population, names, dynamics.step, dynamics.reach)
