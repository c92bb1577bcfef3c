"""What a fit to whole tracks can free: the population's parameters, the noise and the flow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from adhesion.declarations import SCALES
from adhesion.errors import bad_key, bad_value
from adhesion.fitting.parameters import (
    SCALE,
    SWITCHES,
    Parameter,
    Parameters,
    arsinh,
    chosen_names,
    giving_scale,
    parameter_of,
    population_names,
    started,
)
from adhesion.fitting.tracks.dynamics import FLOW_FACTOR, Dynamics
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model.population import SPREAD, Population, scales_of

ERROR = "localisation_error"
MOST_BONDS_TO_STOP = 80  # that a free velocity_per_bond may ask for, unless its start asks for more
_FEW_BONDS, _BEYOND_THE_START = 16, 1.5  # and that it may at first; or so many times as many as its start
_WILD, _SHIFT = "wild_fraction", "wild_shift"
_SIGNED = ("drift", _SHIFT)
_LEAST_TRACKS_A_SPREAD = 10
_LEAST_ERROR = 1 / 3000  # of the longest step
_HARDLY_ONE = 0.05  # switches in all the tracks: a rate that gives fewer is as good as 0
_ERROR_WITHIN = 10.0  # the factor by which the error may lie below its start


def _error(groups: Sequence[Group], across: float, given: float | None) -> Parameter:
    """It starts from the scatter across the flow, or else from the changes between steps."""
    longest = max(min(group.longest[group.used].max(), group.u * group.intervals[group.used].max()) for group in groups)
    bends = np.concatenate([np.diff(group.lengths) for group in groups])
    along = float(np.median(np.abs(bends))) / 0.6745 / math.sqrt(6) if bends.size else 0.0
    start = given or across or max(along, longest / 30) or 1.0
    low = min(max(longest * _LEAST_ERROR, min(start, along or start) / _ERROR_WITHIN, start / 100), given or math.inf)
    return Parameter(ERROR, start, low, 10 * max(longest, start), ends=(0, math.inf))


def _of_the_camera(groups: Sequence[Group], across: float, noise: Mapping[str, float]) -> dict[str, Parameter]:
    error, usual = _error(groups, across, noise.get(ERROR)), max(group.usual_step for group in groups)
    frame = float(np.median([group.intervals[group.main] for group in groups]))
    root, speed, longest = math.sqrt(frame), usual / frame, max(group.longest.max() for group in groups)
    walk = 0.1 * root * (min(speed / max(group.u for group in groups), 1)) ** 0.5
    parameters = (
        error,
        Parameter("jitter", noise.get("jitter") or error.start / root / 2, 1e-4 * error.start, error.high / root),
        Parameter("speed_noise", noise.get("speed_noise") or walk, 1e-4 * walk, 20 * walk),
        Parameter(_WILD, noise.get(_WILD) or 0.005, 1e-6, 0.3),
        Parameter(_SHIFT, noise.get(_SHIFT, 0.0), -longest, longest, arsinh(usual)),
        Parameter("drift", noise.get("drift", 0.0), -speed, speed, arsinh(error.start / frame)),
        Parameter(FLOW_FACTOR, 1.0, 0.1, 10.0),
    )
    return {each.name: each for each in parameters}


def free_parameters(
    population: Population,
    groups: Sequence[Group],
    across: float,
    free: Sequence[str],
    separate: Sequence[str],
    noise: Mapping[str, float],
    dynamics: Dynamics,
) -> tuple[Population, Parameters]:
    """With the population that they start from. The localisation error is free unless it is given."""
    chosen_names(list(noise), Noise._fields, "noise")
    if not 0 < noise.get(_WILD, 0.5) < 1:
        raise bad_value(f"noise.{_WILD}", noise[_WILD], "must be above 0 and below 1; for hardly any, leave it out")
    if noise.get(ERROR) == 0:
        raise bad_value(f"noise.{ERROR}", 0, "must be above 0")
    for name, value in noise.items():
        if value < 0 and name not in _SIGNED:
            raise bad_value(f"noise.{name}", value, "must not be negative")
    known, unused = (
        _of_the_camera(groups, across, noise),
        () if dynamics.scale.has_noise else ("a", f"{SPREAD}a"),
    )
    allowed = [name for name in (*population_names(population.model), *known) if name not in unused]
    separate = chosen_names(separate, allowed, "separate")
    names = list(dict.fromkeys([*chosen_names(free, allowed, "free"), *separate]))
    if _SHIFT in (*names, *noise) and _WILD not in (*names, *noise):
        raise bad_key(_SHIFT, f"needs a {_WILD} that is free or given, since hardly a step is wild without one")
    if ERROR not in (*names, *noise):
        names.append(ERROR)
    population, conditions = started(population, names), list(dict.fromkeys(group.condition for group in groups))
    for name in (name for name in names if name.startswith(SPREAD)):
        sets = [[group for group in groups if group.condition == each] for each in conditions]
        count = min(sum(group.tracks.size for group in own) for own in (sets if name in separate else [list(groups)]))
        if count < _LEAST_TRACKS_A_SPREAD:
            raise bad_key(name, f"{count} tracks are too few to estimate a spread; it takes {_LEAST_TRACKS_A_SPREAD}")
    scale, one_bond = population.value(SCALE), dynamics.scale.K * max(group.u for group in groups)
    scales = (min(one_bond / MOST_BONDS_TO_STOP, scale), 10 * max(one_bond, scale))
    for name in scales_of(population.model):
        low, high = sorted(giving_scale(population.model, name, each) for each in scales)
        known[name] = Parameter(name, population.value(name), low, high)
    seconds = sum(group.intervals[group.kinds].sum() for group in groups)
    for name in {*SWITCHES} & {*names}:
        switch = parameter_of(population, name, 1.0)
        known[name] = replace(switch, low=min(max(switch.low, _HARDLY_ONE / seconds), switch.start), counts_events=True)
    shared = [known.get(name) or parameter_of(population, name, one_bond / dynamics.scale.K / scale) for name in names]
    return population, Parameters.by_condition(shared, separate, conditions)


def with_few_bonds(parameters: Parameters, population: Population, one_bond: float) -> Parameters:
    """Without the range in which many bonds are needed to stop a cell. It is slow, and a wrong model runs into it."""
    if not (name := parameters.scale):
        return parameters
    least = min(one_bond / _FEW_BONDS, population.value(SCALE) / _BEYOND_THE_START)
    edge = giving_scale(population.model, name, least)

    def narrowed(each: Parameter) -> Parameter:
        return replace(each, low=max(each.low, edge)) if SCALES[name] > 0 else replace(each, high=min(each.high, edge))

    return Parameters(narrowed(each) if each.name == name else each for each in parameters)
