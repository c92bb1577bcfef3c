"""Conversion at the edge: a call on a model with ``velocity_per_bond`` takes and gives µm and µm/s.

Solvers and laws never see those units.
"""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from adhesion.outputs.labels import LAB_UNITS, Variables, dataset, lab_label, variables_of

P = ParamSpec("P")
T = TypeVar("T")

_PER_DISTANCE = {"rate": -1, "density": -1, "log10_rate": -1}  # if the result is of the distance


def to_lab(variables: Variables, unit: float, of: str = "time") -> Variables:
    """The same variables with every velocity in µm/s and every distance in µm."""
    powers = {name: power for name, (power, _) in LAB_UNITS.items()} | (_PER_DISTANCE if of == "distance" else {})
    result = dict(variables)
    for name in variables.keys() & powers.keys():
        given = variables[name]
        dims, values, *attrs = given if isinstance(given, tuple) else ((), given)
        power = variables["moment"][1] if name == "log10_moment_distance" else powers[name]
        values = values + power * math.log10(unit) if "log10" in name else values * unit**power
        result[name] = (dims, values, dict(*attrs) | lab_label(name))
    return result


def in_lab_units(function: Callable[P, T]) -> Callable[P, T]:
    """Give a function of a model that model in its own units, and convert its distances ``at`` and its result."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        model: Any = args[0] if args else kwargs["model"]
        if model is None or model.velocity_per_bond is None:
            return function(*args, **kwargs)
        unit, arguments = model.velocity_per_bond, signature.bind(*args, **kwargs).arguments
        of, at = arguments.get("of", "time"), arguments.get("at")
        own = {"model": model.in_own_units()} | ({"at": at / unit} if of == "distance" and at is not None else {})
        result: Any = function(**arguments | own)  # type: ignore[call-arg]
        variables = to_lab(result if type(result) is dict else variables_of(result), unit, of)
        if "at" in own:  # to the last digit as they were given
            variables["distance"] = ("distance", at, variables["distance"][2])
        return variables if type(result) is dict else dataset(variables, **result.attrs)  # type: ignore[return-value]

    return call


def in_own_units(check: Callable[..., T]) -> Callable[..., T]:
    """The same for a stage's check, which has no result to convert."""
    return wraps(check)(lambda model, **options: check(model.in_own_units(), **options))
