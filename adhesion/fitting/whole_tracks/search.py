"""The way to the top: damped steps from the outer product of the steps' scores, first on a sample of the tracks."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from adhesion.fitting.whole_tracks.likelihood import TrackLikelihood
from adhesion.numerics.arrays import Floats

# Maps a function over points, on several threads.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]

_NUDGE = 1e-4
_LONGEST_STEP = 0.8
_SAMPLE = 2400  # steps, in the rough search
_BONDS_TO_STOP = (2.5, 5, 9, 16)  # at the fastest flow, in the further starts


class Top(NamedTuple):
    x: Floats
    terms: Floats
    scores: Floats  # (coordinate, step)
    settled: bool

    @property
    def height(self) -> float:
        return float(self.terms.sum())


def _height(terms: Floats | None) -> float:
    return -math.inf if terms is None else float(terms.sum())


def _step(information: Floats, gradient: Floats) -> Floats:
    """Newton's, damped until it is of a modest length."""
    damping = 0.02
    while (
        np.abs(step := np.linalg.solve(information + damping * np.eye(gradient.size), gradient)).max(initial=0)
        > _LONGEST_STEP
    ):
        damping *= 2
    return step


def climb(
    likelihood: TrackLikelihood, x: Floats, each: Mapper, gain: float, rounds: int = 60, held: int | None = None
) -> Top | None:
    """Until a step promises less than ``gain``. None if the likelihood cannot be computed at the start."""
    low, high = np.array([(coordinate.low, coordinate.high) for coordinate in likelihood.free]).T
    x, top = np.clip(x, low, high), None
    terms, last = likelihood.terms(x), None
    correction: Floats = np.zeros((x.size, x.size))
    for _ in range(rounds):
        if terms is None:
            break
        nudged = each(partial(likelihood.terms, states=likelihood.states(x)), x + _NUDGE * np.eye(x.size))
        scores = np.array([np.zeros(terms.size) if other is None else (other - terms) / _NUDGE for other in nudged])
        gradient, information = scores.sum(axis=1), scores @ scores.T
        if last is not None:  # where the model is wrong, the outer product is not the curvature, but secants mend it
            correction = _secant(information, correction, x - last[0], last[1] - gradient)
        moving = ~((x <= low) & (gradient < 0) | (x >= high) & (gradient > 0)) & (np.arange(x.size) != held)
        step = np.zeros(x.size)
        step[moving] = _step((information + correction)[np.ix_(moving, moving)], gradient[moving])
        top, last = Top(x, terms, scores, bool(gradient @ step / 2 < gain)), (x, gradient)
        if top.settled:
            break
        for share in (1, 0.4, 0.1, 0.02):
            x = np.clip(top.x + share * step, low, high)
            if _height(terms := likelihood.terms(x)) > top.height:
                break
        else:  # as at a kink, where a flow needs one more bond to stop a cell
            if not correction.any():
                return top._replace(settled=bool(gradient @ step / 2 < 1))
            x, terms, correction, last = top.x, top.terms, 0 * correction, None
    return top if top is None or top.settled or terms is None else top._replace(x=x, terms=terms)


def _secant(information: Floats, correction: Floats, moved: Floats, fall: Floats) -> Floats:
    """What BFGS adds to the outer product, after a step over which the gradient fell so."""
    curvature = information + correction
    if np.linalg.eigvalsh(curvature - 0.05 * information)[0] < -1e-6 or np.abs(moved).max() > 0.3:
        return 0 * correction
    pushed = curvature @ moved
    if not moved @ fall > 0.05 * moved @ pushed > 0:
        return correction
    return correction + np.outer(fall, fall) / (moved @ fall) - np.outer(pushed, pushed) / (moved @ pushed)


def _starts(likelihood: TrackLikelihood, count: int) -> list[Floats]:
    """The given start; then others that need different numbers of bonds to stop a cell, or have scattered rates."""
    given = np.array([coordinate.start for coordinate in likelihood.free])
    names = np.array([coordinate.name.partition("[")[0] for coordinate in likelihood.free])
    fastest, random, points = max(group.u for group in likelihood.groups), np.random.default_rng(0), [given]
    for index in range(count if count > 1 else 0):
        x = given + random.uniform(-1, 1, given.size) * np.isin(names, ("c", "r", "d")) * (index >= len(_BONDS_TO_STOP))
        if "velocity_per_bond" in names:
            x[names == "velocity_per_bond"] = math.log(
                fastest * likelihood.K / _BONDS_TO_STOP[index % len(_BONDS_TO_STOP)]
            )
            x[names == "alpha"] = np.arcsinh(np.sign(x[names == "alpha"]) * 0.3)
        else:
            x[np.isin(names, ("c", "r", "d"))] += (-1) ** index * (1 + index // 2)
        points.append(x)
    return points


def _best(tops: Sequence[Top | None], count: int) -> list[Top]:
    return sorted((top for top in tops if top is not None), key=lambda top: -top.height)[:count]


def find_top(likelihood: TrackLikelihood, starts: int, each: Mapper) -> Top | None:
    """A few steps from every start, and on from the best of them."""
    rough = likelihood.rough(_SAMPLE)
    tops = _best([climb(rough, x, each, 0.5, rounds=4) for x in _starts(likelihood, starts)], max(starts // 2 + 1, 1))
    tops = _best([climb(rough, top.x, each, 0.3, rounds=20) for top in tops], starts)
    if not tops:
        return None
    close = [top.x for top in tops if top.height > tops[0].height - 8]
    heights = [_height(terms) for terms in each(likelihood.terms, close)]
    x, steps = close[int(np.argmax(heights))], sum(group.lengths.size for group in likelihood.groups)
    if steps > 12 * _SAMPLE and (nearer := climb(likelihood.rough(4 * _SAMPLE), x, each, 0.5, rounds=10)):
        x = nearer.x
    return climb(likelihood, x, each, 0.02)
