"""A sample of the spots, in the image's own coordinates, from which a figure shows whether the tracking is sound."""

from collections.abc import Sequence

import numpy as np

from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import Variables
from adhesion.tracks.firm import FIRM, Adhesion
from adhesion.tracks.measuring import Measured, joined_spots
from adhesion.tracks.mislinks import Mislinks
from adhesion.tracks.paths import Tracks

_MOST_TRACKS, _SPOTS_OF_A_TRACK = 400, 25  # in the field of a condition
_EXAMPLES, _SPOTS_OF_AN_EXAMPLE = 8, 500
_LONGER = 0.1  # the share of the tracks from which examples are taken


def in_the_image(name: str, dim: str, place: Array, direction: Floats) -> Variables:
    """From places along the flow and across it."""
    turned = place * np.round(np.exp(1j * np.radians(direction)), 15)
    return {
        f"{name}_x": (dim, turned.real, {"long_name": "x", "units": "um"}),
        f"{name}_y": (dim, turned.imag, {"long_name": "y", "units": "um"}),
    }


def _evenly(items: Integers, most: int) -> Integers:
    return items[np.unique(np.linspace(0, items.size - 1, min(most, items.size)).round().astype(int))]


def _examples(measured: Measured, own: Integers, adhesion: Adhesion, has_mislinks: Array) -> Integers:
    """Of the longer tracks, from the slowest to the fastest; among them an arrest and a mislink, if there are any."""
    by_length = own[np.argsort(-measured.duration[own], kind="stable")]
    long = by_length[: max(round(_LONGER * own.size), 2 * _EXAMPLES)]
    kinds = (by_length[adhesion.arrests[by_length] > 0], by_length[has_mislinks[by_length]])
    telling = [each[each.size // 2 :][:1] for each in kinds]
    rest = np.setdiff1d(long, np.concatenate(telling))
    spread = _evenly(rest[np.argsort(measured.mean_velocity[rest])], _EXAMPLES - sum(map(len, telling)))
    return np.unique(np.concatenate([*telling, spread]))


def shown_spots(
    movies: Sequence[Tracks], mislinks: Sequence[Mislinks], measured: Measured, adhesion: Adhesion
) -> Variables:
    """Of each condition's fullest movie. They are as the tracker gave them, mislinks included."""
    spots, offsets = joined_spots(movies), np.cumsum([0, *(each.time.size for each in movies)])
    suspect = np.concatenate([offset + each.spots for offset, each in zip(offsets, mislinks, strict=False)])
    owner, place = spots.owner, spots.along + 1j * spots.across
    counts = np.bincount(owner[suspect], minlength=measured.name.size)
    in_view, most = np.zeros(counts.size, dtype=bool), np.zeros(counts.size, dtype=int)
    for condition in np.unique(measured.condition_number):
        movie = measured.movie[measured.condition_number == condition]
        own = np.flatnonzero(measured.movie == np.bincount(movie).argmax())
        in_view[own] = True
        by_length = own[np.argsort(-measured.duration[own], kind="stable")]
        is_telling = (adhesion.classes[by_length] == FIRM) | (counts[by_length] > 0)
        most[by_length[is_telling][: _MOST_TRACKS // 2]] = _SPOTS_OF_A_TRACK
        most[_evenly(by_length[most[by_length] == 0], _MOST_TRACKS - int(np.count_nonzero(most[own])))] = (
            _SPOTS_OF_A_TRACK
        )
        most[_examples(measured, own, adhesion, counts > 0)] = _SPOTS_OF_AN_EXAMPLE
    rows = [_evenly(np.arange(*spots.starts[track : track + 2]), most[track]) for track in np.flatnonzero(most)]
    beside = np.add.outer(suspect, [-1, 0, 1]).ravel().clip(0, owner.size - 1)
    kept = np.union1d(np.concatenate(rows), beside[most[owner[beside]] > 0])
    distance = spots.along[kept] - measured.first_place.real[owner[kept]]
    return {
        "mislinks": ("track", counts.astype(np.int32), {"long_name": "suspected mislinks"}),
        "is_in_view": ("track", in_view, {"long_name": "whether it is of the movie whose field is drawn"}),
        "is_example": ("track", most == _SPOTS_OF_AN_EXAMPLE, {"long_name": "whether it is drawn against time"}),
        "shown_track": ("shown", measured.name[owner[kept]], {"long_name": "track of a spot that is drawn"}),
        "shown_time": ("shown", spots.time[kept], {"long_name": "time", "units": "s"}),
        "shown_distance": ("shown", distance, {"long_name": "distance along the flow", "units": "um"}),
        **in_the_image("shown", "shown", place[kept], measured.direction[owner[kept]]),
        "mislink_track": ("mislink", measured.name[owner[suspect]], {"long_name": "track of a suspected mislink"}),
        "mislink_time": ("mislink", spots.time[suspect], {"long_name": "time", "units": "s"}),
        **in_the_image("mislink", "mislink", place[suspect], measured.direction[owner[suspect]]),
    }
