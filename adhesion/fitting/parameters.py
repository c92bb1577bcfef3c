"""The free parameters of a fit, and the coordinates in which it is searched."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adhesion.declarations import ACTIVATED, DECLARED, FLOW_VELOCITIES, OF_THE_BONDS, SCALES, is_of_activation
from adhesion.errors import InputError, bad_key, bad_value, choices
from adhesion.model import Law, Model
from adhesion.model.changes import with_lengths
from adhesion.model.laws import PAPER
from adhesion.model.population import (
    INERT,
    SPREAD,
    STUCK,
    Population,
    activation_numbers,
    is_of_the_population,
    law_numbers,
    may_spread,
    scales_of,
)
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import label

SCALE = "velocity_per_bond"
SWITCHES = ("activation.rate", "deactivation")  # of which 0 is a finding, and so the end of an interval
_BELOW, _ABOVE = math.exp(-16), math.exp(12)  # the range of a positive parameter, about its start and 1
_LARGEST_EXPONENT = 70.0  # of a sensitivity times the fastest flow
_RAREST = 1e-5  # fraction that is searched
_SPREADS = (0.01, 2.5)
_STARTS = {STUCK: 0.1, INERT: 0.2, SPREAD: 0.5, "": 0.1}  # for what is 0 in the model
_FIRMER = {"activated.d": 0.05, "activated.c": 5.0, "activated.r": 2.0}


class Transform(NamedTuple):
    coordinate: Callable[[float], float]
    value: Callable[[float], float]
    slope: Callable[[float], float]  # of the value against the coordinate


LOGARITHM = Transform(math.log, math.exp, math.exp)
LOGIT = Transform(lambda p: math.log(p / (1 - p)), lambda x: 1 / (1 + math.exp(-x)), lambda x: 0.5 / (1 + math.cosh(x)))


def arsinh(size: float) -> Transform:
    """For a parameter of either sign: even up to the given size, and by factors beyond it."""
    return Transform(lambda p: math.asinh(p / size), lambda x: size * math.sinh(x), lambda x: size * math.cosh(x))


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float
    low: float  # the range that is searched
    high: float
    transform: Transform = LOGARITHM
    ends: tuple[float, float] = (-math.inf, math.inf)  # of an interval that reaches the edges of that range
    condition: str | None = None  # if it has a value for each
    allowed: tuple[float, float] = (-math.inf, math.inf)  # by its law
    counts_events: bool = False  # whether it is the rate of events of which the data may hold none

    def value(self, at: float) -> float:
        """At a coordinate. Rounding must not take a value at the edge of its law's range outside it."""
        return min(max(self.transform.value(at), self.allowed[0]), self.allowed[1])

    @property
    def label(self) -> str:
        return self.name if self.condition is None else f"{self.name}[{self.condition}]"

    @property
    def unit(self) -> str:
        return label(self.name)["units"]


