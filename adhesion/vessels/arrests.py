"""The public `capture`: the cells that enter each segment, and those that it arrests."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chains.cuts import refined
from adhesion.chamber import Chamber
from adhesion.declarations import ACTIVATED, VELOCITIES
from adhesion.errors import AccuracyWarning, InputError, bad_key
from adhesion.inputs import limits
from adhesion.inputs.notes import Notes
from adhesion.inputs.validation import Count, Positive, Scaling, checked
from adhesion.model import Model
from adhesion.model.at_rest import check_laws_at_rest
from adhesion.numerics.arrays import Floats
from adhesion.numerics.parallel import progress
from adhesion.outputs.labels import Dataset, Variables, dataset, label
from adhesion.vessels.chains import Chains, Segments, wall_columns
from adhesion.vessels.columns import ENDS, is_solved
from adhesion.vessels.network import Network, Patches, network_of
from adhesion.vessels.reading import segments_of
from adhesion.vessels.solved import check_the_cell, solved_variables, with_drags
from adhesion.vessels.transport import Routes, carry

_AT_ONCE = 256  # segments between two looks at Ctrl-C
_MOST_LEVELS = 2**10  # of a pause
_FAINT, _DOUBTFUL = 1e-200, 1e-6


def velocities(model: Model, network: Network, cell_radius: str | None, gap: str | None) -> Floats:
    """In the model's units. A network that says nothing of velocities has the model's own."""
    model.require_steady("capture in a network")
    u = network.velocities(Chamber(cell_radius=cell_radius, gap=gap) if cell_radius or gap else None)
    if not {"u", "diameter"} & network.columns.keys():
        if np.ptp(network.flow) > 0:
            raise bad_key("network", "its flows differ, so it needs a column `u` or `diameter`")
        u = np.full(u.size, model.u)
    if model.velocity_per_bond is None and (
        {"u", "length"} & network.with_units or ("u" not in network.columns and "diameter" in network.columns)
    ):
        raise InputError("the network is in µm, so the model needs `velocity_per_bond`")
    network.refuse((network.flow > 0) & ~((u >= 0) & (u < np.inf)), "needs a `u` that is not negative, or a diameter")
    return u


def _carried(network: Network, chains: Chains, points: int) -> tuple[Floats, Floats]:
    limits.enforce("output_bytes", 8.0 * (points + 20) * network.flow.size, "Lower `points`.")
    sizes = np.zeros(network.nodes.size, dtype=np.int64)
    np.maximum.at(sizes, network.end, chains.moving)
    share, fresh = network.flow / np.maximum(network.outflow[network.start], 1e-300), network.entering_flow
    share *= 1 - network.escaping[network.start]
    routes = Routes(network.start, network.end, share, fresh / fresh.sum(), np.append(0, np.cumsum(sizes)))
    laws, totals, along = np.zeros(sizes.sum()), np.zeros((2, share.size)), np.zeros((share.size, points + 1))
    with progress(network.order.size, "segments") as bar:
        for some in np.split(network.order, range(_AT_ONCE, network.order.size, _AT_ONCE)):
            carry(chains, routes, some, laws, totals, along)
            bar.update(some.size)
    return totals, along


def _with_enough_levels(network: Network, segments: Segments, points: int) -> tuple[Floats, Floats]:
    def solve(extra: int) -> tuple[tuple[Floats, Floats], bool]:
        chains, is_whole = segments.chains(extra)
        return _carried(network, chains, points), is_whole

    def logarithms(found: tuple[Floats, Floats]) -> Floats:
        return np.log(np.maximum([*found[0], found[1][:, -1]], _FAINT))

    chains, is_whole = segments.chains(1)
    if is_whole:  # as it is if a paused cell forms no bonds
        return _carried(network, chains, points)
    found, change = refined(solve, logarithms, _MOST_LEVELS)
    if change.max() > _DOUBTFUL:
        cause = "a paused cell comes to have very many bonds; limit them with `finite_sites`"
        warnings.warn(f"the arrests may be off by {change.max():.2%}, since {cause}", AccuracyWarning, stacklevel=4)
    return found


def _depths(network: Network) -> Floats:
    """The longest way from an inlet to each segment's start."""
    depth = [0.0] * network.nodes.size
    for start, end, length in zip(
        *(x[network.order].tolist() for x in (network.start, network.end, network.length)), strict=True
    ):
        depth[end] = max(depth[end], depth[start] + length)
    return np.array(depth)[network.start]


