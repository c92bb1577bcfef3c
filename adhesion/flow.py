"""A time-dependent flow: its table, its turning points, and when it crosses a level."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from adhesion.arrays import Floats, Integers
from adhesion.errors import InputError
from adhesion.model import Model
from adhesion.numerics.chebyshev import Pieces, approximate, evaluate

# A trough that only touches a state arrests it, even if rounding leaves the flow a hair above.
TOUCH = 1 + 2e-15


class Flow:
    """The flow over one window: its period if the law has a ``period`` parameter, and else the horizon."""

    def __init__(self, model: Model, horizon: float) -> None:
        self.model = model
        self.periodic = "period" in model.flow.parameters
        self.window = float(model.flow["period"]) if self.periodic else horizon or 1.0
        if not 0 < self.window < math.inf:
            raise InputError(f"{model.flow.plugin} needs a positive, finite `period` parameter for this call")
        if self.periodic:
            self._check_period()
        self.pieces = approximate(self._sample, np.array([0]), np.zeros(1), np.array([self.window]), probes=4096)
        self.knots = self._turning_points()
        self.at_knots = model.flow_velocity(self.knots)
        self.lowest, self.highest = float(self.at_knots.min()), float(self.at_knots.max())

    def _check_period(self) -> None:
        t = self.window * (np.arange(1, 50) * math.sqrt(2) % 1)
        now, later = self.model.flow_velocity(t), self.model.flow_velocity(t + self.window * np.arange(1, 50))
        if not np.allclose(now, later, rtol=1e-9, atol=1e-9 * now.max()):
            raise InputError(f"{self.model.flow.plugin} has a `period` of {self.window:g}, but does not repeat with it")

    def _sample(self, _: Integers, t: Floats) -> tuple[Floats, Floats]:
        u = self.model.flow_velocity(t)[None]
        return u, 1e-12 * np.maximum(u.max(axis=2, keepdims=True), self.model.u)

    def _turning_points(self) -> Floats:
        """Times between which the flow is monotone."""
        knots = [self.pieces.left, np.array([self.window])]
        for left, right, (series,) in zip(*self.pieces[1:], strict=True):
            roots = chebyshev.chebroots(chebyshev.chebder(chebyshev.chebtrim(series, 1e-14 * abs(series[0]))))
            inside = roots.real[(np.abs(roots.imag) < 1e-6) & (np.abs(roots.real) < 1)]
            knots.append(left + (right - left) * (inside + 1) / 2)
        return np.unique(np.concatenate(knots))

    def crossings(self, levels: Floats) -> tuple[Integers, Floats]:
        """Each time in the window at which ``u(t) <= level`` changes, with the index of its level."""
        slow = self.at_knots <= levels[:, None]
        index, knot = np.nonzero(slow[:, 1:] != slow[:, :-1])
        before, after = self.knots[knot], self.knots[knot + 1]
        for _ in range(60 if index.size else 0):
            middle = (before + after) / 2
            unchanged = (self.model.flow_velocity(middle) <= levels[index]) == slow[index, knot]
            before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)
        return index, after

    def travelled(self, t: Floats) -> Floats:
        """The integral of the flow velocity from 0 to t."""
        owner, left, right, series = self.pieces
        integrals = chebyshev.chebint(series, lbnd=-1, axis=2) * ((right - left) / 2)[:, None, None]
        totals = np.append(0.0, np.cumsum(integrals.sum(axis=(1, 2))))
        cycles, phase = np.divmod(t, self.window)
        index = np.clip(np.searchsorted(left, phase, side="right") - 1, 0, left.size - 1)
        within = evaluate(Pieces(owner, left, right, integrals), index, phase)[..., 0]
        return np.where(phase == 0, 0.0, totals[index] + within) + cycles * totals[-1]
