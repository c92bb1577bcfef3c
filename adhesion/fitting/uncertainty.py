"""The covariance of the estimates: the inverse of the curvature, or the sandwich of the units' scores if larger.

Units are tracks or replicates, and may be few. So each unit's score is corrected for its own pull on the estimate, and
the quantile is Student's for the effective number of units, both after Bell and McCaffrey.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from adhesion.fitting.climbing import CURVATURES, Peak
from adhesion.fitting.likelihood import Likelihood
from adhesion.numerics.arrays import Array, Floats, Integers

_UPPER = 0.975  # the quantile at the end of a 95% interval
NORMAL_QUANTILE = float(stdtrit(math.inf, _UPPER))
_NO_EVENT = math.sqrt(-2 * math.log(1 - _UPPER))  # the limit at which the chance of none is 2.5%
_AS_GOOD_AS_0 = 1.0  # from the low edge of the box
_FLAT = 1e-3  # the least curvature
_LONGEST_DIFFERENCE = 0.12  # in any coordinate
_OVERSTEP = 1e-3  # of an edge of the box
_AT_AN_EDGE = 0.02
_MOST_LEVERAGE = 0.9


class Uncertainty(NamedTuple):
    """In the coordinates of the search."""

    inverse: Floats  # of the curvature
    sandwich: Floats
    shares: Floats | None  # (unit, coordinate, coordinate): each unit's part of the information, after `whitening`
    whitening: Floats
    freedom: float = math.inf  # from which the size of the errors is known, where that is fitted
    unseen: tuple[int, ...] = ()  # rates of which no event was seen, so that the scores say nothing of their scatter

    def variance(self, direction: Floats) -> float:
        return float(max(direction @ self.inverse @ direction, direction @ self.sandwich @ direction))

    def quantile(self, direction: Floats) -> float:
        if self.shares is None:
            return float(stdtrit(self.freedom, _UPPER))
        pull = np.linalg.solve(self.whitening, self.inverse @ direction)
        pushed = self.shares @ pull
        weights = pushed @ pull + 1e-300
        freedom = weights.sum() ** 2 / (weights @ weights + 1e-300) * (1 - np.sum(pushed**2) / weights.sum())
        return float(stdtrit(max(freedom, 1), _UPPER))

    def half_width(self, direction: Floats) -> float:
        """Of the 95% interval of a linear combination of the coordinates."""
        return self.quantile(direction) * math.sqrt(self.variance(direction))

    def limit(self, index: int) -> float:
        """The root of twice the profile's drop at the ends of a coordinate's 95% interval."""
        if self.freedom < math.inf:  # the F test, in terms of the likelihood
            terms = self.freedom + len(self.inverse)
            return math.sqrt(terms * math.log1p(stdtrit(self.freedom, _UPPER) ** 2 / self.freedom))
        if index in self.unseen and self.shares is not None:
            return max(_NO_EVENT, float(stdtrit(max(len(self.shares) - 1, 1), _UPPER)))
        return self.half_width(np.eye(len(self.inverse))[index]) / math.sqrt(self.inverse[index, index])

    def drop(self, chi_square: float) -> float:
        """Of the log-likelihood, at so large a square of the distance by the `widened` covariance."""
        size, widening = len(self.inverse), chi_square / NORMAL_QUANTILE**2
        if self.freedom < math.inf:  # the fitted size of the errors grows with the misses
            return (self.freedom + size) / 2 * math.log1p(widening * stdtrit(self.freedom, _UPPER) ** 2 / self.freedom)
        return widening * max(map(self.limit, range(size))) ** 2 / 2

    @property
    def covariance(self) -> Floats:
        """The sandwich, raised to the inverse of the curvature along every direction in which it is smaller."""
        variances, axes = np.linalg.eigh(self.inverse)
        roots = np.sqrt(np.maximum(variances, 1e-15 * variances[-1]))
        ratios, ways = np.linalg.eigh((axes / roots).T @ self.sandwich @ (axes / roots))
        ways = (axes * roots) @ ways
        return ways * np.maximum(ratios, 1) @ ways.T

    @property
    def widened(self) -> Floats:
        """The covariance of a normal law whose 95% intervals are as wide as Student's."""
        quantiles = [self.quantile(direction) for direction in np.eye(len(self.inverse))]
        return self.covariance * (np.median(quantiles) / NORMAL_QUANTILE) ** 2


def given(covariance: Floats, known: Sequence[int]) -> Floats:
    """The covariance once some coordinates are known."""
    for index in known:
        covariance = covariance - np.outer(covariance[index], covariance[index]) / max(covariance[index, index], 1e-300)
    return covariance


def _turned_into(axes: Floats, chosen: Array) -> tuple[Floats, Floats]:
    """A rotation after which as many axes (coordinate, axis) as may be move only chosen coordinates; and those axes."""
    if not (axes.size and chosen.any()) or chosen.all():
        return np.eye(axes.shape[1]), axes
    rotation = np.linalg.svd(axes[~chosen])[2].T
    turned = axes @ rotation
    turned[~chosen, np.count_nonzero(~chosen) :] = 0  # which they are, but for rounding
    return rotation, turned


