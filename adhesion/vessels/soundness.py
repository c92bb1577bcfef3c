"""Signs that a network is not the one that was meant, as after a slip in a name or in a flow's sign."""

from collections.abc import Iterator

import numpy as np

from adhesion.numerics.arrays import Array, Floats, Integers

_UNBALANCED = 0.02  # of a node's flow


def _unbalanced(nodes: Array, inflow: Array, outflow: Array) -> Iterator[str]:
    off = np.abs(inflow - outflow) / np.maximum(np.maximum(inflow, outflow), 1e-300) * ((inflow > 0) & (outflow > 0))
    count, worst = int((off > _UNBALANCED).sum()), int(off.argmax())
    if count:
        yield (
            f"flow is not conserved at {count} node{'s' if count > 1 else ''}, worst at '{nodes[worst]}', which "
            f"{outflow[worst] / inflow[worst]:.3g} times its inflow leaves; cells divide by the flows that leave"
        )


def _one_way(nodes: Array, start: Integers, end: Integers, flow: Floats) -> Iterator[str]:
    """An outlet or an inlet that would be an inner node if one of its flows were reversed."""
    inflow, outflow = (np.bincount(side, flow, nodes.size) for side in (end, start))
    if np.count_nonzero((inflow == 0) != (outflow == 0)) <= 2:  # one inlet and one outlet, and both are needed
        return
    sides = ((end, inflow, outflow, "takes flow in", "outlet"), (start, outflow, inflow, "gives flow out", "inlet"))
    for at, own, opposite, does, kind in sides:
        suspect = (flow > 0) & (opposite[at] == 0) & (np.abs(2 * flow - own[at]) <= _UNBALANCED * own[at])
        if suspect.any():
            yield (
                f"the node '{nodes[at[suspect.argmax()]]}' joins several segments but only {does}, so it is taken as "
                f"an {kind}; does one of its flows have the wrong sign?"
            )
            return


def _pieces(nodes: Array, start: Integers, end: Integers) -> Iterator[str]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    _, piece = connected_components(coo_array((np.ones(start.size), (start, end)), (nodes.size,) * 2), directed=False)
    apart = piece[start] != piece[start[0]]
    if apart.any():
        yield (
            f"the network is in {np.unique(piece[start]).size} pieces: no flow joins '{nodes[start[0]]}' to "
            f"'{nodes[start[apart.argmax()]]}'; is a node misspelt, or a segment missing?"
        )


def doubts(nodes: Array, start: Integers, end: Integers, flow: Floats) -> Iterator[str]:
    """For segments that each run with their flow."""
    yield from _unbalanced(nodes, np.bincount(end, flow, nodes.size), np.bincount(start, flow, nodes.size))
    yield from _one_way(nodes, start, end, flow)
    yield from _pieces(nodes, start[flow > 0], end[flow > 0])
