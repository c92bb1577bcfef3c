"""Profile-likelihood intervals. An end that the data do not establish is left open."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.search import LIMIT, Peak, climb
from adhesion.numerics.arrays import Floats

_LONGEST_STEP = 2.5


class Profile(NamedTuple):
    peaks: list[Peak]  # by increasing coordinate
    lower: float
    upper: float


class _Walk:
    """Follows the ridge of the likelihood along one coordinate."""

    def __init__(self, likelihood: Likelihood, peaks: list[Peak], index: int, summit: float) -> None:
        self.likelihood, self.index, self.top, self.summit = likelihood, index, peaks[0], summit
        self.rivals = [peak for peak in peaks if self.depth(peak) < LIMIT]
        self.visited = [self.top]
        covariance = np.linalg.inv(self.top.information + 1e-3 * np.eye(self.top.x.size))
        self.errors, self.ridge = np.sqrt(np.diag(covariance)), covariance[index] / covariance[index, index]

    def depth(self, peak: Peak) -> float:
        return math.sqrt(2 * max(self.summit - peak.height, 0))

    def visit(self, guess: Floats, fallback: Peak) -> Peak:
        peak = climb(self.likelihood, guess, self.index)
        # A coordinate that the data hardly fix can sit on a plateau, and miss a rise that widens the interval.
        if self.depth(peak) > 0.98 * LIMIT and (
            np.delete(self.errors, self.index).max(initial=0) > 0.7 or not peak.free
        ):
            for other in (fallback.x, np.array([coordinate.start for coordinate in self.likelihood.free])):
                start = np.where(np.arange(guess.size) == self.index, guess, other)
                peak = max(peak, climb(self.likelihood, start, self.index), key=lambda peak: peak.height)
        if peak.height > -math.inf:
            self.visited.append(peak)
        return peak

    def refine(self, inside: Peak, outside: Peak) -> float | None:
        """The coordinate at which the profile crosses the limit, by false position; None if that is not sure."""
        for _ in range(12):
            share = (LIMIT - self.depth(inside)) / (self.depth(outside) - self.depth(inside))
            guess = inside.x + share * (outside.x - inside.x)
            if min(LIMIT - self.depth(inside), self.depth(outside) - LIMIT) < 0.02:
                break
            peak = self.visit(inside.x + min(max(share, 0.1), 0.9) * (outside.x - inside.x), inside)
            inside, outside = (peak, outside) if self.depth(peak) < LIMIT else (inside, peak)
            if outside.height == -math.inf:
                return None
        nearest = min(inside, outside, key=lambda peak: abs(self.depth(peak) - LIMIT))
        return guess[self.index] if nearest.free else None

    def end(self, side: int) -> float:
        coordinate = self.likelihood.free[self.index]
        edge = coordinate.edge(side)
        here = max(self.rivals, key=lambda peak: side * peak.x[self.index])
        step, ridge, failures = min(0.55 * self.errors[self.index], 0.5), self.ridge, 0
        while (room := side * (edge - here.x[self.index])) > 1e-9 and failures < 3 and len(self.visited) < 120:
            step = min(step, room)
            move = np.clip(side * step * ridge, -2 * _LONGEST_STEP, 2 * _LONGEST_STEP)
            there = self.visit(here.x + move, here)
            if there.height == -math.inf:
                step, failures = step / 4, failures + 1
            elif self.depth(there) >= LIMIT:
                crossing = self.refine(here, there)
                return side * math.inf if crossing is None else coordinate.value(crossing)
            else:
                rise = max(self.depth(there) - self.depth(here), 1e-9)
                ridge, here = (there.x - here.x) / (side * step), there
                step = min(step * 0.55 / rise, 2.5 * step, _LONGEST_STEP)
        return coordinate.value(edge) if coordinate.between and room <= 1e-9 else side * math.inf


def profile(likelihood: Likelihood, peaks: list[Peak], index: int, summit: float) -> Profile:
    """The 95% interval of one parameter. It spans every peak that the data cannot reject against the summit."""
    walk = _Walk(likelihood, peaks, index, summit)
    lower, upper = walk.end(-1), walk.end(1)
    return Profile(sorted(walk.visited, key=lambda peak: peak.x[index]), lower, upper)
