"""Which cells roll and which adhere firmly, and for how long each could have been seen to arrest.

A cell is firmly adherent from the start of a pause that lasts ``firm_after``, until it rolls on.
"""

from typing import NamedTuple

import numpy as np

from adhesion.errors import bad_value
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.measures import ADHESION_CLASSES
from adhesion.outputs.regimes import FREE_ABOVE, TRACK_CLASSES
from adhesion.tracks.extents import Extents
from adhesion.tracks.measuring import TOO_SHORT, Measured, Spells

ROLLING, FIRM, FREE, UNDECIDED = range(len(ADHESION_CLASSES))
_USUAL, _OF_A_MOVIE = 30.0, 1 / 3  # `firm_after` in seconds, and at most as a share
_SAME_PLACE, _SLIP = 0.5, 2  # radii between two pauses that are one; and by which a firm cell may slip
_OF_THE_FIELD, _FAR = 0.2, 10  # a share of its length, and radii: a cell that goes so far rolls, however briefly
_FAR_SLOWER = 0.2  # than the flow
_ROUNDING = 1 - 1e-6


def chosen_firm_after(given: float | None, dwell: float, extents: Extents) -> float:
    """One for all movies, so that they can be compared. By default it follows the movie of middling length."""
    if given is None:
        return max(min(_USUAL, _OF_A_MOVIE * float(np.quantile(extents.length, 0.5, method="lower"))), dwell)
    if given < dwell:
        raise bad_value("firm_after", given, f"is less than the `dwell` of {dwell:g} s, which is the shortest pause")
    if _ROUNDING * given > (longest := extents.length.max()):
        movie = "the movie" if extents.length.size == 1 else "the longest movie"
        raise bad_value("firm_after", given, f"is longer than {movie}, {longest:.4g} s, so no pause could last it")
    return given


class Adhesion(NamedTuple):
    """By track, but for the last two."""

    classes: Array
    velocity: Floats  # while it is not firm; NaN if that is less than a dwell, or if it is free
    arrests: Floats  # that are seen to begin
    at_risk: Floats  # the time for which it rolled, and could have shown one
    surely_at_risk: Floats  # the same, if a track that is lost in mid-field would have been lost even had it arrested
    crosses: Array  # the middle of the field, rolling
    stays: Spells  # in which a cell is firm
    is_firm: Array  # by pause


def _near_the_last(spells: Spells, distance: float) -> Array:
    near = (np.diff(spells.track) == 0) & (np.abs(np.diff(spells.place)) < distance)
    return np.append(False, near)[: spells.track.size]


def _firm_pauses(pauses: Spells, radius: float, dwell: float, firm_after: float) -> tuple[Array, Array]:
    """Which pauses are firm, and which only carry on from the one before, after a stray spot or a slip."""
    is_same = _near_the_last(pauses, _SAME_PLACE * radius)
    is_long = (pauses.joined(is_same).duration >= _ROUNDING * firm_after)[np.cumsum(~is_same) - 1]
    gap = pauses.start - np.roll(pauses.end, 1)
    carries_on = is_same | (_near_the_last(pauses, _SLIP * radius) & (gap < dwell))
    number = np.arange(is_long.size)
    last_long = np.maximum.accumulate(np.where(is_long, number, -1))
    last_fresh = np.maximum.accumulate(np.where(carries_on, 0, number))
    is_firm = last_long >= last_fresh
    return is_firm, carries_on & np.roll(is_firm, 1)


def _undecided(pauses: Spells, is_lost: Array, radius: float) -> Spells:
    """Of those that are not firm: each that the movie's end cuts short, or in which a cell is lost, if its longest."""
    pauses, longest = pauses.joined(_near_the_last(pauses, _SAME_PLACE * radius)), np.zeros(is_lost.size)
    np.maximum.at(longest, pauses.track, pauses.duration)
    return pauses.take(pauses.unfinished & (~is_lost[pauses.track] | (pauses.duration == longest[pauses.track])))


def _flights(measured: Measured) -> Floats:
    """For each track: the time for which it keeps to the flow at its start and at its end, and the distance in both."""
    track, count = measured.frame_track, measured.name.size
    if np.isnan(measured.u).all():
        return np.zeros((3, count))
    is_slow = ~(measured.frame_velocity >= FREE_ABOVE * measured.u[track])
    slow = np.bincount(track, is_slow, count)
    slow_before = np.cumsum(is_slow) - is_slow - (np.cumsum(slow) - slow)[track]
    flies = ~is_slow & (slow[track] > 0)
    # The frames next to a flight are flown in part.
    before = (flies | np.roll(flies, 1) & (track == np.roll(track, 1))) & (slow_before == 0)
    after = (flies | np.roll(flies, -1) & (track == np.roll(track, -1))) & (slow_before + is_slow == slow[track])
    after &= ~before
    steps = measured.frame_duration * np.array([before, after, (before | after) * measured.frame_velocity])
    return np.array([np.bincount(track, each, count) for each in steps])


