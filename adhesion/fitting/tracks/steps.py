"""Tracks as the filter takes them: steps from frame to frame, grouped by condition, flow and exposure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.errors import bad_key
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.tracks.paths import Tracks

_SAME_INTERVAL = 1.06  # times within this factor differ only by a clock's rounding
_RARE = 0.03  # a share of a group's steps, below which a gap is not worth a table of its own
_COMMON = 0.25  # of the steps of the most common interval
_LONG_TRACK = 10  # steps, from which a track's usual interval is never rare
_SAMPLED_STEPS = 100  # of one track, at least
_ALL_BUT, _BEYOND = 0.999, 1.5  # a table reaches so many times as far as all but a few steps
_FAST_FLIGHTS = 10.0  # times the long steps that were seen, from which a free cell's step is no scale for a wild one


class Group(NamedTuple):
    """The steps of track k are those from ``starts[k]`` to before ``starts[k + 1]``."""

    condition: str
    u: float
    exposure: float
    tracks: Integers  # their numbers among all tracks
    starts: Integers
    lengths: Floats  # µm along the flow
    kinds: Integers  # each step's place in `intervals`
    intervals: Floats
    used: Array  # by interval: whether the lengths count, or only the time that passes
    longest: Floats  # by interval: the step up to which it needs a table
    usual_step: float  # in µm: nine tenths are shorter
    slowest: float  # the velocity that all but a few steps exceed
    fastest: float
    has_fast_flights: bool  # whether no cell is seen to fly for anything like a whole frame

    @property
    def main(self) -> int:
        """The most common interval."""
        return int(np.bincount(self.kinds).argmax())

    def wild_steps(self, intervals: Floats, shift: float) -> Floats:
        """The centre and the scale of a mislinked step."""
        if self.has_fast_flights:
            return np.outer([shift, self.usual_step], np.ones(intervals.size))
        return np.array([shift + self.u / 2 * intervals, self.u * intervals])

    def by_track(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self.starts[:-1])

    def part(self, kept: Array) -> "Group":
        """Some of its tracks, with the tables of them all."""
        counts = np.diff(self.starts)
        rows, starts = kept.repeat(counts), np.cumsum([0, *counts[kept]])
        return self._replace(
            tracks=self.tracks[kept], starts=starts, lengths=self.lengths[rows], kinds=self.kinds[rows]
        )

    def without_rare_gaps(self) -> "Group":
        """The tables are most of the cost of a few tracks, so only the common intervals keep theirs."""
        counts = np.bincount(self.kinds, minlength=self.used.size)
        return self._replace(used=self.used & (counts >= _COMMON * counts.max()))

    def sample(self, steps: int, least_tracks: int) -> "Group":
        """About so many steps, from the beginnings of evenly spread tracks."""
        counts = np.minimum(np.diff(self.starts), max(_SAMPLED_STEPS, steps // self.tracks.size))
        chosen = np.arange(0, counts.size, max(min(round(counts.sum() / steps), counts.size // least_tracks), 1))
        rows = np.concatenate([self.starts[k] + np.arange(counts[k]) for k in chosen])
        starts, lengths, kinds = np.cumsum([0, *counts[chosen]]), self.lengths[rows], self.kinds[rows]
        longest = np.zeros(self.used.size)
        np.maximum.at(longest, kinds, np.abs(lengths))
        sample = self._replace(tracks=self.tracks[chosen], starts=starts, lengths=lengths, kinds=kinds)
        return sample._replace(longest=np.minimum(self.longest, longest)).without_rare_gaps()


def _intervals(times: Floats, starts: Integers) -> tuple[Integers, Floats, Array]:
    firsts: list[float] = []
    for time in np.unique(times).tolist():
        if not firsts or time > _SAME_INTERVAL * firsts[-1]:
            firsts.append(time)
    kinds = np.searchsorted(firsts, times, side="right") - 1
    counts = np.bincount(kinds)
    used = counts >= min(_RARE * times.size, _COMMON * counts.max())
    used[[np.bincount(own).argmax() for own in np.split(kinds, starts[1:-1]) if own.size >= _LONG_TRACK]] = True
    return kinds, np.bincount(kinds, times) / counts, used


def _group(key: tuple[str, float, float], members: Sequence[tuple[int, Floats, Floats]]) -> Group:
    numbers, times, steps = zip(*members, strict=True)
    starts, lengths = np.cumsum([0, *map(len, times)]), np.concatenate(steps)
    kinds, intervals, used = _intervals(np.concatenate(times), starts)
    by_kind = [np.abs(lengths[kinds == kind]) for kind in range(intervals.size)]
    longest = np.array([min(each.max(), _BEYOND * np.quantile(each, _ALL_BUT)) for each in by_kind])
    usual = float(np.quantile(np.abs(lengths), 0.9)) or key[1] * intervals[0]
    slowest, fastest = np.quantile(lengths / intervals[kinds], [1 - _ALL_BUT, 1]).tolist()
    has_fast_flights = bool(key[1] * intervals[np.bincount(kinds).argmax()] > _FAST_FLIGHTS * usual)
    return Group(
        *key,
        np.array(numbers),
        starts,
        lengths,
        kinds,
        intervals,
        used,
        longest,
        usual,
        slowest,
        fastest,
        has_fast_flights,
    )


def groups_of(movies: Sequence[Tracks]) -> list[Group]:
    """Tracks of a single spot say nothing, and are left out."""
    members: dict[tuple[str, float, float], list[tuple[int, Floats, Floats]]] = {}
    number = 0
    for index, tracks in enumerate(movies):
        if "u" not in tracks.about:
            raise bad_key(
                f"data.{index}",
                "a fit needs the flow; give `u`, or a column for it. If you do not know it, "
                "give the velocity of the fastest cells as `u`, and add `flow_factor` to `free`",
            )
        conditions = tracks.about.get("condition", np.full(tracks.names.size, ""))
        for condition, u, track in zip(conditions.tolist(), tracks.about["u"].tolist(), tracks.each(), strict=True):
            if track.time.size > 1:
                steps = (number, np.diff(track.time), np.diff(track.along))
                members.setdefault((str(condition), u, tracks.exposure), []).append(steps)
            number += 1
    if not members:
        raise bad_key("data", "no track has more than one spot")
    return [_group(key, own) for key, own in members.items()]
