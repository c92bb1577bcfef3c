"""Signs that a traced network, or what `solve` was told of it, is not what was meant."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from adhesion.numerics.arrays import Array, Floats
from adhesion.vessels.names import key_of_name
from adhesion.vessels.network import Network

_THINNEST, _SMALLEST = 0.2, 0.1  # a viscosity in cP, and a cell's radius in µm
_MOST_NAMED = 6
_MOSTLY = 0.5  # of the segments


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMED])) + (" and more" if len(names) > _MOST_NAMED else "")


def of_the_options(viscosities: dict[str, float | str], cell_radius: float | None) -> Iterator[str]:
    for name, value in viscosities.items():
        if not isinstance(value, str) and value < _THINNEST:
            yield f"`{name}` is {value:g} cP, and water has 1; if that is in Pa s, write '{value:g} Pa s'"
    if cell_radius and cell_radius < _SMALLEST:
        yield f"`cell_radius` is {cell_radius:g} µm; if it has another unit, write that too"


def _repeated(network: Network) -> Array:
    """Twin vessels may be alike, but they would be listed the same way round, and with names of their own."""
    ends, sizes = np.sort([network.start, network.end], axis=0), (network.length, network.columns["diameter"])
    _, firsts, kinds = np.unique([*ends, *sizes], axis=1, return_index=True, return_inverse=True)
    first = firsts[kinds.ravel()]
    is_the_same = (network.start != network.start[first]) | (network.names == network.names[first])
    return is_the_same & (first != np.arange(first.size))


def of_the_geometry(network: Network) -> Iterator[str]:
    diameter = network.columns["diameter"]
    if np.median(network.length / diameter) < 1:
        yield "most segments are shorter than they are wide; have the lengths a unit that is not stated?"
    if (repeated := _repeated(network)).any():
        yield f"a segment that is listed twice carries twice the flow, as for {_some(network.names[repeated].tolist())}"
    if np.allclose(2 * network.columns.get("r", 0), diameter):
        yield "the column `r` is half the diameter, but it is taken as the rate at which bonds give rise to others"


def _loose_ends(network: Network, is_at_the_edge: Array) -> Array:
    return (np.bincount(np.append(network.start, network.end)) == 1) & ~is_at_the_edge


def _nearly_joined(network: Network, is_loose: Array) -> list[str]:
    """The loose ends that have another node's name but for its punctuation, or lie at another node's place."""
    names = [key_of_name(re.sub(r"[\s_]", "", name)) for name in network.nodes.tolist()]
    kinds: list[Sequence[object]] = [names]
    if "from_x" in network.columns and "to_x" in network.columns:
        places = np.empty((network.nodes.size, 3))
        for nodes, end in ((network.start, "from"), (network.end, "to")):
            places[nodes] = np.transpose([network.columns[f"{end}_{axis}"] for axis in "xyz"])
        kinds.append(list(map(tuple, places.tolist())))
    has_a_twin = np.zeros(network.nodes.size, dtype=bool)
    for kind in kinds:
        counts = Counter(kind)
        has_a_twin |= [counts[each] > 1 for each in kind]
    return network.nodes[is_loose & has_a_twin].tolist()


def of_the_flows(network: Network, flow: Floats, is_at_the_edge: Array) -> Iterator[str]:
    """A few dead ends are usual, and get no word."""
    is_loose, is_still = _loose_ends(network, is_at_the_edge), flow == 0
    if is_loose.any() and (twins := _nearly_joined(network, is_loose)):
        yield f"no flow passes {_some(twins)}, though another node has nearly that name, or that place; are they one?"
    elif is_still.mean() >= _MOSTLY:
        ends = f", as at the dead ends {_some(network.nodes[is_loose].tolist())}" if is_loose.any() else ""
        yield f"{is_still.sum():,} of {is_still.size:,} segments carry no flow{ends}; does an outlet lack its pressure?"
