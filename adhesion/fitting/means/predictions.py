"""What the model gives for measured means, and the curves through them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.errors import InputError
from adhesion.fitting.lone_bond import LoneBond
from adhesion.fitting.means.columns import OF_A_LONE_BOND, OFF_RATE
from adhesion.fitting.means.table import Mean
from adhesion.inputs.units import FLOWS, measure, number_and_unit
from adhesion.jump.long_run import rolling_variables
from adhesion.model import Model
from adhesion.numerics.arrays import Floats

_CURVE_POINTS, _MARGIN = 120, 1.1  # of a curve, and the factor by which it goes past the data
_MOST_BONDS = 1000  # of a stopped cell. More only come close to firm adhesion, where each row would be slow.
_SAME_DRAG = 1.05  # the factor within which rows are drawn as one series


class Predictor(NamedTuple):
    scale: Scale

    def _rolling(self, model: Model, u: float, force: float) -> dict[str, float]:
        local = model.with_numbers({"u": u} if math.isnan(force) else {"u": u, "drag": force / u})
        found = rolling_variables(self.scale.bonds(local), law=False, furthest=_MOST_BONDS * self.scale.K)
        if found["firm_probability"] > 0:
            raise InputError("adhesion can be firm, so no cell rolls in the long run; lower `r`, or limit the sites")
        return {
            "mean_velocity": found["mean_velocity"] * local.value("velocity_per_bond"),
            "stopped_fraction": found["stopped_fraction"],
            "mean_pause": 10 ** min(found["log10_mean_pause"], 300) if found["stopped_fraction"] else math.nan,
        }

    @staticmethod
    def _of_a_lone_bond(model: Model, mean: Mean) -> float:
        bond = LoneBond.of(model, np.array([force_on(model, mean)]))
        return (bond.off if mean.quantity == OFF_RATE else bond.mean_lifetime).item()

    def values(self, model: Model, means: Sequence[Mean]) -> Floats:
        """Rows at one flow share a solution."""
        solved: dict[tuple[float, float], dict[str, float]] = {}
        values = np.empty(len(means))
        for index, mean in enumerate(means):
            try:
                if mean.quantity in OF_A_LONE_BOND:
                    values[index] = self._of_a_lone_bond(model, mean)
                else:
                    flow = (mean.u, 0.0 if math.isnan(mean.force) else mean.force)
                    solved[flow] = solved.get(flow) or self._rolling(model, mean.u, mean.force)
                    values[index] = solved[flow][mean.quantity]
                if not 0 < values[index] < math.inf:
                    raise InputError("it is 0 or undefined, as for a cell that never stops or a bond that never breaks")
            except InputError as error:
                raise InputError(f"{mean.place}: the model cannot give `{mean.quantity}`: {error}") from None
        return values

    def curve(self, model: Model, means: Sequence[Mean], at: Floats) -> tuple[Floats, Floats]:
        """Through a series of rows, which lie at those places on an axis that is proportional to the flow."""
        places = np.union1d(at, np.geomspace(at.min() / _MARGIN, at.max() * _MARGIN, _CURVE_POINTS))
        values = np.full(places.size, math.nan)
        u, force = np.median([(mean.u, mean.force) for mean in means] / at[:, None], axis=0)
        for index, place in enumerate(places.tolist()):
            row = means[0]._replace(u=u * place, force=force * place)
            with suppress(InputError):
                values[index] = self.values(model, [row])[0]
        return places, values


def force_on(model: Model, mean: Mean) -> float:
    return model.force(mean.u) if math.isnan(mean.force) else mean.force


def axis_of(means: Sequence[Mean]) -> tuple[str, Floats]:
    """For the rows of one quantity: the force if all have one, and else their flow as it was typed; with a label."""
    forces = np.array([mean.force for mean in means])
    if np.isfinite(forces).all():
        return "tether force (pN)", forces
    numbers, units = zip(*(number_and_unit(mean.flow) for mean in means if mean.flow), strict=True)
    if len(numbers) == len(means) and len(set(units)) == 1 and measure(means[0].flow, *FLOWS).kind != "velocity":
        return f"{measure(means[0].flow, *FLOWS).kind} ({units[0]})", np.array(numbers)
    return "velocity of a free cell, u (um/s)", np.array([mean.u for mean in means])


def series_of(means: Sequence[Mean]) -> Iterator[tuple[str, list[int]]]:
    """The rows of one quantity that lie on one curve, since they share a condition and a drag; with a label."""
    for condition in dict.fromkeys(mean.condition for mean in means):
        rows = np.flatnonzero([mean.condition == condition for mean in means])
        drags = np.nan_to_num([mean.force / mean.u * (mean.quantity not in OF_A_LONE_BOND) for mean in means])[rows]
        order = np.argsort(drags, kind="stable")
        parts = np.split(order, 1 + np.flatnonzero(drags[order][1:] > _SAME_DRAG * drags[order][:-1]))
        for part in parts:
            drag = f"drag {np.median(drags[part]):.2g} pN s/um" if len(parts) > 1 and drags[part].any() else ""
            yield ", ".join(filter(None, [condition, drag])), rows[part].tolist()
