"""The path of the ODE."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from adhesion import limits
from adhesion.arrays import Floats
from adhesion.errors import AccuracyError
from adhesion.flow import Flow
from adhesion.labels import Dataset, dataset
from adhesion.model import Model
from adhesion.numerics.parallel import progress
from adhesion.ode.zeros import portrait_of
from adhesion.validation import Times, checked

_BUDGET = 20_000  # evaluations of F in one stretch, past which the solver is stuck on a jump
_BLUR = 1e-8
_STEPS_A_STRETCH = 1e6  # what a stretch of Python costs, in compiled steps


class _Stuck(Exception):
    pass


def _integrate(
    rates: Callable[[float, float], tuple[float, float]],
    gap: Callable[[float, float], float],
    span: tuple[float, float],
    initial: Floats,
    scale: float,
    methods: tuple[str, ...] = ("LSODA", "RK45", "Radau"),  # the first can stall where F jumps
    **options: Any,
) -> Any:
    """Carry (bonds, position) across the span, or until the gap closes."""
    from scipy.integrate import solve_ivp  # slow to import, and the rest of the package does without

    def derivative(t: float, y: Floats) -> tuple[float, float]:
        if next(calls) > _BUDGET:
            raise _Stuck
        return rates(t, y[0])

    def closed(t: float, y: Floats) -> float:
        return gap(t, y[0])

    closed.terminal = True  # type: ignore[attr-defined]
    options = {"rtol": 1e-11, "atol": 1e-14 * scale, "events": closed, "dense_output": True} | options
    for method in methods:
        calls = itertools.count()
        with suppress(_Stuck), warnings.catch_warnings(action="ignore"):  # a failure leads to the next method
            solution = solve_ivp(derivative, span, initial, method, **options)
            if solution.success:
                return solution
    raise _Stuck


def _steady(model: Model, times: Floats, path: Floats) -> tuple[float, float]:
    """Fill in the bonds and the position; return the time and the distance of arrest."""
    u, n0 = model.u, model.n0
    destination = portrait_of(model).destination(n0)
    target = min(destination, u)
    direction = math.copysign(1, target - n0)
    # Stop a hair short of a stationary state, since F may jump there.
    goal = target if destination > u else target - direction * max(1e-11 * target, 1e-14 * n0)
    t, x = 0.0, 0.0
    if direction * (goal - n0) > 0 and times[-1] > 0:
        low, high = sorted((n0, goal))
        first = times[times > 0][0]

        def drift(t: float, n: float) -> float:
            """A fall faster than the clock can resolve is slowed, which shifts it by some 1e-9 of the time."""
            n = min(max(n, low), high)
            return max(float(model.drift(n)), -1e10 * abs(n - target) / max(t, first))

        # In units of the initial time scale, since events are located to an absolute accuracy.
        unit = min(1.0, (high - low) / (abs(drift(0, n0)) + 1e-300))
        solution = _integrate(
            lambda t, n: (unit * drift(t * unit, n), u - n),
            lambda _, n: goal - n,
            (0, min(times[-1] / unit, 1e305)),
            np.array([n0, 0.0]),
            high,
        )
        t, x = solution.t[-1] * unit if solution.status else math.inf, solution.y[1, -1] * unit
        if (times < t).any():
            path[:, times < t] = solution.sol(times[times < t] / unit) * [[1], [unit]]
    elif direction * (goal - n0) > 0:
        t = math.inf
    path[0, times >= t], path[1, times >= t] = target, x + (u - target) * (times[times >= t] - t)
    return (t, x) if destination > u and t < math.inf else (math.nan, math.nan)


def _stretches(flow: Flow, horizon: float) -> Iterator[tuple[float, float]]:
    """Intervals on which the flow is smooth and monotone, and stays on one side of u_star."""
    knots = np.union1d(flow.knots, flow.crossings(np.array([flow.model.u_star]))[1])
    knots = knots[np.diff(knots, append=np.inf) > 1e-9 * flow.window]
    knots[0] = 0
    for cycle in itertools.count():
        for left, right in itertools.pairwise(cycle * flow.window + knots):
            if left >= horizon:
                return
            yield left, min(right, horizon)


def _stretch(model: Model, span: tuple[float, float], initial: Floats) -> Any:
    inset = 2e-9 * (span[1] - span[0])
    scale = float(model.flow_velocity(np.array(span)).max())

    def flow(t: float) -> float:
        return float(model.flow_velocity(min(max(t, span[0] + inset), span[1] - inset)))

    def rates(t: float, n: float) -> tuple[float, float]:
        u = flow(t)
        return float(model.drift(min(max(n, 0), u), u)), u - n

    def gap(t: float, n: float) -> float:
        return float(model.flow_velocity(t)) - n

    step = (span[1] - span[0]) / 16
    try:
        return _integrate(rates, gap, span, initial, scale, max_step=step)
    except _Stuck:
        pass
    # The bonds slide along a jump of F, which lies at a fixed velocity or at fixed bonds. Joining F's values on
    # a fine grid that moves with the jump makes the problem merely stiff.
    for moves_with_flow in (True, False):

        def blurred(t: float, n: float, moves: bool = moves_with_flow) -> tuple[float, float]:
            u, width = flow(t), _BLUR * scale
            left = n - (n - u * moves) % width
            first, second = model.drift(np.clip([left, left + width], 0, u), u)
            return first + (second - first) / width * (n - left), (second - first) / width

        try:
            return _integrate(
                lambda t, n: (blurred(t, n)[0], flow(t) - n),
                gap,
                span,
                initial,
                scale,
                methods=("Radau",),
                rtol=1e-9,
                max_step=step,
                jac=lambda t, y: [[blurred(t, y[0])[1], 0], [-1, 0]],
            )
        except _Stuck:
            continue
    raise _Stuck


def _unsteady(model: Model, times: Floats, path: Floats) -> tuple[float, float]:
    flow = Flow(model, float(times[-1]))
    stretches = flow.knots.size * times[-1] / flow.window
    limits.enforce("steps", stretches * _STEPS_A_STRETCH, "Each stretch of the flow counts as a million.")
    state = np.array([model.n0, 0.0])
    if model.n0 >= flow.at_knots[0]:
        return 0.0, 0.0
    with progress(times[-1], "s") as bar:
        for span in _stretches(flow, times[-1]):
            solution = _stretch(model, span, state)
            t, state = solution.t[-1], solution.y[:, -1]
            inside = slice(np.searchsorted(times, span[0]), np.searchsorted(times, t, side="right"))
            if times[inside].size:
                path[:, inside] = solution.sol(times[inside])
            if solution.status:
                path[:, times >= t] = state[:, None]
                return t, state[1]
            bar.update(span[1] - span[0])
    return math.nan, math.nan


@checked
def simulate(model: Model, times: Times) -> Dataset:
    """Solve the ODE from time 0, and report it at ``times``."""
    path = np.repeat([[model.n0], [0.0]], times.size, axis=1)
    try:
        arrest_time, arrest_distance = (_steady if model.steady else _unsteady)(model, times, path)
    except _Stuck:
        raise AccuracyError("the ODE solver cannot follow this drift: it is too stiff or jumps too often") from None
    bonds = np.maximum(path[0], 0)
    variables = {
        "time": ("time", times),
        "bonds": ("time", bonds),
        "velocity": ("time", np.where(times >= arrest_time, 0.0, np.maximum(model.flow_velocity(times) - bonds, 0))),
        "position": ("time", path[1]),
        "arrest_time": arrest_time,
        "arrest_distance": arrest_distance,
    }
    return dataset(variables)
