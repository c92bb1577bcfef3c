"""The zeros of F for any law, and where they lead a cell."""

from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.model import Model, Rates, features
from adhesion.numerics.arrays import Floats
from adhesion.ode import corollary
from adhesion.ode.corollary import TIE, Zero

_NEAR_ZERO = np.geomspace(1e-12, 1e-3, 100)
_BEYOND = np.append(np.linspace(0, 4, 2049)[1:], np.geomspace(4, 1e12, 800)[1:])
_ZOOM = np.linspace(0, 1, 65)


@np.errstate(all="ignore")
def balance(model: Model, n: Floats) -> Floats:
    """F over the size of its terms, between -1 and 1. NaN where a law has no valid rate, as it may above u."""
    try:
        return balance_of([getattr(model, kind).raw(model, model.u, n) for kind in Rates._fields], n)
    except InputError:
        return np.full(n.shape, np.nan)


def balance_of(rates: list[Floats], n: Floats) -> Floats:
    formation, growth, loss = np.minimum(rates, 1e290)  # a rate that overflows still outweighs the others
    size = formation + (growth + loss) * n
    ratio = np.where(size == 0, 0.0, (formation + (growth - loss) * n) / size)
    valid = (formation >= 0) & (growth >= 0) & (loss >= 0)
    return np.where(valid, np.where(np.abs(ratio) < 4e-16, 0.0, ratio), np.nan)


def dips(model: Model, n: Floats, values: Floats) -> Floats:
    """The bottom of each dip of |F| between the samples, where two close zeros could hide."""
    size = np.abs(values)
    low = (size[1:-1] < size[:-2] * (1 - 1e-9)) & (size[1:-1] <= size[2:]) & (values[:-2] * values[2:] > 0)
    bottoms = []
    for index in np.flatnonzero(low):
        left, right = n[index], n[index + 2]
        for _ in range(5):
            x = left + (right - left) * _ZOOM
            best = int(np.argmin(np.sign(values[index]) * balance(model, x)))
            left, right = x[max(best - 1, 0)], x[min(best + 1, 64)]
        bottoms.append(x[best])
    return np.array(bottoms)


def _edge(model: Model, inside: float, outside: float, sign: float) -> float:
    """Where F loses the sign that it has at ``inside``."""
    while abs(outside - inside) > 4e-16 * max(inside, outside) + 1e-305:
        x = inside + (outside - inside) * _ZOOM
        lost = np.sign(balance(model, x)) != sign
        lost[0], lost[-1] = False, True
        inside, outside = x[lost.argmax() - 1], x[lost.argmax()]
    return float(outside)


def _inside(model: Model) -> Floats:
    return np.union1d(features.bond_survey(model, model.u), model.u * _NEAR_ZERO)


def _scan(model: Model) -> list[Zero]:
    u = model.u
    declared = features.bond_breakpoints(model, u, np.inf)
    beyond = np.union1d(u + max(u, 1) * _BEYOND, np.outer(declared[declared > u * (1 + TIE)], [1 - TIE, 1 + TIE]))
    parts = [_inside(model), beyond]
    n, values = np.concatenate(parts), np.concatenate([balance(model, part) for part in parts])
    valid = np.logical_and.accumulate(~np.isnan(values))
    n, values = n[valid], values[valid]
    bottoms = dips(model, n, values)
    at_bottoms = balance(model, bottoms)
    touching = np.abs(at_bottoms) <= TIE
    n, order = np.unique(np.append(bottoms, n), return_index=True)
    signs = np.sign(np.append(np.where(touching, 0, at_bottoms), values))[order].astype(int)

    found = []
    starts = np.flatnonzero(np.diff(signs, prepend=9))  # of the runs of one sign
    for first, after in zip(starts, [*starts[1:], n.size], strict=True):
        below, above = signs[first - 1] if first else 0, signs[after] if after < n.size else 0
        if signs[first]:
            if below:
                found.append(Zero(_edge(model, n[first - 1], n[first], below), below, signs[first]))
        elif n[after - 1] - n[first] <= 1e-6 * n[first]:
            found.append(Zero(float(n[first]), below, above))
        elif n[first] <= u or model.is_reversible:  # F vanishes on an interval; beyond u that is only underflow
            found.append(Zero(_edge(model, n[first - 1], n[first], below) if below else 0.0, below, 0))
            if above:
                found.append(Zero(_edge(model, n[after], n[after - 1], above), 0, above))
    return found


class Portrait(NamedTuple):
    """The zeros of F in ascending order. A jump of F across 0 counts as one, as do the ends of a flat stretch."""

    zeros: list[Zero]
    u: float
    last: float  # where a final arrest stops the bonds; infinite if it is reversible

    def sign_above(self, n: float) -> int:
        """With no zero below, F has the sign of F(0) > 0."""
        return next((zero.above for zero in reversed(self.zeros) if zero.state <= n), 1)

    def destination(self, n0: float) -> float:
        """The state that the bonds tend to from n0; infinite if they pass ``last``, or grow for ever."""
        states = [zero.state for zero in self.zeros]
        if n0 >= self.last:
            return np.inf
        if self.sign_above(n0) == 0 or any(corollary.compare(n0, state) == 0 for state in states):
            return n0
        if self.sign_above(n0) < 0:
            return max(state for state in states if state < n0)
        return min((state for state in states if n0 < state <= self.last), default=np.inf)


def _is_at(zero: Zero, u: float) -> bool:
    """A double zero can be placed only to the square root of the rounding error."""
    return abs(zero.state - u) <= (1e-7 if zero.below == zero.above else TIE) * u


def _portrait(found: list[Zero], model: Model) -> Portrait:
    zeros = [zero._replace(state=model.u) if _is_at(zero, model.u) else zero for zero in found]
    return Portrait(zeros, model.u, np.inf if model.is_reversible else model.u)


def scanned_portrait(model: Model) -> Portrait:
    return _portrait(_scan(model), model)


def portrait_of(model: Model) -> Portrait:
    if corollary.applies(model) and not model.is_reversible:
        return _portrait(corollary.zeros(model), model)
    model.rates(_inside(model))  # up to u a bad rate is an error
    return scanned_portrait(model)
