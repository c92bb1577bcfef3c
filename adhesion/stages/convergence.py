"""The ``convergence`` stage."""

from typing import Any, Literal

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Axis, Count, Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, stage
from adhesion.stages.processes import check_process, for_process, modules, solver

_LIMITS = {"ode": "fluid", "diffusion": "diffusive"}
_OPTIONS = {"fluid": "K time paths", "diffusive": "K time"}


def _theorem(process: str, scaling: str | None) -> str:
    """A theorem is chosen by its scaling, or by the process that is its limit."""
    if scaling and _LIMITS.get(process, scaling) != scaling:
        raise InputError(f"scaling = {scaling!r}: does not lead to '{process}'; leave one of the two out")
    return scaling or _LIMITS.get(process, "fluid")


def _check(model: Model, *, process: str, scaling: str | None, **options: Any) -> Cost:
    theorem, library = _theorem(process, scaling), solver("convergence")
    given = for_process(theorem, _OPTIONS[theorem], **options)
    scales = given.get("K", library.FLUID_SCALES if theorem == "fluid" else library.DIFFUSIVE_SCALES)
    library.check_scales(scales)
    states = check_process(model, "jump", float(max(scales)), None)
    if theorem == "diffusive":
        library.check_diffusive(model, scales)
        return Cost(2e-3 * states, memory_bytes=2e3 * states)
    each = [solver("jump", "simulation").expected_events(model, options["time"], float(K), theorem) for K in scales]
    events = given.get("paths", 400) * sum(each)
    limits.enforce("events", events, "Lower K, `paths` or `time`.")
    return Cost(2 + 1e-8 * events, events=events)


@stage(check=_check, uses=lambda **_: modules("convergence"))
def convergence(
    model: Model,
    *,
    process: Literal["jump", "ode", "diffusion"] = "jump",
    scaling: Scaling | None = None,
    K: Axis | None = None,
    time: Positive = 2.0,
    paths: Count | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Dataset:
    """The error of the jump process against its limit as K grows, with the fitted order."""
    theorem = _theorem(process, scaling)
    options = for_process(theorem, _OPTIONS[theorem], K=K, time=time, paths=paths)
    random = {"seed": seed, "threads": threads} if theorem == "fluid" else {}
    return getattr(solver("convergence"), theorem)(model, **options, **random)
