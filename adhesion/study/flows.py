"""A study's flows: from the units that they are typed in to µm/s, and from there to the shear in its chamber."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from adhesion.chamber import Chamber, velocity_of
from adhesion.declarations import DECLARED, FLOW_VELOCITIES, TYPED_WITH_UNITS, has_scale
from adhesion.errors import InputError, bad_value
from adhesion.inputs.units import has_unit, measure
from adhesion.inputs.validation import Axis, Range, explain, listed
from adhesion.model.typed_flow import TypedFlow, typed_steps, with_factors
from adhesion.numerics.arrays import Array, Floats


class _RangeOfFlows(Range):
    start: float | str  # type: ignore[assignment]
    stop: float | str  # type: ignore[assignment]


# An axis as it was typed, since its values may need the study's chamber.
FlowAxis = Annotated[
    Any, PlainValidator(lambda given: given, json_schema_input_type=_RangeOfFlows | list[float | str] | float | str)
]
_AXIS: TypeAdapter[Floats] = TypeAdapter(Axis)


def _number(name: str, value: Any, chamber: Chamber | None) -> Any:
    if DECLARED[name].quantity == "force":
        return measure(value, "force").value if has_unit(value) else value
    return velocity_of(value, chamber if name in FLOW_VELOCITIES else None)


def _converted(name: str, given: Any, chamber: Chamber | None, scaled: bool) -> Any:
    """A value or an axis in µm/s, or in pN."""
    if isinstance(given, Mapping):
        ends = [key for key in ("start", "stop") if key in given]
        return {
            **given,
            **dict(zip(ends, _converted(name, [given[key] for key in ends], chamber, scaled), strict=True)),
        }
    with_units = [has_unit(value) for value in listed(given)]
    if not any(with_units):
        return given
    try:
        if not scaled:
            raise InputError("has a unit, so the model needs `velocity_per_bond`")
        if any(not has_unit(value) and value not in (0, "inf") for value in listed(given)):
            raise InputError("some values have a unit and some have none; give each its own")
        values = [_number(name, value, chamber) for value in listed(given)]
    except InputError as error:
        raise bad_value(name, given, str(error)) from None
    return values if isinstance(given, list | tuple) else values[0]


def with_velocities(
    model: Mapping[str, Any] | None, sweep: Mapping[str, Any], chamber: Chamber | None
) -> tuple[dict[str, Any] | None, dict[str, Floats]]:
    """A model's arguments and its axes, with each flow as a velocity, and with any drag that the chamber gives."""
    scaled = has_scale({**(model or {}), **sweep})
    parts: dict[str, dict[str, Any]] = {"model": {}, "sweep": {}}
    for part, given in (("model", model or {}), ("sweep", sweep)):
        for name, value in given.items():
            try:
                value = _converted(name, value, chamber, scaled) if name in TYPED_WITH_UNITS else value
                parts[part][name] = _AXIS.validate_python(value) if part == "sweep" else value
            except ValidationError as error:
                raise explain(error, f"sweep.{name}") from None
            except InputError as error:
                raise error.within(part) from None
    try:
        if scaled and typed_steps(parts["model"].get("flow")):
            parts["model"] |= with_factors(parts["model"] | ({"u": None} if "u" in sweep else {}), chamber)
    except InputError as error:
        raise error.within("model") from None
    stated = {name for part in parts.values() for name, value in part.items() if value is not None}
    if chamber and chamber.lever_arm and "force_per_bond" in stated and "drag" not in stated:
        try:
            parts["model"]["drag"] = chamber.drag
        except InputError as error:
            raise error.within("chamber") from None
    return None if model is None else parts["model"], parts["sweep"]


def typed_flow(model: Mapping[str, Any] | None, sweep: Mapping[str, Any], chamber: Chamber | None) -> TypedFlow | None:
    """The unit of a study's axis of u, or else of its steps, or else of its one u."""
    axis = sweep.get("u", ())
    flows = [axis.get("start"), axis.get("stop")] if isinstance(axis, Mapping) else listed(axis)
    return TypedFlow.of([*flows, *typed_steps((model or {}).get("flow")), (model or {}).get("u")], chamber)


def in_microns(settings: Mapping[str, Any]) -> bool:
    return has_scale(settings["model"] | settings["sweep"])


def shear_of(settings: Mapping[str, Any], axes: Mapping[str, Array]) -> dict[str, Array]:
    """The shear along the axis of u, or at the one u. A stage that reads data with the chamber has their flows."""
    if "chamber" not in settings or {"chamber", "data"} <= settings["options"].keys() or not in_microns(settings):
        return {}
    u = axes["u"] if "u" in axes else settings["model"]["u"]
    return {name: np.asarray(values) for name, values in Chamber(**settings["chamber"]).shear_at(u).items()}
