"""Piecewise Chebyshev tables: how a law written in NumPy reaches a compiled kernel at full accuracy."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from adhesion.arrays import Array, Floats, Integers
from adhesion.errors import AccuracyError
from adhesion.numerics.compiled import inlined

TERMS = 24
_NARROWEST = 2.0**-50
_MOST_PIECES = 4000  # for one function

# Given each piece's owner and its points x (piece, point): values (component, piece, point), and the
# error allowed in them.
Sampler = Callable[[Integers, Floats], tuple[Floats, Floats]]


class Pieces(NamedTuple):
    """Polynomials on intervals, sorted by the function that owns them and then from left to right."""

    owner: Integers
    left: Floats
    right: Floats
    coefficients: Floats  # (piece, component, term)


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


def _bisect(sample: Sampler, owner: Integers, left: Floats, right: Floats, probes: int, narrowest: float) -> Pieces:
    fractions, analyse, synthesise = _stencil(probes)
    budget = _MOST_PIECES * owner.size
    done: list[tuple[Array, ...]] = []
    while True:
        width = right - left
        x = left[:, None] + width[:, None] * fractions
        # Probe just inside the ends, since a jump may sit exactly on one.
        inset = np.minimum(2 * narrowest, width / 2)
        x[:, TERMS], x[:, -1] = left + inset, right - inset
        values, allowed = sample(owner, x)
        coefficients = values[..., :TERMS] @ analyse
        good = (np.abs(coefficients @ synthesise - values) <= allowed).all(axis=(0, 2))
        if not done and good.all():
            return Pieces(owner, left, right, coefficients.swapaxes(0, 1))
        jumps = ~good & (width <= 4 * narrowest)
        coefficients[:, jumps, 1:] = 0
        good |= jumps
        done.append((owner[good], left[good], right[good], coefficients.swapaxes(0, 1)[good]))
        if good.all():
            break
        budget -= owner.size
        if budget < 0:
            raise AccuracyError("a law is too rough to tabulate: it must be smooth between a few jumps and kinks")
        owner, left, right = owner[~good], left[~good], right[~good]
        middle = (left + right) / 2
        owner, left, right = (np.tile(owner, 2), np.concatenate([left, middle]), np.concatenate([middle, right]))
    pieces = Pieces(*(np.concatenate(part) for part in zip(*done, strict=True)))
    order = np.lexsort((pieces.left, pieces.owner))
    return Pieces._make(part[order] for part in pieces)


def approximate(sample: Sampler, owner: Integers, left: Floats, right: Floats, *, probes: int) -> Pieces:
    """Tabulate a family of functions on sorted intervals, which are split until each polynomial is good.

    Each polynomial is checked at ``probes`` evenly spaced points besides its nodes. Bisection corners a jump
    or a kink at the price of some fifty pieces; a second pass keeps the corner and joins the rest again.
    """
    narrowest = _NARROWEST * right[-1]
    pieces = _bisect(sample, owner, left, right, probes, narrowest)
    if pieces.owner.size < owner.size + 30:
        return pieces
    width = np.concatenate([[np.inf], pieces.right - pieces.left, [np.inf]])
    corner = (width[1:-1] < 1e-6 * right[-1]) & (width[1:-1] <= 1.5 * np.minimum(width[:-2], width[2:]))
    given = np.isin(pieces.owner + 1j * pieces.left, owner + 1j * left)
    starts = np.flatnonzero(given | corner | np.roll(corner, 1))
    ends = np.append(starts[1:], pieces.owner.size) - 1
    return _bisect(sample, pieces.owner[starts], pieces.left[starts], pieces.right[ends], probes, narrowest)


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
