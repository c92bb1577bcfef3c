"""The ``stationary`` stage."""

from typing import Any, Literal

from adhesion.inputs.validation import Count, Points
from adhesion.model import Model
from adhesion.outputs.labels import Dataset, Variables
from adhesion.registry import Cost, stage
from adhesion.stages.processes import for_process, modules, solver

_OPTIONS = {"ode": "", "linear": "states", "cir": "n"}
_MODULES = {"ode": ("ode.stationary", "linear"), "linear": ("linear",), "cir": ("cir.free",)}


def _check(model: Model, *, process: str, **options: Any) -> Cost:
    for_process(process, _OPTIONS[process], **options)
    model.require_steady("the `stationary` stage")
    if process == "ode":
        return Cost(2e-4 if model.has_paper_laws else 2e-2, 120)
    result = stationary(model, process=process, **options)  # type: ignore[arg-type]
    return Cost(5e-3, 32 * len(result["n"]))


@stage(check=_check, uses=lambda process, **_: modules(*_MODULES[process]), table=True)
def stationary(
    model: Model,
    *,
    process: Literal["ode", "linear", "cir"] = "ode",
    states: Count | None = None,
    n: Points | None = None,
) -> Variables | Dataset:
    """Stationary states and fates of the ODE; or the stationary law of the linear model or of the CIR process."""
    if process == "linear":
        return solver("linear").stationary(model, states=states)
    if process == "cir":
        return solver("cir", "free").stationary_law(model, n).merge(solver("cir", "free").reaching_zero(model))
    without_feedback = solver("linear").stationary_variables(model) if model.has_paper_laws else {}
    return solver("ode", "stationary").stationary_variables(model) | without_feedback
