"""Where the laws are looked at, so that no solver steps over a feature of one.

A *survey* is a set of points: a grid of a stated fineness, and both sides of every breakpoint that a law declares.
Whatever a solver makes of a law, be it a table, a step or a list of zeros, it holds that against the survey. The
grids depend on no output time, and a feature that is seen in one flow is seen in all.
"""

import math
from collections.abc import Callable

import numpy as np

from adhesion.model.parameters import Model, Rates
from adhesion.numerics.arrays import Array, Floats

FINENESS = 1024  # points to a unit of time or of bonds, or to a factor e further out
FINE_UNTIL = 2.0**14  # seconds, past which a flow's survey has to thin out
_MOST_TIMES = 2**20  # in each doubling of the time, past that
_BESIDE = 2.0**-44  # how far from a breakpoint its sides are, as a share of the range

_UNIT = np.arange(FINENESS + 1) / FINENESS

# From values of some variable, usually the time, to the bonds and the flow velocity there.
Path = Callable[[Floats], tuple[Floats, Floats]]


def grain(distance: Floats, u: float | Floats) -> Floats:
    """The spacing of the survey of the bonds, at a distance from no bond or from arrest."""
    return np.maximum(distance, np.minimum(u, 1.0)) / FINENESS


def declared(model: Model, u: float | Floats) -> list[Floats]:
    """The bonds at which the rates declare a jump or a kink, each with the shape of u."""
    laws = [(getattr(own, kind), own) for own in model.phases for kind in Rates._fields]
    return [point for law, own in (*laws, (model.activation, model)) for point in law.breakpoints(own, u)]


def bond_breakpoints(model: Model, u: float, highest: float) -> Floats:
    """Those between 0 and ``highest``, in order."""
    points = np.array(declared(model, u), dtype=float)
    return np.unique(points[(points > _BESIDE * u) & (points < highest * (1 - _BESIDE))]) if points.size else points


def outwards(start: float, stop: float) -> Floats:
    """The survey's grid from one positive value up to another, which it leaves out."""
    return start * np.exp(np.arange(math.ceil(FINENESS * math.log(stop / start))) / FINENESS)


def bond_survey(model: Model, u: float) -> Floats:
    """Increasing bonds from 0 to u. The grid is finest at both ends, where features of n and of v lie."""
    if u <= 2:
        grid = np.linspace(0, u, 1 + math.ceil(FINENESS * max(u, 1)))
    else:
        half = np.append(_UNIT[:-1], outwards(1.0, u / 2))
        grid = np.concatenate([half, [u / 2], u - half[::-1]])
    points = bond_breakpoints(model, u, u)
    return np.union1d(grid, np.add.outer(points, [-_BESIDE * u, _BESIDE * u])) if points.size else grid


def time_survey(model: Model, start: float, stop: float) -> Floats:
    """Times at which to look at the flow, within one period or one doubling of the time."""
    span = stop - start
    fine = stop <= FINE_UNTIL and not model.flow.declares_breakpoints
    count = FINENESS * max(span, 4) if fine else 4 * FINENESS if model.flow.declares_breakpoints else _MOST_TIMES
    return start + span * (np.arange(math.ceil(count)) + 0.5) / math.ceil(count)


def widest_unseen(model: Model, start: float, stop: float) -> float | None:
    """The width of a feature of the flow that `time_survey` could miss, if that is more than it promises."""
    return None if stop <= FINE_UNTIL or model.flow.declares_breakpoints else (stop - start) / _MOST_TIMES


def beside_breakpoints(model: Model, path: Path, at: Floats) -> Floats:
    """Points of a path on both sides of wherever it passes a declared breakpoint, from increasing points ``at``."""

    def sides(where: Floats) -> Array:
        n, u = path(where)
        return np.array([n >= point for point in declared(model, u)]).reshape(-1, where.size)

    above = sides(at)
    which, place = np.nonzero(above[:, 1:] != above[:, :-1])
    before, after = at[place], at[place + 1]
    for _ in range(32 if which.size else 0):
        middle = (before + after) / 2
        unchanged = sides(middle)[which, np.arange(which.size)] == above[which, place]
        before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)
    return np.append(before, after)
