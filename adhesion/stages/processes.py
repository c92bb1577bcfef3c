"""Choosing a solver by the ``process`` option. Solvers load on demand, so a job imports only its own."""

from functools import cache
from importlib import import_module
from typing import Any

from adhesion.errors import InputError


@cache
def solver(*names: str) -> Any:
    """A module of the library, such as ``solver("jump", "moments")``."""
    return import_module(".".join(["adhesion", *names]))


def modules(*names: str) -> list[str]:
    """What a stage declares as ``uses``, so that editing its solvers reruns it."""
    return [f"adhesion.{name}" for name in names]


def for_process(process: str, allowed: str, **options: Any) -> dict[str, Any]:
    """The options that were given, all of which must be among those that this process takes."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name not in allowed.split():
            raise InputError(f"{name} = {value!r}: does not apply to '{process}'; leave it out")
    return given


def check_process(model: Any, process: str, K: float | None, scaling: str | None) -> float:
    """Refuse a model that the process cannot take. Returns the size of the problem, in states of a chain."""
    for_process(process, "K scaling" if process == "jump" else "", K=K, scaling=scaling)
    if process == "jump":
        return solver("jump", "chain").check_size(model.u, K or 1)
    if process == "cir":
        solver("cir", "domain").require_cir(model)
    elif process == "diffusion":
        model.require_noise("the diffusion")
    return 500.0
