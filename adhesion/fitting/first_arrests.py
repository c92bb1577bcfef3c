"""The fit of first arrests: its search, its profile intervals, and its result."""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting import curves
from adhesion.fitting.cells import Data
from adhesion.fitting.likelihood import INERT, Likelihood, Setting
from adhesion.fitting.parameters import Coordinate, chosen_names, coordinate_of, model_names
from adhesion.fitting.profiles import Profile, profile
from adhesion.fitting.search import LIMIT, Peak, climb, climb_from_several
from adhesion.fitting.verdict import REJECTED, Outcome, goodness_of_fit, judge
from adhesion.numerics.arrays import Floats
from adhesion.numerics.parallel import progress
from adhesion.outputs.labels import Variables

_SCALE = "velocity_per_bond"
_MOST_BRANCHES = 60
_HARDER = 8  # further starts, before the model is blamed


def branches_of(setting: Setting, free: Sequence[str]) -> list[Likelihood]:
    """The likelihood, in its smooth parts: a chain's jumps wherever ``velocity_per_bond`` changes a state of arrest."""
    model, process = setting.model, setting.process
    assert model.velocity_per_bond is not None
    flows, unit = np.unique([group.u for group in setting.groups]), model.velocity_per_bond
    if model.n0 >= flows[0] / unit and not setting.rolling:
        raise InputError(
            f"n0 = {model.n0:g}: must be below the slowest flow, u / velocity_per_bond = {flows[0] / unit:g}"
        )
    names = chosen_names(free, [*model_names(model, start_too=not process.bond_size and not setting.rolling), INERT])
    inert = Coordinate.bounded(INERT, setting.inert_fraction or 0.2, 0.0, 1 - 1e-9)
    coordinates = [inert if name == INERT else coordinate_of(model, name, flows[-1] / unit) for name in names]
    if _SCALE not in names or not process.bond_size:
        return [Likelihood(setting, coordinates)]
    states = np.arange(1, 3 * flows[-1] / unit / process.bond_size + 2)
    jumps = np.unique(np.round(np.divide.outer(flows / process.bond_size, states), 10))
    jumps = np.union1d(jumps[(jumps > unit / 3) & (jumps < 3 * unit)], [unit / 3, 3 * unit])
    jumps = np.sort(jumps[np.argsort(np.abs(np.log(jumps / unit)))[: _MOST_BRANCHES + 1]])
    parts = [
        Coordinate.bounded(_SCALE, (low + high) / 2, low * (1 + 1e-9), high * (1 - 1e-6))
        for low, high in pairwise(jumps)
    ]
    return [Likelihood(setting, [part if each.name == _SCALE else each for each in coordinates]) for part in parts]


class _Branch(NamedTuple):
    likelihood: Likelihood
    peaks: list[Peak]  # highest first


def _search(likelihoods: list[Likelihood], starts: int) -> list[_Branch]:
    """The branches in which the data can be explained at all, highest first."""
    typical = float(np.median(np.concatenate([group.cells.at for group in likelihoods[0].groups]))) or 1.0
    branches = [
        _Branch(each, climb_from_several(each, starts if len(likelihoods) == 1 else 1, typical)) for each in likelihoods
    ]
    branches.sort(key=lambda branch: -branch.peaks[0].height)
    if (summit := branches[0].peaks[0]).height == -math.inf:
        likelihoods[0].terms(np.array([coordinate.start for coordinate in likelihoods[0].free]))
        raise InputError(f"the likelihood cannot be computed at any start: {likelihoods[0].failure}")
    for likelihood, peaks in branches[: 6 * (len(branches) > 1)]:
        peaks += [climb(likelihood, summit.x), *climb_from_several(likelihood, starts, typical)]
    likelihood, peaks = branches[0]
    if goodness_of_fit(likelihood, likelihood.values(summit.x)) < REJECTED or not summit.free:
        peaks += climb_from_several(likelihood, starts + _HARDER, typical)
    return _ranked(branches)


