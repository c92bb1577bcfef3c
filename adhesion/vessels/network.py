"""A network as directed segments, checked, and put in the order in which the blood reaches them."""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict

from adhesion.chamber import Chamber
from adhesion.errors import InputError, bad_key, choices
from adhesion.inputs.leftovers import unused_columns
from adhesion.inputs.memory import column, unit_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.units import measure, split_header
from adhesion.inputs.validation import Real, listed
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.vessels.columns import ENDS, KINDS, NAMES, VOCABULARY, doubts_of_sizes, is_solved, role_of
from adhesion.vessels.names import same_nodes, texts
from adhesion.vessels.soundness import doubts

_BALANCED = 1e-6  # the share by which a solved node's flows may differ
_ROUNDED = 0.05  # the share by which a radius and a diameter may disagree


class Patch(BaseModel):
    """Segments by name, with the values of the model's parameters on them."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Real]
    segments: Annotated[list[str | int], BeforeValidator(listed)]


Patches = Annotated[list[Patch], BeforeValidator(listed)]


class Network(NamedTuple):
    """Each segment runs from ``start`` to ``end`` with its flow, which is not negative."""

    names: Array
    nodes: Array
    start: Integers
    end: Integers
    flow: Floats
    length: Floats
    order: Integers  # of the segments with a flow: each after all that feed it
    columns: dict[str, Floats]  # u, diameter, the ends' positions and the model's parameters; NaN where not given
    with_units: frozenset[str]
    source: tuple[str, Array] | None = None  # the file, and each segment's line in it
    is_exact: bool = False  # whether its flows balance, so that any node where they do not is an inlet or an outlet

    @property
    def inflow(self) -> Array:
        return np.bincount(self.end, self.flow, self.nodes.size)

    @property
    def outflow(self) -> Array:
        return np.bincount(self.start, self.flow, self.nodes.size)

    def _unmatched(self, own: Array, other: Array) -> Floats:
        """By node: the share of one side's flow that the other side does not carry."""
        share = 1 - other / np.maximum(own, 1e-300)
        return np.where(share > _BALANCED, share, 0.0) if self.is_exact else 1.0 * (other == 0)

    @property
    def entering_flow(self) -> Floats:
        """By segment: the part of its flow that comes in from outside at its start."""
        return self.flow * self._unmatched(self.outflow, self.inflow)[self.start]

    @property
    def escaping(self) -> Floats:
        """By node: the share of the cells that reach it which leave the network there."""
        return self._unmatched(self.inflow, self.outflow)

    def refuse(self, bad: Array, cause: str) -> None:
        if bad.any():
            k = int(bad.argmax())
            where = f"{self.source[0]}, line {self.source[1][k]}, " if self.source else ""
            ends = f"from '{self.nodes[self.start[k]]}' to '{self.nodes[self.end[k]]}'"
            raise InputError(f"{where}segment '{self.names[k]}', {ends}: {cause}")

    def velocities(self, chamber: Chamber | None) -> Floats:
        """Where it is not given, a cell's velocity is the blood's mean, or that beside the wall if it is smaller."""
        u, diameter = (self.columns.get(name, np.full(self.flow.size, np.nan)) for name in ("u", "diameter"))
        if "diameter" not in self.columns or not np.isnan(u).any():
            return u
        if "flow" not in self.with_units:
            raise InputError(
                "a velocity from a diameter needs the flow's unit: put it in the header, as in `flow (nl/min)`, "
                "or give the total `inflow`"
            )
        mean = self.flow / (math.pi * diameter**2 / 4)
        beside_the_wall = chamber.velocity("1 1/s") * 8 * mean / diameter if chamber else math.inf
        return np.where(np.isnan(u), np.minimum(mean, beside_the_wall), u)


def _keys(data: Any, notes: Notes) -> dict[str, Any]:
    """The key of each column, by its role."""
    keys, unused = dict[str, Any](), {}
    for place, key in enumerate(getattr(data, "variables", data)):
        role = role_of(split_header(str(key))[0])
        if role is None or keys.setdefault(role if role in (*NAMES, *KINDS) else str(key), key) != key:
            unused[place] = str(key)
    if message := unused_columns(unused, VOCABULARY):
        notes.warn(f"network: {message}")
    return keys


def _with_diameter(columns: dict[str, Floats]) -> dict[str, Floats]:
    if "radius" not in columns:
        return columns
    doubled = 2 * columns.pop("radius")
    diameter = columns.get("diameter", doubled)
    if (np.abs(diameter - doubled) > _ROUNDED * diameter).any():
        raise bad_key("network", "its `diameter` is not twice its `radius`; keep one of them")
    return columns | {"diameter": np.where(np.isnan(diameter), doubled, diameter)}


def _in_order(network: Network) -> Integers:
    flowing, sorter = np.flatnonzero(network.flow > 0), TopologicalSorter[int]()
    for start, end in zip(network.start[flowing].tolist(), network.end[flowing].tolist(), strict=True):
        sorter.add(end, start)
    try:
        nodes = list(sorter.static_order())
    except CycleError as error:
        loop = network.nodes[error.args[1]].tolist()
        raise InputError(
            f"the flow runs in a loop, {' -> '.join(loop[:12])}; does one of its flows have the wrong sign?"
        ) from None
    rank = np.zeros(network.nodes.size, dtype=np.int64)
    rank[nodes] = np.arange(len(nodes))
    return flowing[np.argsort(rank[network.start[flowing]], kind="stable")]


