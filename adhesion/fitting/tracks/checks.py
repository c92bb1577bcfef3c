"""Does the model describe the tracks? The same experiment is simulated from the estimate, and measured alike.

Each check is a set of ratios of sums over tracks. Its statistic is their largest deviation from the simulated mean, in
standard deviations, and its p-value comes from experiments made up of one simulated copy of each track.

Where cells differ, a copy is of a type that its track may be, since slow cells make the longest tracks. Only for the
last check, which is of the population itself, is it of any type.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from adhesion.fitting.likelihood import Checks
from adhesion.fitting.replay import replay
from adhesion.fitting.tracks.advice import advice
from adhesion.fitting.tracks.hidden import Hidden
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Variables
from adhesion.tracks.curves import Axes, curves
from adhesion.tracks.detection import Detector
from adhesion.tracks.measuring import Measured, measure

_REJECTED = 0.01  # for the checks together
_LAGS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32])  # frames
_EXPERIMENTS, _AT_ONCE = 4000, 100
_SPOTS, _TRACKS, _COPIES = 300_000, 10_000, (6, 200)  # that are simulated, and the range of copies of each track
_EVENTS = 1e9  # of bonds that form or break, past which there are fewer copies
_PAUSE_FRAMES, _PAUSE_ERRORS = 3.9, 4.5  # of a pause, unless a dwell and a radius are given
_CELL_POINTS = 200


class Sums(NamedTuple):
    """Numerators and denominators (track, ratio)."""

    above: Array
    below: Array


class Copies(NamedTuple):
    measured: Measured
    source: Array  # each one's track, ascending


def _histogram(cells: Measured, own: Array, data: Measured, its: Array) -> Sums:
    edges = np.quantile(data.frame_velocity[its[data.frame_track]], [0.02, *np.arange(1, 10) / 10, 0.98])
    bins = cells.frame_track * (edges.size + 1) + np.searchsorted(edges, cells.frame_velocity)
    counts = np.bincount(bins, minlength=own.size * (edges.size + 1)).reshape(own.size, -1)[own]
    return Sums(counts, np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape))


def _autocorrelation(cells: Measured, own: Array, data: Measured, its: Array) -> Sums:
    """Velocities are clipped to the data's usual range, so that a wild step counts for little."""
    limits, frames = np.quantile(data.frame_velocity[its[data.frame_track]], [0.005, 0.995]), own[cells.frame_track]
    velocity, track = np.clip(cells.frame_velocity[frames], *limits), cells.frame_track[frames]
    velocity = velocity - velocity.mean()
    sums = []
    for lag in _LAGS:
        pairs = track[lag:] == track[:-lag]
        early, late, where = velocity[:-lag][pairs], velocity[lag:][pairs], track[lag:][pairs]
        sums.append([np.bincount(where, each, own.size)[own] for each in (early * late, (early**2 + late**2) / 2)])
    return Sums(*np.transpose(sums, (1, 2, 0)))


def _pauses(dwell: float, cells: Measured, own: Array, *_: object) -> Sums:
    """The share of the time that is spent more than so long into a pause, which needs no model of the censoring."""
    pauses = cells.pauses
    beyond = [
        np.bincount(pauses.track, np.maximum(pauses.duration - dwell * k, 0), own.size) for k in (0, 1.5, 3, 6, 12)
    ]
    time = np.array(beyond).T[own]
    return Sums(time, np.broadcast_to(cells.duration[own, None], time.shape))


def _cell_velocities(cells: Measured, own: Array, data: Measured, its: Array) -> Sums:
    slower = cells.mean_velocity[own, None] <= np.quantile(data.mean_velocity[its], np.arange(1, 20) / 20)
    return Sums(1.0 * slower, np.ones(slower.shape))


class _Check(NamedTuple):
    sums: Callable[[Measured, Array, Measured, Array], Sums]
    copies: Copies
    size: Callable[[Floats], float]  # of its miss, from the differences in its ratios
    words: str  # with a place for that size
    grain: float = 0.02  # about what one track's rare event adds to its own ratio


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.maximum(below, 1e-300)


def _pooled(sums: Sums) -> Floats:
    return _ratio(sums.above.sum(axis=0), sums.below.sum(axis=0))


