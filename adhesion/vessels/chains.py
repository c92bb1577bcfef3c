"""Each segment's chain on the distance clock, from the model and from what differs there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chains.chain import NO_SWITCHING, Transitions
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model import Model, Rates
from adhesion.model.thresholds import at_most, states_to_stop
from adhesion.numerics.arrays import Floats, Integers
from adhesion.vessels.columns import ENDS
from adhesion.vessels.network import Network


def wall_columns(network: Network) -> dict[str, Floats]:
    return {name: values for name, values in network.columns.items() if name not in ("u", "diameter", *ENDS)}


def _alike(model: Model, network: Network, u: Floats) -> Iterator[tuple[Model, Integers]]:
    """The segments with a flow that share a model. A user's law may read ``model.u``, so it gets each flow apart."""
    columns = wall_columns(network)
    if not all(getattr(model, kind).plugin.is_built_in for kind in Rates._fields):
        columns["u"] = u
    groups: dict[tuple[float | None, ...], list[int]] = {}
    rows = np.array([*columns.values()]).reshape(len(columns), u.size).T[network.order].tolist()
    for segment, row in zip(network.order.tolist(), rows, strict=True):
        groups.setdefault(tuple([None if x != x else x for x in row]), []).append(segment)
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


def chains_of(model: Model, network: Network, u: Floats, scale: Scale) -> Chains:
    groups, unit = list(_alike(model, network, u)), np.ones(u.size)
    for own, members in groups:
        unit[members] = own.velocity_per_bond or 1.0
    u = np.where(network.flow > 0, u / unit, 0.0)
    states = _moving_states(u, scale.K)
    first, fresh = np.append(0, np.cumsum(states)), np.zeros(u.size, dtype=np.int64)
    up, down, velocity = np.empty((3, first[-1]))
    for own, members in groups:
        bonds, owner = scale.bonds(own), np.repeat(members, states[members])
        counts = np.arange(owner.size) - np.repeat(np.cumsum(states[members]) - states[members], states[members])
        flows, places = u[owner], first[owner] + counts
        try:
            rates = bonds.rates(counts.astype(float), float(flows[0]) if flows.size and not np.ptp(flows) else flows)
        except InputError as error:
            fastest = network.names[members[u[members].argmax()]]
            raise InputError(f"segment '{fastest}', or one like it: {error}") from None
        velocity[places] = bonds.moving_velocity(counts, flows)
        time = network.length[owner] / unit[owner] / velocity[places]
        with np.errstate(over="ignore"):
            up[places], down[places] = (np.minimum(rate * time, 1e305) for rate in rates)
        fresh[members] = np.where(at_most(u[members], bonds.model.n0), states[members], bonds.nearest_start)
    leaving, last = np.zeros(up.size), first[1:][states > 0] - 1
    leaving[last], up[last] = up[last], 0
    return Chains(Transitions(up, down, NO_SWITCHING, leaving), first, states, np.ones((u.size, 1)), fresh)
