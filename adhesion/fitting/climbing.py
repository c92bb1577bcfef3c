"""The one optimiser: damped Newton steps within a box, with the outer product of the terms' scores as the curvature.

A general optimiser would have to learn all of the curvature, at a pass over the data for each parameter and step. This
one learns only how it differs from the outer product, as it does where the model is wrong. Rates add
as well as multiply, so a ridge may be straight in their values or in their logarithms, and each step is tried in both.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.progress import Progress
from adhesion.numerics.arrays import Array, Floats

_RADIUS = 1.0  # the longest Newton step in any coordinate
_SHRINKINGS, _STRETCHINGS = 4, 3  # of one step
_STRETCH = 2.5
_KEPT_PROMISE = 0.7  # the share of a step's promised gain
_STIFF = 100.0  # the curvature from which a direction is across a ridge
_DEEPEST_CUT = -0.8  # of a value, in one step along a straight line
_NEARLY = 6  # times the tolerance: a step that gains less leaves far less than that to the next
_NEARLY_IF_FORESEEN = 20  # the same, for a step that gains about what it promised
_AT_A_KINK = 0.5  # the promised gain below which a point that no step improves is a top
_PUSHING = 0.05  # the slope against an edge of the box that counts
_SECANT_WITHIN = 0.7  # the longest step that the curvature is learnt from
_BEND = 1.5
_LEAST_SEEN = 0.1  # of the expected curvature, in one step
_FLAT = 1e-6
CURVATURES = (0.003, 4.0)  # the range of the true curvature, as a multiple of the outer product


class Peak(NamedTuple):
    """The highest point of a climb."""

    x: Floats
    terms: Floats | None  # None where the likelihood cannot be computed
    is_settled: bool = False
    is_at_edge: bool = False  # whether it would rise further beyond an open end of the range that is searched
    relative: Floats | None = None  # the curvature that was learnt on the way, relative to the outer product

    @property
    def height(self) -> float:
        return -math.inf if self.terms is None else float(self.terms.sum())


def highest(likelihood: Likelihood, points: Sequence[Floats]) -> Peak:
    distinct = list({x.tobytes(): x for x in points}.values())
    return max(map(Peak, distinct, likelihood.terms(distinct)), key=lambda peak: peak.height)


def moved(likelihood: Likelihood, x: Floats, step: Floats) -> list[Floats]:
    """A step taken in the coordinates, and taken along a straight line in the positive parameters."""
    straight = np.where(likelihood.parameters.are_logarithmic, np.log1p(np.maximum(step, _DEEPEST_CUT)), step)
    are_alike = np.abs(step).max() < likelihood.effort.short_step
    return [np.clip(x + each, *likelihood.parameters.box) for each in ([step] if are_alike else [step, straight])]


class _Quadratic(NamedTuple):
    gradient: Floats
    curvature: Floats

    def step(self, moving: Array, radius: float) -> Floats:
        """Newton's, damped until it lies within the radius."""
        curvatures, axes = np.linalg.eigh(self.curvature[np.ix_(moving, moving)])
        slopes, step, damping = self.gradient[moving] @ axes, np.zeros(moving.size), 1e-6
        while True:
            step[moving] = axes @ (slopes / (np.maximum(curvatures, 0) + damping))
            if np.abs(step).max(initial=0) <= radius:
                return step
            damping *= 2

    def gain(self, step: Floats) -> float:
        return float(self.gradient @ step - step @ self.curvature @ step / 2)

    def promise(self, moving: Array) -> float:
        return self.gain(self.step(moving, _RADIUS))


def _root(product: Floats) -> tuple[Floats, Floats]:
    """The symmetric square root of the outer product, and its inverse."""
    values, axes = np.linalg.eigh(product)
    roots = np.sqrt(np.maximum(values, 0) + _FLAT)
    return axes * roots @ axes.T, axes / roots @ axes.T


def _is_straight(step: Floats, product: Floats, product_before: Floats) -> bool:
    """Whether the curvature can be learnt from a step. Round a bend of a ridge, its length depends on the end."""
    lengths = sorted([step @ product @ step, step @ product_before @ step])
    return bool(np.abs(step).max() < _SECANT_WITHIN and lengths[1] < _BEND * lengths[0])


