"""What is known at the edge of a network: pressures, inflows, and the blood that comes in."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError, bad_key, bad_value, choices
from adhesion.inputs.units import has_unit, measure
from adhesion.numerics.arrays import Array, Floats
from adhesion.vessels.columns import BOUNDARIES
from adhesion.vessels.names import key_of_name, texts
from adhesion.vessels.network import Network

MMHG, NL_A_MINUTE = 133.322387415, 1e6 / 60  # in Pa, and in µm³/s
USUAL_HAEMATOCRIT = 0.45
_MOST_NAMED = 30
_ROUNDING = 1e-9  # of the largest flow
_UNITS = {"pressures": ("shear stress", MMHG), "inflows": ("flow rate", NL_A_MINUTE)}
ByNode = Mapping[Any, Any]


class Boundaries(NamedTuple):
    """By node."""

    pressure: Floats  # in Pa; NaN where it is not given
    inflow: Floats  # in µm³/s; 0 where none is given
    haematocrit: Floats  # of any blood that comes in there

    @property
    def has_pressure(self) -> Array:
        return ~np.isnan(self.pressure)


def _indices(network: Network, option: str, given: ByNode) -> list[int]:
    exact = {name: index for index, name in enumerate(network.nodes.tolist())}
    names = texts(np.array(list(given), dtype=object)).tolist()
    if not exact.keys() >= {*names}:
        exact = {key_of_name(name): index for name, index in exact.items()} | exact
    indices = []
    for name in names:
        if (index := exact.get(name, exact.get(key_of_name(name)))) is None:
            loose = np.flatnonzero(np.bincount(np.append(network.start, network.end)) == 1)
            hint = choices(name, network.nodes[loose if loose.size > 1 else slice(None)][:_MOST_NAMED].tolist())
            raise bad_key(option, f"there is no node '{name}'; {hint.replace('Allowed', 'Some are')}")
        if index in indices:
            raise bad_key(option, f"names the node '{name}' twice")
        indices.append(index)
    return indices


def _value(option: str, node: object, given: Any) -> float:
    kind, unit = _UNITS[option]
    try:
        value = measure(given, kind).value if has_unit(given) else unit * float(given)
    except (InputError, TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        usual = "mmHg" if option == "pressures" else "nl/min"
        raise bad_value(f"{option}.{node}", given, f"must be a number in {usual}, or have a unit of that kind")
    return value


def _refuse_loose_pieces(network: Network, found: Boundaries) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not found.has_pressure.any():
        raise bad_key("pressures", "no node has a pressure, and at least one must, as in {outlet: 15}")
    links = coo_array((np.ones(network.start.size), (network.start, network.end)), (network.nodes.size,) * 2)
    piece = connected_components(links, directed=False)[1]
    is_held = np.bincount(piece, found.has_pressure) > 0
    cause = "no node of its piece of the network has a pressure; is a node misspelt, or a segment missing?"
    network.refuse(~is_held[piece[network.start]], cause)


def boundaries_of(
    network: Network, attrs: Mapping[str, Any], pressures: ByNode, inflows: ByNode, haematocrit: float | ByNode | None
) -> Boundaries:
    """Those of the file, but for the nodes that are given."""
    size, stated = network.nodes.size, json.loads(attrs.get(BOUNDARIES, "{}"))
    found = Boundaries(np.full(size, np.nan), np.zeros(size), np.full(size, USUAL_HAEMATOCRIT))
    known = set(network.nodes.tolist())
    stated = {option: {node: each[node] for node in each if node in known} for option, each in stated.items()}
    if both := {*_indices(network, "pressures", pressures)} & {*_indices(network, "inflows", inflows)}:
        raise bad_key("inflows", f"the node '{network.nodes[min(both)]}' has a pressure too; give it only one of them")
    for source in (stated, {"pressures": pressures, "inflows": inflows}):
        for option, values in (("pressures", found.pressure), ("inflows", found.inflow)):
            given = source.get(option, {})
            for index, (node, value) in zip(_indices(network, option, given), given.items(), strict=True):
                found.pressure[index], found.inflow[index] = np.nan, 0
                values[index] = _value(option, node, value)
    for given in (stated.get("haematocrit", {}), {} if haematocrit is None else haematocrit):
        if isinstance(given, Mapping):
            found.haematocrit[_indices(network, "haematocrit", given)] = list(given.values())
        else:
            found.haematocrit[:] = given
    _refuse_loose_pieces(network, found)
    return found


def idle_haematocrits(network: Network, given: float | ByNode | None, flow: Floats) -> Iterator[str]:
    size = network.nodes.size
    entering = np.bincount(network.start, flow, size) - np.bincount(network.end, flow, size)
    for index in _indices(network, "haematocrit", given) if isinstance(given, Mapping) else ():
        if entering[index] <= _ROUNDING * np.abs(flow).max():
            yield f"no blood comes in at the node '{network.nodes[index]}', so its `haematocrit` is not used"
