"""What a fitted model keeps of its fit: the options that predictions must share, and how far its data reach."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber
from adhesion.numerics.arrays import Floats

_MARGIN = 1.05  # the factor by which a flow may lie outside those that were fitted
_OF_FLOWS = ("segment_u", "flow_velocity")  # variables of a result that has flows of its own
_OF_FIRST_ARRESTS = ("log10_mean_time", "log10_time", "arrest_probability", "captured")


def _span(values: Sequence[float], unit: str) -> str:
    low, high = min(values), max(values)
    return f"= {low:.3g} {unit}" if high < _MARGIN * low else f"from {low:.3g} to {high:.3g} {unit}"


def _leaves(values: Floats, span: Sequence[float]) -> bool:
    return bool(span) and bool(np.any((values < min(span) / _MARGIN) | (values > max(span) * _MARGIN)))


class Scope(NamedTuple):
    """What a fit's data can speak for."""

    flows: tuple[float, ...] = ()  # the least and the greatest in µm/s, if the data have any
    forces: tuple[float, ...] = ()  # and in pN on a held cell, if the model has forces
    has_guessed_flow: bool = False
    has_rolled: bool = False  # whether the cells were followed through pauses that end
    came_rolling: bool = False  # whether their first arrests were counted from a rolling start

    def _of_flows(self, flows: Floats, drag: Any) -> str:
        if self.has_guessed_flow:
            guess = f"u {_span(self.flows, 'µm/s')}"
            return f"The cells' flow is not known, and {guess} is a guess; so is whatever depends on the flow."
        beyond = "rest on the model's laws alone, which no band allows for"
        if _leaves(flows, self.flows):
            return f"The data have u {_span(self.flows, 'µm/s')}. Other flows {beyond}."
        if drag is not None and _leaves(np.multiply.outer(flows, drag), self.forces):
            return f"The data have a force on a held cell {_span(self.forces, 'pN')}. Other forces {beyond}."
        return ""

    def doubts(self, variables: Mapping[Any, Any], u: Any, drag: Any, *, has_activation: bool) -> str:
        """Of a result with these variables, for one or more values of ``u`` and of any ``drag``."""
        flows = next((variables[name][...] for name in _OF_FLOWS if name in variables), u)
        sentences = [self._of_flows(np.asarray(flows, dtype=float), drag)]
        if self.has_rolled and not has_activation and any(name in variables for name in _OF_FIRST_ARRESTS):
            sentences.append(
                "These cells were fitted as rolling, with pauses that end. Here a first pause counts as an arrest, "
                "so they are arrested far sooner than real ones. A model with `activation` tells the two apart."
            )
        if self.came_rolling and any(name in variables for name in (*_OF_FIRST_ARRESTS, "arrested_fraction")):
            sentences.append(
                "The fitted cells were rolling already when first seen. These start with `n0` bonds, so their "
                "arrests come at other times than the data's."
            )
        return " ".join(filter(None, sentences))


class FittedWith(NamedTuple):
    process: str = "jump"
    K: float = 1.0
    scaling: str = "fluid"
    chamber: Chamber | None = None
    scope: Scope = Scope()
    has_own_drag: bool = False  # that the user has set since, and that no chamber may change

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "FittedWith":
        """From a fit's options. An earlier release may have recorded none of them."""
        known = {name: options[name] for name in ("process", "K", "scaling", "chamber") if options.get(name)}
        if isinstance(known.get("chamber"), Mapping):
            known["chamber"] = Chamber(**known["chamber"])
        return cls(**known)

    def defaults(self, arguments: Collection[str], process: object) -> dict[str, Any]:
        """For a call or a stage that takes these arguments, and runs that process."""
        if str(process).strip().lower() != self.process:
            return {}
        scale = {"K": self.K, "scaling": self.scaling}
        return {
            name: value for name, value in scale.items() if name in arguments and value != self._field_defaults[name]
        }
