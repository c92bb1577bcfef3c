"""What a fit to whole tracks can free: the model's parameters, the noise and the flow; shared or by condition."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.parameters import Coordinate, chosen_names, coordinate_of, model_names
from adhesion.fitting.whole_tracks.intervals import Spread
from adhesion.fitting.whole_tracks.likelihood import TrackLikelihood, separate_name
from adhesion.fitting.whole_tracks.steps import Group
from adhesion.fitting.whole_tracks.transitions import Noise
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables

_MOST_BONDS_TO_STOP = 60  # that a free velocity_per_bond may ask for, unless its start asks for more


def _logarithmic(name: str, start: float, low: float, high: float) -> Coordinate:
    return Coordinate(name, math.log(min(max(start, low), high)), math.log(low), math.log(high))


def _coordinate(name: str, model: Model, groups: Sequence[Group], noise: Mapping[str, float], K: float) -> Coordinate:
    fastest, scale = max(group.u for group in groups), model.velocity_per_bond or 1.0
    frame = float(np.median([group.intervals[group.used][0] for group in groups]))
    step = max(group.u * group.intervals[group.used][0] for group in groups)
    # The changes between steps hold the cell's own too, so this errs on the high side, where the top is broad.
    bends = np.concatenate([np.diff(group.lengths) for group in groups])
    error = max(float(np.quantile(np.abs(bends), 0.75)) / 1.15 / math.sqrt(6) if bends.size else 0, step / 30)
    ranges = {
        "localisation_error": (error, step / 200, 10 * max(step, error)),
        "jitter": (error / math.sqrt(frame) / 2, 1e-4 * error, 10 * step / math.sqrt(frame)),
        "speed_noise": (0.1 * math.sqrt(frame), 1e-4 * math.sqrt(frame), 2 * math.sqrt(frame)),
        "wild_fraction": (0.005, 1e-6, 0.3),
        "flow_factor": (1, 0.1, 10),
        "velocity_per_bond": (scale, min(fastest * K / _MOST_BONDS_TO_STOP, scale), 10 * max(fastest * K, scale)),
    }
    if name not in ranges:
        return coordinate_of(model, name, fastest / scale)
    start, low, high = ranges[name]
    return _logarithmic(name, noise.get(name) or start, low, high)


def coordinates(
    model: Model,
    groups: Sequence[Group],
    free: Sequence[str],
    separate: Sequence[str],
    noise: Mapping[str, float],
    K: float,
    scaling: str,
) -> list[Coordinate]:
    """The localisation error is free unless it is given."""
    allowed = [name for name in model_names(model, start_too=False) if name != "a" or scaling == "diffusive"]
    allowed += ["flow_factor", *Noise._fields]
    chosen_names(list(noise), Noise._fields, "noise")
    separate = chosen_names(separate, allowed, "separate")
    names = [*chosen_names(free, allowed), *separate, *["localisation_error"] * ("localisation_error" not in noise)]
    conditions = list(dict.fromkeys(group.condition for group in groups))
    if separate and (len(conditions) < 2 or "" in conditions):
        raise InputError(f"separate = {separate}: needs a `condition` for every track, and at least two of them")
    found = []
    for name in dict.fromkeys(names):
        coordinate = _coordinate(name, model, groups, noise, K)
        found += (
            [coordinate._replace(name=separate_name(name, each)) for each in conditions]
            if name in separate
            else [coordinate]
        )
    return found


def ratios(likelihood: TrackLikelihood, x: Floats, spread: Spread, ends: Floats) -> Variables:
    """Of each separate parameter, over its value in the first condition. It is open if either may be 0 or unbounded."""
    values, firsts, rows = list(likelihood.values(x).values()), dict[str, int](), {}
    signed = np.isfinite(ends).all(axis=0) & (np.sign(ends[0]) == np.sign(ends[1]))
    for index, coordinate in enumerate(likelihood.free):
        if "[" in coordinate.name and (first := firsts.setdefault(coordinate.name.partition("[")[0], index)) != index:
            direction = np.zeros(x.size)
            direction[[index, first]] = np.array([1, -1]) / (np.tanh(x[[index, first]]) if coordinate.unit else 1)
            ratio, factor = values[index] / values[first], math.exp(min(spread.half_width(direction), 700))
            bounds = sorted([ratio / factor, ratio * factor]) if signed[[index, first]].all() else [-math.inf, math.inf]
            rows[f"{coordinate.name} / {likelihood.free[first].name}"] = [ratio, *bounds]
    if not rows:
        return {}
    names = {
        "ratio": "ratio between conditions",
        "ratio_lower": "lower end of its 95% interval",
        "ratio_upper": "upper end of its 95% interval",
    }
    columns = zip(names.items(), np.array(list(rows.values())).T, strict=True)
    return {"comparison": ("comparison", list(rows))} | {
        name: ("comparison", column, {"long_name": text}) for (name, text), column in columns
    }
