"""Each segment's chain on the distance clock, from the model and from what differs there."""

from collections.abc import Iterator

import numpy as np

from adhesion.chains.birth_death import initial_state, jump_rates, moving_velocity
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model import Model, Rates
from adhesion.model.thresholds import at_most, states_to_stop
from adhesion.numerics.arrays import Floats, Integers
from adhesion.vessels.columns import ENDS
from adhesion.vessels.network import Network
from adhesion.vessels.transport import Chains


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


def _rates(model: Model, K: float, scaling: str, bonds: Floats, u: Floats) -> tuple[Floats, Floats]:
    return jump_rates(model, K, scaling, bonds, float(u[0]) if u.size and (u == u[0]).all() else u)


def chains_of(model: Model, network: Network, u: Floats, K: float, scaling: str) -> tuple[Chains, Integers]:
    """With the state in which a cell would enter the network by each segment."""
    groups, scale = list(_alike(model, network, u)), np.ones(u.size)
    for own, members in groups:
        scale[members] = own.velocity_per_bond or 1.0
    u = np.where(network.flow > 0, u / scale, 0.0)
    states = _moving_states(u, K)
    first, fresh = np.append(0, np.cumsum(states)), np.zeros(u.size, dtype=np.int64)
    up, down = np.empty(first[-1]), np.empty(first[-1])
    for own, members in groups:
        local, owner = own.in_own_units(), np.repeat(members, states[members])
        bonds = np.arange(owner.size) - np.repeat(np.cumsum(states[members]) - states[members], states[members])
        try:
            rates = _rates(local, K, scaling, bonds.astype(float), u[owner])
        except InputError as error:
            raise InputError(
                f"segment '{network.names[members[u[members].argmax()]]}', or one like it: {error}"
            ) from None
        time = network.length[owner] / scale[owner] / moving_velocity(u[owner], bonds, K)
        with np.errstate(over="ignore"):
            up[first[owner] + bonds], down[first[owner] + bonds] = (np.minimum(rate * time, 1e305) for rate in rates)
        nearest = initial_state(Model.unchecked(vars(local) | {"u": np.inf}), K)
        fresh[members] = np.where(at_most(u[members], local.n0), states[members], nearest)
    return Chains(first, up, down), fresh