def _share_lost(measured: Measured, stays: Spells, is_lost: Array, firm_after: float) -> Floats:
    """For each track: how readily its condition's firm cells are lost, against those that roll; at most 1.

    If no firm cell is ever lost, then a cell that arrested just before its track ends would have been kept. If they are
    lost like any other, then the track's last ``firm_after`` could have shown no arrest.
    """
    count, condition = measured.name.size, measured.condition_number

    def rate(losses: Array, time: Floats) -> Floats:
        return np.bincount(condition, losses) / np.maximum(np.bincount(condition, time), 1e-300)

    ends_firm = stays.total(stays.unfinished, count) > 0
    firm = rate(is_lost & ends_firm, stays.total(np.maximum(stays.duration - firm_after, 0), count))
    rolling = rate(is_lost & ~ends_firm, measured.duration - stays.total(stays.duration, count))
    return np.minimum(firm / np.maximum(rolling, 1e-300), 1)[condition]


@np.errstate(all="ignore")
def adhesion_of(measured: Measured, extents: Extents, firm_after: float) -> Adhesion:
    radius, dwell = measured.radius, measured.dwell
    pauses, count, movie = measured.pauses, measured.name.size, extents.of_track
    is_firm, carries_on = _firm_pauses(pauses, radius, dwell, firm_after)
    stays = pauses.take(is_firm).joined(carries_on[is_firm])
    is_first = np.diff(stays.track, prepend=-1) != 0
    came_from = np.where(is_first, measured.first_place[stays.track], np.roll(stays.place, 1))
    has_arrived = ~stays.begun & (np.abs(stays.place - came_from) > _SLIP * radius)

    is_lost = ~extents.ends_with_its_movie(measured)
    cut_short = _undecided(pauses.take(~is_firm), is_lost, radius)
    classes, is_fast = measured.classes, measured.mean_velocity >= FREE_ABOVE * measured.u
    is_free = (classes == TRACK_CLASSES.index("free")) | ((classes == TOO_SHORT) & is_fast)
    has_adhered = stays.total(np.ones(stays.track.size), count) > 0
    is_free &= ~has_adhered

    way = (measured.last_place - measured.first_place).real
    time, whole_frames, distance = measured.duration, measured.duration, way
    for held in (stays, cut_short):  # the cell has rolled for only a part of the frame in which it stops
        time = time - held.total(held.duration, count)
        whole_frames = whole_frames - held.total(held.duration + held.approach_time, count)
        distance = distance - held.total(held.distance + held.approach, count)
    before, after, flown = _flights(measured)
    # A cell whose velocity merely swings about half the flow's has no flight to take off.
    has_flown = distance - flown <= _FAR_SLOWER * measured.u * np.maximum(whole_frames - before - after, 0) + radius
    before, after, flown = (has_flown * each for each in (before, after, flown))
    time, whole_frames, distance = time - before - after, whole_frames - before - after, distance - flown

    goes_far = distance > np.maximum(_OF_THE_FIELD * 2 * (extents.edge - extents.middle)[movie], _FAR * radius)
    has_rolled = (whole_frames >= _ROUNDING * dwell) | (goes_far & (whole_frames > 0))
    is_undecided = ((classes == TOO_SHORT) & ~goes_far) | np.isin(np.arange(count), cut_short.track)
    is_undecided |= extents.length[movie] < _ROUNDING * firm_after
    has_arrived &= ~(is_first & ((before > 0) & (time <= 0))[stays.track])  # from the stream, and not from rolling

    def at_risk(unseen: Floats) -> Floats:
        """An arrest could not have been seen in some last part of each track, as a share of ``firm_after``."""
        horizon = np.minimum(extents.end[movie] - firm_after, measured.start + measured.duration - firm_after * unseen)
        firm_by_then = stays.total(np.clip(horizon[stays.track] - stays.start, 0, stays.duration), count)
        return np.where(is_free, 0, np.clip(horizon - measured.start - before - firm_by_then, 0, np.maximum(time, 0)))

    unseen = is_lost * _share_lost(measured, stays, is_lost, firm_after)
    middle = extents.middle[movie]
    crosses = (measured.first_place.real < middle) & (measured.last_place.real >= middle) & (way > radius)
    return Adhesion(
        classes=np.select([has_adhered, is_free, is_undecided], [FIRM, FREE, UNDECIDED], ROLLING).astype(np.int8),
        velocity=np.where(~is_free & has_rolled, distance / whole_frames, np.nan),
        arrests=stays.total(has_arrived, count),
        at_risk=at_risk(unseen),
        surely_at_risk=at_risk(np.where(extents.leaves_its_field(measured), unseen, is_lost)),
        crosses=crosses & ~is_free & (time > 0),
        stays=stays,
        is_firm=is_firm,
    )


def adherent_cells(stays: Spells, extents: Extents, firm_after: float, at: Floats) -> Floats:
    """(movie, time since its start). In a movie's last ``firm_after``, arrests cannot be told from pauses: NaN."""
    movie = extents.of_track[stays.track]
    changes = np.zeros((extents.start.size, at.size + 1))
    np.add.at(changes, (movie, np.searchsorted(at, _ROUNDING * (stays.start - extents.start[movie]))), 1)
    np.add.at(changes, (movie, np.searchsorted(at, stays.end - extents.start[movie], "right")), -1)
    is_known = _ROUNDING * at <= (extents.length - firm_after)[:, None]
    return np.where(is_known, changes.cumsum(axis=1)[:, :-1], np.nan)
