"""The steps of the Euler scheme: how long they may be, and where in an unsteady flow they must end."""

import math
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adhesion.diffusion.scheme import Table, narrowest_feature
from adhesion.errors import AccuracyWarning, bad_value
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Floats

_STEPS_TO_AN_OUTPUT = 200
_STEPS_A_STRETCH = 100
_SHARE = 0.004  # of any time scale, that a default step may take


class Stops(NamedTuple):
    """The times at which a step must end. They repeat after the last."""

    times: Floats
    flows: Floats
    longest: Floats  # of the steps on the way to each


NO_STOPS = Stops(np.full(1, np.inf), np.zeros(1), np.full(1, np.inf))


def _drift(table: Table) -> tuple[Floats, Floats]:
    """n and F, at the levels that bear on the step."""
    rows = np.union1d(np.arange(0, table.levels.size, 16), [table.levels.size - 1])
    rows = rows[table.levels[rows] > 0.02 * table.levels[-1]]
    n = table.levels[rows, None] * np.linspace(0, 1, table.per_bond.shape[1])
    return n, table.at_zero[rows, None] + n * table.per_bond[rows]


def _without_spikes(rows: Floats) -> Floats:
    """The running median of five, along each row."""
    return np.sort(sliding_window_view(np.pad(rows, ((0, 0), (2, 2)), mode="edge"), 5, axis=1))[..., 2]


def lipschitz(table: Table) -> float:
    """The paper's P, which must bound |F'|. A jump in a law is not counted as a slope."""
    if table.levels[-1] < 1e-200:
        return table.steepest
    n, drift = _drift(table)
    slopes = np.abs(np.diff(drift) / np.diff(n))
    slopes[:, [0, -1]] = np.minimum(slopes[:, [0, -1]], 4 * slopes[:, [1, -2]])  # the median keeps a spike at an end
    return float(
        max(
            table.steepest, _without_spikes(slopes).max(), np.abs(table.per_bond[:, 0]).max() * (table.levels.size == 1)
        )
    )


def converges(table: Table, dt: float) -> bool:
    """The condition of Berkaoui, Bossy and Diop for strong convergence, with P bounding |F'|."""
    P, c, a = lipschitz(table), table.at_zero.min(), table.a
    return bool(c > a and a / 4 * (c / a - 1) ** 2 > max(3 * P, 8 * a) and 2 * P * dt <= 1)


@np.errstate(all="ignore")
def _jump_paces(model: Model, table: Table) -> tuple[float, float]:
    """Steps a second: for the noise of one to outweigh any jump in the drift, and for many to fit into any feature."""
    n, drift = _drift(table)
    sudden = np.diff(drift) - _without_spikes(np.diff(drift))
    noisy = np.max(sudden**2 / (table.a * np.maximum(n[:, 1:], 0.05 * n[:, -1:]))) / _SHARE
    u = float(table.levels[-1])
    return noisy, np.abs(sudden).max() / (narrowest_feature(model, u) * u) / _SHARE


@np.errstate(all="ignore")  # rates that overflow here give a step of 0, which the limit on steps refuses
def default_step(model: Model, table: Table, *, exact: bool, least_pace: float = 0.0) -> float:
    """A step at which the mean arrest time is biased by well under 1%."""
    if table.levels[-1] < 1e-200:
        return _SHARE / table.steepest if table.steepest else math.inf
    n, drift = _drift(table)
    crossing = np.max((table.a + np.maximum(drift, 0).max(axis=1)) / n[:, -1]) / (_SHARE / 2)
    if exact:  # only the bridge and the position err
        return 4 / max(lipschitz(table) / _SHARE, crossing)
    potential = np.cumsum(drift[:, 1:] / n[:, 1:] * np.diff(n), axis=1) / table.a
    barrier = (np.maximum.accumulate(potential, axis=1) - potential).max(axis=1).min()
    # The bias grows with the barrier, until no simulated cell crosses it anyway.
    relaxation = lipschitz(table) * max(1.0, min(barrier, 16.0) / 2) / _SHARE
    pace = max(relaxation, crossing, least_pace)
    noisy, fitting = _jump_paces(model, table)
    return 1 / max(pace, min(noisy, max(20 * pace, fitting)))


