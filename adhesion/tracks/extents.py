"""How long each movie ran, and how large its field was."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adhesion.errors import bad_value
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.tracks.groups import listing
from adhesion.tracks.measuring import Measured

_LEAST_TRACKS, _LEAST_RADII = 10, 10  # from which a movie's tracks show how wide its field is
_OVERHANG = 1.05  # by which tracks may seem to exceed the field
_LAST_FRAMES = 2.5  # within which a track ends with its movie
_NEAR_THE_EDGE = 0.05  # of the length of the field
_STRAYS = 0.01  # the share of a movie's tracks that may lie beyond its field
_MANY_TRACKS, _MOST_OF_IT = 20, 0.95  # that show how long a movie ran; or else two that last this share of it
_UNLIKE = 1.4  # a ratio between the lengths of two fields
FieldSize = tuple[float, float]  # along x and y, in µm


class Extents(NamedTuple):
    """By movie, but for the first."""

    of_track: Integers
    start: Floats
    end: Floats
    middle: Floats  # of its field, along the flow, as the next is
    edge: Floats  # downstream
    width: Floats  # across the flow; NaN if it is not known, as the next is
    area: float

    @property
    def length(self) -> Floats:
        return self.end - self.start

    def ends_with_its_movie(self, measured: Measured) -> Array:
        """For each track."""
        return measured.start + measured.duration >= self.end[self.of_track] - _LAST_FRAMES * measured.frame_interval

    def leaves_its_field(self, measured: Measured) -> Array:
        """For each track: whether it ends about where the furthest do."""
        edge, middle = self.edge[self.of_track], self.middle[self.of_track]
        steps = _LAST_FRAMES * measured.frame_interval * np.nan_to_num(measured.mean_velocity)
        return measured.last_place.real + steps >= edge - _NEAR_THE_EDGE * 2 * (edge - middle)

    @classmethod
    def of(cls, measured: Measured, field: FieldSize | None, length: float | None) -> "Extents":
        order = np.argsort(measured.movie, kind="stable")
        movies = np.split(order, np.flatnonzero(np.diff(measured.movie[order])) + 1)
        start, end = np.transpose([_times(measured, own, length) for own in movies])
        middle, edge, width = np.transpose([_place(measured, own, field) for own in movies])
        if (is_shown := ~np.isnan(width)).any():  # a sparse movie follows the others
            width = np.where(is_shown, width, np.median(width[is_shown]))
        return cls(measured.movie, start, end, middle, edge, width, field[0] * field[1] if field else np.nan)

    def doubts(self, measured: Measured, *, has_a_length: bool, has_a_field: bool) -> Iterator[str]:
        """Of a flux."""
        movie, tracks = self.of_track, np.bincount(self.of_track)
        is_watched_throughout = np.bincount(movie, measured.duration >= _MOST_OF_IT * self.length[movie]) > 1
        if not has_a_length and (is_sparse := (tracks < _MANY_TRACKS) & ~is_watched_throughout).any():
            names = listing(np.unique(measured.label[is_sparse[movie]]).tolist())
            yield (
                f"a movie of '{names}' has so few tracks that they may not show how long it ran, which makes the flux "
                "too high; give `movie_length`"
            )
        if (measured.start == self.start[movie]).all() and np.ptp(measured.duration) and tracks.max() >= _LEAST_TRACKS:
            yield "every track begins in the first frame; if each counts its own time, the flux and arrests are wrong"
        lengths = (self.edge - self.middle)[tracks >= _LEAST_TRACKS]
        if not has_a_field and lengths.size and lengths.max() > _UNLIKE * lengths.min():
            yield "the tracks of some movies go much further than others', so their middles differ; give `field`"


def _times(measured: Measured, own: Integers, length: float | None) -> tuple[float, float]:
    """Of one movie's start and end. With a length, it starts at 0 if its spots allow that."""
    first, last = measured.start[own].min(), (measured.start + measured.duration)[own].max()
    if length is None:
        return first, last
    if last - first > _OVERHANG * length:
        raise bad_value(
            "movie_length", length, f"is shorter than the tracks of a movie, which span {last - first:.4g} s"
        )
    start = 0.0 if first >= 0 and last <= _OVERHANG * length else first
    return start, max(start + length, last)


def _span(lows: Floats, highs: Floats) -> tuple[float, float]:
    """Without the outermost few, which may be specks or mislinks."""
    strays = _strays_among(lows.size)
    return np.sort(lows)[strays], np.sort(highs)[-1 - strays]


def _strays_among(tracks: int) -> int:
    return 0 if tracks < _LEAST_TRACKS else math.ceil(_STRAYS * tracks)


def _place(measured: Measured, own: Integers, field: FieldSize | None) -> tuple[float, float, float]:
    """The middle, the downstream edge and the width of one movie's field."""
    ends = np.array([measured.first_place[own], measured.last_place[own]])
    upstream, edge = _span(ends.real.min(axis=0), ends.real.max(axis=0))
    if field is None:  # of n places that are spread evenly, the outer ones fall short of the edges
        width = np.ptp(_span(*[ends.imag.mean(axis=0)] * 2))
        is_shown = own.size >= _LEAST_TRACKS and width > _LEAST_RADII * measured.radius
        gaps = own.size - 1 - 2 * _strays_among(own.size)
        return (upstream + edge) / 2, edge, width * (own.size + 1) / gaps if is_shown else np.nan
    turn = np.exp(1j * np.radians(measured.direction[own[0]]))
    spans = np.array([_span(each.min(axis=0), each.max(axis=0)) for each in ((ends * turn).real, (ends * turn).imag)])
    size, seen = np.array(field), np.ptp(spans, axis=1)
    if (seen > _OVERHANG * size).any():
        cause = f"is smaller than the tracks, which span {seen[0]:.4g} along x and {seen[1]:.4g} along y"
        raise bad_value("field", list(field), f"{cause}; give it in µm")
    starts_at_0 = (np.abs(spans - size[:, None] / 2) <= _OVERHANG * size[:, None] / 2).all()
    middle = (complex(*size) / 2 / turn).real if starts_at_0 else (upstream + edge) / 2
    return middle, edge, 1 / max(abs(turn.real) / field[1], abs(turn.imag) / field[0])  # the chord across the flow
