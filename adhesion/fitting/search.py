"""The way to the top: many starts are tried on a rough likelihood, and the best are followed to the true one."""

import math
from collections.abc import Sequence

import numpy as np

from adhesion.fitting.climbing import Peak, climb, highest
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.progress import Progress
from adhesion.numerics.arrays import Floats

NEAR = 0  # in place of a count of starts: other searches have shown that the given one lies near the top
_ROUNDS, _TRIAL_ROUNDS, _MOST_TRIALS = 60, 3, 8
_TOGETHER = 0.05  # in every coordinate
_ROUGH_TOLERANCE = 0.05
_SAME = 0.3  # the difference in height within which two climbs have reached one top
_RIVAL = 5.0  # and within which a rough top may yet be the true one
_MOST_RIVALS = 3
_DIP = 0.05
_MOST_HOPS, _HOPS_CLIMBED = 8, 2
_BRANCHES_SEARCHED = 6  # from more than one start
_SCAN_TOLERANCE, _SCAN_ROUNDS, _HOPELESS = 0.005, 20, 25.0  # the last is the drop at which a scan gives up
_UNMOVED = 0.125  # the gain over half a standard error
_NEGLIGIBLE, _REFINEMENTS = 0.5, 2  # the change in height that a finer likelihood may make, and how many are tried


def _ranked(peaks: Sequence[Peak]) -> list[Peak]:
    return sorted((peak for peak in peaks if peak.terms is not None), key=lambda peak: -peak.height)


def _rivals(peaks: Sequence[Peak]) -> list[Peak]:
    """The distinct tops that are not far below the best."""
    distinct: list[Peak] = []
    for peak in _ranked(peaks):
        if not distinct or distinct[0].height - _RIVAL < peak.height < distinct[-1].height - _SAME:
            distinct.append(peak)
    return distinct[:_MOST_RIVALS]


def rises(ridge: Sequence[Peak]) -> list[Peak]:
    """The local maxima along a ridge that a clear dip parts from any higher one."""
    from scipy.signal import find_peaks  # which is slow to load

    heights = np.array([peak.height for peak in ridge])
    lowest = heights[np.isfinite(heights)].min() - 1
    padded = np.pad(np.maximum(heights, lowest).round(2), 1, constant_values=lowest)
    _, about = find_peaks(padded, prominence=_DIP, plateau_size=1)
    return [ridge[place - 1] for place in about["left_edges"]]


