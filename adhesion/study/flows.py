"""A study's flows: from the units that they are typed in to µm/s, and from there to the shear in its chamber."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from adhesion.chamber import Chamber, velocity_of
from adhesion.errors import InputError
from adhesion.inputs.units import has_unit
from adhesion.inputs.validation import Axis, KeyFault, Range, explain, listed, located
from adhesion.numerics.arrays import Array, Floats

_VELOCITIES = ("u", "u_star", "velocity_per_bond")


class _RangeOfFlows(Range):
    start: float | str  # type: ignore[assignment]
    stop: float | str  # type: ignore[assignment]


# An axis as it was typed, since its values may need the study's chamber.
FlowAxis = Annotated[
    Any, PlainValidator(lambda given: given, json_schema_input_type=_RangeOfFlows | list[float | str] | float | str)
]
_AXIS: TypeAdapter[Floats] = TypeAdapter(Axis)


def _converted(name: str, given: Any, chamber: Chamber | None, scaled: bool) -> Any:
    """A value or an axis in µm/s."""
    if isinstance(given, Mapping):
        ends = [key for key in ("start", "stop") if key in given]
        return {
            **given,
            **dict(zip(ends, _converted(name, [given[key] for key in ends], chamber, scaled), strict=True)),
        }
    with_units = [has_unit(value) for value in listed(given)]
    if name not in _VELOCITIES or not any(with_units):
        return given
    try:
        if not (scaled or name == "velocity_per_bond"):
            raise InputError("has a unit, so the model needs `velocity_per_bond`")
        if any(not has_unit(value) and value not in (0, "inf") for value in listed(given)):
            raise InputError("some values have a unit and some have none; give each its own")
        values = [velocity_of(value, None if name == "velocity_per_bond" else chamber) for value in listed(given)]
    except InputError as error:
        raise KeyFault(name, given, str(error)) from None
    return values if isinstance(given, list | tuple) else values[0]


def with_velocities(
    model: Mapping[str, Any] | None, sweep: Mapping[str, Any], chamber: Chamber | None
) -> tuple[dict[str, Any] | None, dict[str, Floats]]:
    """A model's arguments and its axes, with each flow as a velocity."""
    scaled = "velocity_per_bond" in sweep or (model or {}).get("velocity_per_bond") is not None
    parts: dict[str, dict[str, Any]] = {"model": {}, "sweep": {}}
    for part, given in (("model", model or {}), ("sweep", sweep)):
        for name, value in given.items():
            try:
                value = _converted(name, value, chamber, scaled) if name in _VELOCITIES else value
                parts[part][name] = _AXIS.validate_python(value) if part == "sweep" else value
            except ValidationError as error:
                raise explain(error, f"sweep.{name}") from None
            except InputError as error:
                raise located(error, part) from None
    return None if model is None else parts["model"], parts["sweep"]


def in_microns(settings: Mapping[str, Any]) -> bool:
    return "velocity_per_bond" in {*settings["model"], *settings["sweep"]}


def shear_of(settings: Mapping[str, Any], axes: Mapping[str, Array]) -> dict[str, Array]:
    """The shear along the axis of u, or at the one u. A stage that takes the chamber has flows of its own."""
    if "chamber" not in settings or "chamber" in settings["options"] or not in_microns(settings):
        return {}
    u = axes["u"] if "u" in axes else settings["model"]["u"]
    return {name: np.asarray(values) for name, values in Chamber(**settings["chamber"]).shear_at(u).items()}
