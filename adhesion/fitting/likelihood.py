"""The likelihood of first arrests: censored, truncated at their entry, and known only to within a frame."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.cells import Group
from adhesion.fitting.parameters import Coordinate, with_values
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.passage.clock import DISTANCE, TIME, Clock
from adhesion.passage.inversion import LogLaw
from adhesion.passage.process import Fittable

INERT = "inert_fraction"


class Setting(NamedTuple):
    """All that a likelihood holds fixed."""

    model: Model  # in µm/s
    process: Fittable
    groups: list[Group]
    rolling: bool
    inert_fraction: float


class Likelihood:
    def __init__(self, setting: Setting, free: list[Coordinate]) -> None:
        self.setting, self.groups, self.free = setting, setting.groups, free
        self.failure = ""  # why the last failed evaluation failed
        self._points = [np.unique([*group.cells[2:5]], return_inverse=True) for group in self.groups]

    def values(self, x: Floats) -> dict[str, float]:
        return {
            coordinate.name: coordinate.value(value) for coordinate, value in zip(self.free, x.tolist(), strict=True)
        }

    def law(self, values: Mapping[str, float], u: float, at: Floats, clock: Clock, crossing: bool) -> LogLaw:
        """The law of all cells, the inert ones too, at readings of a clock in a flow of u µm/s."""
        model = with_values(self.setting.model, {**values, "u": u}).in_own_units()
        if model.n0 >= model.u and not self.setting.rolling:
            raise InputError(f"a cell with n0 = {model.n0:g} bonds is arrested from the start")
        settled = (DISTANCE if crossing else TIME) if self.setting.rolling else None
        law = self.setting.process.log_law(model, at, clock, settled)
        if not (inert := values.get(INERT, self.setting.inert_fraction)):
            return law
        active = math.log1p(-inert)
        return LogLaw(
            law.density + active, np.logaddexp(law.survival + active, math.log(inert)), law.cdf + active, law.error
        )

    def group_law(self, values: Mapping[str, float], group: Group, at: Floats) -> LogLaw:
        return self.law(values, group.u, at, group.clock, group.crossing)

    @np.errstate(all="ignore")
    def terms(self, x: Floats) -> Floats | None:
        """Each cell's log-likelihood; None where the model is invalid, out of reach, or rules the data out."""
        parts, values = [], self.values(x)
        for group, (points, places) in zip(self.groups, self._points, strict=True):
            try:
                law = self.group_law(values, group, points)
            except InputError as error:
                self.failure = f"at u = {group.u:g}: {error}"
                return None
            entry, after, at = places.reshape(3, -1)
            # The chance of an arrest within a frame, from whichever tail is the smaller.
            by_cdf = law.cdf[at] + np.log(-np.expm1(law.cdf[after] - law.cdf[at]))
            by_survival = law.survival[after] + np.log(-np.expm1(law.survival[at] - law.survival[after]))
            within = np.where(law.cdf[at] < -0.7, by_cdf, by_survival)
            exactly = law.density[at] - math.log(group.u if group.clock == DISTANCE else 1.0)
            arrest = np.where(after == at, exactly, within)
            parts.append(np.where(group.cells.arrested, arrest, law.survival[at]) - law.survival[entry])
            if not (np.isfinite(parts[-1]).all() and law.error.max() < 1e-4):
                self.failure = (
                    f"at u = {group.u:g} the model gives some observations no probability that can be computed; "
                    "can a cell that starts from n0 be arrested there?"
                )
                return None
        return np.concatenate(parts)
