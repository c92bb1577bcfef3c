"""The ``stop_time`` stage."""

from typing import Any, Literal

from adhesion.inputs.validation import Moments, Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Variables
from adhesion.registry import Cost, stage
from adhesion.stages.processes import check_process, modules, solver


def _check(model: Model, *, process: str, moments: int | None, K: float | None, scaling: str | None) -> Cost:
    states = check_process(model, process, K, scaling)
    seconds = 1e-4 + 2e-7 * states * (moments or 2) ** 2
    if process != "jump":
        model.require_steady("the diffusion's stop_time")
    elif not model.steady:
        seconds = 1e-8 * solver("jump", "periodic").check_moments(model, moments, K or 1, scaling or "fluid")[1]
    return Cost(seconds, 56 + 16 * (moments or 0), 100 * states)


def _uses(process: str, **_: Any) -> list[str]:
    return modules("jump.moments" if process == "jump" else "diffusion.moments", "ode.threshold")


@stage(check=_check, uses=_uses)
def stop_time(
    model: Model,
    *,
    process: Literal["jump", "diffusion", "cir"] = "jump",
    moments: Moments | None = None,
    K: Positive | None = None,
    scaling: Scaling | None = None,
    swept: tuple[str, ...] = (),
) -> Variables:
    """The probability of arrest, and the mean and CV of its time and distance, with the ODE's shear threshold."""
    if process == "jump":
        result = solver("jump", "moments").stop_variables(model, moments=moments, K=K or 1, scaling=scaling or "fluid")
    else:
        result = solver("diffusion", "moments").stop_variables(model, moments=moments)
    # For other laws the threshold takes a search, which is worth it only if there is an axis of u to draw it on.
    if model.steady and ("u" in swept or model.has_paper_laws):
        result["shear_threshold"] = solver("ode", "threshold").threshold_or_nan(model)
    return result