def _check(network: Network, notes: Notes) -> None:
    network.refuse(~np.isfinite(network.flow), "needs a flow")
    network.refuse(~((network.length >= 0) & (network.length < np.inf)), "needs a length that is not negative")
    network.refuse(network.columns.get("diameter", np.ones(1)) <= 0, "its diameter must be positive")
    if not network.flow.any():
        raise bad_key("network", "no segment has a flow")
    for doubt in doubts(network.nodes, network.start, network.end, network.flow) if not network.is_exact else ():
        notes.warn(doubt)


def _patch(network: Network, patch: Mapping[str, Any]) -> None:
    wanted = texts(np.array(patch["segments"], dtype=object))
    for name in np.setdiff1d(wanted, network.names).tolist():
        raise bad_key("patches", f"there is no segment '{name}'; {choices(name, network.names[:30].tolist())}")
    for name in patch.keys() - {"segments"}:
        values = network.columns.get(name, np.full(network.flow.size, np.nan))
        network.columns[name] = np.where(np.isin(network.names, wanted), patch[name], values)


def _as_listed(data: Any, notes: Notes, *, needs_flows: bool) -> Network:
    """Each segment from its ``from`` to its ``to``, with a flow of either sign, and in no order."""
    keys = _keys(data, notes)
    columns: dict[str, Any] = {
        role: column(data, key, KINDS.get(role)) for role, key in keys.items() if role not in NAMES
    }
    units = {role for role in columns if unit_of(data, keys[role]) not in ("", "1")}
    if "source" not in getattr(data, "attrs", {}):  # the reader has looked at a file's
        stated = {role: unit_of(data, keys[role]) for role in units}
        for doubt in doubts_of_sizes({role: str(key) for role, key in keys.items()}, stated):
            notes.warn(f"network: {doubt}")
    if not (count := max(map(np.size, columns.values()), default=0)):
        raise bad_key("network", "has no segments; it needs the columns from, to, length, flow, and u or diameter")
    if not needs_flows and not {"from", "to"} <= keys.keys():
        raise bad_key("network", "needs `from` and `to`, the nodes that each segment joins")
    if ("from" in keys) != ("to" in keys) or (needs_flows and "from" in keys and "flow" not in keys):
        hint = "; `solve` finds the flows from the diameters" if {"diameter", "radius"} & keys.keys() else ""
        raise bad_key("network", f"needs `from`, `to` and `flow`; or, for one vessel, neither `from` nor `to`{hint}")
    columns = _with_diameter({role: np.broadcast_to(values, count) for role, values in columns.items()})
    given = (
        same_nodes(texts(data[keys["from"]]), texts(data[keys["to"]]), notes)
        if "from" in keys
        else [np.arange(count) + k for k in (0, 1)]
    )
    nodes, ends = np.unique(np.concatenate(given), return_inverse=True)
    flow, length = columns.pop("flow", np.ones(count)), columns.pop("length", np.full(count, np.nan))
    if "from_x" in columns and "to_x" in columns:
        columns |= {name: columns.get(name, np.zeros(count)) for name in ENDS}
        apart = np.linalg.norm([columns[a] - columns[b] for a, b in zip(ENDS[:3], ENDS[3:], strict=True)], axis=0)
        length = np.where(np.isnan(length), apart, length)
    start, end = ends.reshape(2, -1)
    names = texts(data[keys["segment"]]) if "segment" in keys else np.arange(1, count + 1).astype(str)
    network = Network(names, nodes.astype(str), start, end, flow, length, start, columns, frozenset(units))
    if "line" in data and "source" in getattr(data, "attrs", {}):
        network = network._replace(source=(data.attrs["source"], np.asarray(data["line"])))
    network.refuse((network.nodes == "")[start] | (network.nodes == "")[end], "a node is missing")
    return network


def geometry_of(data: Any, notes: Notes) -> Network:
    """Of a network whose flows are still to be found."""
    return _as_listed(data, notes, needs_flows=False)


def _along_its_flows(network: Network) -> Network:
    runs_back, columns = network.flow < 0, dict(network.columns)
    for a, b in zip(ENDS[:3], ENDS[3:], strict=True) if {*ENDS} <= columns.keys() else ():
        columns[a], columns[b] = np.where(runs_back, [columns[b], columns[a]], [columns[a], columns[b]])
    if "u" in columns:  # its sign may follow the flow's
        columns["u"] = np.where(runs_back, np.abs(columns["u"]), columns["u"])
    start, end = np.where(runs_back, [network.end, network.start], [network.start, network.end])
    return network._replace(start=start, end=end, flow=np.abs(network.flow), columns=columns)


def network_of(
    data: Any, notes: Notes, inflow: str | None = None, patches: Sequence[Mapping[str, Any]] = ()
) -> Network:
    """From a Dataset, a DataFrame or a dict of columns. With no ``from`` and ``to``, the rows are one vessel."""
    network = _along_its_flows(_as_listed(data, notes, needs_flows=True))._replace(is_exact=is_solved(data))
    _check(network, notes)
    network = network._replace(order=_in_order(network))
    for patch in patches:
        _patch(network, patch)
    if inflow is not None:
        scale = measure(inflow, "flow rate").value / network.entering_flow.sum()
        network = network._replace(flow=scale * network.flow, with_units=network.with_units | {"flow"})
    return network
