"""The forward equation of the chain in unsteady flow, with every probability to relative accuracy."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from adhesion.jump.timetable import Timetable
from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import helper, kernel, summing
from adhesion.numerics.parallel import progress

_TERMS = 12  # of a rate's polynomial over one step
_EVENTS_PER_STEP = 12.0
_NODES = (chebyshev.chebpts1(_TERMS) + 1) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _TERMS - 1))
_TO_POWERS = np.array(
    [
        np.pad(
            np.polynomial.Chebyshev.basis(j, [0, 1]).convert(kind=np.polynomial.Polynomial).coef, (0, _TERMS - 1 - j)
        )
        for j in range(_TERMS)
    ]
)
_GAUSS, _GAUSS_WEIGHTS = (legendre.leggauss(32)[0] + 1) / 2, legendre.leggauss(32)[1] / 2


@summing
def _at_all_nodes(series: Floats, x: Floats, values: Floats, later: Floats) -> None:
    """Clenshaw's recurrence, with the nodes side by side."""
    degree = series.size - 1
    while degree and series[degree] == 0:
        degree -= 1
    values[:], later[:] = 0, 0
    for j in range(degree, -1, -1):
        for i in range(x.size):
            values[i], later[i] = series[j] + (2 if j else 1) * x[i] * values[i] - later[i], values[i]


@helper
def _add_flows(up: Floats, down: Floats, shift: float, old: Floats, new: Floats) -> None:
    """Add the shifted generator times ``old``. Both have an empty state on either side, and so have the rates."""
    one, columns = np.uint64(1), np.uint64(old.shape[1])
    if columns == 1:  # the states, and not the columns, fill the vector instructions
        source, target = old.ravel(), new.ravel()
        for k in range(one, np.uint64(up.size - 1)):
            stay = shift - up[k] - down[k]
            target[k] += up[k - one] * source[k - one] + stay * source[k] + down[k + one] * source[k + one]
        return
    for k in range(1, up.size - 1):
        rise, stay, fall = up[k - 1], shift - up[k] - down[k], down[k + 1]
        for column in range(columns):
            new[k, column] += rise * old[k - 1, column] + stay * old[k, column] + fall * old[k + 1, column]


@summing
def _add_term(term: Floats, factor: float, p: Floats) -> bool:
    """True if it is negligible."""
    felt = 0
    for k in range(np.uint64(p.size)):
        term[k] = term[k] * factor if abs(term[k]) > 1e-300 else 0.0
        p[k] += term[k]
        felt += abs(term[k]) > 1e-17 * abs(p[k])
    return felt == 0


