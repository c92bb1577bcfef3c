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


def climb(
    likelihood: Likelihood, here: Peak, progress: Progress, tolerance: float, rounds: int, held: int | None = None
) -> Peak:
    """Until a step promises less than the tolerance, over all coordinates or with one held."""
    (low, high), size = likelihood.parameters.box, here.x.size
    is_open = np.isinf([each.ends for each in likelihood.parameters]).T
    free, last = np.arange(size) != held, None
    relative = np.eye(size) if here.relative is None or held is not None else here.relative
    for _ in range(rounds):
        if here.terms is None:
            break
        progress.step(here.height)
        scores = likelihood.scores(here.x, here.terms, free)
        sensitivities = likelihood.sensitivities(here.x, scores)
        gradient, product = scores.sum(axis=1), sensitivities @ sensitivities.T
        root, inverse_root = _root(product)
        if last is not None and _is_straight(here.x - last[0], product, last[2]):
            relative = _learnt(relative, root @ (here.x - last[0]), inverse_root @ (last[1] - gradient))
        local, last = _Quadratic(gradient, root @ relative @ root), (here.x, gradient, product)
        outwards = np.array([-1 * (here.x <= low), here.x >= high])  # (side, coordinate), at the edges of the box
        moving = free & ~(outwards * gradient > 0).any(axis=0)
        moving &= ~(outwards * local.step(moving, _RADIUS) > 0).any(axis=0)
        here = here._replace(is_at_edge=bool((is_open * outwards * gradient > _PUSHING).any()), relative=relative)
        plain = _Quadratic(gradient, product)
        promised = [each.gain(each.step(moving, _RADIUS)) for each in (local, plain)]
        if max(promised) < tolerance:
            return here._replace(is_settled=True)
        there = _higher(likelihood, here, scores, local if promised[0] >= tolerance else plain, moving)
        if there is None:  # as at a kink, where a flow needs one more bond to stop a cell
            may_kink = moving & likelihood.parameters.may_have_kinks
            if may_kink.any():
                kinked = np.argmax(may_kink * gradient**2 / (product.diagonal() + 1e-300))
                moving[kinked] = False
                if held is not None and likelihood.effort.avoids_kinks:
                    free[kinked], last = False, None
            promised.append(plain.gain(plain.step(moving, _RADIUS)) if moving.any() else math.inf)
            there = _higher(likelihood, here, scores, plain, moving) if promised[-1] > tolerance else None
            relative = np.eye(size)
        if there is None or (there.height - here.height < tolerance and min(promised) < tolerance):
            return (there or here)._replace(is_settled=min(promised) < _AT_A_KINK, is_at_edge=here.is_at_edge)
        gain = there.height - here.height
        is_foreseen = held is not None and abs(gain - promised[0]) < likelihood.effort.as_promised * gain
        if (
            max(promised[0], gain) < (_NEARLY_IF_FORESEEN if is_foreseen else _NEARLY) * tolerance
            and len(promised) == 2
        ):
            return there._replace(is_settled=True, is_at_edge=here.is_at_edge, relative=relative)
        here = there._replace(relative=relative)
    return here
