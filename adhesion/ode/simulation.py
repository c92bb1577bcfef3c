"""The path of the ODE."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from adhesion.errors import AccuracyError
from adhesion.inputs import limits
from adhesion.inputs.validation import Times, checked
from adhesion.model import Model
from adhesion.model.at_rest import check_laws_at_rest
from adhesion.model.flow import Flow
from adhesion.model.lab_units import in_lab_units
from adhesion.model.thresholds import at_most
from adhesion.numerics.arrays import Floats
from adhesion.numerics.parallel import progress
from adhesion.ode.collocation import Step, Trial, attempt
from adhesion.ode.zeros import portrait_of
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.passage.attachment import attachment

_MOST_TRIALS = 20_000  # in one stretch
_STEPS_A_STRETCH = 1e6  # what a stretch of Python costs, in compiled steps
_LOOKS = np.linspace(0, 1, 65)
_LARGEST = 1e280  # bonds, past which a cluster counts as infinite
_GAUSS, _WEIGHTS = (np.array(legendre.leggauss(13)) + np.array([[1], [0]])) / 2  # exact for the flow's polynomials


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
    switches = np.setdiff1d(flow.switches(), flow.knots)
    unsorted = np.append(flow.knots, switches)
    order = np.argsort(unsorted)
    knots = unsorted[order].tolist()
    flows = np.append(flow.at_knots, flow.model.flow_velocity(switches))[order].tolist()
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


def _passings(leg: _Leg, first: float | None) -> Floats:
    """The fractions of a leg at which the cell stops or goes, given one at which it stops."""
    at = np.union1d(_LOOKS, [] if first is None else [first, min(first + 1e-12, 1.0)])
    moving = leg.trial.flow(at) > leg.step.bonds(at)
    changes = np.flatnonzero(moving[1:] != moving[:-1])
    before, after = at[changes], at[changes + 1]
    for _ in range(30 if changes.size else 0):
        middle = (before + after) / 2
        same = (leg.trial.flow(middle) > leg.step.bonds(middle)) == moving[changes]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return after


class _Path:
    """The bonds and the position at the output times, and the first arrest."""

    def __init__(self, model: Model, times: Floats) -> None:
        self.model, self.times = model, times
        self.bonds, self.position = np.full(times.size, model.n0), np.zeros(times.size)
        self.t, self.n, self.x = 0.0, model.n0, 0.0
        self.arrest = (math.nan, math.nan)

    @property
    def is_over(self) -> bool:
        return self.t > self.times[-1] or (self.arrest[0] >= 0 and not self.model.is_reversible)

    def stop(self, t: float, x: float) -> None:
        if math.isnan(self.arrest[0]) and t <= self.times[-1]:
            self.arrest = (t, x)
            self.rest(self.n, 0.0)

    def follow(self, leg: _Leg, *, may_stop: bool = True) -> None:
        h, reversible = leg.trial.h, self.model.is_reversible
        stops = _arrest_within(leg) if may_stop and math.isnan(self.arrest[0]) else None
        until = 1.0 if stops is None or reversible else stops
        self.t = leg.start + until * h
        inside = slice(np.searchsorted(self.times, leg.start, "right"), np.searchsorted(self.times, self.t, "right"))
        fractions = np.append(np.minimum((self.times[inside] - leg.start) / h, until), [stops or 0.0, until])
        cuts = np.unique(np.concatenate([[0.0], fractions, _passings(leg, stops) if reversible else []]))
        nodes = cuts[:-1, None] + np.outer(np.diff(cuts), _GAUSS)
        velocity = np.maximum(leg.trial.flow(nodes) - leg.step.bonds(nodes), 0)
        position = np.interp(
            fractions, cuts, self.x + h * np.append(0.0, np.cumsum(velocity @ _WEIGHTS * np.diff(cuts)))
        )
        bonds = np.where(fractions == 1, leg.step.last, leg.step.bonds(fractions))
        self.bonds[inside], self.position[inside], self.n, self.x = (
            bonds[:-2],
            position[:-2],
            float(bonds[-1]),
            float(position[-1]),
        )
        if self.n > _LARGEST:
            self.rest(math.inf, 0.0)
            self.t = math.inf
        else:  # the next leg may start a rounding error later
            self.bonds[inside.stop :][:1], self.position[inside.stop :][:1] = self.n, self.x
        if stops is not None:
            flow = float(leg.trial.flow(np.array(stops)))  # which the bonds equal, unless it has just dropped past them
            self.n = flow if math.isclose(self.n, flow, rel_tol=1e-8) and not reversible else self.n
            self.stop(leg.start + stops * h, float(position[-2]))

    def rest(self, n: float, velocity: float) -> None:
        """Hold the bonds from now on."""
        later = slice(np.searchsorted(self.times, self.t, "right"), None)
        self.bonds[later], self.position[later] = n, self.x + velocity * (self.times[later] - self.t)


def _steady(model: Model, path: _Path) -> None:
    destination = portrait_of(model).destination(model.n0)
    for stretch in _doublings(model.u):
        for leg in _legs(model, stretch, path.n):
            # A cell that only tends to u is never arrested, however close rounding takes it.
            path.follow(leg, may_stop=destination > model.u)
            if path.is_over:
                return
            if (destination - path.n) * math.copysign(1, destination - model.n0) <= 1e-11 * destination < math.inf:
                path.rest(destination, max(model.u - destination, 0.0))
                return


def _unsteady(model: Model, path: _Path) -> None:
    flow = Flow(model, float(path.times[-1]))
    stretches = flow.knots.size * path.times[-1] / flow.window
    limits.enforce("steps", stretches * _STEPS_A_STRETCH, "Each stretch of the flow counts as a million.")
    with progress(path.times[-1], "s") as bar:
        for stretch in _stretches(flow):
            if path.is_over or stretch.origin + stretch.left > path.times[-1]:
                return
            for leg in _legs(model, stretch, path.n):
                path.follow(leg)
                if path.is_over:
                    return
            path.t = stretch.origin + stretch.right
            if at_most(stretch.last_flow, path.n):  # at the bottom of a trough, or just after a jump
                path.stop(path.t, path.x)
            bar.update(stretch.right - stretch.left)


@checked
@in_lab_units
def simulate(model: Model, times: Times) -> Dataset:
    """The path of a cell whose bonds follow their mean rates, with no noise.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    times
        The times at which to report, in seconds: increasing numbers, or ``{"start": ..., "stop": ..., "points": ...}``.

    Returns
    -------
    Dataset
        ``bonds``, ``velocity`` and ``position`` over ``time``; and ``arrest_time`` and ``arrest_distance``, which are
        NaN if the cell is not arrested.

    Examples
    --------
    >>> from adhesion import Model, ode
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(ode.simulate(model, times=[10]).arrest_time.item(), 2)
    5.17
    """
    model.require_no_activation("the ODE")
    if model.is_reversible:
        check_laws_at_rest(model)
    path, flows = _Path(model, times), model.flow_velocity(times)
    if at_most(model.flow_velocity(0.0), model.n0):
        path.stop(0.0, 0.0)
    if not path.is_over:
        (_steady if model.steady else _unsteady)(model, path)
    bonds = np.maximum(path.bonds, 0)
    stopped = at_most(flows, bonds) if model.is_reversible else times >= path.arrest[0]
    variables: Variables = {
        "time": ("time", times),
        "bonds": ("time", bonds),
        "velocity": ("time", np.where(stopped, 0.0, np.maximum(flows - bonds, 0))),
        "position": ("time", path.position),
        "arrest_time": path.arrest[0],
        "arrest_distance": path.arrest[1],
        **attachment(model, times, np.array([math.nan if model.n0 else 0.0])),  # its bonds only tend to 0
    }
    return dataset(variables | ({"stopped_fraction": ("time", stopped.astype(float))} if model.is_reversible else {}))
