"""Sets of parameters that are as likely as the data allow, from the ridges that the profiles have followed.

The least certain parameter is drawn by its profile, and takes the others with it along the ridge. So is each one
that is still loose once those are known. What is left is close to normal, with the ridge's own width at each place.
Then they are screened.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from adhesion.fitting.climbing import Peak, climb, highest
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.progress import Progress
from adhesion.fitting.screening import Screen
from adhesion.fitting.uncertainty import NORMAL_QUANTILE, Uncertainty, given
from adhesion.numerics.arrays import Floats

SAMPLES = 2000
_LOOSE = 0.3  # the standard deviation of a coordinate, past which it need not be normal
_LONG = 3.0  # the length of a ridge in any coordinate, past which its bends and its width are looked at
_DEEPEST = 4.0  # standard deviations, to which a bounded side is continued
_LEVEL = 0.8 * NORMAL_QUANTILE  # a profile that ends above this depth has levelled off
_FURTHEST = 5.0  # in any coordinate, that a ridge is continued
_APART, _STEPS = 0.02, 400  # the share of a ridge within which its points count as one; and its resolution
_OFF_THE_RIDGE, _ROUNDS = 0.1, 15  # the loss of log-likelihood that an interpolated point may have
_AT_A_JUMP = 1e-4  # the gap between points within which a ridge is not divided further
_FLAT = 1e-3


class Ridge(NamedTuple):
    """The best points at increasing values of one coordinate."""

    coordinate: int
    points: Floats  # (point, coordinate)
    depths: Floats  # below the top, in standard deviations
    may_bend: bool = False  # between its points

    @property
    def curve(self) -> PchipInterpolator:
        return PchipInterpolator(self.points[:, self.coordinate], self.points)

    @property
    def is_long(self) -> bool:
        return bool(
            np.ptp(self.points[self.depths <= max(1.2 * NORMAL_QUANTILE, self.depths.min())], axis=0).max() > _LONG
        )


def _continued(inner: Floats, outer: Floats, depths: Floats) -> list[tuple[Floats, float]]:
    """A point further out along a side that is falling. One that has levelled off ends where the profile did."""
    if depths[1] < _LEVEL or not depths[0] < depths[1] < _DEEPEST:
        return []
    share = min((_DEEPEST - depths[1]) / (depths[1] - depths[0]), _FURTHEST / np.abs(outer - inner).max(), 1.5)
    return [(outer + share * (outer - inner), depths[1] + share * (depths[1] - depths[0]))]


def ridge_of(peaks: Sequence[Peak], index: int, top: Peak, uncertainty: Uncertainty, *, is_whole: bool) -> Ridge:
    """From a profile's points, which with ``is_whole`` span all that there is. With none, it is the quadratic's."""
    unit = np.eye(top.x.size)[index]
    if len({peak.x[index] for peak in peaks}) < 2:
        way = uncertainty.inverse[index] / uncertainty.inverse[index, index] * uncertainty.half_width(unit)
        reach = min(_DEEPEST / NORMAL_QUANTILE, _FURTHEST / np.abs(way).max()) * np.array([-1, 0, 1])
        return Ridge(index, top.x + np.outer(reach, way), NORMAL_QUANTILE * np.abs(reach))
    scale, kept = NORMAL_QUANTILE / uncertainty.limit(index), list[Peak]()
    apart = 1e-12 if is_whole else _APART * min(np.ptp([peak.x[index] for peak in peaks]), 1.0)
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        if all(abs(peak.x[index] - other.x[index]) > apart for other in kept):
            kept.append(peak)
    kept.sort(key=lambda peak: peak.x[index])
    points = np.array([peak.x for peak in kept])
    depths = scale * np.sqrt(2 * np.clip(top.height - np.array([peak.height for peak in kept]), 0, 1e6))
    ridge = list(zip(points, depths.tolist(), strict=True))
    if not is_whole:
        summit = int(depths.argmin())
        ridge[:0] = _continued(points[summit], points[0], depths[[summit, 0]])
        ridge += _continued(points[summit], points[-1], depths[[summit, -1]])
    return Ridge(index, np.array([x for x, _ in ridge]), np.array([depth for _, depth in ridge]), not is_whole)


def _places(ridge: Ridge, random: np.random.Generator) -> Floats:
    """Each is uniform over the part of the ridge that is above a random level.

    For a quadratic this gives the normal law. A long plateau gets the chance of its depth, whatever its length.
    """
    at = ridge.points[:, ridge.coordinate]
    grid = np.interp(np.linspace(0, at.size - 1, _STEPS * at.size), np.arange(at.size), at)
    middles, widths = (grid[1:] + grid[:-1]) / 2, np.diff(grid)
    depths = np.interp(middles, at, ridge.depths)
    order = np.argsort(depths, kind="stable")
    lengths = np.cumsum(widths[order])
    reached = np.searchsorted(depths[order], np.sqrt(random.chisquare(3, SAMPLES)), side="right")
    return middles[order][np.searchsorted(lengths, random.random(SAMPLES) * lengths[np.maximum(reached - 1, 0)])]


def _root(covariance: Floats, largest: float = math.inf) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.minimum(np.sqrt(np.maximum(variances, 0)), largest) @ axes.T


class Sampler(NamedTuple):
    likelihood: Likelihood
    top: Peak
    uncertainty: Uncertainty
    progress: Progress

    def _spines(self, ridges: Sequence[Ridge], first: Sequence[int]) -> list[int]:
        """The coordinates that are drawn by their profiles, in turn."""
        spines, whole = list(first), self.uncertainty.widened
        has_levelled_off = np.array([ridge.depths[[0, -1]].min() < _LEVEL for ridge in ridges])
        while True:
            left = given(whole, spines).diagonal()
            # One whose ridge levels off is loose too, unless it only follows those that have been drawn.
            is_loose = (left > _LOOSE**2) | (has_levelled_off & (left > whole.diagonal() / 2))
            is_loose[spines] = False
            if spines and not is_loose.any():
                return spines
            spines.append(int(np.argmax(np.where(is_loose | ~is_loose.any(), left, -1))))

    def _followed(self, ridge: Ridge) -> Ridge:
        """With further points wherever the curve through the others leaves the true ridge."""
        scale, index = NORMAL_QUANTILE / self.uncertainty.limit(ridge.coordinate), ridge.coordinate
        waiting = ((ridge.points[1:, index] + ridge.points[:-1, index]) / 2).tolist()
        for _ in range(self.likelihood.effort.ridge_checks):
            if not waiting:
                break
            at, places = waiting.pop(0), ridge.points[:, index]
            guess = highest(self.likelihood, [np.clip(ridge.curve(at), *self.likelihood.parameters.box)])
            expected = self.top.height - (np.interp(at, places, ridge.depths) / scale) ** 2 / 2
            if guess.height > expected - _OFF_THE_RIDGE or guess.x[index] != at:
                continue
            found = climb(self.likelihood, guess, self.progress, _OFF_THE_RIDGE / 10, _ROUNDS, index)
            if found.height > guess.height + _OFF_THE_RIDGE:
                depth, place = (
                    scale * math.sqrt(2 * max(self.top.height - found.height, 0)),
                    np.searchsorted(places, at),
                )
                ridge = ridge._replace(
                    points=np.insert(ridge.points, place, found.x, 0), depths=np.insert(ridge.depths, place, depth)
                )
                neighbours = places[place - 1 : place + 1]
                waiting += [(at + each) / 2 for each in neighbours if abs(at - each) > _AT_A_JUMP]
        return ridge

    def _root_across(self, ridge: Ridge, point: int, others: Sequence[int]) -> Floats:
        """Of the covariance across a ridge at one of its points."""
        x = np.clip(ridge.points[point], *self.likelihood.parameters.box)
        terms, usual = self.likelihood.terms([x])[0], self.uncertainty.widened
        if terms is None:
            return _root(given(usual, [ridge.coordinate, *others]))
        sensitivities = self.likelihood.sensitivities(x, self.likelihood.scores(x, terms, np.ones(x.size, dtype=bool)))
        local = np.linalg.inv(sensitivities @ sensitivities.T + _FLAT * np.eye(x.size))
        local *= np.median(usual.diagonal() / self.uncertainty.inverse.diagonal())
        along = np.abs(np.gradient(ridge.points, axis=0)[point])
        along[list(others)] = 0  # the ridge may have turned, so that another coordinate now runs along it
        return _root(given(local, [int(along.argmax()), *others]), 2 * _LOOSE)

    def samples(self, ridges: Sequence[Ridge], first: Sequence[int]) -> Floats:
        """In the coordinates of the search: (sample, coordinate). The ridges ``first`` have several tops or jumps."""
        random, top, order = np.random.default_rng(0), self.top.x, self._spines(ridges, first)
        spines = [
            self._followed(each) if each.may_bend and each.is_long and each.coordinate not in first else each
            for each in (ridges[index] for index in order)
        ]
        points, places = np.tile(top, (SAMPLES, 1)), [_places(ridge, random) for ridge in spines]
        for count, ridge in enumerate(spines):
            shift = ridge.curve(places[count]) - top
            for earlier in spines[:count]:  # what an earlier ridge has accounted for is not counted again
                at = np.clip(
                    top[earlier.coordinate] + shift[:, earlier.coordinate], *earlier.points[[0, -1], earlier.coordinate]
                )
                shift -= earlier.curve(at) - top
            points += shift
        noise, main = random.standard_normal(points.shape), spines[0]
        if main.may_bend and main.is_long:
            nearest = np.abs(np.subtract.outer(places[0], main.points[:, main.coordinate])).argmin(axis=1)
            for point in np.unique(nearest).tolist():
                points[nearest == point] += noise[nearest == point] @ self._root_across(main, point, order[1:])
        else:
            points += noise @ _root(given(self.uncertainty.widened, order))
        low, high = self.likelihood.parameters.box
        low[list(first)], high[list(first)] = -np.inf, np.inf  # whose box may be that of one branch
        # The ridges take turns as anchors, so that screening narrows no loose parameter more than another.
        on_ridges = np.array([ridge.curve(at) for ridge, at in zip(spines, places, strict=True)])
        anchors = on_ridges[np.arange(SAMPLES) % len(spines), np.arange(SAMPLES)]
        screen = Screen(self.likelihood, self.top, self.uncertainty, self.progress)
        is_long = any(ridge.may_bend and ridge.is_long for ridge in spines)
        return screen.screened(np.clip(points, low, high), np.clip(anchors, low, high), has_a_long_ridge=is_long)
