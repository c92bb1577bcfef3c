"""The ``vessels`` stage."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import WrapValidator

from adhesion.chains.bonds import Scale
from adhesion.errors import DataWarning, bad_key
from adhesion.inputs.memory import is_in_memory, key_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.text import read_bytes
from adhesion.inputs.validation import Count, Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, Traits, newcomer, stage
from adhesion.stages.means import VESSELS
from adhesion.vessels.network import Patches, network_of
from adhesion.vessels.reading import read

_PAUSED_LEVELS = 2


@lru_cache(2)
def _read_once(path: Path, nodes: Path | None, decimal: Any, sheet: Any, _contents: tuple[bytes, ...]) -> Dataset:
    return read(path, nodes=nodes, decimal=decimal, sheet=sheet)


def _segments(network: Any, nodes: Path | None, decimal: Any, sheet: Any) -> Any:
    if is_in_memory(network):
        return network
    contents = tuple(read_bytes(file, "data_bytes") for file in (network, nodes) if file)
    segments = _read_once(network, nodes, decimal, sheet, contents)
    for note in Notes.of(segments):  # the check, which is silent, may have been the one to read the file
        warnings.warn(note, DataWarning, stacklevel=2)
    return segments


def _require_velocities(options: Mapping[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        segments = _segments(*(options[name] for name in ("network", "nodes", "decimal", "sheet")))
    if all(key_of(segments, name) is None for name in ("u", "diameter", "radius")):
        raise bad_key("model.u", "is required, since the network has no column `u` or `diameter`")


def _check(model: Model, *, network: Path, nodes: Any, decimal: Any, sheet: Any, patches: Any, **given: Any) -> Cost:
    from adhesion.vessels.arrests import velocities
    from adhesion.vessels.chains import Segments

    segments = network_of(
        _segments(network, nodes, decimal, sheet), Notes(), given["inflow"], list(map(dict, patches or ()))
    )
    u = given["flow_factor"] * velocities(model, segments, given["cell_radius"], given["gap"])
    states = np.diff(Segments(model, segments, u, Scale(given["K"], given["scaling"])).chains(_PAUSED_LEVELS)[0].first)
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
    flow_factor: Positive = 1.0,
    inflow: str | None = None,
    patches: Patches | None = None,
    cell_radius: str | None = None,
    gap: str | None = None,
    points: Count | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    swept: tuple[str, ...] = (),
) -> Dataset:
    """Where in a network of vessels cells are arrested."""
    from adhesion.vessels.arrests import capture

    segments = _segments(network, nodes, decimal, sheet)
    if "u" in swept and ("u" in segments or "diameter" in segments or "radius" in segments):
        raise bad_key("sweep.u", "the network has its own velocities; sweep `flow_factor` to scale them")
    options: Any = {"flow_factor": flow_factor, "inflow": inflow, "patches": patches, "points": points}
    return capture(model, segments, **options, cell_radius=cell_radius, gap=gap, K=K, scaling=scaling)