def _deviations(
    seen: Sums, simulated: Sums, source: Array, grain: float, random: np.random.Generator
) -> tuple[float, Floats]:
    """The data's largest, and that of each simulated experiment."""
    _, firsts, copies = np.unique(source, return_index=True, return_counts=True)
    made, rows = [], firsts.size * np.arange(_AT_ONCE + 1)
    for _ in range(_EXPERIMENTS // _AT_ONCE):
        chosen = firsts + random.integers(copies, size=(_AT_ONCE, firsts.size))
        picks = csr_array((np.ones(chosen.size), chosen.ravel(), rows), (_AT_ONCE, source.size))
        made.append(_ratio(picks @ simulated.above, picks @ simulated.below))
    ratios, count = np.concatenate(made), max(copies.mean(), 2)
    # What one track can add is the least spread, since few simulated ones may have shown a rare event.
    sd = np.hypot(ratios.std(axis=0), grain / firsts.size)
    # Few copies understate the spread, and their mean has an error of its own.
    own = (_pooled(seen) - ratios.mean(axis=0)) * np.sqrt((count - 1) / (count + 1))
    return float(np.abs(own / sd).max()), np.abs((ratios - ratios.mean(axis=0)) / sd).max(axis=1)


def _of(cells: Measured, condition: str) -> Array:
    return (cells.condition == condition) & (cells.duration > 0)


def _outcome(check: _Check, data: Measured, conditions: Array, random: np.random.Generator) -> tuple[float, float]:
    """The p-value, and the size of the miss in the condition where it is largest."""
    (cells, source), largest, others, miss = check.copies, 0.0, np.zeros(_EXPERIMENTS), 0.0
    for its, own in ((_of(data, each), _of(cells, each)) for each in conditions):
        if its.any() and own.any():
            seen, simulated = check.sums(data, its, data, its), check.sums(cells, own, data, its)
            deviation, by_chance = _deviations(seen, simulated, source[own], check.grain, random)
            largest, others = max(largest, deviation), np.maximum(others, by_chance)
            miss = max(miss, check.size(np.abs(_pooled(seen) - _pooled(simulated))))
    return (1 + (others >= largest).sum()) / (1 + _EXPERIMENTS), miss


def _slower_than(cells: Measured, condition: str, velocities: Floats) -> Floats:
    own = np.sort(cells.mean_velocity[_of(cells, condition)])
    return np.searchsorted(own, velocities, side="right") / (own.size or np.nan)


def _curves(data: Measured, alike: Measured, any_type: Measured, axes: Axes) -> Variables:
    """What the checks compare, and Kolmogorov and Smirnov's distance between the cells' mean velocities."""
    slowest, fastest = np.nanquantile(data.mean_velocity, [0.002, 0.99])
    speed = np.linspace(slowest, fastest, _CELL_POINTS)
    variables: Variables = {}
    for prefix, cells, whole in (("", data, data), ("model_", alike, any_type)):
        shown, correlation = curves(cells, axes), np.full((axes.conditions.size, _LAGS.size), np.nan)
        for row, (own, its) in enumerate((_of(cells, each), _of(data, each)) for each in axes.conditions):
            if own.any() and its.any():
                sums = _autocorrelation(cells, own, data, its)
                correlation[row] = np.where(sums.below.any(axis=0), _pooled(sums), np.nan)
        slower = np.array([_slower_than(whole, each, speed) for each in axes.conditions])
        variables |= {prefix + name: shown[name] for name in ("velocity_density", "pause_survival")}
        variables[f"{prefix}autocorrelation"] = (
            ("condition", "lag"),
            correlation,
            {"long_name": "autocorrelation of the velocity"},
        )
        variables[f"{prefix}slower_cells"] = (
            ("condition", "cell_velocity"),
            slower,
            {"long_name": "fraction of cells that are slower"},
        )
    every = np.append(data.mean_velocity, any_type.mean_velocity)
    distance = [
        np.abs(_slower_than(data, each, every) - _slower_than(any_type, each, every)).max() for each in axes.conditions
    ]
    return variables | {
        "lag": ("lag", _LAGS, {"long_name": "lag in frames"}),
        "cell_velocity": ("cell_velocity", speed, {"long_name": "mean velocity of a cell", "units": "um/s"}),
        "velocity_distance": (
            "condition",
            distance,
            {"long_name": "largest gap between the fractions of slower cells"},
        ),
        **axes.coordinates,
    }


def _detector(hidden: Hidden, given: Detector) -> tuple[float, float]:
    """A pause is by default a stay of four frames within what the fitted noise allows."""
    dwell = given.dwell or _PAUSE_FRAMES * max(tracks.frame_interval() for tracks in hidden.movies)
    noises = [mixture.computed[0].noise for mixture in hidden.mixtures]
    scatter = max(math.hypot(each.localisation_error, each.jitter * math.sqrt(dwell / 2)) for each in noises)
    return given.radius or _PAUSE_ERRORS * scatter, dwell


def _copies(
    hidden: Hidden, radius: float, dwell: float, random: np.random.Generator, *, like_each_track: bool
) -> Copies:
    movies, dynamics = hidden.movies, hidden.cells.dynamics
    room = min(_SPOTS // sum(each.time.size for each in movies), _TRACKS // sum(each.names.size for each in movies))
    seconds = sum(np.diff(each.time)[each.within].sum() for each in movies)
    room = min(room, int(_EVENTS / (1 + seconds * hidden.busiest_rate())))
    cells = hidden.stand_ins(int(np.clip(room, *_COPIES)), random, like_each_track=like_each_track)
    simulated, sources, first = [], [], 0
    for tracks, losses in zip(movies, hidden.losses(), strict=True):
        own = [cells.get(first + index, []) for index in range(tracks.names.size)]
        copies, source = replay(tracks, own, random, dynamics.scale, losses)
        simulated.append(copies)
        sources.append(first + source)
        first += len(own)
    return Copies(measure(simulated, radius, dwell), np.concatenate(sources))


def check(hidden: Hidden, detector: Detector) -> Checks:
    (radius, dwell), random = _detector(hidden, detector), np.random.default_rng(0)
    data, alike = measure(hidden.movies, radius, dwell), _copies(hidden, radius, dwell, random, like_each_track=True)
    any_type = _copies(hidden, radius, dwell, random, like_each_track=False) if hidden.cells.differ else alike
    axes = Axes.of(data, dwell)
    checks = {
        "velocity_histogram": _Check(
            _histogram,
            alike,
            lambda off: off.sum() / 2,
            "the histogram of velocities, with {:.1%} of the steps out of place",
        ),
        "autocorrelation": _Check(_autocorrelation, alike, np.max, "the velocity's autocorrelation, by up to {:.2f}"),
        "pause_survival": _Check(
            partial(_pauses, dwell), alike, np.max, "the lengths of pauses, by {:.1%} of the time"
        ),
        "cell_velocities": _Check(
            _cell_velocities,
            any_type,
            np.max,
            "the spread of the cells' mean velocities, by {:.0%} of the cells",
            grain=0.5,
        ),
    }
    p_values, sizes = np.array([_outcome(each, data, axes.conditions, random) for each in checks.values()]).T
    variables = _curves(data, alike.measured, any_type.measured, axes)
    sizes[-1], has_failed = np.nanmax(variables["velocity_distance"][1]), len(checks) * p_values < _REJECTED
    variables |= {
        "check": ("check", list(checks)),
        "check_p_value": (
            "check",
            p_values,
            {"long_name": f"p-value of the check, from {_EXPERIMENTS} simulated experiments"},
        ),
        "check_miss": ("check", sizes, {"long_name": "by how much the check misses"}),
        "radius": ((), radius, {"long_name": "radius within which a cell pauses", "units": "um"}),
        "dwell": ((), dwell, {"long_name": "shortest pause", "units": "s"}),
    }
    missed = [
        each.words.format(size) for each, size, fails in zip(checks.values(), sizes, has_failed, strict=True) if fails
    ]
    causes = advice(
        hidden, data, any_type.measured, radius, pauses_fail=bool(has_failed[-2]), cells_fail=bool(has_failed[-1])
    )
    together = min(len(checks) * float(p_values.min()), 1.0)
    return Checks(together, "; and ".join(missed), "The model passes its four checks.", causes, variables)
