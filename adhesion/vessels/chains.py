"""Each segment's chain on the distance clock, from the model and from what differs there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds, Scale
from adhesion.chains.chain import Chain, Transitions
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model import Model, Rates
from adhesion.model.thresholds import at_most, states_to_stop
from adhesion.numerics.arrays import Floats, Integers
from adhesion.vessels.columns import ENDS
from adhesion.vessels.network import Network

_LARGEST = 1e305


def wall_columns(network: Network) -> dict[str, Floats]:
    return {name: values for name, values in network.columns.items() if name not in ("u", "diameter", *ENDS)}


def _alike(model: Model, network: Network, u: Floats) -> Iterator[tuple[Model, Integers]]:
    """The segments with a flow that share a model. A user's law may read ``model.u``, so it gets each flow apart."""
    columns = wall_columns(network)
    if not all(getattr(model, kind).plugin.is_built_in for kind in (*Rates._fields, "activation")):
        columns["u"] = u
    groups: dict[tuple[float | None, ...], list[int]] = {}
    if columns:
        rows = np.array([*columns.values()]).T[network.order].tolist()
        for segment, row in zip(network.order.tolist(), rows, strict=True):
            groups.setdefault(tuple([None if x != x else x for x in row]), []).append(segment)
    else:
        groups[()] = network.order.tolist()
    lenient = model.replace(arrest="reversible")  # so that n0 may exceed a segment's u; the laws only see moving cells
    for row, members in groups.items():
        try:
            own = lenient.replace(**{name: x for name, x in zip(columns, row, strict=True) if x is not None})
        except InputError as error:
            raise InputError(f"segment '{network.names[members[0]]}': {error}") from None
        yield own, np.array(members)


def _moving_states(u: Floats, K: float) -> Integers:
    states = states_to_stop(u, K)
    limits.enforce("states", states.sum(), "That is K u over all segments; is `velocity_per_bond` right?")
    return states.astype(np.int64)


class Chains(NamedTuple):
    """The segments' chains, end to end. Their rates are for a segment's whole length."""

    transitions: Transitions
    first: Integers  # the state with which each begins; then their end
    moving: Integers  # how many of its states move
    shares: Floats  # (segment, phase), of the cells that enter the network by it
    fresh: Integers  # the level in which a cell would enter the network by each


class Segments:
    """What each segment's chain is made of."""

    def __init__(self, model: Model, network: Network, u: Floats, scale: Scale) -> None:
        self._network, self._phases, unit = network, len(model.phases), np.ones(u.size)
        self._groups: list[tuple[Bonds, Integers]] = []
        for own, members in _alike(model, network, u):
            unit[members] = own.velocity_per_bond or 1.0
            self._groups.append((scale.bonds(own), members))
        self._u, self._length = np.where(network.flow > 0, u / unit, 0.0), network.length / unit
        self.moving_levels = _moving_states(self._u, scale.K)
        self._fresh, self._shares = np.zeros(u.size, dtype=np.int64), np.zeros((u.size, self._phases))
        for bonds, members in self._groups:
            is_stopped = at_most(self._u[members], bonds.model.n0)
            self._fresh[members] = np.maximum(bonds.nearest_start, np.where(is_stopped, self.moving_levels[members], 0))
            self._shares[members] = bonds.shares

    def _levels(self, extra: int) -> Integers:
        """A cell that can pause needs those with which it may enter, and some more."""
        if self._phases == 1:
            return self.moving_levels
        network, arriving = self._network, np.zeros(self._network.nodes.size, dtype=np.int64)
        np.maximum.at(arriving, network.end, self.moving_levels)
        levels = np.max([self.moving_levels, arriving[network.start], self._fresh], axis=0) + extra
        limits.enforce("states", self._phases * levels.sum(), "That is for all segments, with the bonds of a pause.")
        return np.where(network.flow > 0, levels, 0)

    def _rates(self, bonds: Bonds, counts: Integers, owner: Integers) -> tuple[Floats, Floats, Floats]:
        flows = self._u[owner]
        try:
            u = float(flows[0]) if flows.size and not np.ptp(flows) else flows
            return bonds.in_every_phase(counts.astype(float), u)
        except InputError as error:
            raise InputError(
                f"segment '{self._network.names[owner[flows.argmax()]]}', or one like it: {error}"
            ) from None

    def chains(self, extra: int) -> tuple[Chains, bool]:
        """With so many further levels for pauses; and whether no cell can get past those."""
        levels, phases = self._levels(extra), self._phases
        first = np.append(0, np.cumsum(levels))
        (up, down), velocity = np.empty((2, first[-1], phases)), np.empty(first[-1])
        switching = np.empty((first[-1], phases, phases))
        for bonds, members in self._groups:
            owner = np.repeat(members, levels[members])
            counts = np.arange(owner.size) - np.repeat(np.cumsum(levels[members]) - levels[members], levels[members])
            places, is_moving = first[owner] + counts, counts < self.moving_levels[owner]
            velocity[places] = np.where(is_moving, bonds.moving_velocity(counts, self._u[owner]), 0)
            # Only the ratios of a paused state's rates matter.
            time = np.divide(self._length[owner], velocity[places], out=np.ones(owner.size), where=is_moving)
            for whole, rates in zip((up, down, switching), self._rates(bonds, counts, owner), strict=True):
                with np.errstate(over="ignore"):
                    whole[places] = np.minimum(rates.T * time, _LARGEST).T
        last = first[1:][levels > 0] - 1
        outwards, up[last] = up[last, 0], 0
        if phases > 1:  # bonds that grow ever faster there do not come back
            down[last[outwards - down[last, 0] > np.maximum(up[last - 1, 0] - down[last - 1, 0], 0)], 0] = 0
        transitions = Chain.of_levels(up, down, switching, velocity, 0, np.ones(phases)).until_arrest().transitions
        if phases == 1:
            transitions.leaving[last] = outwards
        chains = Chains(transitions, phases * first, phases * self.moving_levels, self._shares, self._fresh)
        return chains, phases == 1 or not outwards.any()
