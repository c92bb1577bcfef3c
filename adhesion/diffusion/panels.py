"""Panels of 16 Gauss nodes, on which the diffusion's first-order equations k' + Φ' k = source are solved.

A panel is *gentle* if Φ changes little across it; the equation is then integrated spectrally. It is *steep*
if Φ changes by over 100, and goes on doing so for half a panel on either side. Then whatever grows or
decays like exp(-Φ) is negligible there beside its value in the margin, and only the smooth particular
solution is needed, which Levin's collocation gives. So a barrier of any height takes a few hundred panels.

The busiest loops run to an array's size, not to SIZE. The compiler would unroll those before it could vectorise them.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from adhesion.diffusion.drift import Drift
from adhesion.errors import AccuracyError
from adhesion.numerics.arrays import Floats
from adhesion.numerics.chebyshev import TERMS
from adhesion.numerics.compiled import inlined, larger, lean, muladd, smaller, summing

SIZE = 16
SOLVER_SHAPE = (SIZE + 1, 2 * SIZE)  # a square matrix for `apply`, and the room that it takes to find it
_STEEP = 100.0
_RESOLVED = 1e-9

_points, _weights = legendre.leggauss(SIZE)
_to_legendre = np.linalg.inv(legendre.legvander(_points, SIZE - 1))
NODES, WEIGHTS = (_points + 1) / 2, _weights / 2
# A matrix has a row for each value that goes in, and a column for each that comes out.
INTEGRATE = np.ascontiguousarray(legendre.legval(_points, legendre.legint(_to_legendre, lbnd=-1, scl=0.5)))
DIFFERENTIATE = np.ascontiguousarray(legendre.legval(_points, legendre.legder(_to_legendre, scl=2)))
AT_LEFT, AT_RIGHT = legendre.legval(-1, _to_legendre), legendre.legval(1, _to_legendre)
TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_points, SIZE - 1)).T)
_LAST_TERM, _TERM_BEFORE = TO_CHEBYSHEV[:, -1].copy(), TO_CHEBYSHEV[:, -2].copy()


def too_steep() -> AccuracyError:
    return AccuracyError(
        "the drift is too strong against the noise for double precision (|F| / a is above about 1e15, as when "
        "exp(alpha u) is huge); the jump process has no such limit"
    )


@summing
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(SIZE):
        total += first[i] * second[i]
    return total


@summing
def apply(matrix: Floats, values: Floats, out: Floats) -> None:
    for i in range(values.size):
        total = 0.0
        for j in range(SIZE):
            total += matrix[j, i] * values[j]
        out[i] = total


@lean
def per_bond_at(drift: Drift, piece: int, left: float, width: float, out: Floats) -> None:
    """G at the nodes of a panel."""
    scale = 2 / (drift.edges[piece + 1] - drift.edges[piece])
    offset = left - drift.edges[piece]
    for i in range(SIZE):
        x, b1, b2 = (offset + width * NODES[i]) * scale - 1, 0.0, 0.0
        for term in range(TERMS - 1, 0, -1):  # a fixed count, so that the nodes go side by side
            b1, b2 = muladd(2 * x, b1, drift.series[piece, term] - b2), b1
        out[i] = drift.series[piece, 0] - b2 + x * b1


@lean
def _slopes_at(drift: Drift, piece: int, left: float, width: float, out: Floats) -> tuple[float, float]:
    """Φ' at the nodes of a panel, and its least and greatest value."""
    per_bond_at(drift, piece, left, width, out)
    for i in range(out.size):
        out[i] = (drift.at_zero / (left + width * NODES[i]) + out[i]) * (1 / drift.a)
    least, greatest = np.inf, -np.inf
    for i in range(SIZE):
        least, greatest = smaller(least, out[i]), larger(greatest, out[i])
    return least, greatest


@lean
def _tail(values: Floats) -> float:
    return abs(dot(_LAST_TERM, values)) + abs(dot(_TERM_BEFORE, values))


@summing
def _tail_of_inverse(values: Floats) -> float:
    last = before = 0.0
    for i in range(SIZE):
        last += _LAST_TERM[i] / values[i]
        before += _TERM_BEFORE[i] / values[i]
    return abs(last) + abs(before)


@lean
def gentle_panel(drift: Drift, piece: int, left: float, most: float, change: float, slopes: Floats) -> float:
    """The right end of a panel, at most ``most`` wide, across which Φ varies by at most ``change``.

    Fills in the slopes. Returns ``left`` if no such panel can be told from a point.
    """
    width = smaller(most, left)
    while True:
        right = smaller(left + width, drift.edges[piece + 1])
        width = right - left
        if width == 0:
            return left
        least, greatest = _slopes_at(drift, piece, left, width, slopes)
        variation = width * larger(-least, greatest)
        if variation <= change and width * _tail(slopes) <= _RESOLVED:
            return right
        shrunk = width * larger(0.25, smaller(0.7, 0.9 * change / variation))
        if not left + shrunk < right:
            return left
        width = shrunk


