"""What a fitted model keeps of its fit: the options that predictions must share, and how far its data reach."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from adhesion.chamber import Chamber

_MARGIN = 1.05  # the factor by which a flow may lie outside those that were fitted
_OF_FLOWS = ("segment_u", "flow_velocity")  # variables of a result that has flows of its own
_OF_FIRST_ARRESTS = ("log10_mean_time", "log10_time", "arrest_probability", "captured")


class Scope(NamedTuple):
    """What a fit's data can speak for."""

    flows: tuple[float, ...] = ()  # the least and the greatest in µm/s, if the data have any
    has_guessed_flow: bool = False
    has_rolled: bool = False  # whether the cells were followed through pauses that end

    def _of_flows(self, flows: Any) -> str:
        if not self.flows:
            return ""
        low, high = min(self.flows), max(self.flows)
        fitted = f"u = {low:.3g} µm/s" if high < _MARGIN * low else f"u from {low:.3g} to {high:.3g} µm/s"
        if self.has_guessed_flow:
            return f"The cells' flow is not known, and {fitted} is a guess; so is whatever depends on the flow."
        if np.any((flows < low / _MARGIN) | (flows > high * _MARGIN)):
            return f"The data have {fitted}. Other flows rest on the model's laws alone, which no band allows for."
        return ""

    def doubts(self, variables: Mapping[Any, Any], u: Any) -> str:
        """Of a result with these variables, at the flows ``u``."""
        flows = next((variables[name][...] for name in _OF_FLOWS if name in variables), u)
        sentences = [self._of_flows(np.asarray(flows, dtype=float))]
        if self.has_rolled and any(name in variables for name in _OF_FIRST_ARRESTS):
            sentences.append(
                "These cells were fitted as rolling, with pauses that end. Here a first pause counts as an arrest, "
                "so they are arrested far sooner than real ones."
            )
        return " ".join(filter(None, sentences))


class FittedWith(NamedTuple):
    process: str = "jump"
    K: float = 1.0
    scaling: str = "fluid"
    chamber: Chamber | None = None
    scope: Scope = Scope()
    drag: float | None = None  # the estimate, by which one that the user has since set is told from it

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
