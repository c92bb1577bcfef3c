"""Lifetimes as the likelihood takes them, and the groups of them that share a survival curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array, Floats, Integers

_MOST_LOADS, _BANDS = 20, 6  # with more forces or flows than the first, they are grouped in so many bands


class Lifetimes(NamedTuple):
    """A row for each tether or pause. Times are in seconds from its start.

    One that ended did so between ``after`` and ``by``, or exactly there if they are equal. One that did not outlasted
    ``after``, which is then its ``by`` too.
    """

    entry: Floats  # it would not have been seen unless it outlasted this
    after: Floats
    by: Floats
    ended: Array
    frame: Floats  # the frame interval; 0 for an exact duration
    force: Floats  # in pN; NaN if it is not known, as is the next
    u: Floats  # in µm/s
    condition: Array  # empty text where there is none, as in the next two
    replicate: Array
    track: Array
    place: Array  # its file and line

    @classmethod
    def joined(cls, parts: Sequence["Lifetimes"]) -> "Lifetimes":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, chosen: Array) -> "Lifetimes":
        """By a mask, or by indices."""
        return Lifetimes._make(part[chosen] for part in self)

    @property
    def size(self) -> int:
        return self.entry.size

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(self.condition.tolist()))

    @property
    def loads(self) -> Floats:
        """Each one's force, or else its flow; -1 if it has neither."""
        return np.nan_to_num(np.where(np.isnan(self.force), self.u, self.force), nan=-1)

    def groups(self) -> list[Integers]:
        """The rows that have a condition, a load and a camera in common."""
        groups = []
        for condition in self.conditions:
            own = np.flatnonzero(self.condition == condition)
            loads = self.loads[own]
            if np.unique(loads).size > _MOST_LOADS:
                loads = np.searchsorted(np.quantile(loads, np.arange(1, _BANDS) / _BANDS), loads).astype(float)
            keys = np.stack([np.isnan(self.force[own]), loads, self.entry[own], self.frame[own]], axis=1)
            codes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
            groups += [own[codes == code] for code in range(codes.max() + 1)]
        return groups