class Branch:
    """The search in one smooth part of a likelihood."""

    def __init__(self, likelihood: Likelihood, progress: Progress) -> None:
        self.likelihood, self.progress = likelihood, progress
        self.peaks: list[Peak] = []  # highest first
        self.scans: dict[int, list[Peak]] = {}  # the ridge along each rugged coordinate, in order
        self._rough = likelihood.rough()
        self._scouts: list[Peak] = []  # the climbs from every start, on the roughest likelihood
        self._random, self._began_near = np.random.default_rng(0), False

    @property
    def top(self) -> Peak:
        return self.peaks[0] if self.peaks else Peak(self.likelihood.parameters.start, None)

    @property
    def is_confirmed(self) -> bool:
        """Whether climbs from two starts agree on the best."""
        if self._began_near:
            return True
        return len(self._scouts) > 1 and self._scouts[1].height > self._scouts[0].height - 2 * _SAME

    def _climbs(
        self, likelihood: Likelihood, starts: Sequence[Peak], rounds: int, best: int | None = None
    ) -> list[Peak]:
        """From the best of some points, whose terms may be another likelihood's. Those that lie together climb once."""
        points = [np.clip(start.x, *likelihood.parameters.box) for start in starts]
        found = zip(points, likelihood.terms(points), starts, strict=True)
        starts = [Peak(x, terms, relative=start.relative) for x, terms, start in found]
        tolerance = likelihood.tolerance if likelihood is self.likelihood else _ROUGH_TOLERANCE
        climbs: list[tuple[Peak, Peak]] = []
        for start in _ranked(starts)[:best]:
            same = (end for other, end in climbs if np.abs(other.x - start.x).max() < _TOGETHER)
            climbs.append((start, next(same, None) or climb(likelihood, start, self.progress, tolerance, rounds)))
        return _ranked([end for _, end in climbs])

    def climb_from(self, points: Sequence[Floats]) -> None:
        self.peaks = _ranked(self.peaks + self._climbs(self.likelihood, [Peak(x, None) for x in points], _ROUNDS))

    def widen(self, count: int) -> None:
        """Search from so many more starts. The first is the given one."""
        roughest, *finer = [*self._rough, self.likelihood]
        points = [] if self._scouts else [roughest.parameters.start]
        points += roughest.starts(count - len(points), self._random)
        starts = [Peak(np.where(roughest.nuisances(), self.top.x, x), None) for x in points]
        if roughest.effort.sifts_starts:
            trials = self._climbs(roughest, starts, _TRIAL_ROUNDS, best=min(count + 1, _MOST_TRIALS))
            starts = trials[:_MOST_RIVALS]
        known, found = self._scouts, self._climbs(roughest, starts, _ROUNDS)
        self._scouts = _ranked(known + found)
        if finer:
            found = [
                peak for peak in _rivals(self._scouts) if all(abs(peak.height - each.height) > _SAME for each in known)
            ]
        for likelihood in finer:
            self.progress.begin("optimising on more of the data")
            found = _rivals(self._climbs(likelihood, found, _ROUNDS))
        self._add(found)

    def begin_near(self) -> None:
        """At the given start, with no others."""
        self._add(self._climbs(self.likelihood, [self.top], _ROUNDS))
        self._began_near = bool(self.peaks)

    def _add(self, found: list[Peak]) -> None:
        """And try the neighbours of each new top."""
        before, self.peaks = self.top.height, _ranked(self.peaks + found)
        for _ in range(_MOST_HOPS):
            if not self.top.height > before + _SAME:
                break
            before = self.top.height
            self._hop()

    def _hop(self) -> None:
        """Climb from the likeliest of the top's neighbours."""
        points = [np.clip(x, *self.likelihood.parameters.box) for x in self.likelihood.neighbours(self.top.x)]
        near = _ranked(list(map(Peak, points, self.likelihood.terms(points))))[:_HOPS_CLIMBED]
        self.climb_from([peak.x for peak in near if peak.height > self.top.height - 2 * _RIVAL])

    def _ridge(self, index: int, values: Floats) -> list[Peak]:
        """Outwards from the top, with one coordinate held at each of some values in turn."""
        ridge, is_held = [self.top], np.arange(self.top.x.size) == index
        for at in values:
            guesses = (ridge[-1].x, self.top.x, self.likelihood.parameters.start)
            start = highest(self.likelihood, [np.where(is_held, at, x) for x in guesses])
            ridge.append(climb(self.likelihood, start, self.progress, _SCAN_TOLERANCE, _SCAN_ROUNDS, index))
            if ridge[-1].height < self.top.height - _HOPELESS:
                break
        return ridge[1:]

    def scan(self) -> None:
        """Follow the ridge across the whole of each rugged coordinate, and climb every rise of it."""
        for index, values in self.likelihood.rugged().items():
            self.progress.begin(f"looking for other maxima in {self.likelihood.parameters[index].label}")
            is_below = values < self.top.x[index]
            ridge = [
                *self._ridge(index, values[is_below][::-1])[::-1],
                self.top,
                *self._ridge(index, values[~is_below]),
            ]
            least = max(peak.height for peak in ridge) - _RIVAL
            tops = self._climbs(self.likelihood, [peak for peak in rises(ridge) if peak.height > least], _ROUNDS)
            self.scans[index] = sorted(_ranked(ridge + tops), key=lambda peak: peak.x[index])
            self.peaks = _ranked(tops + self.peaks + ridge)

    def open_up(self) -> None:
        """Go on over the whole of the likelihood's range."""
        if wider := self.likelihood.wider():
            self.likelihood, self._rough = wider, wider.rough()
            if self.top.is_at_edge:
                self.climb_from([self.top.x])

    def _is_unmoved(self, finer: Likelihood, there: Peak) -> bool:
        """Whether a finer likelihood has the same height at the top; or failing that, about the same top."""
        if abs(there.height - self.top.height) < _NEGLIGIBLE:
            return True
        if there.terms is None or not finer.cheap_coordinates().any():
            return False
        moved = climb(finer, there, self.progress, finer.tolerance, _ROUNDS, only=finer.cheap_coordinates())
        return moved.height - there.height < _UNMOVED

    def refine(self) -> str:
        """Make the likelihood finer for as long as that matters. Returns a sentence if it still does."""
        if (adapted := self.likelihood.adapted(self.top.x)) is not self.likelihood:
            points, self.likelihood, self.peaks = [peak.x for peak in _rivals(self.peaks)], adapted, []
            self.climb_from(points)
        for attempt in range(_REFINEMENTS + 1):
            finer, doubt = self.likelihood.finer(self.top.x) or (None, "")
            there = self.top._replace(terms=finer.terms([self.top.x])[0], is_settled=False) if finer else self.top
            if finer is None or (not self.likelihood.is_provisional and self._is_unmoved(finer, there)):
                break
            if attempt == _REFINEMENTS or there.terms is None:
                return doubt
            self.progress.begin("optimising with a finer approximation")
            self.likelihood, self.peaks = finer, [climb(finer, there, self.progress, finer.tolerance, _ROUNDS)]
        return ""


def by_height(branches: Sequence[Branch]) -> list[Branch]:
    return sorted(branches, key=lambda branch: -branch.top.height)


def search(likelihood: Likelihood, starts: int, progress: Progress) -> list[Branch]:
    """Every branch, the highest first."""
    progress.begin("searching")
    branches = [Branch(each, progress) for each in likelihood.branches()]
    for branch in branches:
        if starts == NEAR:
            branch.begin_near()
        if not branch.peaks:
            branch.widen(max(starts, 1) if len(branches) == 1 else 1)
    branches = by_height(branches)
    if len(branches) > 1 and branches[0].top.height > -math.inf:
        for branch in branches[:_BRANCHES_SEARCHED]:
            branch.climb_from([branches[0].top.x])
            branch.widen(starts)
    return by_height(branches)
