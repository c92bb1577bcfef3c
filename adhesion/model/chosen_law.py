"""A law as a model holds it: with values for its parameters, and with checks of what it returns."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from adhesion import registry
from adhesion.errors import InputError
from adhesion.inputs.validation import validate
from adhesion.model.laws import PAPER
from adhesion.model.thresholds import onto
from adhesion.numerics.arrays import Floats

if TYPE_CHECKING:
    from adhesion.model.parameters import Model

LARGEST_RATE = 1e300


class Law(Mapping[str, Any]):
    """A registered law with values for its parameters. It reads as ``{"law": name, **parameters}``."""

    def __init__(self, plugin: registry.Plugin, parameters: dict[str, Any]) -> None:
        self.plugin = plugin
        self.name = plugin.name
        self.parameters = parameters

    @classmethod
    def choose(cls, kind: str, given: Any) -> "Law":
        if isinstance(given, Law) and given.plugin.kind == kind:
            return given
        parameters = {"law": given} if isinstance(given, str) else given
        if not isinstance(parameters, Mapping) or "law" not in parameters:
            raise ValueError(f"must name a law, as in {{law: {PAPER[kind]}}}")
        plugin = parameters["law"]
        if not isinstance(plugin, registry.Plugin):
            plugin = registry.find(registry.laws[kind], plugin, f"{kind} law")
        return cls(plugin, validate(plugin.options, {k: v for k, v in parameters.items() if k != "law"}))

    def __getitem__(self, key: str) -> Any:
        return self.name if key == "law" else self.parameters[key]

    def __iter__(self) -> Iterator[str]:
        return iter(("law", *self.parameters))

    def __len__(self) -> int:
        return 1 + len(self.parameters)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Law, (self.plugin, self.parameters)

    def __deepcopy__(self, _: object) -> "Law":
        return self

    @property
    def declares_breakpoints(self) -> bool:
        return self.plugin.breakpoints is not None

    def breakpoints(self, model: "Model", *u: float | Floats) -> list[Floats]:
        """What the law declares: times for a flow, and for a rate the bonds, each with the shape of the flow ``u``."""
        if self.plugin.breakpoints is None:
            return []
        try:
            points = self.plugin.breakpoints(model, *u, **self.parameters)
            return [np.broadcast_to(np.asarray(point, dtype=float), np.shape(*u or [0])) for point in points]
        except Exception as error:
            raise InputError(f"the breakpoints of {self.plugin} failed: {registry.describe_failure(error)}") from error

    def raw(self, model: "Model", *arguments: Any) -> Floats:
        """The law's values, with their shape checked. The last argument is the array."""
        if self.plugin.kind != "flow" and model.u_star < math.inf:
            arguments = (onto(arguments[0], model.u_star), arguments[1])
        try:
            values = np.asarray(self._call(model, *arguments))
            values = values.astype(float, copy=False, casting="same_kind")
        except Exception as error:
            raise InputError(f"{self.plugin} failed: {registry.describe_failure(error)}") from error
        shape = arguments[-1].shape
        if values.ndim and values.shape != shape:
            raise InputError(f"{self.plugin} returned shape {values.shape}; it must return a number or shape {shape}")
        return values if values.ndim else np.full(shape, values)

    def _call(self, model: "Model", *arguments: Any) -> Any:
        function = partial(self.plugin.function, model, **self.parameters)
        try:
            return function(*arguments)
        except (TypeError, ValueError):
            if len(arguments) == 1:  # a flow law that takes one time at a time
                return [function(t) for t in arguments[0].tolist()]
            if np.ndim(arguments[0]) == 0:
                raise
            return [np.squeeze(function(u, np.array([n]))) for u, n in zip(*arguments, strict=True)]

    def __call__(self, model: "Model", *arguments: Any) -> Floats:
        """The law's values, which must be finite and not negative."""
        values = self.raw(model, *arguments)
        if values.size and not (values.min() >= 0 and values.max() <= LARGEST_RATE):
            at = int(np.argmin((values >= 0) & (values <= LARGEST_RATE)))
            names = registry.LAW_ARGUMENTS[self.plugin.kind][1:]
            where = [f"{k} = {np.broadcast_to(x, values.shape)[at]:g}" for k, x in zip(names, arguments, strict=True)]
            fault = "a negative value" if values[at] < 0 else "a non-finite value"
            if values[at] > 0:
                fault += f", or one that overflows the range of a double (above {LARGEST_RATE:g})"
            raise InputError(f"{self.plugin} returned {fault}: {values[at]:g} at {', '.join(where)}")
        return values
