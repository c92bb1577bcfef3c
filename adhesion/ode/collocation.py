"""One step of the ODE: a polynomial, which is accepted only if it obeys the equation all along the laws' survey.

A general solver sees F only at its own few nodes, and steps over whatever lies between them. Here Radau's
collocation proposes the step, since it is stable however stiff F is. Where F jumps across 0 and holds the cell,
the step follows the jump instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from adhesion.model import Model, features
from adhesion.numerics.arrays import Floats

_STAGES = 12
_TOLERANCE = 1e-11
_NEAR = 1e-10  # how close to a jump a cell is on it, as a share of the flow
_PROBES, _MOST_PROBES = 33, 8192

NODES = (1 + legendre.legroots([0] * (_STAGES - 1) + [-1, 1])) / 2  # the last is the end of the step
NODES[-1] = 1.0
_POINTS = np.append(0.0, NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, _STAGES))
_DERIVE = np.vstack([chebyshev.chebder(np.eye(_STAGES + 1), scl=2), np.zeros(_STAGES + 1)])
_SLOPES = (chebyshev.chebvander(2 * NODES - 1, _STAGES) @ _DERIVE @ _TO_SERIES)[:, 1:]
_ZOOM = np.linspace(0, 1, 33)


def _basis(fractions: Floats) -> Floats:
    return np.cos(np.multiply.outer(np.arccos(np.clip(2 * fractions - 1, -1, 1)), np.arange(_STAGES + 1)))


class Step(NamedTuple):
    """The bonds over a step, as a function of the fraction of it that has passed."""

    first: float
    series: Floats  # of the change since then
    last: float

    @classmethod
    def through(cls, first: float, changes: Floats) -> "Step":
        return cls(first, _TO_SERIES[:, 1:] @ changes, max(first + changes[-1], 0.0))

    def bonds(self, fractions: Floats) -> Floats:
        return self.first + _basis(fractions) @ self.series

    def slopes(self, fractions: Floats) -> Floats:
        return _basis(fractions) @ (_DERIVE @ self.series)


class Trial(NamedTuple):
    """A step to be tried: from ``n`` bonds, for a time ``h``, with the flow as a function of the fraction passed."""

    model: Model
    n: float
    h: float
    flow: Callable[[Floats], Floats]
    blur: float  # the relative error that the rounding of the time puts into the flow

    def drift(self, n: Floats, u: Floats) -> Floats:
        """F, which past a final arrest keeps its last value: a law need not hold there."""
        return self.model.drift(
            np.clip(n, 0, 1e295 if self.model.is_reversible else u), None if self.model.steady else u
        )

    def allowed(self, bonds: Floats) -> float:
        floor = 1e-14 * min(self.model.u, self.model.c) + 1e-300  # for the rounding of F where n is still near 0
        return (_TOLERANCE + self.blur) * max(self.n, float(np.abs(bonds).max())) + floor

    def survey(self, step: Step) -> Floats | None:
        """The fractions at which to check a step; None if it goes too far to be checked."""
        n, u = step.bonds(_POINTS), self.flow(_POINTS)
        n = np.clip(n, 0, math.inf if self.model.is_reversible else u.max())
        moves = [
            np.abs(np.diff(x)) / features.grain(np.minimum(abs(x[1:]), abs(x[:-1])), u.max() or 1.0) for x in (n, u - n)
        ]
        count = _PROBES + 1.5 * np.max(np.maximum(*moves) / np.diff(_POINTS))
        return np.linspace(0, 1, int(count)) if count < _MOST_PROBES else None


def _with_stiffness(trial: Trial, n: Floats, u: Floats) -> tuple[Floats, Floats]:
    """F, and F' from whichever side is gentler, since the other may hold a jump."""
    nudge = 1e-7 * np.abs(n) + 1e-14 * u + 1e-300
    below, drift, above = trial.drift(n + np.outer([-1, 0, 1], nudge), u)
    down, up = (drift - below) / nudge, (above - drift) / nudge
    return drift, np.where(((np.abs(down) < np.abs(up)) & (n > nudge)) | ((n <= u) & (n + nudge > u)), down, up)


