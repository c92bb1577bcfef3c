"""Intervals with the track as the unit of replication.

The covariance is the sandwich of the curvature about the tracks' scores, and never less than what the model itself
implies. A narrow interval follows from it. A wide one may lie on a ridge, so its ends are found on the profile.
"""

import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from adhesion.fitting.whole_tracks.likelihood import TrackLikelihood
from adhesion.fitting.whole_tracks.search import Mapper, Top, climb
from adhesion.numerics.arrays import Floats

_FLAT = 0.01  # the least curvature
_NARROW = 0.5  # of half an interval, in coordinates
_FURTHEST = 5.0  # from the top, past which an end is open: a factor of 150
# The filter keeps only a mean and a variance of each error, which makes the error's estimate up to 0.5% too low.
_FILTER_BIAS = 1.01


class Spread(NamedTuple):
    inverse: Floats  # of the curvature
    sandwich: Floats
    expected: Floats  # the inverse of the steps' outer product, which no kink disturbs
    quantile: float  # Student's, for the number of tracks

    def half_width(self, direction: Floats) -> float:
        """Of the 95% interval of a linear combination of the coordinates."""
        return self.quantile * math.sqrt(
            max(direction @ each @ direction for each in (self.inverse, self.sandwich, self.expected))
        )


def _curvature(likelihood: TrackLikelihood, top: Top, each: Mapper) -> Floats:
    """By central differences along the axes of the outer product.

    They span about an interval, since the likelihood has a kink wherever a flow needs one more bond to stop a cell.
    """
    values, axes = np.linalg.eigh(top.scores @ top.scores.T)
    lengths = np.minimum(2 / np.sqrt(np.abs(values) + _FLAT), 0.12)
    steps, pairs = (axes * lengths).T, list(combinations(range(top.x.size), 2))
    ways = np.array([*steps, *(steps[a] + steps[b] for a, b in pairs)])
    found = each(partial(likelihood.terms, states=likelihood.states(top.x)), [*(top.x + ways), *(top.x - ways)])
    if any(terms is None for terms in found):
        return top.scores @ top.scores.T
    drops = (top.height - np.array([terms.sum() for terms in found])).reshape(2, -1).sum(axis=0)
    curvature = np.diag(drops[: top.x.size])
    for (a, b), drop in zip(pairs, drops[top.x.size :], strict=True):
        curvature[a, b] = curvature[b, a] = (drop - drops[a] - drops[b]) / 2
    return (axes / lengths) @ curvature @ (axes / lengths).T


def spread_of(likelihood: TrackLikelihood, top: Top, each: Mapper) -> Spread:
    values, axes = np.linalg.eigh(_curvature(likelihood, top, each))
    inverse = axes / np.maximum(values, _FLAT) @ axes.T
    scores = likelihood.by_track(top.scores)
    # Long tracks outweigh short ones, so they count as fewer.
    lengths = likelihood.by_track(np.ones(top.terms.size))
    tracks = max(lengths.sum() ** 2 / (lengths @ lengths), 2)
    influence = inverse @ (scores - scores.sum(axis=1, keepdims=True) * lengths / lengths.sum())
    expected = np.linalg.inv(top.scores @ top.scores.T + _FLAT * np.eye(top.x.size))
    return Spread(inverse, influence @ influence.T * tracks / (tracks - 1), expected, float(stdtrit(tracks - 1, 0.975)))


def _end(likelihood: TrackLikelihood, top: Top, spread: Spread, index: int, side: int, each: Mapper) -> float:
    """How far from the top the profile has dropped enough, on the scale of the sandwich; or infinity."""
    half, coordinate = spread.half_width(np.eye(top.x.size)[index]), likelihood.free[index]
    limit = half / math.sqrt(spread.inverse[index, index])
    room = min(abs(coordinate.edge(side) - top.x[index]), _FURTHEST)
    x, slope = top.x, spread.inverse[index] / spread.inverse[index, index]
    near, near_root, far = 0.0, 0.0, min(half, 1.5, room)
    while far > near:
        guess = x + side * (far - near) * np.clip(slope, -2, 2)
        if (held := climb(likelihood, guess, each, 0.03 * limit**2, rounds=8, held=index)) is None:
            break
        root = math.sqrt(2 * max(top.height - held.height, 0))
        if root > 0.93 * limit:
            return near + (far - near) * (limit - near_root) / (root - near_root)
        x, slope = held.x, (held.x - x) / (side * (far - near))
        near, near_root, far = far, root, min(far * min(1.2 * limit / (root + 1e-9), 2.5), room)
    return math.inf


def intervals(likelihood: TrackLikelihood, top: Top, spread: Spread, each: Mapper, *, profiles: bool) -> Floats:
    """The lower and upper values (end, parameter). An open end is infinite; without ``profiles``, every wide one is."""
    ends = np.empty((2, top.x.size))
    for index, coordinate in enumerate(likelihood.free):
        half = spread.half_width(np.eye(top.x.size)[index])
        for row, side in enumerate((-1, 1)):
            reach = (
                half if half < _NARROW else _end(likelihood, top, spread, index, side, each) if profiles else math.inf
            )
            x = top.x[index] + side * reach
            ends[row, index] = coordinate.value(x) if coordinate.low < x < coordinate.high else side * math.inf
    ends[1, [each.name.startswith("localisation_error") for each in likelihood.free]] *= _FILTER_BIAS
    return ends


def known_combinations(likelihood: TrackLikelihood, top: Top, spread: Spread, unbounded: list[int]) -> list[str]:
    """Ratios and products of unbounded parameters that the data do fix; failing those, the best-known monomial."""
    positive = [index for index in unbounded if likelihood.free[index].unit is None]
    names, unit = [each.name for each in likelihood.free], np.eye(top.x.size)
    candidates = {
        f"{names[a]} {sign} {names[b]}": unit[a] + power * unit[b]
        for a, b in combinations(positive, 2)
        for sign, power in (("/", -1), ("×", 1))
    }
    known = {text: direction for text, direction in candidates.items() if spread.half_width(direction) < _NARROW}
    if not known and len(positive) > 1:
        best = np.linalg.eigh(spread.inverse[np.ix_(positive, positive)])[1][:, 0]
        powers = np.round(best / best[np.abs(best).argmax()], 2)
        text = " × ".join(f"{names[index]}^{power:g}" for index, power in zip(positive, powers, strict=True) if power)
        known = {text: powers @ unit[positive]} if spread.half_width(powers @ unit[positive]) < _NARROW else {}
    return [
        "{} = {:.3g} ({:.3g} to {:.3g})".format(
            text, *np.exp(way @ top.x + spread.half_width(way) * np.array([0, -1, 1]))
        )
        for text, way in known.items()
    ]
