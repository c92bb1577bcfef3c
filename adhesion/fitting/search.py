"""Climbing the likelihood, over all coordinates or with one held."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize

from adhesion.fitting.parameters import Coordinate
from adhesion.numerics.arrays import Floats

LIMIT = 1.959963984540054  # of sqrt(2 × the drop in log-likelihood), at the ends of a 95% interval
_NUDGE = 1e-6
_SETTLED = 1e-5  # a gain of log-likelihood that no interval can feel


class Surface(Protocol):
    free: list[Coordinate]

    def terms(self, x: Floats) -> Floats | None: ...


class Peak(NamedTuple):
    x: Floats
    height: float
    # False if the climb was stopped by the edge of the range searched, or of what can be computed.
    free: bool = False
    information: Floats = np.empty((0, 0))


def climb(likelihood: Surface, start: Floats, held: int | None = None) -> Peak:
    """BFGS, begun from the outer product of the cells' scores, which estimates the Hessian at no extra cost."""
    moving = np.array([index for index in range(start.size) if index != held], dtype=int)
    low, high = np.array([(coordinate.low, coordinate.high) for coordinate in likelihood.free]).T
    seen: dict[bytes, tuple[float, Floats, Peak]] = {}

    def evaluate(values: Floats) -> tuple[float, Floats, Peak]:
        x = start.copy()
        x[moving] = values
        excess = x - np.clip(x, low, high)
        terms = likelihood.terms(x) if np.abs(excess).max() < 1 else None
        nudged = [] if terms is None else [likelihood.terms(x + _NUDGE * row) for row in np.eye(x.size)[moving]]
        if terms is None or any(other is None for other in nudged):
            return math.inf, np.zeros(moving.size), Peak(x, -math.inf)
        scores = (np.array(nudged).reshape(moving.size, terms.size) - terms) / _NUDGE
        gradient, information = scores.sum(axis=1), scores @ scores.T
        gain = gradient @ np.linalg.lstsq(information + 0.05 * np.eye(moving.size), gradient)[0] / 2
        peak = Peak(x, float(terms.sum()), gain < 0.01 and np.abs(excess).max() < 1e-3, information)
        return 10 * float(excess @ excess) - peak.height, 20 * excess[moving] - gradient, peak

    def objective(values: Floats) -> tuple[float, Floats]:
        if values.tobytes() not in seen:
            seen[values.tobytes()] = evaluate(values)
        cost, gradient, _ = seen[values.tobytes()]
        worst = max((cost for cost, *_ in seen.values() if cost < math.inf), default=0.0)
        return min(cost, worst + 100), gradient  # a finite wall, from which the line search can back off

    def best() -> tuple[float, Floats, Peak]:
        return min(seen.values(), key=lambda entry: entry[0])

    def promised() -> tuple[float, Floats]:
        """The gain that a Newton step promises, and the inverse Hessian that keeps it to a modest length."""
        _, gradient, peak = best()
        curvatures, axes = np.linalg.eigh(peak.information)
        inverse = axes / (np.abs(curvatures) + np.linalg.norm(gradient) / 2 + 1e-9) @ axes.T
        return gradient @ inverse @ gradient / 2, (inverse + inverse.T) / 2

    def stop_if_settled(intermediate_result: Any) -> None:
        if promised()[0] < _SETTLED:
            raise StopIteration

    objective(start[moving])
    for _ in range(4):  # a fresh Hessian revives a search that has stalled
        cost, _, peak = best()
        if not moving.size or cost == math.inf or promised()[0] < _SETTLED:
            break
        options = {"hess_inv0": promised()[1], "maxiter": 15, "gtol": 1e-9, "xrtol": 1e-6}
        minimize(objective, peak.x[moving], jac=True, method="BFGS", callback=stop_if_settled, options=options)
        if cost - best()[0] < 10 * _SETTLED:
            break
    peak = best()[2]
    return peak._replace(x=np.array([each.folded(x) for each, x in zip(likelihood.free, peak.x, strict=True)]))


def _scattered(likelihood: Surface, centre: Floats, count: int) -> list[Floats]:
    """The most likely of some points round a centre."""
    points = centre + np.random.default_rng(0).uniform(-3, 3, (4 * count, centre.size))
    heights = [-math.inf if (terms := likelihood.terms(x)) is None else terms.sum() for x in points]
    return list(points[np.argsort(heights)[::-1][:count]])


def climb_from_several(likelihood: Surface, starts: int, typical_time: float) -> list[Peak]:
    """Peaks from the given start, from round it, and from round the scale of the data; highest first.

    On that scale a rate is one event in the typical time, and a parameter of either sign is 0.
    """
    given = np.array([coordinate.start for coordinate in likelihood.free])
    natural = given.copy()
    for index, coordinate in enumerate(likelihood.free):
        is_rate = coordinate.name in ("c", "r", "d", "a")
        natural[index] = -math.log(typical_time) if is_rate else 0.0 if coordinate.unit else given[index]
    points = [given, *_scattered(likelihood, natural, starts // 2), *_scattered(likelihood, given, (starts - 1) // 2)]
    return sorted((climb(likelihood, x) for x in points), key=lambda peak: -peak.height)
