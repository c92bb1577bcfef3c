"""The same experiment again, with simulated cells: the same flows, frames, exposure, field of view and noise."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds, Scale
from adhesion.errors import AccuracyWarning
from adhesion.jump.long_run import rolling_variables
from adhesion.jump.simulation import simulate
from adhesion.model import Model
from adhesion.model.parameters import without_activation
from adhesion.numerics.arrays import Array, Floats, padded_rows
from adhesion.tracks.field import rooms
from adhesion.tracks.paths import Tracks

_BATCH = 2_000_000  # positions simulated at once
_TICKS = 8  # in a frame, where frames are uneven or the shutter stays open
_EVEN = 0.06  # of a frame, within which a time is a whole number of them
_AT_THE_END = 2.5  # frames, within which a track ends with its movie
_CLEARLY_SLOWER = 0.7  # a ratio of two rates of loss


def _alone(bonds: Bonds) -> Bonds:
    """Those of a cell that never switches."""
    return bonds._replace(model=without_activation(bonds.model))


class Cell(NamedTuple):
    """What stands for the cell of a track."""

    model: Model  # with reversible arrest
    seen: Callable[[np.random.Generator, Floats, Floats], Floats]  # from its times and true positions
    bonds: Floats | None  # the law (level, phase) of its first state; None for n0
    has_bonds: bool = True  # or else it keeps to the flow

    @classmethod
    def in_the_long_run(cls, model: Model, error: float, scale: Scale) -> "Cell":
        """Seen with a Gaussian error. It starts from n0 if its bonds have no long-run law."""
        bonds = scale.bonds(model)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # of a law that is cut short
            laws = [rolling_variables(_alone(own))["probability"][1] for own in bonds.phases if model.steady]
        p = np.nan_to_num(padded_rows(laws).T) * bonds.shares if laws else np.zeros((1, 1))
        return cls(model, lambda random, _, x: random.normal(x, error), p / p.sum() if p.sum() > 0.999 else None)


class _Schedule(NamedTuple):
    """When and how far a copy of a track is watched."""

    begins: float
    times: Floats  # from then on
    tick: float  # at which its path is simulated
    field: float


def _frame_intervals(tracks: Tracks) -> Floats:
    """For each track, its movie's."""
    movies = np.unique(tracks.about.get("movie", np.zeros(tracks.names.size)), return_inverse=True)[1]
    steps, owner = np.diff(tracks.time)[tracks.within], np.repeat(movies, np.diff(tracks.starts) - 1)
    intervals = []
    for own in (steps[owner == movie] for movie in range(movies.max() + 1)):
        intervals.append(own[own < 1.5 * np.median(own)].mean() if own.size else 1.0)
    return np.array(intervals)[movies]


def are_whole(tracks: Tracks) -> Array:
    """Whether each track ends at the edge or with the movie. The others were lost by the tracker."""
    room, lasts = rooms(tracks, 0.0), tracks.time[tracks.starts[1:] - 1] - tracks.time[tracks.starts[:-1]]
    return room["left"][0] | (lasts >= room["room_time"][0] - _AT_THE_END * _frame_intervals(tracks))


class Losses(NamedTuple):
    """Where a tracker keeps cells that have arrested for longer than those that roll, and so loses them on a clock.

    That clock runs more slowly while a cell is activated or stuck, so that a loss says nothing of the cell.
    """

    pace: float  # of that clock, for such a cell
    readings: Floats  # at the end of each track
    is_whole: Array
    mean_reading: float  # at a loss

    @classmethod
    def of(cls, tracks: Tracks, is_held: Floats) -> "Losses | None":
        """From each spot's chance of being of such a cell. None if those are lost about as soon as others."""
        is_whole, owner = are_whole(tracks), np.arange(tracks.names.size).repeat(np.diff(tracks.starts) - 1)
        steps, shares = np.diff(tracks.time)[tracks.within], is_held[1:][tracks.within]
        held, rolling = (np.bincount(owner, steps * share, is_whole.size) for share in (shares, 1 - shares))
        at_a_loss = is_held[tracks.starts[1:] - 1][~is_whole]
        lost_held, lost_rolling = at_a_loss.sum() + 1, (1 - at_a_loss).sum()
        if not lost_held * rolling.sum() < _CLEARLY_SLOWER * lost_rolling * held.sum():
            return None
        pace = lost_held / held.sum() / (lost_rolling / rolling.sum())
        return cls(pace, rolling + pace * held, is_whole, rolling.sum() / lost_rolling)

    def spots(self, track: int, times: Floats, is_held: Floats, random: np.random.Generator) -> int:
        """How many a copy has until it is lost. That of a whole track is lost at some later reading."""
        reading = self.readings[track] + (random.exponential(self.mean_reading) if self.is_whole[track] else 0)
        clock = np.cumsum(np.diff(times, prepend=0) * (1 - (1 - self.pace) * is_held))
        return int(np.searchsorted(clock, reading * (1 + _EVEN**2), "right"))


