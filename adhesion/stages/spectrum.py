"""The ``spectrum`` stage."""

from typing import Annotated, Any

import numpy as np

from adhesion.errors import bad_value
from adhesion.inputs.validation import Count, Points, Positive, Quantity, Scaling, Whole
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.outputs.labels import Dataset, Variables, variables_of
from adhesion.passage.process import FirstPassage
from adhesion.processes import DEFAULT, choose, named
from adhesion.registry import Cost, stage
from adhesion.stages.means import SPECTRUM

_MODES = 10


@in_own_units
def _check(model: Model, *, process: str, modes: int, at: Any, of: str, points: int, **scale: Any) -> Cost:
    chosen = choose(FirstPassage, process, **scale)
    cost = chosen.cost_of_law(model, modes, of)
    if modes and not model.steady:
        raise bad_value("modes", modes, "the spectrum needs steady flow; give `modes: 0` for the law alone")
    if modes not in (0, _MODES) and model.has_activation:
        raise bad_value("modes", modes, "a model with activation has its law, but no modes; leave it out")
    if at is None:
        chosen.cost_of_moments(model, None)
    return cost._replace(output_bytes=64 * (modes + (points if at is None else at.size)))


def _law_on_own_axis(model: Model, process: FirstPassage, of: Quantity, points: int) -> Dataset:
    from adhesion.passage.axis import law_on_own_axis

    moments = process.stop_variables(model)
    log10_mean, cv = moments[f"log10_mean_{of}"], moments[f"cv_{of}"]
    if model.steady:
        return law_on_own_axis(process.passage(model, of), log10_mean, cv, points, of)
    last = 10**log10_mean * (1 + 6 * cv) if np.isfinite(log10_mean) else 1.0
    return process.hitting_law(model, np.linspace(0, last, points), of)


@stage(check=_check, lab_units=True, means=SPECTRUM)
@in_lab_units
def spectrum(
    model: Model,
    *,
    process: Annotated[str, named(FirstPassage)] = DEFAULT,
    modes: Whole = _MODES,
    of: Quantity = "time",
    at: Points | None = None,
    points: Count = 300,
    K: Positive | None = None,
    scaling: Scaling | None = None,
) -> Variables:
    """The exact law of the arrest time or distance, with its slowest rates and their weights."""
    chosen = choose(FirstPassage, process, K=K, scaling=scaling)
    law = _law_on_own_axis(model, chosen, of, points) if at is None else chosen.hitting_law(model, at, of)
    if not modes or model.has_activation:
        return variables_of(law)
    return variables_of(law) | variables_of(chosen.spectrum(model, modes, of, law[of].values))