class Parameters(tuple[Parameter, ...]):
    """A fit's free parameters. A point ``x`` has a coordinate for each."""

    def _coordinates(self, value: Callable[[Parameter], float]) -> Floats:
        return np.array([each.transform.coordinate(min(max(value(each), each.low), each.high)) for each in self])

    @property
    def start(self) -> Floats:
        return self._coordinates(lambda each: each.start)

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self._coordinates(lambda each: each.low), self._coordinates(lambda each: each.high)

    def starting_at(self, values: Mapping[str, float]) -> "Parameters":
        """By their labels, or else by their names."""
        return Parameters(
            replace(each, start=values.get(each.label, values.get(each.name, each.start))) for each in self
        )

    def named(self, *names: str) -> Array:
        return np.array([each.name in names for each in self], dtype=bool)

    @property
    def scale(self) -> str:
        """The name of a free parameter that sets the velocity which one bond takes away; empty if there is none."""
        return next((name for name in SCALES if self.named(name).any()), "")

    @property
    def conditions(self) -> list[str]:
        """Those for which some parameters are separate."""
        return list(dict.fromkeys(each.condition for each in self if each.condition is not None))

    @property
    def are_logarithmic(self) -> Array:
        return np.array([each.transform is LOGARITHM for each in self], dtype=bool)

    @property
    def may_have_kinks(self) -> Array:
        """As the likelihood has one wherever a flow needs one more bond to stop a cell."""
        names = (each.name.removeprefix(ACTIVATED) for each in self)
        return np.array([name not in DECLARED or DECLARED[name].has_kinks for name in names], dtype=bool)

    def estimates(self, x: Floats) -> Floats:
        return np.array([each.value(at) for each, at in zip(self, x.tolist(), strict=True)])

    def slopes(self, x: Floats) -> Floats:
        return np.array([each.transform.slope(at) for each, at in zip(self, x.tolist(), strict=True)])

    def values(self, x: Floats, condition: str | None) -> dict[str, float]:
        """By name, for the cells of one condition."""
        pairs = zip(self, self.estimates(x).tolist(), strict=True)
        return {each.name: value for each, value in pairs if each.condition in (None, condition)}

    @classmethod
    def by_condition(
        cls, shared: Sequence[Parameter], separate: Sequence[str], conditions: Sequence[str]
    ) -> "Parameters":
        """Each of the ``separate`` parameters once for every condition, and the others once."""
        if separate and (len(conditions) < 2 or "" in conditions):
            raise bad_value("separate", list(separate), "needs a `condition` for every cell, and at least two of them")
        return cls(
            replace(each, condition=condition)
            for each in shared
            for condition in (conditions if each.name in separate else [None])
        )


def model_names(model: Model) -> list[str]:
    """The parameters that any kind of fit can free."""
    return list(dict.fromkeys([*OF_THE_BONDS, *law_numbers(model), *activation_numbers(model), *scales_of(model)]))


def population_names(model: Model) -> list[str]:
    """And with them those that a fit to single cells can."""
    spreads = [SPREAD + name for name in may_spread(model) if name not in SCALES]
    return [*model_names(model), STUCK, INERT, *spreads]


def chosen_names(given: Sequence[str], allowed: Sequence[str], option: str) -> list[str]:
    names = [name if name in allowed else name.strip().lower() for name in given]
    if len(set(names)) < len(names):
        raise bad_value(option, list(given), "must name each parameter only once")
    for name in names:
        if name not in allowed:
            is_spread = name.startswith(SPREAD)
            alike = [each for each in allowed if each.startswith(SPREAD) == is_spread]
            cause = "that parameter cannot spread in a fit" if is_spread else "not a parameter that can be fitted"
            if is_of_activation(name) and "deactivation" not in allowed:
                cause = "the model needs an `activation` law, as in {law: when_slow, rate: 0.01}"
            if name in SCALES:
                cause = "the model does not state it, and gives either `velocity_per_bond` or the two forces"
            raise bad_value(option, name, f"{cause}; {choices(name, alike)}")
    return names


def started(population: Population, names: Sequence[str]) -> Population:
    """With a start for each free spread or fraction that is 0."""
    for name in population.spread.keys() & SCALES.keys():
        raise bad_key(f"{SPREAD}{name}", "that parameter cannot spread in a fit; let a rate spread")
    unset = [name for name in names if is_of_the_population(name) and not population.value(name)]
    room = population.adhering_fraction
    return population.replace(**{name: _STARTS[name] * room if name in _STARTS else _STARTS[SPREAD] for name in unset})


def _is_allowed(model: Model, name: str, value: float) -> bool:
    try:
        model.replace(**{name: value})
    except InputError:
        return False
    return True


def _last_allowed(model: Model, name: str, outside: float) -> float:
    """On the way from the model's own value to one that is refused. Bisection finds a bound however it is stated."""
    inside = float(model.value(name))
    if math.isinf(inside):
        inside = math.copysign(sys.float_info.max, inside)
    while (middle := inside / 2 + outside / 2) not in (inside, outside):
        if _is_allowed(model, name, middle):
            inside = middle
        else:
            outside = middle
    return inside