@lean
def _find_steep(drift: Drift, piece: int, left: float, width: float, slopes: Floats) -> float:
    slope = abs(slopes[-1])
    while width * slope > _STEEP:
        width = (left + width) - left
        least, greatest = _slopes_at(drift, piece, left - width / 2, 2 * width, slopes)
        gentlest = larger(least, -greatest)
        if gentlest * width > _STEEP and larger(-least, greatest) < 2 * gentlest:
            _slopes_at(drift, piece, left, width, slopes)
            if _tail_of_inverse(slopes) * gentlest < 0.01 * _RESOLVED:
                return left + width
        width /= 3
    slopes[-1] = slope
    return left


@inlined
def steep_panel(drift: Drift, piece: int, left: float, most: float, slopes: Floats) -> float:
    """The right end of a steep panel, or ``left`` if there is none. ``slopes`` come from the panel before."""
    room = smaller(2 * (left - drift.edges[piece]), (drift.edges[piece + 1] - left) / 1.5)
    width = smaller(most, smaller(room, left / 2))
    return _find_steep(drift, piece, left, width, slopes) if width * abs(slopes[-1]) > _STEEP else left


@lean
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan elimination of [I | A] in place, with a spare row. For one small system it beats LAPACK."""
    spare, columns = matrix.shape[0] - 1, matrix.shape[1]
    for k in range(spare):
        pivot = k
        for i in range(k + 1, spare):
            if abs(matrix[i, SIZE + k]) > abs(matrix[pivot, SIZE + k]):
                pivot = i
        scale = 1 / matrix[pivot, SIZE + k]
        for j in range(columns):
            matrix[spare, j], matrix[pivot, j] = scale * matrix[pivot, j], matrix[k, j]
        for i in range(spare):
            factor = matrix[i, SIZE + k]
            for j in range(columns):
                matrix[i, j] = muladd(-factor, matrix[spare, j], matrix[i, j])
        for j in range(columns):
            matrix[k, j] = matrix[spare, j]


@lean
def _collocate(solver: Floats, node: int, stretch: float, diagonal: float) -> None:
    """One column of each half of [I | A], where A stands for stretch × d/dt + diagonal."""
    for j in range(SIZE):
        solver[j, node], solver[j, SIZE + node] = node == j, stretch * DIFFERENTIATE[j, node]
    solver[node, SIZE + node] += diagonal


@lean
def smooth_solver(width: float, slopes: Floats, solver: Floats) -> None:
    """Fill in the matrix that turns a source into the smooth solution of k' + slopes × k = source."""
    for i in range(SIZE):
        _collocate(solver, i, 1 / width, slopes[i])
    _invert(solver)


@lean
def first_panel(drift: Drift, most: float, rise: Floats) -> float:
    """The width of the panel that starts at the singular point 0. Fills in rise = width × G."""
    width = smaller(most, smaller(drift.edges[1], drift.edges[-1] / 3))
    while True:
        per_bond_at(drift, 0, 0.0, width, rise)
        largest = 0.0
        for i in range(SIZE):
            rise[i] *= width
            largest = larger(largest, abs(rise[i]))
        if not (largest > 0.2 * drift.at_zero + 0.5 * drift.a or _tail(rise) > 1e-13 * (drift.a + drift.at_zero)):
            return width
        width /= 2


@lean
def zero_solver(a: float, c: float, rise: Floats, solver: Floats) -> None:
    """For a t k' + (c + t rise) k = c k(0) + t source on the first panel, with t from 0 to 1.

    The regular solution is k = k(0) + t q, and this matrix turns source - k(0) rise into q. Solving for q keeps
    the system well conditioned however small c is.
    """
    for i in range(SIZE):
        _collocate(solver, i, a * NODES[i], a + c + NODES[i] * rise[i])
    _invert(solver)


@inlined
def _exp(x: float) -> float:
    """For |x| up to 16. Unlike the C library's, it vectorises."""
    x, series = x / 32, 1.0
    for term in range(14, 0, -1):
        series = muladd(series, x * (1 / term), 1.0)
    for _ in range(5):
        series *= series
    return series


@lean
def potential(width: float, slopes: Floats, factors: Floats) -> float:
    """Fill in exp(Φ - Φ(left)) at the nodes of a gentle panel, and return the change of Φ across it."""
    apply(INTEGRATE, slopes, factors)
    for i in range(factors.size):
        factors[i] = _exp(width * factors[i])
    return width * dot(WEIGHTS, slopes)


@lean
def solve_gentle(width: float, factors: Floats, at_left: float, source: Floats, out: Floats) -> float:
    """Fill in the solution of k' + Φ' k = source, and return exp(Φ - Φ(left)) k at the right end."""
    for i in range(source.size):
        source[i] *= width * factors[i]
    apply(INTEGRATE, source, out)
    for i in range(out.size):
        out[i] = (at_left + out[i]) / factors[i]
    return at_left + dot(WEIGHTS, source)
