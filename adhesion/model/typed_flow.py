"""Flows as the user typed them: the way back from µm/s to their unit, and steps that are given as flows."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adhesion.chamber import Chamber, velocity_of
from adhesion.declarations import FLOW_VELOCITIES, has_scale
from adhesion.errors import InputError, bad_value
from adhesion.inputs.units import FLOWS, has_unit, measure, number_and_unit, text_of
from adhesion.inputs.validation import listed, number
from adhesion.numerics.arrays import Floats

_DIGITS = 11  # that come back, so that 0.2 dyn/cm² is 0.2


class TypedFlow(NamedTuple):
    kind: str  # such as "shear stress"
    unit: str
    per_velocity: float  # how many of that unit one µm/s is

    @classmethod
    def of(cls, flows: Iterable[Any], chamber: Chamber | None) -> "TypedFlow | None":
        """By the first flow that has a unit. None if there is none, or if it is µm/s."""
        for flow in filter(has_unit, flows):
            unit = number_and_unit(text_of(flow))[1].replace("µ", "u").replace("μ", "u").strip()
            kind, size = measure(f"1 {unit}", *FLOWS)
            if (kind, size) == ("velocity", 1) or (kind != "velocity" and chamber is None):
                return None
            return cls(kind, unit, 1 / velocity_of(f"1 {unit}", chamber))
        return None

    def values(self, u: ArrayLike) -> Floats:
        typed = np.asarray(u, dtype=float) * self.per_velocity
        return np.reshape([float(f"{value:.{_DIGITS}g}") for value in typed.ravel().tolist()], typed.shape)

    @property
    def label(self) -> dict[str, str]:
        return {"long_name": "flow velocity" if self.kind == "velocity" else self.kind, "units": self.unit}


def typed_steps(flow: object) -> list[Any]:
    """The flows of a law `steps` that gives them in place of factors; or none."""
    if not (isinstance(flow, Mapping) and str(flow.get("law")).strip().lower() == "steps"):
        return []
    if "flows" in flow and "factors" in flow:
        raise bad_value("flow.flows", flow["flows"], "give either `flows` or `factors`")
    given = flow.get("flows", flow.get("factors", ()))
    values = given.tolist() if isinstance(given, np.ndarray) else list(listed(given))
    return values if "flows" in flow or any(map(has_unit, values)) else []


def refuse_units_without_a_scale(model: Mapping[str, Any]) -> None:
    if has_scale(model):
        return
    for name in FLOW_VELOCITIES:
        if has_unit(model.get(name)):
            raise bad_value(name, model[name], "has a unit, so the model needs `velocity_per_bond`")
    if any(map(has_unit, typed_steps(model.get("flow")))):
        raise bad_value("flow", model["flow"], "has units, so the model needs `velocity_per_bond`")


def with_factors(model: Mapping[str, Any], chamber: Chamber | None) -> dict[str, Any]:
    """The arguments ``u`` and ``flow`` for a model whose steps are flows. They become factors on one fixed ``u``."""
    steps, flow = typed_steps(model["flow"]), {key: value for key, value in model["flow"].items() if key != "flows"}
    try:
        if model.get("u") is None:
            raise InputError("needs one fixed `u`, which is the flow before the first step")
        if any(map(has_unit, steps)) and any(not has_unit(each) and each != 0 for each in steps):
            raise InputError("some values have a unit and some have none; give each its own")
        u, *flows = (float(number(velocity_of(each, chamber))) for each in (model["u"], *steps))
    except (InputError, TypeError, ValueError) as error:
        raise bad_value("flow.flows", steps, str(error) if isinstance(error, InputError) else "must be flows") from None
    if u == 0 and any(flows):  # cells settle with no flow, which is then a step of its own
        times, u = list(listed(flow.get("times", ()))), max(flows)
        if times and times[0] != 0:
            flow["times"], flows = [0, *times], [0.0, *flows]
    return {"u": u, "flow": flow | {"factors": [each / (u or 1) for each in flows]}}
