"""The direction of the flow in each movie, as its tracks show it or as it was stated."""

import math

import numpy as np

from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import Warn
from adhesion.numerics.arrays import Array, Floats, Integers

_ALONG = 5.0  # degrees off an axis, within which the tracks are taken to follow it
_ASTRAY = 25.0  # degrees off the stated direction, at which distances are a tenth too short
_COMMON = 0.7  # the share of the tracks' displacements that must point one way
_MOST_OF_THE_WAY = 0.98  # that tracks must go within the plane of the image
_CLEAR = 20.0  # localisation errors, for each root of the number of tracks, that they must have gone


class _Unstated(float):
    """The default direction: +x, unless the tracks clearly go another way."""


UNSTATED: float = _Unstated(0.0)


def _off(first: float, second: float) -> float:
    return abs((first - second + 180) % 360 - 180)


def _have_moved(moves: Array, noise: float) -> bool:
    return bool(np.abs(moves).sum() > noise * (_CLEAR * math.sqrt(moves.size) + 3 * moves.size))


def _seen(moves: Array, noise: float) -> float | None:
    """The direction that some tracks share, if they do."""
    total = moves.sum()
    if not (abs(total) > _COMMON * np.abs(moves).sum() and _have_moved(moves, noise)):
        return None
    return math.degrees(np.angle(total))


def _on_an_axis(seen: float) -> float:
    axis = 90.0 * round(seen / 90)
    return (180.0 if axis == -180 else axis) if abs(seen - axis) < _ALONG else round(seen, 1)


def _whose(movies: list[str], count: int) -> str:
    more = f" and {len(movies) - 2} more" if len(movies) > 2 else ""
    return "the tracks" if len(movies) == count else f"the tracks of {', '.join(movies[:2])}{more}"


def warn_of_depth(place: Array, z: Floats, firsts: Integers, warn: Warn) -> None:
    """For spots in the order of their tracks, with their places in the image as complex numbers."""
    lasts = np.append(firsts[1:], z.size) - 1
    moves = np.abs(place[lasts] - place[firsts])
    in_the_image, in_space = moves.sum(), np.hypot(moves, np.nan_to_num(z[lasts] - z[firsts])).sum()
    if in_the_image < _MOST_OF_THE_WAY * in_space:
        short = 1 - in_the_image / in_space
        warn(f"the tracks also run along z, which is not used, so velocities and distances are {short:.0%} too low")


def directions(moves: Array, movies: Array, noise: float, stated: float, notes: Notes) -> Floats:
    """For each track, from its displacement as a complex number. A movie that shows none follows the others."""
    names, owner = np.unique(movies, return_inverse=True)
    own = {str(name): moves[owner == index] for index, name in enumerate(names)}
    seen = {name: angle for name, each in own.items() if (angle := _seen(each, noise)) is not None}
    if not isinstance(stated, _Unstated):
        if astray := [name for name, angle in seen.items() if _off(angle, stated) > _ASTRAY]:
            runs = f"{_whose(astray, len(own))} run at {seen[astray[0]]:.0f}°"
            notes.warn(f"direction = {stated:g}, but {runs}, so distances along the flow are wrong")
        return np.full(moves.size, float(stated))
    taken = {name: _on_an_axis(angle) for name, angle in seen.items()}
    together = _seen(moves, noise)
    usual = 0.0 if together is None else _on_an_axis(together)
    if mixed := [name for name, each in own.items() if name not in seen and _have_moved(each, noise)]:
        notes.warn(f"{_whose(mixed, len(own))} share no direction, so the flow's `direction` is taken as {usual:g}°")
    for angle in dict.fromkeys(angle for angle in taken.values() if angle):
        whose = _whose([name for name in taken if taken[name] == angle], len(own))
        notes.warn(f"{whose} run at {angle:g}° from +x, which is taken as the flow's `direction`")
    return np.array([taken.get(name, usual) for name in own])[owner]
