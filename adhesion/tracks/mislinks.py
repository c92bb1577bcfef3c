"""Spots that a tracker has probably given to the wrong cell."""

from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array, Integers
from adhesion.tracks.paths import Tracks

_RADII, _ERRORS = 2, 10  # the least length of a jump, in radii and in localisation errors
_LONGEST = 3  # spots, for which a track may be away


class Mislinks(NamedTuple):
    mended: Tracks
    strays: Integers  # the spots that lie away from a track which then comes back
    jumps: Integers  # those at which a track lands for good after a jump against the flow, or across it

    @property
    def spots(self) -> Integers:
        return np.union1d(self.strays, self.jumps)


def _excursions(place: Array, owner: Integers, landings: Integers) -> list[tuple[int, int]]:
    """The first spot that is away, and the first that is back."""
    found: list[tuple[int, int]] = []
    away, back = landings[:-1], landings[1:]
    jump = np.minimum(np.abs(place[away] - place[away - 1]), np.abs(place[back] - place[back - 1]))
    returns = (owner[away] == owner[back]) & (back - away <= _LONGEST)
    returns &= np.abs(place[back] - place[away - 1]) < jump / 2
    for first, end in zip(away[returns].tolist(), back[returns].tolist(), strict=True):
        if not found or first > found[-1][1]:  # the way back from one is not the way out of the next
            found.append((first, end))
    return found


def mislinks_of(tracks: Tracks, radius: float) -> Mislinks:
    """No cell in a flow goes far and comes straight back, so such spots are put in line with their neighbours."""
    place = tracks.along + 1j * tracks.across
    least = max(_RADII * radius, _ERRORS * tracks.noise())
    landings = 1 + np.flatnonzero(tracks.within & (np.abs(np.diff(place)) > least))
    mended, strays = place.copy(), list[int]()
    for first, end in _excursions(place, tracks.owner, landings):
        ends = [first - 1, end]
        mended[first:end] = np.interp(tracks.time[first:end], tracks.time[ends], place[ends])
        strays += range(first, end)
    steps = mended[landings] - mended[landings - 1]
    jumps = landings[(np.abs(steps) > least) & (steps.real < np.abs(steps.imag))]
    if strays:
        tracks = tracks._replace(along=mended.real.copy(), across=mended.imag.copy())
    return Mislinks(tracks, np.array(strays, dtype=np.int64), jumps)


def doubt_of(found: list[Mislinks]) -> str:
    """Empty if there are none."""
    strays, jumps = sum(each.strays.size for each in found), sum(each.jumps.size for each in found)
    parts = []
    if strays:
        parts.append(f"{strays} spots that jump away and straight back were put in line with their tracks")
    if jumps:
        parts.append(f"{jumps} jumps against or across the flow were kept as they are")
    return f"suspected mislinks: {', and '.join(parts)}" if parts else ""
