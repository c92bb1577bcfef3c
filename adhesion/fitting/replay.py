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


def _schedules(tracks: Tracks) -> Iterator[_Schedule]:
    """A track that ends at the edge or with the movie is followed until its copy does; any other as long as it was.

    A copy has its track's own frames, with their gaps, and then the same again.
    """
    room = {name: values for name, (values, _) in rooms(tracks, 0.0).items()}
    for index, (track, frame) in enumerate(zip(tracks.each(), _frame_intervals(tracks), strict=True)):
        steps, lasts, until = np.diff(track.time), np.ptp(track.time), room["room_time"][index]
        is_whole = room["left"][index] or lasts >= until - _AT_THE_END * frame
        if is_whole and steps.size:
            steps = np.tile(steps, math.ceil(until / lasts) + 1)
            steps = steps[np.cumsum(steps) < max(until, lasts) + _EVEN * frame]
        is_even = not tracks.exposure and (np.abs(steps / frame - np.round(steps / frame)) < _EVEN).all()
        times = np.append(0, np.cumsum(frame * np.round(steps / frame) if is_even else steps))
        field = max(room["room_distance"][index], 0) if is_whole else math.inf
        yield _Schedule(track.time[0], times, frame if is_even else frame / _TICKS, field)


def _paths(
    cell: Cell, spans: Floats, tick: float, random: np.random.Generator, scale: Scale
) -> Iterator[tuple[int, Floats, Floats]]:
    """For each span, in any order: its index, and the times and positions of a path that is at least as long."""
    if not cell.has_bonds:
        yield from (
            (index, np.array([0, span]), np.array([0, cell.model.u * span])) for index, span in enumerate(spans)
        )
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
            yield from ((index, times, x) for index, x in zip(batch, paths.position.values, strict=True))


def replay(
    tracks: Tracks, cells: Sequence[Sequence[Cell]], random: np.random.Generator, scale: Scale
) -> tuple[Tracks, Array]:
    """A copy of each track for each of its cells, unless it has fewer than ``min_spots``; and each copy's track."""
    schedules, copies = list(_schedules(tracks)), [cell for own in cells for cell in own]
    source = np.arange(len(cells)).repeat([len(own) for own in cells])
    shutter = tracks.exposure * (np.arange(_TICKS)[:, None] + 0.5) / _TICKS if tracks.exposure else np.zeros((1, 1))
    alike: dict[tuple[int, float], list[int]] = {}
    for copy, (cell, index) in enumerate(zip(copies, source.tolist(), strict=True)):
        alike.setdefault((id(cell), schedules[index].tick), []).append(copy)
    spots = [np.empty((2, 0))] * source.size
    for (_, tick), members in alike.items():
        cell, spans = copies[members[0]], np.array([schedules[source[copy]].times[-1] for copy in members])
        for member, ticks, path in _paths(cell, spans + tracks.exposure, tick, random, scale):
            begins, times, _, field = schedules[source[members[member]]]
            x = np.interp(times + shutter, ticks, path).mean(axis=0)
            count = max(np.searchsorted(x - x[0], field, "right"), 1)
            spots[members[member]] = np.array([begins + times[:count], cell.seen(random, times[:count], x[:count])])
    kept = np.flatnonzero([each.shape[1] >= tracks.min_spots for each in spots])
    time, along = np.concatenate([np.empty((2, 0)), *(spots[copy] for copy in kept)], axis=1)
    simulated = tracks._replace(
        time=time,
        along=along,
        across=random.normal(0, tracks.noise(), time.size),
        starts=np.cumsum([0, *(spots[copy].shape[1] for copy in kept)]),
        names=np.arange(kept.size),
        about={name: values[source[kept]] for name, values in tracks.about.items()},
    )
    return simulated, source[kept]
