"""The public `solve`: a network's flows, from its lengths and diameters."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from adhesion.chamber import share_of_the_flow
from adhesion.errors import AccuracyWarning, bad_key
from adhesion.inputs.notes import Notes
from adhesion.inputs.units import has_unit, measure
from adhesion.inputs.validation import NonNegative, Positive, checked
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables, dataset, label
from adhesion.vessels import slips
from adhesion.vessels.columns import (
    BOUNDARIES,
    KINDS,
    NAMES,
    OF_THE_BLOOD,
    SOLVED,
    VELOCITY_PER_SHEAR,
    is_solved,
    of_the_blood,
)
from adhesion.vessels.network import Network, geometry_of
from adhesion.vessels.reading import segments_of

_OPEN = 1 / 3  # of a vessel's diameter: a cell that takes up no more feels only the near wall


def _in_units(kind: str, size: float, given: Any) -> Any:
    return measure(given, kind).value / size if has_unit(given) else given


def _measured(kind: str, size: float = 1.0) -> BeforeValidator:
    return BeforeValidator(partial(_in_units, kind, size), json_schema_input_type=float | str)


Microns = Annotated[Positive, _measured("length")]
Centipoise = Annotated[Positive, _measured("viscosity", 1e-3)]
Haematocrit = Annotated[NonNegative, Field(lt=1)]
Viscosity = Literal["blood"] | Centipoise


def _share_of_the_mean(diameter: Floats, radius: float, gap: float) -> Floats:
    """A cell at the wall goes as in a `Chamber` that is a tube; and one that fills its vessel goes with the blood."""
    height = (radius + gap) / diameter
    at_the_wall = 8 * height * (1 - height) * share_of_the_flow(gap / radius)
    filled = np.clip(((2 * radius + gap) / diameter - _OPEN) / (1 - _OPEN), 0, 1)
    weight = filled**2 * (3 - 2 * filled)
    return (1 - weight) * at_the_wall + weight


def _check(network: Network, narrowest: float) -> None:
    diameter = network.columns.get("diameter", np.full(network.start.size, np.nan))
    network.refuse(~((diameter > 0) & (diameter < np.inf)), "needs a positive diameter")
    network.refuse(~((network.length > 0) & (network.length < np.inf)), "needs a positive length, or its ends' places")
    cause = f"is too narrow for the laws of blood, which end at {narrowest:.2g} µm; are the diameters in µm?"
    network.refuse(diameter <= narrowest, cause)


def _geometry(network: Network) -> Variables:
    """With whatever else the segments have, but for what the flows replace."""
    named = zip(NAMES, (network.names, network.nodes[network.start], network.nodes[network.end]), strict=True)
    variables: Variables = {role: ("segment", values) for role, values in named}
    for name, values in {"length": network.length, **network.columns}.items():
        is_length = KINDS.get(name) == "length"
        variables[name] = ("segment", values, {"units": "um" if is_length else label(name)["units"]})
    return {name: variable for name, variable in variables.items() if name != "u"}


def _passed_over(data: Any) -> Iterator[str]:
    own = [] if is_solved(data) else of_the_blood(getattr(data, "variables", data))
    if titles := getattr(data, "attrs", {}).get(OF_THE_BLOOD, ", ".join(own)):
        yield f"the table's own {titles} is not used; give `solve` its `haematocrit`, `viscosity` or `pressures`"


@checked
def solve(
    network: Any,
    *,
    pressures: dict[str | int, float | str] | None = None,
    inflows: dict[str | int, float | str] | None = None,
    viscosity: Viscosity = "blood",
    haematocrit: Haematocrit | dict[str | int, Haematocrit] | None = None,
    separation: bool = True,
    cell_radius: Microns | None = None,
    gap: Microns = 0.05,
    plasma_viscosity: Centipoise = 1.0466,
    red_cell_volume: Positive = 55.0,
) -> Dataset:
    """Find the flows in a network from its lengths and diameters, as for one that was traced from an image.

    Each segment carries Poiseuille's flow, and flows balance at each node. Dead ends carry none.

    Parameters
    ----------
    network
        A file, what `read` returns, or a DataFrame with the columns ``from``, ``to``, ``diameter``, and ``length`` or
        the ends' positions; in µm, unless they state a unit. Any flows or velocities in it are replaced.
    pressures
        At some nodes, in mmHg or with their unit, as in ``{"in": 30, "out": 15}``. At least one node needs one. By
        default those of a ``network.dat``, which also hold for the nodes that are not named here or in ``inflows``.
    inflows
        At some nodes, in nl/min or with their unit. A negative one flows out. By default none, or the file's.
    viscosity
        A number in cP; or ``"blood"`` (the default), for Pries and colleagues' law in vivo.
    haematocrit
        Of the blood that comes in: one for all inlets, or by node. By default a ``network.dat``'s, or 0.45.
    separation
        Whether red cells divide unevenly where one vessel feeds two. By default they do.
    cell_radius
        In µm. With it, ``u`` is the velocity of such a cell at the wall, as in a flow chamber. By default ``u`` is the
        blood's mean velocity, which suits only a cell that fills its vessel.
    gap
        Between that cell and the wall, in µm. Default 0.05.
    plasma_viscosity
        In cP. Default 1.0466.
    red_cell_volume
        In fL. The default, 55, is a rat's; a human's is 92.

    Returns
    -------
    Dataset
        The network, ready for `capture`, with each segment's ``flow``, ``u``, ``pressure``, ``haematocrit``,
        ``viscosity`` and ``wall_stress``. If the haematocrits do not settle, a warning says by how much, and so does
        every result that is computed from it.

    Examples
    --------
    >>> from adhesion import vessels
    >>> network = vessels.solve("traced_network.csv", pressures={"in": 30, "out": 15}, cell_radius=4)
    >>> network.wall_stress.units
    'Pa'
    """
    from adhesion.vessels import hydraulics  # these load the solvers
    from adhesion.vessels.blood import Blood
    from adhesion.vessels.boundaries import MMHG, boundaries_of, idle_haematocrits

    data = segments_of(network)
    notes, blood = Notes.of(data), Blood(plasma_viscosity, red_cell_volume, separation)
    segments = geometry_of(data, notes)
    _check(segments, blood.narrowest if viscosity == "blood" or separation else 0)
    attrs = getattr(data, "attrs", {})
    boundaries = boundaries_of(segments, attrs, pressures or {}, inflows or {}, haematocrit)
    circuit = hydraulics.Circuit(segments, boundaries)
    if viscosity == "blood":
        found = hydraulics.of_blood(circuit, blood)
    else:
        found = hydraulics.at_one_viscosity(circuit, viscosity, separates=separation)
    if not found.flow.any():
        raise bad_key("pressures", "nothing flows; give two nodes different pressures, or give one an inflow")
    doubts = [
        *_passed_over(data),
        *slips.of_the_options({"viscosity": viscosity, "plasma_viscosity": plasma_viscosity}, cell_radius),
        *slips.of_the_geometry(segments),
        *slips.of_the_flows(segments, found.flow, boundaries.has_pressure | (boundaries.inflow != 0)),
        *idle_haematocrits(segments, haematocrit, found.flow),
    ]
    for doubt in doubts:
        notes.warn(doubt)
    if (unsettled := found.unsettled >= hydraulics.SETTLED).any():
        notes.append(
            f"the haematocrits have not settled in {unsettled.sum():,} of {unsettled.size:,} segments: a further round "
            f"would change that of '{segments.names[found.unsettled.argmax()]}' by {found.unsettled.max():.2g}, and "
            "the flows with it; try `separation: false`"
        )
        warnings.warn(notes[-1], AccuracyWarning, stacklevel=3)

    diameter, ends = segments.columns["diameter"], found.pressure[[segments.start, segments.end]] / MMHG
    mean = np.abs(found.flow) / (math.pi * diameter**2 / 4)
    values = {
        "pressure": ends.mean(axis=0),
        "haematocrit": found.haematocrit,
        "viscosity": found.viscosity,
        "wall_stress": 8 * hydraulics.CENTIPOISE * found.viscosity * mean / diameter,
    }
    u = mean * _share_of_the_mean(diameter, cell_radius, gap) if cell_radius else mean
    variables = _geometry(segments) | {
        "flow": ("segment", found.flow, {"long_name": "flow rate, from `from` to `to`", "units": "um^3/s"}),
        "u": ("segment", u, {"long_name": "velocity of a cell without bonds", "units": "um/s"}),
        **{name: ("segment", values[name], about) for name, about in SOLVED.items()},
        "from_pressure": ("segment", ends[0], {"long_name": "pressure at `from`", "units": "mmHg"}),
        "to_pressure": ("segment", ends[1], {"long_name": "pressure at `to`", "units": "mmHg"}),
    }
    per_shear = (cell_radius + gap) * share_of_the_flow(gap / cell_radius) if cell_radius else 0.0
    of_the_file = {BOUNDARIES: attrs[BOUNDARIES]} if BOUNDARIES in attrs else {}
    return dataset(variables, **{VELOCITY_PER_SHEAR: per_shear}, **of_the_file, **notes.attribute)