def _on_the_wall(network: Network, arrested: Floats, flow_factor: float) -> Variables:
    if "diameter" not in network.columns:
        return {}
    area = math.pi * network.columns["diameter"] * network.length
    density = arrested / np.where(area > 0, area, np.nan)
    found: Variables = {
        "diameter": ("segment", network.columns["diameter"], {"units": "um"}),
        "capture_density": (
            "segment",
            density,
            {"long_name": "fraction of all cells arrested on each µm² of wall", "units": "1/um^2"},
        ),
    }
    if "flow" in network.with_units:
        meaning = {
            "long_name": "cells captured a second on each µm² of wall, for one cell in each µm³ of inflow",
            "units": "um/s",
        }
        found["capture_rate"] = ("segment", density * flow_factor * network.entering_flow.sum(), meaning)
    return found


def _on_each_segment(model: Model, network: Network, name: str) -> Floats:
    """A parameter. What an activated cell does not have of its own follows the resting one's there."""
    resting, values = name.removeprefix(ACTIVATED), network.columns.get(name, np.full(network.flow.size, np.nan))
    follows = name != resting and resting not in model.activated
    return np.where(
        np.isnan(values), _on_each_segment(model, network, resting) if follows else model.value(name) or 0.0, values
    )


def capture_in(
    model: Model, network: Network, u: Floats, flow_factor: float, points: int | None, scale: Scale
) -> Variables:
    u, points = flow_factor * u, points or min(max(400 // u.size, 5), 100)
    (entering, leaving), along = _with_enough_levels(network, Segments(model, network, u, scale), points)
    length, speed = ({"units": unit if model.velocity_per_bond else "1"} for unit in ("um", "um/s"))
    flow_unit = {"units": "um^3/s" if "flow" in network.with_units else "1"}
    walls: Variables = {}
    for name in wall_columns(network):
        about = label(name) | (speed if name in VELOCITIES else {})
        walls[f"wall_{name}"] = ("segment", _on_each_segment(model, network, name), about)
    return {
        "segment": ("segment", network.names),
        "from": ("segment", network.nodes[network.start], {"long_name": "upstream node"}),
        "to": ("segment", network.nodes[network.end], {"long_name": "downstream node"}),
        "entering": ("segment", entering, {"long_name": "fraction of all cells that enter the segment"}),
        "arrested": ("segment", along[:, -1], {"long_name": "fraction of all cells that are arrested in the segment"}),
        "length": ("segment", network.length, length),
        "segment_u": ("segment", u, speed | {"long_name": "velocity of a cell without bonds"}),
        "segment_flow": ("segment", flow_factor * network.flow, flow_unit | {"long_name": "flow rate"}),
        "depth": ("segment", _depths(network), length | {"long_name": "longest way from an inlet to the segment"}),
        **_on_the_wall(network, along[:, -1], flow_factor),
        **walls,
        **{name: ("segment", network.columns[name], length) for name in ENDS if name in network.columns},
        "along": ("along", np.linspace(0, 1, points + 1), {"long_name": "fraction of the segment's length"}),
        "arrested_by": (
            ("segment", "along"),
            along,
            {"long_name": "fraction of all cells arrested in the segment so far"},
        ),
        "captured": ((), min(along[:, -1].sum(), 1.0), {"long_name": "fraction of all cells that are arrested"}),
        "escaped": (
            (),
            (leaving * network.escaping[network.end]).sum(),
            {"long_name": "fraction of all cells that leave"},
        ),
    }


class Prepared(NamedTuple):
    """A network, checked once for any number of cells."""

    data: Any
    network: Network
    notes: Notes

    @classmethod
    def of(cls, data: Any, inflow: str | None, patches: Patches | None) -> "Prepared":
        if inflow is not None and is_solved(data):
            raise bad_key("inflow", "is for relative flows, and these were solved; give `solve` its `inflows`")
        notes = Notes.of(data)
        return cls(data, network_of(data, notes, inflow, [dict(each) for each in patches or ()]), notes)


class Options(NamedTuple):
    flow_factor: float
    cell_radius: str | None
    gap: str | None
    chamber: Chamber | None
    points: int | None
    scale: Scale


def for_the_cell(model: Model, prepared: Prepared, options: Options, notes: Notes) -> tuple[Network, Floats]:
    """The network with what depends on the cell, and the velocities in it."""
    network = prepared.network
    if is_solved(prepared.data):
        if options.cell_radius or options.gap:
            raise bad_key("cell_radius", "the network's velocities were solved; give it to `solve`, with any `gap`")
        chamber = options.chamber or (model.fitted_with.chamber if model.fitted_with else None)
        check_the_cell(prepared.data, chamber, notes)
        network = with_drags(network, prepared.data, model, chamber, notes)
    return network, velocities(model, network, options.cell_radius, options.gap)


def captured_variables(model: Model, prepared: Prepared, options: Options, notes: Notes) -> Variables:
    if model.has_activation:
        check_laws_at_rest(model)
    network, u = for_the_cell(model, prepared, options, notes)
    variables = capture_in(model, network, u, options.flow_factor, options.points, options.scale)
    return variables | (solved_variables(prepared.data, options.flow_factor) if is_solved(prepared.data) else {})


def captured(model: Model, prepared: Prepared, options: Options) -> Dataset:
    notes = Notes(prepared.notes)
    return dataset(captured_variables(model, prepared, options, notes), **notes.attribute)


@checked
def capture(
    model: Model,
    network: Any,
    *,
    flow_factor: Positive = 1,
    inflow: str | None = None,
    patches: Patches | None = None,
    cell_radius: str | None = None,
    gap: str | None = None,
    chamber: Chamber | None = None,
    points: Count | None = None,
    K: Positive = 1,
    scaling: Scaling = "fluid",
) -> Dataset:
    """Where in a network of vessels cells are arrested, with no simulation.

    Cells enter at the inlets with ``n0`` bonds, divide with the flow, and keep their bonds. Arrest is final. With
    activation, a resting cell that is stopped only pauses, with the rates of the segment that it is in.

    Parameters
    ----------
    model
        The cell and its bonds. Its ``u`` is used only if the network has no velocities or diameters, so else any value
        will do.
    network
        A file, what `read` or `solve` returns, or a DataFrame with the columns ``from``, ``to``, ``length``, ``flow``,
        and ``u`` or ``diameter``.
    flow_factor
        Multiplies every flow and velocity. Default 1.
    inflow
        The total over the inlets, such as ``"500 nl/min"``, for a network whose flows are relative. By default none.
    patches
        Parameters for chosen segments, as in ``[{"segments": [12, 13], "c": 60}]``. By default none.
    cell_radius
        With its unit, as in ``"4 um"``. With this and ``gap``, a velocity from a diameter is at most that of a free
        cell in the wall's shear, taken as uniform. By default it is the flow over the cross-section.
    gap
        Between a free cell and the wall, with its unit.
    chamber
        For a model with forces in a solved network: the `Chamber` in which its ``drag`` holds. By default that of its
        fit, or else one at 1 cP.
    points
        The pieces of each segment, for ``arrested_by``. By default from 5 to 100: the fewer the segments, the more.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        The fractions of all cells that are ``entering`` each segment and ``arrested`` in it, and the totals
        ``captured`` and ``escaped``.

    Examples
    --------
    >>> from adhesion import Model, vessels
    >>> model = Model(u=500, c=3, r=2, d=10, alpha=0.3, velocity_per_bond=50)
    >>> round(vessels.capture(model, "invented_network.csv").captured.item(), 2)
    0.31
    """
    data = segments_of(network)
    prepared = Prepared.of(data, inflow, patches)
    return captured(model, prepared, Options(flow_factor, cell_radius, gap, chamber, points, Scale(K, scaling)))