@helper
def _rate_powers(table: Timetable, pieces: Integers, t: float, h: float) -> tuple[Floats, int]:
    """h × each rate as a series in (time - t) / h, indexed (up or down, power, 1 + state); and the powers in use."""
    powers = np.zeros((2, _TERMS, pieces.size + 2))
    x, values, later, terms = np.empty(_TERMS), np.empty(_TERMS), np.empty(_TERMS), np.empty(_TERMS)
    used = 1
    for k, piece in enumerate(pieces):
        width = table.right[piece] - table.left[piece]
        for i in range(_TERMS):
            x[i] = 2 * (t - table.left[piece] + h * _NODES[i]) / width - 1
        for way in range(2):
            _at_all_nodes(table.series[piece, way], x, values, later)
            terms[:] = 0
            for i in range(_TERMS):
                for j in range(_TERMS):
                    terms[j] += _TO_CHEBYSHEV[j, i] * values[i]
            for j in range(_TERMS):
                if abs(terms[j]) > 1e-14 * abs(values[_TERMS // 2]):
                    used = max(used, j + 1)
                    for i in range(j + 1):
                        powers[way, i, k + 1] += h * terms[j] * _TO_POWERS[j, i]
    return powers, used


@kernel
def _step(table: Timetable, pieces: Integers, t: float, h: float, p: Floats, arrests: Floats) -> None:
    """One Taylor step for exp(shift × time) p, whose terms are positive but for the rates' slow change."""
    live, columns = pieces.size, p.shape[1]
    powers, used = _rate_powers(table, pieces, t, h)
    up, down = powers[0], powers[1]  # if unpacked, numba would not know that they are contiguous
    shift = np.max(up[0] + down[0])
    terms = np.zeros((_TERMS + 1, live + 2, columns))  # the latest ones, with an empty state on either side
    at_top = np.zeros((_GAUSS.size, columns))
    node_power = np.ones(_GAUSS.size)
    for k in range(live):
        for column in range(columns):
            terms[0, k + 1, column] = p[k, column]
    order = quiet = 0
    while quiet < 3 or order < shift:
        last, new = order % (_TERMS + 1), (order + 1) % (_TERMS + 1)
        for node in range(_GAUSS.size):
            for column in range(columns):
                at_top[node, column] += node_power[node] * terms[last, live, column]
            node_power[node] *= _GAUSS[node]
        terms[new] = 0
        for power in range(min(used, order + 1)):
            _add_flows(
                up[power], down[power], 0.0 if power else shift, terms[(order - power) % (_TERMS + 1)], terms[new]
            )
        quiet = quiet + 1 if _add_term(terms[new, 1:-1].ravel(), 1 / (order + 1), p[:live].ravel()) else 0
        order += 1
    for k in range(live):
        for column in range(columns):
            p[k, column] = max(p[k, column], 0.0) * math.exp(-shift)
    for node in range(_GAUSS.size):
        rate = 0.0
        for power in range(used - 1, -1, -1):
            rate = rate * _GAUSS[node] + up[power, live]
        flux = max(rate, 0.0) * _GAUSS_WEIGHTS[node] * math.exp(-shift * _GAUSS[node])
        for moment in range(3):
            for column in range(columns):
                arrests[moment, column] += flux * at_top[node, column] * (t + h * _GAUSS[node]) ** moment


class Master:
    """Carries columns of probabilities over the states through the flow's window.

    Beside them goes ``arrests``, of shape (3, column): E[T^m; arrested so far] for m = 0, 1, 2, with T
    counted from the start of the window.
    """

    def __init__(self, table: Timetable) -> None:
        self.table = table
        self.states = table.first_piece.size - 1
        self.edges = np.append(np.unique(table.left), table.window)
        self._keys = np.repeat(np.arange(self.states), np.diff(table.first_piece)) + 1j * table.left

    def work(self, span: float) -> float:
        """Roughly, the elementary steps that carry one column over a span."""
        steps = span * self.table.bound[~self.table.arrested].max(initial=0) / _EVENTS_PER_STEP
        return 100.0 * self.states * (steps + self.edges.size + 8)

    def _live_pieces(self, t: float) -> Integers:
        pieces = np.searchsorted(self._keys, np.arange(self.states) + 1j * t, side="right") - 1
        return pieces[: self.table.arrested[pieces].argmax()]

    def _intervals(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        cuts = [start, *self.edges[(self.edges > start) & (self.edges < end)], end]
        return pairwise(cuts)

    def settle(self, p: Floats, arrests: Floats, t: float) -> Integers:
        """Arrest the states for which the flow is too slow at time t, and return the others' pieces."""
        pieces = self._live_pieces(t)
        arrests += np.outer([1, t, t * t], p[pieces.size :].sum(axis=0))
        p[pieces.size :] = 0
        return pieces

    def advance(self, p: Floats, arrests: Floats, start: float, end: float) -> None:
        for left, right in self._intervals(start, end):
            pieces = self.settle(p, arrests, left)
            if pieces.size and right > left:
                widths = self.table.right[pieces] - self.table.left[pieces]
                pace = max(self.table.bound[pieces].max() / _EVENTS_PER_STEP, 8 / widths.min())
                steps = math.ceil((right - left) * pace)
                for step in range(steps):
                    if not p.any():
                        return
                    h = (right - left) / steps
                    _step(self.table, pieces, left + step * h, h, p, arrests)

    def arrest_rate(self, pieces: Integers, p: Floats, t: float) -> float:
        """The density of arrest by a jump, for one column."""
        if not pieces.size:
            return 0.0
        left, right = self.table.left[pieces[-1]], self.table.right[pieces[-1]]
        rate = chebyshev.chebval(2 * (t - left) / (right - left) - 1, self.table.series[pieces[-1], 0])
        return max(float(rate), 0.0) * p[pieces.size - 1, 0]

    def whole_window(self) -> tuple[Floats, Floats]:
        """From each state (column): the probabilities of the states a window later, and the arrests within it."""
        p, arrests = np.eye(self.states), np.zeros((3, self.states))
        with progress(self.edges.size - 1, "intervals") as bar:
            for left, right in self._intervals(0.0, self.table.window):
                self.advance(p, arrests, left, right)
                bar.update()
        return p, arrests