def _within_its_range(parameter: Parameter, model: Model) -> Parameter:
    """A law's parameter is searched only where the law allows, and an interval that gets that far ends there."""
    name, least, most = parameter.name, -math.inf, math.inf
    if not _is_allowed(model, name, parameter.low):
        least = _last_allowed(model, name, parameter.low)
    if not _is_allowed(model, name, parameter.high):
        most = _last_allowed(model, name, parameter.high)
    low, high = max(parameter.low, least), min(parameter.high, most)
    if not low < high:
        raise bad_value(name, model.value(name), "its law leaves no range about that to search; fix it")
    return replace(parameter, low=low, high=high, ends=(least, most), allowed=(least, most))


def _unbounded(population: Population, name: str, fastest_flow: float) -> Parameter:
    """A parameter that is positive, or else of either sign."""
    value = population.value(name)
    if name in _FIRMER and value == population.value(name.removeprefix(ACTIVATED)):
        value *= _FIRMER[name]  # or else activation would change nothing, and a search would find no slope
    may_be_negative = value < 0 or _is_allowed(population.model, name, -1e-9)
    if name in population.spread or not may_be_negative:
        start = value if 0 < value < math.inf else _STARTS[""]
        return Parameter(name, start, min(start, 1) * _BELOW, max(start, 1) * _ABOVE)
    is_sensitivity = name.rpartition(".")[2].startswith("alpha")  # it multiplies a velocity in an exponent
    size = 1 / fastest_flow if is_sensitivity else abs(value) or 1.0
    reach = max(math.e * abs(value), size * (_LARGEST_EXPONENT if is_sensitivity else _ABOVE))
    return Parameter(name, value, -reach, reach, arsinh(size))


def parameter_of(population: Population, name: str, fastest_flow: float) -> Parameter:
    """One of `population_names`. The fastest flow is in the model's own units."""
    value = population.value(name)
    if name in (STUCK, INERT):
        return Parameter(name, value, _RAREST, 1 - _RAREST, LOGIT, ends=(0, 1))
    if name == "initially_activated":
        return Parameter(name, value or _STARTS[""], _RAREST, 1 - _RAREST, LOGIT, ends=(0, 1), allowed=(0, 1))
    if name.startswith(SPREAD):
        return Parameter(name, value, *_SPREADS, ends=(0, math.inf))
    if name in SCALES:
        return Parameter(name, value, value / 10, value * 10)
    parameter = _unbounded(population, name, fastest_flow)
    parameter = _within_its_range(parameter, population.model) if "." in name else parameter
    return replace(parameter, ends=(0, parameter.ends[1])) if name in SWITCHES else parameter


def giving_scale(model: Model, name: str, velocity_per_bond: float) -> float:
    """The value of one of the `SCALES` at which a bond takes away that velocity."""
    return model.value(name) * (velocity_per_bond / model.value(SCALE)) ** SCALES[name]


def with_scale(model: Model, velocity_per_bond: float) -> Model:
    """The model in µm/s, by its own ``velocity_per_bond`` or else by the option of that name."""
    if model.velocity_per_bond is None:
        scaled = {name: getattr(model, name) * velocity_per_bond for name in FLOW_VELOCITIES}
        return model.replace(
            **scaled | with_lengths(vars(model), velocity_per_bond), velocity_per_bond=velocity_per_bond
        )
    if velocity_per_bond not in (1, model.velocity_per_bond):
        cause = f"the model has {model.velocity_per_bond:g}; give it once"
        raise bad_value("velocity_per_bond", velocity_per_bond, f"{cause}")
    return model


def model_at(model: Model, values: Mapping[str, float]) -> Model:
    """At a point of the search. Only a law's parameters need checking, since the rest cannot stray."""
    own = {name: value for name, value in values.items() if name.partition(".")[0] in vars(model)}
    found = model.with_numbers(own)
    for kind in {name.partition(".")[0] for name in own} & PAPER.keys():
        try:
            Law.choose(kind, {**getattr(found, kind), "law": getattr(found, kind).plugin})
        except InputError as error:
            raise error.within(kind) from None
    return found


def population_at(population: Population, values: Mapping[str, float]) -> Population:
    return Population.of(model_at(population.model, values), population.differences | dict(values))