def _learnt(relative: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS with Powell's damping, after a step over which the gradient fell so. All three are relative to the root."""
    pushed = relative @ step
    expected, seen = step @ pushed, step @ fall
    if not expected > 0:
        return relative
    if seen < _LEAST_SEEN * expected:
        fall = pushed + (fall - pushed) * (1 - _LEAST_SEEN) * expected / (expected - seen)
    values, axes = np.linalg.eigh(relative + np.outer(fall, fall) / (step @ fall) - np.outer(pushed, pushed) / expected)
    return axes * np.clip(values, *CURVATURES) @ axes.T


def _straightened(likelihood: Likelihood, here: Peak, there: Peak, scores: Floats) -> Peak:
    """A point that has left a curved ridge, put back on it. The terms' changes show by how much it has left."""
    if here.terms is None or there.terms is None:
        return there
    unforeseen = there.terms - here.terms - (there.x - here.x) @ scores
    off = np.linalg.solve(scores @ scores.T + _STIFF * np.eye(here.x.size), scores @ unforeseen)
    back = highest(likelihood, [np.clip(there.x - off, *likelihood.parameters.box)])
    return max(there, back, key=lambda peak: peak.height)


def _higher(likelihood: Likelihood, here: Peak, scores: Floats, local: _Quadratic, moving: Array) -> Peak | None:
    """One step: shortened until it rises, or stretched for as long as it rises more than was promised."""
    step = local.step(moving, _RADIUS)
    for shrinkings in range(_SHRINKINGS + 1):
        there = highest(likelihood, moved(likelihood, here.x, step))
        if there.height - here.height < _KEPT_PROMISE * local.gain(step):
            there = _straightened(likelihood, here, there, scores * moving[:, None])
        if there.height > here.height:
            break
        if shrinkings == _SHRINKINGS:
            return None
        step = step / 3 if shrinkings == 0 else local.step(moving, np.abs(step).max() / 4)
    for _ in range(0 if shrinkings else _STRETCHINGS):
        if there.height - here.height < _KEPT_PROMISE * local.gradient @ step or np.abs(step).max() > _RADIUS / 2:
            break
        step = _STRETCH * step
        further = highest(likelihood, moved(likelihood, here.x, step))
        if further.height <= there.height:
            break
        there = further
    return there


class _Curvature:
    """What a climb has learnt of it, relative to the outer product."""

    def __init__(self, relative: Floats) -> None:
        self.relative = relative
        self.last: tuple[Floats, _Quadratic] | None = None  # the point before, and the outer product's quadratic there

    def corrected(self, x: Floats, plain: _Quadratic) -> _Quadratic:
        """The outer product's quadratic at the next point, with all that has been learnt up to there."""
        root, inverse_root = _root(plain.curvature)
        if self.last is not None:
            step, before = x - self.last[0], self.last[1]
            if _is_straight(step, plain.curvature, before.curvature):
                self.relative = _learnt(self.relative, root @ step, inverse_root @ (before.gradient - plain.gradient))
        self.last = x, plain
        return _Quadratic(plain.gradient, root @ self.relative @ root)


def _within_the_box(likelihood: Likelihood, x: Floats, local: _Quadratic, free: Array) -> tuple[Array, bool]:
    """The free coordinates that no edge holds back, and whether the slope pushes against an edge that is open."""
    low, high = likelihood.parameters.box
    outwards = np.array([-1 * (x <= low), x >= high])  # (side, coordinate)
    moving = free & ~(outwards * local.gradient > 0).any(axis=0)
    moving &= ~(outwards * local.step(moving, _RADIUS) > 0).any(axis=0)
    is_open = np.isinf([each.ends for each in likelihood.parameters]).T
    return moving, bool((is_open * outwards * local.gradient > _PUSHING).any())


def _kinked(likelihood: Likelihood, plain: _Quadratic, moving: Array) -> int | None:
    """The coordinate to blame where no step rises, as where a flow needs one more bond to stop a cell."""
    suspects = moving & likelihood.parameters.may_have_kinks
    if not suspects.any():
        return None
    return int(np.argmax(suspects * plain.gradient**2 / (plain.curvature.diagonal() + 1e-300)))


def _is_nearly_there(gain: float, promise: float, tolerance: float, as_promised: float) -> bool:
    is_foreseen = abs(gain - promise) < as_promised * gain
    return max(promise, gain) < (_NEARLY_IF_FORESEEN if is_foreseen else _NEARLY) * tolerance


def climb(
    likelihood: Likelihood,
    here: Peak,
    progress: Progress,
    tolerance: float,
    rounds: int,
    held: int | None = None,
    *,
    only: Array | None = None,
) -> Peak:
    """Until a step promises less than the tolerance, over all coordinates, with one held, or over only some."""
    size, is_a_profile = here.x.size, held is not None
    free = np.arange(size) != held if only is None else only.copy()
    curvature = _Curvature(np.eye(size) if here.relative is None or is_a_profile else here.relative)
    as_promised = likelihood.effort.as_promised if is_a_profile else 0.0
    for _ in range(rounds):
        if here.terms is None:
            break
        progress.step(here.height)
        scores = likelihood.scores(here.x, here.terms, free)
        sensitivities = likelihood.sensitivities(here.x, scores)
        plain = _Quadratic(scores.sum(axis=1), sensitivities @ sensitivities.T)
        local = curvature.corrected(here.x, plain)
        moving, is_at_edge = _within_the_box(likelihood, here.x, local, free)
        here = here._replace(is_at_edge=is_at_edge, relative=curvature.relative)

        promise, plain_promise = local.promise(moving), plain.promise(moving)
        if max(promise, plain_promise) < tolerance:
            return here._replace(is_settled=True)
        least_promise = min(promise, plain_promise)
        there = _higher(likelihood, here, scores, local if promise >= tolerance else plain, moving)

        if is_stuck := there is None:  # so try without the coordinate of a kink, and without what was learnt
            if (kinked := _kinked(likelihood, plain, moving)) is not None:
                moving[kinked] = False
                if is_a_profile and likelihood.effort.avoids_kinks:
                    free[kinked], curvature.last = False, None
            curvature.relative = np.eye(size)
            beside_the_kink = plain.promise(moving) if moving.any() else math.inf
            least_promise = min(least_promise, beside_the_kink)
            if beside_the_kink > tolerance:
                there = _higher(likelihood, here, scores, plain, moving)

        if there is None or (there.height - here.height < tolerance and least_promise < tolerance):
            return (there or here)._replace(is_settled=least_promise < _AT_A_KINK, is_at_edge=is_at_edge)
        if not is_stuck and _is_nearly_there(there.height - here.height, promise, tolerance, as_promised):
            return there._replace(is_settled=True, is_at_edge=is_at_edge, relative=curvature.relative)
        here = there._replace(relative=curvature.relative)
    return here
