"""The ``simulate`` stage."""

from typing import Any, Literal

from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling, Times, Whole
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, stage
from adhesion.stages.processes import check_process, for_process, modules, solver

_OPTIONS = {"jump": "paths keep K scaling", "diffusion": "paths keep dt", "cir": "paths keep dt", "ode": ""}


def _check(model: Model, *, process: str, times: Any, **options: Any) -> Cost:
    given = for_process(process, _OPTIONS[process], **options)
    if process == "ode":
        return Cost(0.1 if model.steady else 10, 32 * times.size)
    paths = given.get("paths", 1000)
    size = solver("passage", "ensemble").output_bytes(times, paths, given.get("keep", 10))
    seconds = 2e-8 * paths * times.size
    if process == "jump":
        simulation = solver("jump", "simulation")
        events = paths * simulation.expected_events(model, times[-1], given.get("K", 1), given.get("scaling", "fluid"))
        limits.enforce("events", events, simulation.TOO_MANY_EVENTS)
        return Cost(seconds + events * (5e-9 if model.steady else 1e-7), size, events=events)
    check_process(model, process, None, None)
    simulation = solver("diffusion", "simulation")
    steps = paths * simulation.expected_steps(model, times, given.get("dt"), exact=process == "cir")
    limits.enforce("steps", steps, simulation.TOO_MANY_STEPS)
    return Cost(seconds + steps * (1e-7 if process == "cir" or model.c < 2 * model.a else 1e-8), size, steps=steps)


@stage(check=_check, uses=lambda process, **_: modules(f"{process}.simulation"))
def simulate(
    model: Model,
    *,
    process: Literal["jump", "diffusion", "cir", "ode"] = "jump",
    times: Times,
    paths: Count | None = None,
    keep: Whole | None = None,
    K: Positive | None = None,
    scaling: Scaling | None = None,
    dt: Positive | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Dataset:
    """Paths of the bonds, velocity and position, with each cell's arrest time and distance."""
    options = for_process(process, _OPTIONS[process], paths=paths, keep=keep, K=K, scaling=scaling, dt=dt)
    random = {} if process == "ode" else {"seed": seed, "threads": threads}
    return solver(process, "simulation").simulate(model, times, **options, **random)
