"""Holds the samples against the likelihood itself, so that every draw is a model that fits the data.

Samples are put together from ridges that were followed one at a time, and two moves that each fit may not fit together.
Where a ridge is long, or one of a few probes is far off, every sample that is kept is tried. One that does not fit is
moved towards its anchor, a point of a single ridge, until it fits as well as most do.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from adhesion.fitting.climbing import Peak
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.progress import Progress
from adhesion.fitting.uncertainty import Uncertainty
from adhesion.numerics.arrays import Array, Floats

# Levels of the likelihood, each given by the chance that a true sample lies below it.
_MENDED, _OFF, _FAR_OFF = 0.2, 1e-3, 1e-6
_AT_ONCE = 16  # points, whose terms are in memory together


class Screen(NamedTuple):
    likelihood: Likelihood
    top: Peak
    uncertainty: Uncertainty
    progress: Progress

    def _fit(self, points: Floats, chance: float) -> Array:
        """Whether each point is above the level that a true sample falls below with that chance."""
        least = self.top.height - self.uncertainty.drop(float(chdtri(self.top.x.size, chance)))
        heights: list[float] = []
        for first in range(0, len(points), _AT_ONCE):
            self.progress.step()
            some = list(points[first : first + _AT_ONCE])
            heights += [peak.height for peak in map(Peak, some, self.likelihood.terms(some))]
        return np.array(heights) > least

    def _probes(self, samples: Floats) -> Floats:
        count = self.likelihood.effort.probes + self.likelihood.effort.probes_a_parameter * self.top.x.size
        offsets = samples - self.top.x
        distances = np.sum(offsets @ np.linalg.pinv(self.uncertainty.inverse, hermitian=True) * offsets, axis=1)
        return np.concatenate([samples[np.argsort(-distances, kind="stable")[:count]], samples[:count]])

    def screened(self, samples: Floats, anchors: Floats, *, has_a_long_ridge: bool) -> Floats:
        """Both are (sample, coordinate). A sample that fits nowhere on the way to its anchor is left out."""
        if not has_a_long_ridge and self._fit(self._probes(samples), _FAR_OFF).all():
            return samples
        count = self.likelihood.effort.most_screened
        samples, anchors = samples[:count], anchors[:count]
        moved, is_off = samples.copy(), ~self._fit(samples, _OFF)
        for share in self.likelihood.effort.retreats:
            moved[is_off] = (anchors + share * (samples - anchors))[is_off]
            is_off[is_off] = ~self._fit(moved[is_off], _MENDED)
        moved[is_off] = anchors[is_off]
        is_off[is_off] = ~self._fit(anchors[is_off], _OFF)
        return moved[~is_off]
