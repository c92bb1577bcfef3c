"""The ``convergence`` stage."""

from typing import Annotated, Any

from adhesion.errors import bad_value
from adhesion.inputs.validation import Axis, Count, Positive, Scaling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.outputs.labels import Dataset
from adhesion.passage.process import Converging
from adhesion.processes import DEFAULT, choose, named
from adhesion.registry import Cost, stage
from adhesion.traits import Traits


def _is_fluid(process: str, scaling: str | None) -> bool:
    """A theorem is chosen by its scaling, or by the process that is its limit."""
    implied = choose(Converging, process).limit_of
    if scaling and implied not in (None, scaling):
        raise bad_value("scaling", scaling, f"does not lead to '{process}'; leave one of the two out")
    return (scaling or implied) != "diffusive"


@in_own_units
def _check(model: Model, *, process: str, scaling: str | None, K: Any, time: float, paths: int | None) -> Cost:
    from adhesion.convergence import DIFFUSIVE_SCALES, FLUID_SCALES, PATHS, cost_of_diffusive, cost_of_fluid

    model.require_no_activation("the `convergence` stage")
    if _is_fluid(process, scaling):
        return cost_of_fluid(model, FLUID_SCALES if K is None else K, time, paths or PATHS)
    if paths:
        raise bad_value("paths", paths, "does not apply to 'diffusive'; leave it out")
    return cost_of_diffusive(model, DIFFUSIVE_SCALES if K is None else K)


@stage(check=_check, lab_units=True)
@Traits(has_own_scales=True)
@in_lab_units
def convergence(
    model: Model,
    *,
    process: Annotated[str, named(Converging)] = DEFAULT,
    scaling: Scaling | None = None,
    K: Axis | None = None,
    time: Positive = 2.0,
    paths: Count | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Dataset:
    """The error of the jump process against its limit as K grows, with the fitted order."""
    from adhesion.convergence import DIFFUSIVE_SCALES, FLUID_SCALES, PATHS, diffusive, fluid

    if _is_fluid(process, scaling):
        scales = FLUID_SCALES if K is None else K
        return fluid(model, K=scales, time=time, paths=paths or PATHS, seed=seed, threads=threads)
    return diffusive(model, K=DIFFUSIVE_SCALES if K is None else K, time=time)