@np.errstate(all="ignore")
def _collocate(trial: Trial) -> tuple[Step, float] | None:
    """Newton's method for the bonds at the nodes. Also returns the rate at which errors are damped."""
    u = trial.flow(_POINTS)
    (drift,), (slope,) = _with_stiffness(trial, np.array([trial.n]), u[:1])
    bonds, last = trial.n + drift / (1 / (trial.h * NODES) + abs(slope)), math.inf
    for _ in range(10):
        drift, slope = _with_stiffness(trial, bonds, u[1:])
        matrix, residual = _SLOPES - np.diag(trial.h * slope), trial.h * drift - _SLOPES @ (bonds - trial.n)
        if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
            return None
        change = np.linalg.solve(matrix, residual)
        bonds, size = bonds + change, float(np.abs(change).max())
        settled = size <= 0.1 * _TOLERANCE * np.abs(bonds).max()
        if settled or not size < last / 2:
            break
        last = size
    if not size <= trial.allowed(bonds):
        return None
    step = Step.through(trial.n, bonds - trial.n)._replace(last=max(float(bonds[-1]), 0.0))
    return step, max(-float(slope.max()), 0.0)


@np.errstate(all="ignore")
def _free_step(trial: Trial) -> Step | None:
    if not (found := _collocate(trial)):
        return None
    step, damping = found

    def obeys(fractions: Floats) -> bool:
        n = step.bonds(fractions)
        residual = trial.h * trial.drift(n, trial.flow(fractions)) - step.slopes(fractions)
        return bool(np.abs(residual).max() <= trial.allowed(n) * (1 + trial.h * damping))

    if (fractions := trial.survey(step)) is None or not obeys(fractions):
        return None
    beside = features.beside_breakpoints(trial.model, lambda at: (step.bonds(at), trial.flow(at)), fractions)
    return step if not beside.size or obeys(beside) else None


def _is_on_a_jump(trial: Trial) -> bool:
    """Whether F falls abruptly next to the cell."""
    u = trial.flow(_POINTS[:1])
    far_below, below, above, far_above = trial.drift(trial.n + _NEAR * u * np.array([-8, -1, 1, 8]), u)
    return bool(below - above > 0.5 * (far_below - far_above) and below - above > 1e-6 * (abs(below) + abs(above)))


def _locate_jump(trial: Trial, guess: Floats, reach: Floats, u: Floats) -> Floats:
    """For each flow, the bonds within reach of the guess at which F falls most."""
    left, width = guess - reach, 2 * reach
    while width.max() > 1e-15 * u.max():
        falls = np.diff(trial.drift(left[:, None] + np.outer(width, _ZOOM), u[:, None]))
        width = width / (_ZOOM.size - 1)
        left = left + width * falls.argmin(axis=1)
    return left


def _held_step(trial: Trial) -> Step | None:
    """A step along a jump of F, for as long as F pushes the cell towards it from both sides."""
    u = trial.flow(_POINTS)
    near = _NEAR * u.max()
    jump = _locate_jump(trial, np.full(u.size, trial.n), 2 * near + 8 * np.abs(u - u[0]), u)
    step = Step.through(float(jump[0]), jump[1:] - jump[0])
    if abs(step.first - trial.n) > 2 * near or (fractions := trial.survey(step)) is None:
        return None
    n, slopes, u = step.bonds(fractions), step.slopes(fractions), trial.flow(fractions)
    below, above = trial.h * trial.drift(n + np.outer([-0.1, 0.1], np.full(n.size, near)), u)
    rising, falling = above - slopes, slopes - below
    passing = max(rising[0], falling[0]) > 0.1 * (below[0] - above[0])
    if passing or max(rising.max(), falling.max()) > 0.1 * near:
        return None
    # A cell that is let go is set down clear of the jump, on the side to which it is pushed.
    way = np.sign(rising[-1] - falling[-1]) * (max(rising[-1], falling[-1]) > 0.02 * near)
    return step._replace(last=max(step.last + 1.5 * near * way, 0.0))


def attempt(trial: Trial) -> Step | None:
    """The step, or None if it has to be shorter. In steady flow, a jump that holds the cell ends its path."""
    return (_held_step(trial) if not trial.model.steady and _is_on_a_jump(trial) else None) or _free_step(trial)
