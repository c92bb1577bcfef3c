"""Tracks as the filter takes them: steps from frame to frame, grouped by condition and flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.tracks.paths import Tracks

_SAME_INTERVAL = 1.06  # times within this factor differ only by a clock's rounding
_RARE = 0.03  # a share of a group's steps, below which a gap is not worth a table of its own


class Group(NamedTuple):
    """The steps of track k are those from ``starts[k]`` to before ``starts[k + 1]``."""

    condition: str
    u: float
    tracks: Integers  # their numbers among all tracks
    starts: Integers
    lengths: Floats  # µm along the flow
    kinds: Integers  # each step's place in `intervals`
    intervals: Floats
    used: Array  # by interval: whether the lengths count, or only the time that passes

    def sample(self, steps: int) -> "Group":
        """About so many steps, from the beginnings of evenly spread tracks."""
        counts = np.minimum(np.diff(self.starts), max(100, steps // self.tracks.size))
        chosen = np.arange(0, counts.size, max(round(counts.sum() / steps), 1))
        rows = np.concatenate([self.starts[k] + np.arange(counts[k]) for k in chosen])
        starts = np.cumsum([0, *counts[chosen]])
        return self._replace(
            tracks=self.tracks[chosen], starts=starts, lengths=self.lengths[rows], kinds=self.kinds[rows]
        )


def _intervals(times: Floats, starts: Integers) -> tuple[Integers, Floats, Array]:
    firsts: list[float] = []
    for time in np.unique(times).tolist():
        if not firsts or time > _SAME_INTERVAL * firsts[-1]:
            firsts.append(time)
    kinds = np.searchsorted(firsts, times, side="right") - 1
    counts = np.bincount(kinds)
    used = counts >= _RARE * times.size
    used[[np.bincount(own).argmax() for own in np.split(kinds, starts[1:-1]) if own.size >= 10]] = True
    return kinds, np.bincount(kinds, times) / counts, used


def groups_of(movies: Sequence[Tracks]) -> list[Group]:
    """Tracks of a single spot say nothing, and are left out."""
    members: dict[tuple[str, float], list[tuple[int, Floats, Floats]]] = {}
    number = 0
    for index, tracks in enumerate(movies):
        if "u" not in tracks.about:
            raise InputError(f"data.{index}: a fit needs the flow; give `u`, or a column for it")
        conditions = tracks.about.get("condition", np.full(tracks.names.size, ""))
        for condition, u, track in zip(conditions.tolist(), tracks.about["u"].tolist(), tracks.each(), strict=True):
            if track.time.size > 1:
                members.setdefault((str(condition), u), []).append((number, np.diff(track.time), np.diff(track.along)))
            number += 1
    if not members:
        raise InputError("data: no track has more than one spot")
    groups = []
    for (condition, u), own in members.items():
        numbers, times, lengths = zip(*own, strict=True)
        starts = np.cumsum([0, *map(len, times)])
        intervals = _intervals(np.concatenate(times), starts)
        groups.append(Group(condition, u, np.array(numbers), starts, np.concatenate(lengths), *intervals))
    return groups