def _ranked(branches: list[_Branch]) -> list[_Branch]:
    branches = [branch._replace(peaks=sorted(branch.peaks, key=lambda peak: -peak.height)) for branch in branches]
    return sorted(branches, key=lambda branch: -branch.peaks[0].height)


def _profiles(branches: list[_Branch]) -> tuple[list[_Branch], list[list[Profile]], bool]:
    """The profiles in each branch that the data cannot reject, and whether the top stayed the top."""
    count = len(branches[0].likelihood.free)
    for _ in range(4):  # a profile may come upon a higher peak; then begin again from there
        summit = branches[0].peaks[0].height
        rivals = [branch for branch in branches if branch.peaks[0].height > summit - LIMIT**2 / 2]
        profiles: list[list[Profile]] = [[] for _ in rivals]
        with progress(len(rivals) * count, "profiles") as bar:
            for (rival, own), index in product(zip(rivals, profiles, strict=True), range(count)):
                own.append(profile(*rival, index, summit))
                bar.update()
        found = [max((peak for each in own for peak in each.peaks), key=lambda peak: peak.height) for own in profiles]
        if max(peak.height for peak in found) < summit + 0.01:
            return branches, profiles, True
        for rival, peak in zip(rivals, found, strict=True):
            rival.peaks.append(climb(rival.likelihood, peak.x))
        branches = _ranked(branches)
    return branches, profiles, False


def _intervals(branches: list[_Branch], profiles: list[list[Profile]]) -> tuple[Floats, Floats]:
    """The hull of the branches' intervals. One that reaches the end of all the branches is open there."""
    ends = np.array([[(each.lower, each.upper) for each in own] for own in profiles])
    lower, upper = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
    for index, coordinate in enumerate(branches[0].likelihood.free):
        if coordinate.name == _SCALE and coordinate.between:
            reach = np.array([branch.likelihood.free[index].between for branch in branches])
            lower[index] = -np.inf if lower[index] <= reach.min() * (1 + 1e-9) else lower[index]
            upper[index] = np.inf if upper[index] >= reach.max() * (1 - 1e-9) else upper[index]
    return lower, upper


def fit_first_arrests(setting: Setting, data: Data, free: Sequence[str], starts: int, horizon: float | None) -> Outcome:
    branches, profiles, stayed = _profiles(_search(branches_of(setting, free), starts))
    likelihood, (top, *others) = branches[0]
    values = likelihood.values(top.x)
    lower, upper = _intervals(branches, profiles) if stayed else np.outer([-1, 1], np.full(top.x.size, np.inf))
    goodness = goodness_of_fit(likelihood, values)
    again = any(peak.height > top.height - 0.1 for peak in others)
    settled = stayed and (top.free or again)
    lower, upper, verdict = judge(likelihood, values, lower, upper, goodness, settled, again)

    points = []
    for index, coordinate in enumerate(likelihood.free):
        shown = [(branch, own[index].peaks) for branch, own in zip(branches, profiles, strict=False)]
        shown = (
            shown + [(branch, branch.peaks[:1]) for branch in branches[len(shown) :]]
            if coordinate.name == _SCALE
            else shown[:1]
        )
        pairs = [(b.likelihood.free[index].value(peak.x[index]), peak.height) for b, peaks in shown for peak in peaks]
        points.append(sorted(pair for pair in pairs if pair[1] > -math.inf))
    along = ("parameter", "profile_point")
    variables: Variables = {
        "profile_value": (along, curves.padded([[value for value, _ in row] for row in points])),
        "profile_log_likelihood": (along, curves.padded([[height for _, height in row] for row in points])),
        "goodness_of_fit": ((), goodness, {"long_name": "p-value of arrests seen against arrests expected"}),
        "stuck_tracks": data.stuck,
        **curves.survival_curves(likelihood, values),
        **curves.prediction(likelihood, values, horizon),
    }
    return Outcome(values, lower, upper, top.height, settled, verdict, variables)
