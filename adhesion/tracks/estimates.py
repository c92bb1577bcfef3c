"""A measure with its 95% interval: of a replicate, of a condition, and as a ratio between conditions.

A replicate's value is a ratio of two sums over its tracks. A condition's is the mean of its replicates' own, however
many cells each has. Two conditions that share replicates are compared within each, by the geometric mean of the ratios.

Errors are the jackknife's, on the logarithm, with Student's quantile. What is left out in turn is the replicate where
there are enough, and else the track.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array, Floats

LEAST_REPLICATES = 3
_UPPER = 0.975
_NONE_SEEN = -math.log(1 - _UPPER)  # the most events that may be expected, if none is seen
_MANY = 1e6  # degrees of freedom


class Estimate(NamedTuple):
    value: float = math.nan
    variance: float = math.nan  # of its logarithm
    freedom: float = 0
    grain: float = math.nan  # what one event adds to it, if it counts events

    @classmethod
    def of_sums(cls, above: Array, below: Array, *, counts_events: bool = False) -> "Estimate":
        """Of one sum over another, each with a term for every unit."""
        counts = (above != 0) | (below != 0)
        above, below = above[counts], below[counts]
        if not below.sum():
            return cls()
        value, grain = above.sum() / below.sum(), 1 / below.sum() if counts_events else math.nan
        without = np.log((above.sum() - above) / (below.sum() - below))
        if above.min() >= 0 and np.count_nonzero(above) == 1:  # leaving that one out leaves no logarithm
            without = (value * below - above) / above.sum()
        variance = (above.size - 1) * without.var() if above.size > 1 else math.nan
        return cls(value, variance, above.size - 1, grain)

    @classmethod
    def of_arrivals(cls, count: float, exposure: float) -> "Estimate":
        """Their number is Poisson's."""
        return cls(count / exposure, np.divide(1, count), _MANY, 1 / exposure) if exposure > 0 else cls()

    @classmethod
    def of_parts(cls, value: float, parts: Sequence["Estimate"], weights: Floats) -> "Estimate":
        """Its logarithm moves with those of independent parts, by the weights. After Welch and Satterthwaite."""
        used = [
            (weight**2 * part.variance, part.freedom) for part, weight in zip(parts, weights, strict=True) if weight
        ]
        if not used:
            return cls(value)
        variances, freedoms = np.array(used).T
        return cls(value, variances.sum(), variances.sum() ** 2 / np.sum(variances**2 / freedoms))

    @property
    def _half_width(self) -> float:
        from scipy.special import stdtrit

        return stdtrit(self.freedom, _UPPER) * np.sqrt(self.variance) if self.variance else 0.0

    @property
    def with_ends(self) -> Floats:
        if self.value == 0 and self.grain > 0:
            return np.array([0, 0, _NONE_SEEN * self.grain])
        return self.value * np.exp([0, -self._half_width, self._half_width])

    @property
    def as_a_share(self) -> Floats:
        """With its ends. A share of cells has them on the logit, so that it and the rest of the cells agree."""
        if not self.grain > 0:
            return np.minimum(self.with_ends, 1)
        if self.value in (0, 1):
            all_alike = math.exp(-_NONE_SEEN * self.grain)
            return np.array([1, all_alike, 1] if self.value else [0, 0, 1 - all_alike])
        half = self._half_width / (1 - self.value)
        return 1 / (1 + (1 / self.value - 1) * np.exp([0, half, -half]))


Replicates = dict[str, Estimate]  # by name; the one name is empty text if the tracks have none


def known(replicates: Replicates) -> Replicates:
    return {name: each for name, each in replicates.items() if not math.isnan(each.value)}


def _values(replicates: Replicates) -> Floats:
    return np.array([each.value for each in replicates.values()])


def are_enough(replicates: Replicates) -> bool:
    return len(replicates) >= LEAST_REPLICATES


def _mean(replicates: Replicates, *, by_replicate: bool) -> Estimate:
    values = _values(replicates := known(replicates))
    if not replicates or (len(replicates) == 1 and not by_replicate):
        return next(iter(replicates.values()), Estimate())
    grain = float(np.mean([each.grain for each in replicates.values()])) / len(replicates)
    agree_by_chance = grain > 0 and values.size > 1 and not np.ptp(values)  # as small counts can
    if by_replicate and not agree_by_chance:
        return Estimate.of_sums(values, np.ones(values.size))._replace(grain=grain)
    return Estimate.of_parts(values.mean(), list(replicates.values()), values / values.sum())._replace(grain=grain)


def mean_of(replicates: Replicates) -> Estimate:
    return _mean(replicates, by_replicate=are_enough(replicates))


def partners(own: Replicates, other: Replicates) -> list[str]:
    """The replicates that both conditions have, unless they are under half of either's."""
    shared = [name for name in own if name and name in other]
    return shared if 2 * len(shared) >= min(len(own), len(other)) else []


def _paired_ratio(own: Replicates, other: Replicates, *, by_replicate: bool) -> Estimate:
    above, below = _values(own), _values(other)
    if not own or min(above.min(), below.min()) <= 0:  # some pair has no logarithm, so the pairs' means are compared
        if by_replicate:
            return Estimate.of_sums(above, below)
        return _unpaired_ratio(_mean(own, by_replicate=False), _mean(other, by_replicate=False))
    logarithms, count = np.log(above / below), len(own)
    if not by_replicate:
        weights = np.full(2 * count, 1 / count)
        return Estimate.of_parts(math.exp(logarithms.mean()), [*own.values(), *other.values()], weights)
    return Estimate(math.exp(logarithms.mean()), logarithms.var() / np.float64(count - 1), count - 1)


def _unpaired_ratio(own: Estimate, other: Estimate) -> Estimate:
    return Estimate.of_parts(np.divide(own.value, other.value), [own, other], np.ones(2))


def ratio_of(own: Replicates, other: Replicates) -> Floats:
    """With its ends. Where one condition shows no event, the other end of each one's own interval bounds it."""
    above, below = mean_of(own), mean_of(other)
    if above.grain > 0 and below.grain > 0 and (above.value == 0) != (below.value == 0):
        return above.with_ends / below.with_ends[[0, 2, 1]]
    if not (shared := partners(own, other)):
        ratio = _unpaired_ratio(above, below)
    else:
        names = [name for name in shared if name in known(own) and name in known(other)]
        pairs = ({name: each[name] for name in names} for each in (own, other))
        ratio = _paired_ratio(*pairs, by_replicate=are_enough(own) and are_enough(other))
    if above.grain > 0 and not ratio.variance > 0:  # counts that agree by chance, as when every cell adheres
        return np.append(ratio.value, above.with_ends[1:] / below.with_ends[[2, 1]])
    return ratio.with_ends
