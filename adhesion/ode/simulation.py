"""The path of the ODE."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adhesion.errors import AccuracyError
from adhesion.inputs import limits
from adhesion.inputs.validation import Times, checked
from adhesion.model import Model
from adhesion.model.flow import TOUCH, Flow
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.numerics.parallel import progress
from adhesion.ode.collocation import Step, Trial, attempt
from adhesion.ode.zeros import portrait_of
from adhesion.outputs.labels import Dataset, dataset

_MOST_TRIALS = 20_000  # in one stretch
_STEPS_A_STRETCH = 1e6  # what a stretch of Python costs, in compiled steps
_LOOKS = np.linspace(0, 1, 65)


class _Stretch(NamedTuple):
    """A time in which the flow is smooth and monotone, and stays on one side of u_star."""

    origin: float  # the start of the period, from which the next two count
    left: float
    right: float
    first_flow: float
    last_flow: float


class _Leg(NamedTuple):
    start: float
    trial: Trial
    step: Step


def _doublings(u: float) -> Iterator[_Stretch]:
    yield _Stretch(0.0, 0.0, 1.0, u, u)
    yield from (_Stretch(0.0, 2.0**power, 2.0 ** (power + 1), u, u) for power in range(1023))


def _stretches(flow: Flow) -> Iterator[_Stretch]:
    switches = np.setdiff1d(flow.crossings(np.array([flow.model.u_star])), flow.knots)
    order = np.argsort(knots := np.append(flow.knots, switches))
    knots, flows = knots[order].tolist(), np.append(flow.at_knots, flow.model.flow_velocity(switches))[order].tolist()
    for cycle in itertools.count() if flow.periodic else [0]:
        for times, ends in zip(itertools.pairwise(knots), itertools.pairwise(flows), strict=True):
            yield _Stretch(cycle * flow.window, *times, *ends)


def _legs(model: Model, stretch: _Stretch, n: float) -> Iterator[_Leg]:
    """Cross a stretch by halving each step that fails."""
    origin, left, right, first_flow, last_flow = stretch
    inset = min(1e-14 * right, (right - left) / 2)  # at its very end, the flow may belong to the next stretch
    blur = min(2e-14 * right / (right - left), 1e-8) * abs(last_flow - first_flow)
    pending = [(left, right - left)]
    for _ in range(_MOST_TRIALS):
        start, h = pending.pop()

        def flow(fractions: Floats, start: float = start, h: float = h) -> Floats:
            return model.flow_velocity(np.clip(start + h * fractions, left + inset, right - inset))

        trial = Trial(model, n, h, flow, blur)
        if step := attempt(trial):
            yield _Leg(origin + start, trial, step)
            n = step.last
            if not pending:
                return
        else:
            pending += [(start + h / 2, h / 2), (start, h / 2)]
    raise AccuracyError("the ODE solver cannot follow this drift: it is too stiff or jumps too often")


def _arrest_within(leg: _Leg) -> float | None:
    """The fraction of a leg at which the bonds first reach the flow, if they do."""
    at, crossed = _LOOKS, False
    for _ in range(10):  # close in on the first crossing, or else on the closest approach
        flow = leg.trial.flow(at)
        gap = flow - leg.step.bonds(at)
        if gap.min() > np.abs(np.diff(gap, 2)).max() and not crossed:
            return None
        crossed = bool(gap.min() < 0 or (gap.min() == 0 and flow.min() > 0))
        k = int(np.argmax(gap <= 0) if crossed else gap.argmin())
        at = np.linspace(at[max(k - 1, 0)], at[k if crossed else min(k + 1, at.size - 1)], at.size)
    return float(at[-1]) if crossed else None


class _Path:
    """The bonds at the output times, and their integral, which is the distance lost to the flow."""

    def __init__(self, times: Floats, n0: float) -> None:
        self.times, self.bonds, self.lag = times, np.full(times.size, n0), np.zeros(times.size)
        self.t, self.n, self.lost = 0.0, n0, 0.0

    def follow(self, leg: _Leg, until: float = 1.0) -> None:
        h = leg.trial.h
        self.t = leg.start + until * h
        inside = slice(np.searchsorted(self.times, leg.start, "right"), np.searchsorted(self.times, self.t, "right"))
        fractions = np.append(np.minimum((self.times[inside] - leg.start) / h, until), until)
        bonds, lag = leg.step.bonds(fractions), self.lost + h * leg.step.integral(fractions)
        bonds[fractions == 1] = leg.step.last
        self.bonds[inside], self.lag[inside], self.n, self.lost = bonds[:-1], lag[:-1], float(bonds[-1]), float(lag[-1])
        self.rest(self.n)  # the next leg may start a rounding error later

    def rest(self, n: float, *, for_good: bool = False) -> None:
        """Hold the bonds from now on."""
        first = np.searchsorted(self.times, self.t, "right")
        later = slice(first, None if for_good else first + 1)
        self.bonds[later], self.lag[later] = n, self.lost + n * (self.times[later] - self.t)


def _steady(model: Model, path: _Path) -> bool:
    """Follow the path; true if it ends in arrest."""
    destination = portrait_of(model).destination(model.n0)
    if model.n0 == model.u:
        return True
    for stretch in _doublings(model.u):
        for leg in _legs(model, stretch, path.n):
            if destination > model.u and (fraction := _arrest_within(leg)) is not None:
                path.follow(leg, fraction)
                path.n = model.u
                return True
            path.follow(leg)
            # A cell that only tends to u is never arrested, however close rounding takes it.
            if (destination - path.n) * math.copysign(1, destination - model.n0) <= 1e-11 * destination < math.inf:
                path.rest(destination, for_good=True)
                return False
            if path.t >= path.times[-1]:
                return False
    return False


def _unsteady(flow: Flow, path: _Path) -> bool:
    stretches = flow.knots.size * path.times[-1] / flow.window
    limits.enforce("steps", stretches * _STEPS_A_STRETCH, "Each stretch of the flow counts as a million.")
    if path.n >= flow.at_knots[0]:
        return True
    with progress(path.times[-1], "s") as bar:
        for stretch in _stretches(flow):
            if stretch.origin + stretch.left >= path.times[-1]:
                break
            for leg in _legs(flow.model, stretch, path.n):
                if (fraction := _arrest_within(leg)) is not None:
                    path.follow(leg, fraction)
                    return True
                path.follow(leg)
                if path.t > path.times[-1]:
                    return False
            path.t = stretch.origin + stretch.right
            if stretch.last_flow <= path.n * TOUCH:  # at the bottom of a trough, or just after a jump
                return True
            bar.update(stretch.right - stretch.left)
    return False


@checked
@in_lab_units
def simulate(model: Model, times: Times) -> Dataset:
    """Solve the ODE from time 0, and report it at ``times``."""
    path = _Path(times, model.n0)
    flow = None if model.steady else Flow(model, float(times[-1]))
    arrested = (_unsteady(flow, path) if flow else _steady(model, path)) and path.t <= times[-1]
    stopped = (times >= path.t) & arrested
    until = np.append(np.where(stopped, path.t, times), path.t)
    position = (flow.travelled(until) if flow else model.u * until) - np.append(
        np.where(stopped, path.lost, path.lag), path.lost
    )
    bonds = np.maximum(np.where(stopped, path.n, path.bonds), 0)
    variables = {
        "time": ("time", times),
        "bonds": ("time", bonds),
        "velocity": ("time", np.where(stopped, 0.0, np.maximum(model.flow_velocity(times) - bonds, 0))),
        "position": ("time", position[:-1]),
        "arrest_time": path.t if arrested else math.nan,
        "arrest_distance": position[-1] if arrested else math.nan,
    }
    return dataset(variables)
