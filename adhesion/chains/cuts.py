"""Where to end a chain with phases, whose stopped levels go on for ever: further and further, until nothing changes.

Most often the bonds fall back, and a few levels do. But an activated cell's may grow by factors until it rests again.
Then levels follow that lie ever further apart in the logarithm of the bonds, each with that logarithm's true drift.
Those keep the mean time of a return, and their error in anything else falls as they are refined.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain, Transitions
from adhesion.chains.elimination import shares, stays
from adhesion.errors import InputError
from adhesion.numerics.arrays import Floats

T = TypeVar("T")

_FEWEST = 8  # further levels
_SETTLED = 1e-10  # a relative change
_WIDENING = 16.0  # over the further levels: the share by which each gap in the logarithm exceeds the last
_FURTHEST = 1e8  # the logarithm of the bonds in the last level
_SOON = 4.0  # times the fastest rate of the exact levels: a switch that is any faster is as good as at once
_LINEAR = 1e12  # times the last exact level, from where each bond's rates are taken to stay as they are


class Cut(NamedTuple):
    chain: Chain
    exact_levels: int
    is_whole: bool


def _never_falling(drift: Floats, switching: Floats) -> list[bool]:
    """For each phase, whether the bonds of a cell that has very many go on growing, through all its switches."""
    nothing, ones = np.zeros(drift.size), np.ones(drift.size)
    level = Transitions(nothing, nothing, switching.copy(), nothing)
    return [bool(shares(stays(level, start), ones) @ drift > 0) for start in np.eye(drift.size)]


def _far_levels(bonds: Bonds, last: int, extra: int) -> tuple[Floats, Floats, Floats] | None:
    """Their rates, by level and phase. None if the bonds fall back from all of them."""
    widening = math.log1p(_WIDENING / extra)
    gaps = math.log1p(1 / last) * np.exp(widening * np.arange(math.log(_FURTHEST * last) / widening + 1))[:, None]
    below, above, counts = gaps[:-1], gaps[1:], last * np.exp(np.minimum(np.cumsum(gaps[:-1]), math.log(_LINEAR)))
    up, down, switching = bonds.in_every_phase(counts)
    drift = up * np.log1p(1 / counts[:, None]) + down * np.log1p(-1 / counts[:, None])
    if not bonds.model.is_reversible:
        drift[:, -1] = 0  # such a cell is arrested
    if (drift <= 0).all():
        return None
    noise = 2 * np.minimum(up, down) / counts[:, None] ** 2 / (above + below)
    up, down = (noise + np.maximum(drift, 0)) / above, (noise + np.maximum(-drift, 0)) / below
    down[-1, _never_falling(drift[-1], switching[-1])] = 0
    return up, down, switching


def cut_of(bonds: Bonds, extra: int) -> Cut:
    """With so many levels past those that stop the cell, and past its start."""
    first = max(bonds.stop, bonds.start)
    levels = bonds.within_reach(first, first + extra)
    chain, far = bonds.first(levels), None
    if is_whole := not chain.up[-chain.phases :].any():
        return Cut(chain, levels, is_whole)
    with suppress(InputError):  # a user's law need not hold so far out
        far = _far_levels(bonds, levels - 1, extra)
    if far:
        fastest = _SOON * (chain.up + chain.down + chain.switching.sum(axis=1)).max()
        tail = Chain.of_levels(*far[:2], np.minimum(far[2], fastest), np.zeros(len(far[0])), 0, chain.shares)
        up, down, velocity = np.hstack([chain[:3], tail[:3]])
        chain = Chain(up, down, velocity, chain.start, np.vstack([chain.switching, tail.switching]), chain.shares)
    return Cut(chain.between(0, chain.levels), levels, is_whole)


def refined(
    solve: Callable[[int], tuple[T, bool]], logarithms: Callable[[T], Floats], most: int, enough: float = _SETTLED
) -> tuple[T, Floats]:
    """A result with up to ``most`` further levels, and the last change in each of its logarithms.

    ``solve`` takes those levels, and also says whether no cell can get past them.
    """
    extra, (result, is_whole) = _FEWEST, solve(_FEWEST)
    after = logarithms(result)
    change = np.zeros(after.shape)
    while not is_whole and extra < most:
        extra *= 2
        (result, is_whole), before = solve(extra), after
        after = logarithms(result)
        is_same = is_whole | (before == after) | (np.isnan(before) & np.isnan(after))
        with np.errstate(invalid="ignore"):
            change = np.where(is_same, 0, np.nan_to_num(np.abs(after - before), nan=np.inf, posinf=np.inf))
        if change.max(initial=0) < enough:
            break
    return result, change