def check_step(model: Model, table: Table, dt: float) -> None:
    """Refuse a step that is unstable, and warn of one that can pass over a feature."""
    P = lipschitz(table)
    if 2 * P * dt > 1 + 1e-9:
        digit = 10.0 ** (math.floor(math.log10(0.5 / P)) - 2)
        raise bad_value(
            "dt",
            dt,
            f"too large to be stable, since |F'| reaches {P:.4g}; "
            f"use dt <= {math.floor(0.5 / P / digit) * digit:.3g}, or leave dt out for an accurate step",
        )
    pace = _SHARE * min(_jump_paces(model, table)) if table.levels[-1] > 1e-200 else 0.0
    if pace * dt > 0.5:
        warnings.warn(
            f"dt = {dt:g} can step over a narrow feature of a law; use dt <= {0.1 / pace:.2g}, or leave dt out",
            AccuracyWarning,
            stacklevel=2,
        )


def _is_gentle(flow: Flow, a: float, step: float) -> bool:
    """Whether straight lines between even steps follow a periodic flow to well within the noise of a step."""
    t = np.append(flow.knots, (flow.knots[1:] + flow.knots[:-1]) / 2)
    before, u, after = flow.model.flow_velocity((t + np.array([[-0.5], [0], [0.5]]) * step) % flow.window)
    bend = np.abs((before + after) / 2 - u)
    return bool(step * 8 * flow.knots.size < flow.window and (bend < 0.01 * np.sqrt(2 * a * u * step)).all())


def _stops(flow: Flow, sharp: Floats) -> Stops:
    """Every knot of the flow, and every time at which it passes a sharp change of a rate."""
    passing = np.setdiff1d(np.append(flow.crossings(sharp), flow.switches()), flow.knots)
    times = np.append(flow.knots, passing)
    times, flows = np.sort(times), np.append(flow.at_knots, flow.model.flow_velocity(passing))[np.argsort(times)]
    lengths, change = np.diff(times), np.abs(np.diff(flows)) / (np.maximum(flows[1:], flows[:-1]) + 1e-300)
    curved = (change > 1e-12) & (lengths > 1e-9 * times[1:])
    return Stops(times[1:], flows[1:], np.where(curved, lengths / (_STEPS_A_STRETCH * np.sqrt(change + 1e-12)), np.inf))


def _default_so_far(model: Model, table: Table, flows: Floats) -> Floats:
    """For each stretch of a flow with no period, the default step for the velocities that it has had by its end."""
    first = np.searchsorted(table.levels, np.minimum.accumulate(flows), side="right") - 1
    last = np.searchsorted(table.levels, np.maximum.accumulate(flows), side="right")
    step = cache(lambda *rows: default_step(model, table.between(*rows), exact=False))
    return np.array([step(*rows) for rows in zip(first[1:].tolist(), last[1:].tolist(), strict=True)])


def plan_steps(
    model: Model, times: Floats, table: Table, sharp: Floats, flow: Flow | None, dt: float | None, *, exact: bool
) -> tuple[Floats, Stops]:
    """The number of equal steps that lead to each output time from the one before, and the stops among them."""
    step = dt or math.inf
    if dt and not exact:
        check_step(model, table, dt)
    elif not dt and (flow is None or flow.periodic):
        pace = _STEPS_A_STRETCH * flow.knots.size / flow.window if flow else 0.0
        step = default_step(model, table, exact=exact, least_pace=pace)
    stops = NO_STOPS
    if flow is not None and (sharp.size or not (flow.periodic and _is_gentle(flow, table.a, step))):
        stops = _stops(flow, sharp)
        if not dt and not flow.periodic:
            so_far = _default_so_far(model, table, np.append(flow.at_knots[0], stops.flows))
            stops = stops._replace(longest=np.minimum(stops.longest, so_far))
    if dt:
        return np.ceil(np.diff(times, prepend=0.0) / dt * (1 - 1e-12)), stops
    # The first outputs get enough steps for their laws to form, however early they are.
    longest = np.minimum(step, np.maximum(times, 1e-300) / _STEPS_TO_AN_OUTPUT)
    return np.ceil(np.diff(times, prepend=0.0) / np.maximum(longest, 1e-280 * times + 1e-305)), stops


def count_steps(times: Floats, steps: Floats, stops: Stops) -> tuple[float, float]:
    """Roughly, all the steps up to the last time; and a bound on their length."""
    longest = float(np.max(np.diff(times, prepend=0.0) / np.maximum(steps, 1)))
    if stops is NO_STOPS:
        return float(steps.sum()), longest
    lengths = np.diff(stops.times, prepend=0.0)
    with np.errstate(divide="ignore"):
        between = np.sum(1 + lengths / stops.longest) * times[-1] / stops.times[-1]
    return float(steps.sum() + between), min(longest, float(np.minimum(lengths, stops.longest).max()))
