"""The ``arrests`` stage."""

import math
from typing import Annotated, Any

import numpy as np

from adhesion.inputs.validation import Count, Positive, Scaling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.outputs.labels import Variables, variables_of
from adhesion.passage.process import Sampling
from adhesion.processes import DEFAULT, choose, named
from adhesion.registry import Cost, stage
from adhesion.stages.means import STOP_TIME

_CURVE_POINTS = 600


@in_own_units
def _check(model: Model, *, process: str, cells: int, **scale: Any) -> Cost:
    model.require_steady("the `arrests` stage")
    model.require_no_activation("the `arrests` stage")
    cost = choose(Sampling, process, **scale).cost_of_samples(model, cells)
    return cost._replace(output_bytes=cost.output_bytes + 32 * _CURVE_POINTS)


@stage(check=_check, lab_units=True, means=STOP_TIME)
@in_lab_units
def arrests(
    model: Model,
    *,
    process: Annotated[str, named(Sampling)] = DEFAULT,
    cells: Count = 10_000,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    seed: int | None = None,
    threads: int | None = None,
) -> Variables:
    """Exact samples of the arrest time and distance, given arrest, with their exact laws."""
    from adhesion.passage.axis import law_on_own_axis

    chosen = choose(Sampling, process, K=K, scaling=scaling)
    result = chosen.stop_variables(model)
    if result["log10_arrest_probability"] == -math.inf:  # other points of the sweep may yet be arrested
        nothing = ("cell", np.full(cells, np.nan))
        result |= {"cell": ("cell", np.arange(cells)), "log10_time": nothing, "log10_distance": nothing}
    else:
        result |= variables_of(chosen.sample_arrests(model, cells, seed, threads))
    for of in ("time", "distance"):
        passage = chosen.passage(model, of).given_arrest()
        law = law_on_own_axis(passage, result[f"log10_mean_{of}"], result[f"cv_{of}"], _CURVE_POINTS, of)
        result[f"law_log10_{of}"] = ("sample", law[f"log10_{of}"].values)
        result[f"law_density_{of}"] = ("sample", law["density_per_decade"].values)
    return result
