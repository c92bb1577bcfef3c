"""The ``vessels`` stage."""

import inspect
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, WrapValidator

from adhesion.chains.bonds import Scale
from adhesion.chamber import Chamber
from adhesion.errors import DataWarning, InputError, bad_key
from adhesion.inputs.memory import is_in_memory, key_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.text import read_bytes
from adhesion.inputs.validation import Count, Positive, Scaling, refuse_unknown
from adhesion.model import Model
from adhesion.numerics import memo
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, newcomer, stage
from adhesion.stages.means import VESSELS
from adhesion.traits import Traits
from adhesion.vessels.network import Patches
from adhesion.vessels.reading import read
from adhesion.vessels.solving import solve as solve_network

_PAUSED_LEVELS = 2
_OF_THE_READER = ("nodes", "decimal", "sheet", "columns")


def _checked_solve(given: dict[str, Any]) -> dict[str, Any]:
    refuse_unknown(given, list(inspect.signature(solve_network).parameters)[1:])
    return given


Solve = Annotated[dict[str, Any], AfterValidator(_checked_solve)]


@dataclass(frozen=True)
class _Source:
    """All that a prepared network follows from. As a key, it lets the points of a sweep share one."""

    network: Any = field(compare=False)
    identity: int  # of that table or path, which the key keeps alive
    options: str  # as JSON


@lru_cache(2)
def _read_once(path: Path, options: str, _contents: tuple[bytes, ...]) -> Dataset:
    return read(path, **json.loads(options))


def _segments(options: Mapping[str, Any]) -> Any:
    if is_in_memory(network := options["network"]):
        return network
    contents = tuple(read_bytes(file, "data_bytes") for file in (network, options["nodes"]) if file)
    segments = _read_once(network, json.dumps({name: options[name] for name in _OF_THE_READER}, default=str), contents)
    for note in Notes.of(segments):  # the check, which is silent, may have been the one to read the file
        warnings.warn(note, DataWarning, stacklevel=2)
    return segments


def _prepare(source: _Source) -> Any:
    from adhesion.vessels.arrests import Prepared

    options = json.loads(source.options) | {"network": source.network}
    segments = _segments(options | {"nodes": options["nodes"] and Path(options["nodes"])})
    if options["solve"] is not None:
        try:
            segments = solve_network(segments, **options["solve"])
        except InputError as error:
            raise error.within("solve") from None
    return Prepared.of(segments, options["inflow"], options["patches"])


def _for_capture(options: Mapping[str, Any]) -> tuple[Any, Any]:
    from adhesion.vessels.arrests import Options

    own = {name: options[name] for name in (*_OF_THE_READER, "solve", "inflow")}
    if own["solve"] is not None and (chamber := options["chamber"]) and "cell_radius" not in own["solve"]:
        cell = {"cell_radius": chamber.cell_radius, "gap": chamber.gap}
        own["solve"] = {name: value for name, value in cell.items() if value} | own["solve"]
    patches = list(map(dict, options["patches"] or ()))
    source = _Source(options["network"], id(options["network"]), json.dumps(own | {"patches": patches}, default=str))
    scale = Scale(options["K"], options["scaling"])
    return memo.shared(_prepare, source), Options(**{name: options[name] for name in Options._fields[:-1]}, scale=scale)


def _require_velocities(options: Mapping[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        segments = _segments(options)
    if all(key_of(segments, name) is None for name in ("u", "diameter", "radius")):
        raise bad_key("model.u", "is required, since the network has no column `u` or `diameter`")


def _check(model: Model, **given: Any) -> Cost:
    from adhesion.vessels.arrests import for_the_cell
    from adhesion.vessels.chains import Segments

    prepared, options = _for_capture(given)
    segments, u = for_the_cell(model, prepared, options, Notes())
    states = np.diff(Segments(model, segments, options.flow_factor * u, options.scale).chains(_PAUSED_LEVELS)[0].first)
    return Cost(
        0.01 + 3e-5 * u.size + 1e-8 * float((np.minimum(states, 500) ** 3).sum()),
        1e4 + 300 * u.size,
        100.0 * states.sum(),
    )


@stage(check=_check, lab_units=True, table=("segment",), means=VESSELS)
@Traits(check_own_flows=_require_velocities)
@newcomer
def vessels(
    model: Model,
    *,
    network: Annotated[Path, WrapValidator(lambda given, as_path: given if is_in_memory(given) else as_path(given))],
    nodes: Path | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    columns: dict[str, str] | None = None,
    solve: Solve | None = None,
    flow_factor: Positive = 1.0,
    inflow: str | None = None,
    patches: Patches | None = None,
    cell_radius: str | None = None,
    gap: str | None = None,
    chamber: Chamber | None = None,
    points: Count | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    swept: tuple[str, ...] = (),
) -> Dataset:
    """Where in a network of vessels cells are arrested."""
    prepared, options = _for_capture(dict(locals()))
    from adhesion.vessels.arrests import captured

    if "u" in swept and {"u", "diameter"} & prepared.network.columns.keys():
        raise bad_key("sweep.u", "the network has its own velocities; sweep `flow_factor` to scale them")
    return captured(model, prepared, options)
