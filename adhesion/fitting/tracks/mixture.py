"""The likelihood of a group's tracks under one type of cell, and under a mixture of types.

A long track pins its own values, so a sum over types needs a fine lattice. But the logarithm of a track's likelihood is
smooth in the logarithm of a rate. So the filter runs only at a few *nodes*, and the lattice is interpolated from those.
The nodes are whole multiples of a step, and stay where they are when a fit moves the median or the spread.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chains.chain import Chain
from adhesion.errors import InputError
from adhesion.fitting.parameters import model_at
from adhesion.fitting.tracks.filter import log_densities
from adhesion.fitting.tracks.law import Law
from adhesion.fitting.tracks.leads import Leads
from adhesion.fitting.tracks.states import first_laws, trimmed
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise, tables_of
from adhesion.model import Model
from adhesion.model.lattice import Lattice
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats

FLOW_FACTOR = "flow_factor"
_SETTLING_STEPS = 2  # which only tell the filter where a cell of unknown start is
_UNKNOWN_START = np.array([0.45, 0.45, 0.1])  # the weights of `first_laws`
_MOST_STATES = 400
_STENCIL = 6  # nodes, through which a polynomial is laid
_FINER, _STEP_IN_SD = 4, 0.3  # of the lattice: its points to a step between nodes for one spread, and its longest step


class CellType(NamedTuple):
    """One type of cell in one flow, with all that bears on its tracks."""

    kind: Literal["adhering", "stuck", "inert"]
    values: tuple[tuple[str, float], ...]  # that differ from the starting model's
    u: float
    noise: Noise

    def model(self, start: Model) -> Model:
        if self.kind == "adhering":
            return model_at(start, dict(self.values) | {"u": self.u})
        u = self.u * (self.kind == "inert")
        return Model(u=u, c=0, r=0, d=0, velocity_per_bond=start.velocity_per_bond, arrest="reversible")


class Dynamics(NamedTuple):
    """How the bonds are followed."""

    scale: Scale = Scale()
    start: str | None = None
    beyond: int = 24  # the most states of a stopped cell, for each unit of K
    negligible: float = 1e-5  # the long-run probability of the states that are left out
    step: float = 0.5  # between nodes, in the logarithm of what spreads

    def chain(self, group: Group, start: Model, cell: CellType) -> Chain:
        model = cell.model(start)
        if cell.kind != "adhering":
            return Chain.at(model.u)
        bonds = self.scale.bonds(model)
        if (states := bonds.K * bonds.model.u) > _MOST_STATES:
            raise InputError(
                f"a cell at u = {cell.u:g} may have {states:.0f} bonds, and a fit to whole tracks follows at most "
                f"{_MOST_STATES}; is `velocity_per_bond` given?"
            )
        most = max(bonds.stop, bonds.start) + math.ceil(self.beyond * max(bonds.K, 1))
        chain = bonds.first(bonds.within_reach(bonds.start, most))
        chain = chain._replace(velocity=chain.velocity * (model.velocity_per_bond or 1))
        fastest = math.inf if self.start == "n0" else group.fastest - cell.noise.drift
        return trimmed(chain, self.negligible, group.slowest - cell.noise.drift, fastest)

    @property
    def first_weights(self) -> Floats:
        return _UNKNOWN_START if self.start is None else np.eye(3)[int(self.start == "rolling")]

    @staticmethod
    def leads(group: Group, chain: Chain, noise: Noise) -> Leads:
        return Leads.of(chain, group.exposure, noise.localisation_error, has_fast_flights=group.has_fast_flights)

    def law(self, group: Group, chain: Chain, noise: Noise) -> Law:
        reaches = (group.longest + abs(noise.drift) * group.intervals).tolist()
        longest = [reach if used else None for reach, used in zip(reaches, group.used, strict=True)]
        leads = self.leads(group, chain, noise)
        tables = tables_of(chain, noise, group.intervals, group.exposure, leads, longest)
        initial = leads.spread(self.first_weights @ first_laws(chain))
        return Law.of(tables, group.wild_steps(group.intervals) * group.used, initial, noise)

    @np.errstate(all="ignore")
    def terms(self, group: Group, start: Model, cell: CellType) -> Floats:
        """The log-likelihood of each step."""
        law = self.law(group, self.chain(group, start, cell), cell.noise)
        terms = log_densities(law, group.starts, own_lengths(group, cell.noise), group.kinds)
        # Settling would show at no cost that a still cell is activated, and so none would be taken as stuck.
        for step in range(0 if self.start or start.has_activation else _SETTLING_STEPS):
            terms[np.minimum(group.starts[:-1] + step, group.starts[1:] - 1)] = 0
        if not np.isfinite(terms).all():
            raise InputError(f"at u = {group.u:g} the model gives some steps no probability that can be computed")
        return terms


def own_lengths(group: Group, noise: Noise) -> Floats:
    """The steps without the drift."""
    return group.lengths - noise.drift * group.intervals[group.kinds]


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


class Mixture:
    """The cells of one group, at one point of the search."""

    def __init__(
        self, population: Population, values: Mapping[str, float], u: float, noise: Noise, step: float
    ) -> None:
        """``values`` are those of the model's free parameters."""
        self._values, self._u, self._noise = dict(values), u, noise
        self.lattice = Lattice.for_a_fit(population, step * len(population.spread) / _FINER or step, _STEP_IN_SD)
        self._logarithms = self.lattice.logarithms(population)
        self._axes = dict(zip(self.lattice.names, map(np.unique, self._logarithms.T), strict=True))
        self.nodes = {name: _nodes(each, step) for name, each in self._axes.items()}
        self.others = {
            CellType("stuck", (), 0.0, noise): population.stuck_fraction,
            CellType("inert", (), u, noise): population.inert_fraction,
        }
        self.others = {cell: fraction for cell, fraction in self.others.items() if fraction}
        at_nodes = itertools.product(*(np.exp(each).tolist() for each in self.nodes.values()))
        self.computed = [*(self.adhering(dict(zip(self.nodes, own, strict=True))) for own in at_nodes), *self.others]
        # Of each type: those of the lattice, and then the others.
        self.log_weights = np.log([*population.adhering_fraction * self.lattice.weights, *self.others.values()])

    def adhering(self, own: Mapping[str, float]) -> CellType:
        return CellType("adhering", tuple(sorted((self._values | dict(own)).items())), self._u, self._noise)

    def joint(self, computed: Sequence[Floats]) -> Floats:
        """The logarithm of the density of (type, track), from the tracks' log-likelihoods under those computed."""
        count = len(computed) - len(self.others)
        values = np.reshape(computed[:count], (*map(len, self.nodes.values()), -1))
        for axis, (name, nodes) in enumerate(self.nodes.items()):
            matrix = _interpolation(nodes, self._axes[name])
            values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
        return np.vstack([values.reshape(-1, values.shape[-1]), *computed[count:]]) + self.log_weights[:, None]

    def drops(self, computed: Sequence[Floats]) -> Floats:
        """For each track, by how much its log-likelihood falls one step from its peak, along the steepest axis."""
        values = np.reshape(computed[: len(computed) - len(self.others)], (*map(len, self.nodes.values()), -1))
        bends = []
        for axis in range(len(self.nodes)):
            bend = -np.diff(values, 2, axis).reshape(-1, values.shape[-1]) / 2
            inner = np.delete(values, [0, -1], axis).reshape(bend.shape)
            bends.append(np.take_along_axis(bend, inner.argmax(axis=0)[None], axis=0)[0])
        return np.max(bends, axis=0, initial=0.0) if bends else np.zeros(values.shape[-1])

    def values_of(self, index: int) -> dict[str, float]:
        """The logarithms of what spreads, for a type of the lattice."""
        return dict(zip(self.lattice.names, self._logarithms[index].tolist(), strict=True))

    def type_near(self, index: int, grain: float) -> CellType:
        """A type, with its logarithms rounded so that many tracks share it."""
        if index >= self.lattice.weights.size:
            return list(self.others)[index - self.lattice.weights.size]
        own = {}
        for name, at in self.values_of(index).items():
            lattice = self._axes[name]
            median, step = lattice[lattice.size // 2], min(grain, np.ptp(lattice) / 16)
            own[name] = math.exp(median + step * round((at - median) / step))
        return self.adhering(own)
