"""Piecewise Chebyshev tables: how a law written in NumPy reaches a compiled kernel at full accuracy."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from adhesion.errors import AccuracyError
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import inlined, lean_kernel

TERMS = 24
_NARROWEST = 2.0**-50
_MOST_PIECES = 4000  # for one function, unless the caller allows more

# Given each piece's owner and its points x (piece, point): values (component, piece, point), and the
# error allowed in them.
Sampler = Callable[[Integers, Floats], tuple[Floats, Floats]]


class Pieces(NamedTuple):
    """Polynomials on intervals, sorted by the function that owns them and then from left to right."""

    owner: Integers
    left: Floats
    right: Floats
    coefficients: Floats  # (piece, component, term)

    def take(self, index: Array | slice) -> "Pieces":
        return Pieces._make(part[index] for part in self)


@cache
def _stencil(probes: int) -> tuple[Floats, Floats, Floats]:
    """Where to sample [0, 1]; the map from the first samples to coefficients; and from those to all samples."""
    nodes = chebyshev.chebpts1(TERMS)
    points = np.concatenate([nodes, np.linspace(-1, 1, probes)])
    return (
        (points + 1) / 2,
        np.linalg.inv(chebyshev.chebvander(nodes, TERMS - 1)).T,
        chebyshev.chebvander(points, TERMS - 1).T,
    )


class Accuracy(NamedTuple):
    """How closely each polynomial is checked."""

    probes: int  # evenly spaced points, besides its nodes
    span: float | None  # of the argument, to whose rounding a jump is cornered; None for a time with no end
    negligible: float = 0.0  # an error in the integral over a piece that no result can feel
    most: float = _MOST_PIECES  # pieces tried for each interval

    def narrowest(self, right: Floats) -> Floats:
        return _NARROWEST * (np.maximum(right, 1.0) if self.span is None else np.full(right.shape, self.span))


def _bisect(sample: Sampler, owner: Integers, left: Floats, right: Floats, accuracy: Accuracy) -> Pieces:
    fractions, analyse, synthesise = _stencil(accuracy.probes)
    budget = accuracy.most * owner.size
    done: list[tuple[Array, ...]] = []
    while True:
        width, narrowest = right - left, accuracy.narrowest(right)
        x = left[:, None] + width[:, None] * fractions
        # Probe just inside the ends, since a jump may sit exactly on one.
        inset = np.minimum(2 * narrowest, width / 2)
        x[:, TERMS], x[:, -1] = left + inset, right - inset
        values, allowed = sample(owner, x)
        coefficients = values[..., :TERMS] @ analyse
        excess = np.abs(coefficients @ synthesise - values) - allowed
        slack = accuracy.negligible / np.maximum(width, 1e-300)
        good = (excess.max(axis=2) <= slack).all(axis=0)
        if not done and good.all():
            return Pieces(owner, left, right, coefficients.swapaxes(0, 1))
        # On a slope, the rounding of x is noise in the values. The median leaves a jump out of the slope.
        rise = accuracy.probes * np.median(np.abs(np.diff(values[..., TERMS:])), axis=2)
        good |= (excess.max(axis=2) <= slack + 64 * narrowest * rise / np.maximum(width, 1e-300)).all(axis=0)
        jumps = ~good & (width <= 4 * narrowest)
        coefficients[:, jumps, 1:] = 0
        good |= jumps
        done.append((owner[good], left[good], right[good], coefficients.swapaxes(0, 1)[good]))
        if good.all():
            return _in_order(done)
        budget -= owner.size
        if budget < 0:
            raise _too_rough()
        owner, left, right = owner[~good], left[~good], right[~good]
        middle = (left + right) / 2
        owner, left, right = (np.tile(owner, 2), np.concatenate([left, middle]), np.concatenate([middle, right]))


def _too_rough() -> AccuracyError:
    return AccuracyError("a law is too rough to tabulate: it must be smooth between a few jumps and kinks")


def _in_order(parts: list[tuple[Array, ...]]) -> Pieces:
    pieces = Pieces(*(np.concatenate(part) for part in zip(*parts, strict=True)))
    return pieces.take(np.lexsort((pieces.left, pieces.owner)))


def _corner(sample: Sampler, owner: Integers, left: Floats, right: Floats, accuracy: Accuracy) -> Pieces:
    """Bisection corners a jump or a kink at the price of some fifty pieces; a second pass joins the rest again."""
    pieces = _bisect(sample, owner, left, right, accuracy)
    if pieces.owner.size < owner.size + (1 if accuracy.span is None else 30):
        return pieces
    width = np.concatenate([[np.inf], pieces.right - pieces.left, [np.inf]])
    tiny = width[1:-1] < 1e-6 / _NARROWEST * accuracy.narrowest(pieces.right)
    corner = tiny & (width[1:-1] <= 1.5 * np.minimum(width[:-2], width[2:]))
    given = np.isin(pieces.owner + 1j * pieces.left, owner + 1j * left)
    starts = np.flatnonzero(given | corner | np.roll(corner, 1))
    ends = np.append(starts[1:], pieces.owner.size) - 1
    return _bisect(sample, pieces.owner[starts], pieces.left[starts], pieces.right[ends], accuracy)


@lean_kernel
def _find_misses(
    pieces: Pieces,
    owners: Integers,
    x: Floats,
    values: Floats,
    allowed: Floats,
    negligible: float,
    rounding: Floats,
    misses: Floats,
) -> None:
    """For each piece that is off the values anywhere, fill in the point at which it is furthest off."""
    row = point = 0
    for piece in range(pieces.left.size):
        left, right, narrowest = pieces.left[piece], pieces.right[piece], rounding[piece]
        while owners[row] < pieces.owner[piece]:
            row, point = row + 1, 0
        while point < x.shape[1] and x[row, point] <= left + 4 * narrowest:
            point += 1
        worst = 0.0
        for component in range(values.shape[0]):
            series, slope = pieces.coefficients[piece, component], 0.0
            for term in range(1, TERMS):
                slope += term * term * abs(series[term])
            noise = (negligible + 256 * narrowest * slope) / (right - left) + 1e-13 * abs(series[0])
            at = point
            while at < x.shape[1] and x[row, at] < right - 4 * narrowest:
                fitted = clenshaw(series, (2 * x[row, at] - left - right) / (right - left))
                excess = abs(fitted - values[component, row, at]) - 8 * (allowed[component, row, at] + noise)
                if excess > worst:
                    worst, misses[piece] = excess, x[row, at]
                at += 1


def approximate(
    sample: Sampler, owner: Integers, left: Floats, right: Floats, accuracy: Accuracy, survey: Floats | None
) -> Pieces:
    """Tabulate a family of functions on sorted intervals, which are split until each polynomial is good.

    ``survey`` has a row of increasing points for each function, at all of which the table is good too. A piece that
    has missed a feature there is cut at the feature, which both halves then see.
    """
    pieces = _corner(sample, owner, left, right, accuracy)
    if survey is None:
        return pieces
    owners = np.unique(owner)
    values, allowed = sample(owners, survey)
    arguments = (owners, survey, np.ascontiguousarray(values), np.broadcast_to(allowed, values.shape).copy())
    while True:
        pieces = Pieces._make(map(np.ascontiguousarray, pieces))
        misses = np.full(pieces.left.size, np.nan)
        _find_misses(pieces, *arguments, accuracy.negligible, accuracy.narrowest(pieces.right), misses)
        found = ~np.isnan(misses)
        if not found.any():
            return pieces
        if pieces.owner.size > accuracy.most * owner.size:
            raise _too_rough()
        bad = pieces.take(found)
        ends = np.stack([bad.left, misses[found], bad.right], axis=1)
        halves = _corner(sample, bad.owner.repeat(2), ends[:, :2].ravel(), ends[:, 1:].ravel(), accuracy)
        pieces = _in_order([pieces.take(~found), halves])


@inlined
def clenshaw(coefficients: Floats, x: float) -> float:
    """A Chebyshev series at x between -1 and 1."""
    b1 = b2 = 0.0
    for term in range(coefficients.size - 1, 0, -1):
        b1, b2 = coefficients[term] - b2 + 2 * x * b1, b1
    return coefficients[0] - b2 + x * b1


def evaluate(pieces: Pieces, index: Integers, x: Floats) -> Floats:
    """The pieces ``index`` at the points ``x``, of the same shape, with the components on a last axis."""
    local = (2 * x - pieces.left[index] - pieces.right[index]) / (pieces.right[index] - pieces.left[index])
    basis = chebyshev.chebvander(np.clip(local, -1, 1), pieces.coefficients.shape[-1] - 1)
    return np.einsum("...ct,...t->...c", pieces.coefficients[index], basis)
