"""One type of cell, and the likelihood of a group's tracks under it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chains.chain import Chain
from adhesion.errors import InputError
from adhesion.fitting.parameters import model_at
from adhesion.fitting.tracks.filter import log_densities
from adhesion.fitting.tracks.law import Law
from adhesion.fitting.tracks.leads import Leads
from adhesion.fitting.tracks.states import first_laws, landed, trimmed
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise, tables_of
from adhesion.model import Model
from adhesion.numerics.arrays import Floats

FLOW_FACTOR = "flow_factor"
_SETTLING_STEPS = 2  # which only tell the filter where a cell of unknown start is
_UNKNOWN_START = (0.45, 0.45, 0.1)  # the weights of `first_laws`
_MOST_STATES = 400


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
    reach: float = 4.5  # of the nodes for two spreads, in standard deviations
    most_spreads: int = 2  # any further one is passed over
    unknown_start: tuple[float, ...] = _UNKNOWN_START
    settles: bool = True  # whether a track's first steps only locate a cell whose start is unknown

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
        return np.array(self.unknown_start) if self.start is None else np.eye(3)[int(self.start == "rolling")]

    def first_laws(self, group: Group, chain: Chain) -> Floats:
        return landed(first_laws(chain), chain) if group.has_fast_flights and not self.start else first_laws(chain)

    @staticmethod
    def leads(group: Group, chain: Chain, noise: Noise) -> Leads:
        return Leads.of(chain, group.exposure, noise.localisation_error, has_fast_flights=group.has_fast_flights)

    def law(self, group: Group, chain: Chain, noise: Noise) -> Law:
        reaches = (group.longest + abs(noise.drift) * group.intervals).tolist()
        longest = [reach if used else None for reach, used in zip(reaches, group.used, strict=True)]
        leads = self.leads(group, chain, noise)
        tables = tables_of(chain, noise, group.intervals, group.exposure, leads, longest)
        initial = leads.spread(self.first_weights @ self.first_laws(group, chain), tables[0].chances.sum(axis=0))
        return Law.of(tables, group.wild_steps(group.intervals, noise.wild_shift) * group.used, initial, noise)

    @np.errstate(all="ignore")
    def terms(self, group: Group, start: Model, cell: CellType) -> Floats:
        """The log-likelihood of each step."""
        law = self.law(group, self.chain(group, start, cell), cell.noise)
        terms = log_densities(law, group.starts, own_lengths(group, cell.noise), group.kinds)
        # Settling would show at no cost that a still cell is activated, and so none would be taken as stuck.
        for step in range(_SETTLING_STEPS if self.settles and not (self.start or start.has_activation) else 0):
            terms[np.minimum(group.starts[:-1] + step, group.starts[1:] - 1)] = 0
        if not np.isfinite(terms).all():
            raise InputError(f"at u = {group.u:g} the model gives some steps no probability that can be computed")
        return terms


def own_lengths(group: Group, noise: Noise) -> Floats:
    """The steps without the drift."""
    return group.lengths - noise.drift * group.intervals[group.kinds]
