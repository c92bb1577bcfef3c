"""The ``spectrum`` stage."""

from typing import Any, Literal

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.validation import Count, Points, Positive, Quantity, Scaling, Whole
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables, variables_of
from adhesion.registry import Cost, stage
from adhesion.stages.processes import check_process, for_process, modules, solver


def _check(model: Model, *, process: str, modes: int, at: Any, of: str, points: int, **scale: Any) -> Cost:
    states = check_process(model, process, **scale)
    if process != "jump" or of == "distance":
        model.require_steady(f"the law of the arrest {of} for '{process}'")
    if modes and not model.steady:
        raise InputError(f"modes = {modes}: the spectrum needs steady flow; give `modes: 0` for the law alone")
    if at is None and not model.steady:
        solver("jump", "periodic").check_moments(model, None, scale["K"] or 1, scale["scaling"] or "fluid")
    samples = points if at is None else at.size
    return Cost(
        0.2 + states * (1e-4 + 2e-6 * modes) + 0.02 * modes * (process == "cir"), 64 * (samples + modes), 200 * states
    )


def _uses(process: str, **_: Any) -> list[str]:
    return modules(f"{process}.hitting", f"{_general(process)}.moments", "passage.axis")


def _general(process: str) -> str:
    return "jump" if process == "jump" else "diffusion"


def _law_on_own_axis(model: Model, process: str, of: str, points: int, scale: dict[str, Any]) -> Variables:
    moments = solver(_general(process), "moments").stop_variables(model, **scale)
    log10_mean, cv = moments[f"log10_mean_{of}"], moments[f"cv_{of}"]
    if model.steady:
        passage = solver(process, "hitting").passage_of(model, of, **scale)
        return variables_of(solver("passage", "axis").law_on_own_axis(passage, log10_mean, cv, points, of))
    last = 10**log10_mean * (1 + 6 * cv) if np.isfinite(log10_mean) else 1.0
    return _law_at(model, process, of, np.linspace(0, last, points), scale)


def _law_at(model: Model, process: str, of: str, at: Floats, scale: dict[str, Any]) -> Variables:
    return variables_of(solver(process, "hitting").hitting_law(model, at, of=of, **scale))


@stage(check=_check, uses=_uses)
def spectrum(
    model: Model,
    *,
    process: Literal["jump", "diffusion", "cir"] = "jump",
    modes: Whole = 10,
    of: Quantity = "time",
    at: Points | None = None,
    points: Count = 300,
    K: Positive | None = None,
    scaling: Scaling | None = None,
) -> Variables:
    """The exact law of the arrest time or distance, with its slowest rates and their weights."""
    scale = for_process(process, "K scaling", K=K, scaling=scaling)
    result = (
        _law_on_own_axis(model, process, of, points, scale) if at is None else _law_at(model, process, of, at, scale)
    )
    if modes:
        result |= variables_of(solver(process, "hitting").spectrum(model, modes=modes, of=of, **scale))
    if modes and process == "cir" and of == "time":
        result |= variables_of(solver("cir", "asymptotics").asymptotic_law(model, result["time"][1], modes=modes))
    return result