def _schedules(tracks: Tracks, are_followed: Array) -> Iterator[_Schedule]:
    """Some tracks' copies are followed to the edge or the movie's end, and the others for as long as they were.

    A copy has its track's own frames, with their gaps, and then the same again.
    """
    room = {name: values for name, (values, _) in rooms(tracks, 0.0).items()}
    for index, (track, frame) in enumerate(zip(tracks.each(), _frame_intervals(tracks), strict=True)):
        steps, lasts, until = np.diff(track.time), np.ptp(track.time), room["room_time"][index]
        is_whole = are_followed[index]
        if is_whole and steps.size:
            steps = np.tile(steps, math.ceil(until / lasts) + 1)
            steps = steps[np.cumsum(steps) < max(until, lasts) + _EVEN * frame]
        is_even = not tracks.exposure and (np.abs(steps / frame - np.round(steps / frame)) < _EVEN).all()
        times = np.append(0, np.cumsum(frame * np.round(steps / frame) if is_even else steps))
        field = max(room["room_distance"][index], 0) if is_whole else math.inf
        yield _Schedule(track.time[0], times, frame if is_even else frame / _TICKS, field)


class _Path(NamedTuple):
    times: Floats
    position: Floats
    is_held: Array  # whether the cell is activated, or stuck


def _paths(
    cell: Cell, spans: Floats, tick: float, random: np.random.Generator, scale: Scale
) -> Iterator[tuple[int, _Path]]:
    """For each span, in any order: its index, and a path that is at least as long."""
    if not cell.has_bonds:
        for index, ends in enumerate(np.outer(spans, [0, 1])):
            yield index, _Path(ends, cell.model.u * ends, np.full(2, cell.model.u == 0))
        return
    firsts = np.zeros(spans.size, dtype=np.int64)
    if cell.bonds is not None:
        firsts = random.choice(cell.bonds.size, spans.size, p=cell.bonds.ravel() / cell.bonds.sum())
    for state in np.unique(firsts).tolist():
        own, model = np.flatnonzero(firsts == state), cell.model
        if cell.bonds is not None:
            level, phase = divmod(state, cell.bonds.shape[1])
            model = model.replace(n0=level / scale.K, initially_activated=phase)
        own = own[np.argsort(spans[own], kind="stable")]
        for batch in np.array_split(own, min(1 + int(own.size * spans[own[-1]] / tick / _BATCH), own.size)):
            times, seed = tick * np.arange(math.ceil(spans[batch[-1]] / tick) + 1), int(random.integers(2**62))
            paths = simulate(model, times, paths=batch.size, keep=batch.size, seed=seed, **scale._asdict())
            x = paths.position.values
            is_held = paths.is_activated.values if model.has_activation else np.zeros(x.shape, dtype=bool)
            yield from ((index, _Path(times, *own)) for index, *own in zip(batch, x, is_held, strict=True))


def replay(
    tracks: Tracks,
    cells: Sequence[Sequence[Cell]],
    random: np.random.Generator,
    scale: Scale,
    losses: Losses | None = None,
) -> tuple[Tracks, Array]:
    """A copy of each track for each of its cells, unless it has fewer than ``min_spots``; and each copy's track."""
    schedules = list(_schedules(tracks, are_whole(tracks) | (losses is not None)))
    copies = [cell for own in cells for cell in own]
    source = np.arange(len(cells)).repeat([len(own) for own in cells])
    shutter = tracks.exposure * (np.arange(_TICKS)[:, None] + 0.5) / _TICKS if tracks.exposure else np.zeros((1, 1))
    alike: dict[tuple[int, float], list[int]] = {}
    for copy, (cell, index) in enumerate(zip(copies, source.tolist(), strict=True)):
        alike.setdefault((id(cell), schedules[index].tick), []).append(copy)
    spots = [np.empty((2, 0))] * source.size
    for (_, tick), members in alike.items():
        cell, spans = copies[members[0]], np.array([schedules[source[copy]].times[-1] for copy in members])
        for member, path in _paths(cell, spans + tracks.exposure, tick, random, scale):
            begins, times, _, field = schedules[source[members[member]]]
            x = np.interp(times + shutter, path.times, path.position).mean(axis=0)
            count = max(np.searchsorted(x - x[0], field, "right"), 1)
            if losses:
                is_held = np.interp(times, path.times, path.is_held)
                count = min(count, losses.spots(source[members[member]], times, is_held, random))
            spots[members[member]] = np.array([begins + times[:count], cell.seen(random, times[:count], x[:count])])
    kept = np.flatnonzero([each.shape[1] >= tracks.min_spots for each in spots])
    time, along = np.concatenate([np.empty((2, 0)), *(spots[copy] for copy in kept)], axis=1)
    simulated = tracks._replace(
        time=time,
        along=along,
        across=random.normal(0, tracks.noise(), time.size),
        starts=np.cumsum([0, *(spots[copy].shape[1] for copy in kept)]),
        names=np.arange(kept.size),
        direction=tracks.direction[source[kept]],
        about={name: values[source[kept]] for name, values in tracks.about.items()},
    )
    return simulated, source[kept]
