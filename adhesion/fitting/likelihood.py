"""The likelihood of censored arrests, over coordinates in which the parameters are unconstrained."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError, choices
from adhesion.fitting.data import Group
from adhesion.model import Model
from adhesion.model.laws import PAPER
from adhesion.numerics.arrays import Floats
from adhesion.passage.inversion import LogLaw
from adhesion.passage.process import Fittable


class Coordinate(NamedTuple):
    """A parameter that cannot be negative moves by its logarithm, any other by arsinh(value / unit)."""

    name: str
    unit: float | None
    start: float
    low: float  # the range that is searched
    high: float

    def value(self, x: float) -> float:
        return math.exp(x) if self.unit is None else self.unit * math.sinh(x)


def _free_names(model: Model, process: Fittable) -> list[str]:
    # The chain's start is a whole number of bonds, so its likelihood is a step function of n0.
    names = ["c", "r", "d", "alpha", "a", *(["n0"] if process.continuous else [])]
    laws = {kind: getattr(model, kind).parameters for kind in PAPER}
    return names + [f"{kind}.{name}" for kind in laws for name, value in laws[kind].items() if type(value) is float]


def coordinates(model: Model, free: Sequence[str], process: Fittable, fastest_flow: float) -> list[Coordinate]:
    allowed, result = _free_names(model, process), []
    if not free or len(set(free)) < len(free):
        raise InputError(f"free = {list(free)}: must name at least one parameter, and each only once")
    for given in free:
        name = given.strip().lower() if given not in allowed else given
        if name not in allowed:
            raise InputError(f"free = {given!r}: not a parameter that can be fitted; {choices(given, allowed)}")
        value = model.value(name)
        try:
            model.replace(**{name: -1e-9})
        except InputError:
            start = math.log(value if 0 < value < math.inf else 0.1)
            result.append(Coordinate(name, None, start, min(start, 0) - 16, max(start, 0) + 12))
        else:
            sensitivity = name.rpartition(".")[2].startswith("alpha")  # it multiplies a velocity in an exponent
            unit = 1 / fastest_flow if sensitivity else abs(value) or 1.0
            start = math.asinh(value / unit)
            reach = max(abs(start) + 1, 5.0 if sensitivity else 12.0)
            result.append(Coordinate(name, unit, start, -reach, reach))
    return result


class Likelihood:
    def __init__(
        self, model: Model, groups: list[Group], free: list[Coordinate], process: Fittable, velocity_per_bond: float
    ) -> None:
        self.model, self.groups, self.free, self.process = model, groups, free, process
        self.velocity_per_bond = velocity_per_bond
        self.failure = ""  # why the last failed evaluation failed

    def law(self, x: Floats, u: float, at: Floats, of: str) -> LogLaw:
        """The law at the coordinates x, with u and the distances in measured units."""
        values = {coordinate.name: coordinate.value(value) for coordinate, value in zip(self.free, x, strict=True)}
        # Rounded, since ceil(u) must not feel that 3.3 / 1.1 is a hair off 3.
        model = self.model.replace(u=float(f"{u / self.velocity_per_bond:.14g}"), **values)
        unit = self.velocity_per_bond if of == "distance" else 1.0
        law = self.process.log_law(model, at / unit, of)
        return law._replace(density=law.density - math.log(unit))

    def terms(self, x: Floats) -> Floats | None:
        """Each cell's log-likelihood; None where the model is invalid, out of reach, or rules the data out."""
        parts = []
        for group in self.groups:
            try:
                law = self.law(x, group.u, group.at, group.of)
            except InputError as error:
                self.failure = f"at u = {group.u:g}: {error}"
                return None
            parts.append(np.where(group.arrested, law.density, law.survival))
            if not (np.isfinite(parts[-1]).all() and law.error.max() < 1e-4):
                self.failure = (
                    f"at u = {group.u:g} the model gives some observations no probability that can be computed; "
                    "can a cell that starts from n0 be arrested there?"
                )
                return None
        return np.concatenate(parts)
