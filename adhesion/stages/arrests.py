"""The ``arrests`` stage."""

import math
from typing import Any, Literal

import numpy as np

from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Variables, variables_of
from adhesion.registry import Cost, stage
from adhesion.stages.processes import check_process, modules, solver

_CURVE_POINTS = 600


def _check(model: Model, *, process: str, cells: int, K: float, scaling: str) -> Cost:
    model.require_steady("the `arrests` stage")
    states = check_process(model, process, K, scaling)
    limits.enforce("steps", states * cells, "Each cell takes a step for each state.")
    return Cost(
        0.3 + states * (3e-4 + 1e-7 * cells), 24 * cells + 32 * _CURVE_POINTS, 200 * states, steps=states * cells
    )


@stage(check=_check, uses=lambda **_: modules("jump.arrests", "jump.hitting", "jump.moments", "passage.axis"))
def arrests(
    model: Model,
    *,
    process: Literal["jump"] = "jump",
    cells: Count = 10_000,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    seed: int | None = None,
    threads: int | None = None,
) -> Variables:
    """Exact samples of the arrest time and distance, given arrest, with their exact laws."""
    scale = {"K": K, "scaling": scaling}
    moments = solver("jump", "moments").stop_variables(model, **scale)
    result: dict[str, Any] = dict(moments)
    if moments["log10_arrest_probability"] == -math.inf:  # other points of the sweep may yet be arrested
        nothing = ("cell", np.full(cells, np.nan))
        result |= {"cell": ("cell", np.arange(cells)), "log10_time": nothing, "log10_distance": nothing}
    else:
        samples = solver("jump", "arrests").sample_arrests(model, cells=cells, seed=seed, threads=threads, **scale)
        result |= variables_of(samples)
    for of in ("time", "distance"):
        passage = solver("jump", "hitting").passage_of(model, of, **scale).given_arrest()
        law = solver("passage", "axis").law_on_own_axis(
            passage, moments[f"log10_mean_{of}"], moments[f"cv_{of}"], _CURVE_POINTS, of
        )
        result[f"law_log10_{of}"] = ("sample", law[f"log10_{of}"].values)
        result[f"law_density_{of}"] = ("sample", law["density_per_decade"].values)
    return result
