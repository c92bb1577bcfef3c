"""The ``stop_time`` stage."""

from functools import lru_cache
from typing import Annotated, Any

from adhesion.inputs.validation import Moments, Positive, Scaling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.numerics.arrays import Floats
from adhesion.ode.threshold import threshold_or_nan, thresholds_along_c
from adhesion.outputs.labels import Variables
from adhesion.passage.process import FirstPassage
from adhesion.processes import DEFAULT, choose, named
from adhesion.registry import Cost, stage
from adhesion.stages.means import STOP_TIME
from adhesion.traits import Traits


@lru_cache(16, typed=True)
def _chosen(process: str, K: float | None, scaling: Scaling | None) -> FirstPassage:
    """Choosing anew would take a tenth of the time of each point of a map."""
    return choose(FirstPassage, process, K=K, scaling=scaling)


@in_own_units
def _check(model: Model, *, process: str, moments: int | None, **scale: Any) -> Cost:
    cost = choose(FirstPassage, process, **scale).cost_of_moments(model, moments)
    return cost._replace(output_bytes=56 + 16 * (moments or 0))


@in_lab_units
def _along_c(
    model: Model, c: Floats, *, process: str, moments: int | None, K: float | None, scaling: Scaling | None, swept: Any
) -> Variables:
    result = None if moments else _chosen(process, K, scaling).stop_variables_along_c(model, c)
    return result | {"shear_threshold": thresholds_along_c(model, c)} if result else {}


@stage(check=_check, lab_units=True, means=STOP_TIME)
@Traits(along_c=_along_c)
@in_lab_units
def stop_time(
    model: Model,
    *,
    process: Annotated[str, named(FirstPassage)] = DEFAULT,
    moments: Moments | None = None,
    K: Positive | None = None,
    scaling: Scaling | None = None,
    swept: tuple[str, ...] = (),
) -> Variables:
    """The probability of arrest, and the mean and CV of its time and distance, with the ODE's shear threshold."""
    result = _chosen(process, K, scaling).stop_variables(model, moments)
    # For other laws the threshold takes a search, which is worth it only if there is an axis of u to draw it on.
    if model.steady and not model.has_activation and ("u" in swept or model.has_paper_laws):
        result["shear_threshold"] = threshold_or_nan(model)
    return result