def _along_the_edges(likelihood: Likelihood, x: Floats, whitening: Floats) -> Floats:
    """Turned so that few axes move a coordinate that lies at an edge of the box. The others can then be measured."""
    low, high = likelihood.parameters.box
    is_known, turned = np.linalg.norm(whitening, axis=0) < 1, whitening.copy()
    turned[:, is_known] = _turned_into(whitening[:, is_known], np.minimum(x - low, high - x) > _AT_AN_EDGE)[1]
    return turned


def _curvature(likelihood: Likelihood, top: Peak, whitening: Floats) -> Floats:
    """As a multiple of the outer product, by central differences along its axes.

    They span a standard error, since the likelihood has a kink wherever a flow needs one more bond to stop a cell.
    An axis along which the data say little, or that leaves the box, keeps the outer product's curvature.
    """

    def shares_of(axes: Floats) -> Floats:
        return np.minimum(likelihood.effort.curvature_step, _LONGEST_DIFFERENCE / np.linalg.norm(axes, axis=0))

    low, high = likelihood.parameters.box
    room = np.minimum(top.x - low, high - top.x) + _OVERSTEP
    is_inside = (room > np.abs(whitening * shares_of(whitening)).T).all(axis=1)
    measured = np.flatnonzero(is_inside & (np.linalg.norm(whitening, axis=0) < 1))
    kept_to = likelihood.cheap_coordinates()
    if not kept_to.any() and likelihood.effort.avoids_kinks:  # then only one axis crosses a kink, and needs its pairs
        kept_to = ~likelihood.parameters.named(likelihood.parameters.scale)
    rotation, axes = _turned_into(whitening[:, measured], kept_to)
    shares = shares_of(axes)
    steps = (axes * shares).T

    def drops_along(ways: Sequence[Floats]) -> Floats:
        found = likelihood.terms_near(top.x, [top.x + sign * way for way in ways for sign in (1, -1)])
        return np.array([top.height - Peak(top.x, terms).height for terms in found]).reshape(-1, 2).sum(axis=1)

    drops, curvature = drops_along(list(steps)), np.eye(top.x.size)
    # Where two axes each bend just as the outer product says, it is trusted between them too.
    is_as_expected = np.abs(drops / shares**2 - 1) < likelihood.effort.as_expected
    pairs = [(a, b) for a, b in combinations(range(measured.size), 2) if not is_as_expected[[a, b]].all()]
    own, of_pairs = np.diag(drops), drops_along([steps[a] + steps[b] for a, b in pairs])
    if np.isfinite([*drops, *of_pairs]).all():
        for (a, b), drop in zip(pairs, of_pairs, strict=True):
            own[a, b] = own[b, a] = (drop - drops[a] - drops[b]) / 2
        curvature[np.ix_(measured, measured)] = rotation @ (own / np.outer(shares, shares)) @ rotation.T
    return curvature


def _by_unit(values: Floats, units: Integers) -> list[Floats]:
    return np.split(values[:, np.argsort(units, kind="stable")], np.cumsum(np.bincount(units))[:-1], axis=1)


def uncertainty_at(likelihood: Likelihood, top: Peak) -> Uncertainty:
    assert top.terms is not None
    scores = likelihood.scores(top.x, top.terms, np.ones(top.x.size, dtype=bool))
    scores = scores - scores.mean(axis=1, keepdims=True)
    sensitivities = likelihood.sensitivities(top.x, scores)
    information, axes = np.linalg.eigh(sensitivities @ sensitivities.T)
    whitening = _along_the_edges(likelihood, top.x, axes / np.sqrt(np.abs(information) + _FLAT))
    curvatures, turned = np.linalg.eigh(_curvature(likelihood, top, whitening))
    # Differences that show no top along some direction have met a bend of the ridge.
    relative = turned / np.where(curvatures < CURVATURES[0], 1, np.minimum(curvatures, CURVATURES[1])) @ turned.T
    inverse, units = whitening @ relative @ whitening.T, likelihood.units()
    if units is None:
        freedom = max(likelihood.freedom, 1)  # misses are smaller than errors, since the parameters follow them
        return Uncertainty(inverse, inverse * (1 + top.x.size / freedom), None, whitening, freedom)
    totals = np.array([part.sum(axis=1) for part in _by_unit(whitening.T @ scores, units)])
    shares = np.array([part @ part.T for part in _by_unit(whitening.T @ sensitivities, units)])
    leverages, ways = np.linalg.eigh(shares)
    stretched = np.einsum("uij,ui->uj", ways, totals) / np.sqrt(1 - np.minimum(leverages, _MOST_LEVERAGE))
    influence = np.einsum("uij,uj->ui", ways, stretched) @ relative @ whitening.T
    is_low = top.x - likelihood.parameters.box[0] < _AS_GOOD_AS_0
    unseen = tuple(index for index, each in enumerate(likelihood.parameters) if each.counts_events and is_low[index])
    return Uncertainty(inverse, influence.T @ influence, shares, whitening, unseen=unseen)
