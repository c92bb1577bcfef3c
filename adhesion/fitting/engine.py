"""From any likelihood to its estimates, intervals and judgement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adhesion.errors import AccuracyError
from adhesion.fitting import intervals
from adhesion.fitting.climbing import Peak
from adhesion.fitting.intervals import Profile
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.progress import Progress
from adhesion.fitting.sampling import Sampler, ridge_of
from adhesion.fitting.search import NEAR, Branch, by_height, rises, search
from adhesion.fitting.uncertainty import Uncertainty, uncertainty_at
from adhesion.fitting.verdict import Judgement
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables

_HARDER = 8  # further starts, before the model is blamed
_RESTARTS = 4  # from a higher point that a profile has come upon
_HIGHER, _HIGHER_IN_TOLERANCES = 0.01, 15  # than the top, that such a point must be by both measures
_MOVED = 0.5  # the gain in height after which the checks are made again
_FAR_BELOW = 20.0  # the top, where a branch can have no part in an interval


class Estimate(NamedTuple):
    likelihood: Likelihood
    top: Peak
    uncertainty: Uncertainty
    ends: Floats  # (parameter, side)
    profiles: list[list[Peak]]  # for each parameter, in its order
    samples: Floats  # (sample, coordinate)
    judgement: Judgement
    variables: Variables  # of the checks


def _highest(profile: Profile) -> Peak:
    return max(profile.visited, key=lambda peak: peak.height)


def _profiles(near: list[Branch], uncertainty: Uncertainty, progress: Progress) -> Iterator[tuple[int, list[Profile]]]:
    """One parameter after another, with its profile in each branch."""
    parameters, summit = near[0].likelihood.parameters, near[0].top.height
    seen: list[list[Peak]] = [[] for _ in near]
    # A higher top most often lies along the velocity that a bond takes away, so that comes first.
    for index in np.argsort(~parameters.named(parameters.scale), kind="stable").tolist():
        progress.begin(f"finding the interval of {parameters[index].label}")
        own = [Profile(branch, uncertainty, index, summit, its) for branch, its in zip(near, seen, strict=True)]
        seen = [its + profile.visited for its, profile in zip(seen, own, strict=True)]
        yield index, own


def _profiled(
    branches: list[Branch], progress: Progress
) -> tuple[list[Branch], Uncertainty, list[list[Profile]] | None]:
    """The branches by height, and each parameter's profiles in them; or None, if the top would not stay the top."""
    for _ in range(_RESTARTS):
        summit, likelihood = branches[0].top.height, branches[0].likelihood
        progress.begin("measuring the curvature")
        uncertainty = uncertainty_at(likelihood, branches[0].top)
        near = [branch for branch in branches if branch.top.height > summit - _FAR_BELOW]
        clearly_higher = summit + max(_HIGHER, _HIGHER_IN_TOLERANCES * likelihood.tolerance)
        profiles: dict[int, list[Profile]] = {}
        for index, own in _profiles(near, uncertainty, progress):
            if any(_highest(profile).height > clearly_higher for profile in own):
                break
            profiles[index] = own
        if len(profiles) == len(likelihood.parameters):
            return branches, uncertainty, [profiles[index] for index in sorted(profiles)]
        for branch, peak in zip(near, map(_highest, own), strict=True):
            branch.climb_from([peak.x] if peak.height > summit else [])
        branches = by_height(branches)
    return branches, uncertainty_at(branches[0].likelihood, branches[0].top), None


def _is_divided(branches: list[Branch], index: int) -> bool:
    """Whether it is this parameter's range that the branches divide."""
    return len({branch.likelihood.parameters[index].ends for branch in branches}) > 1


def _curve(branches: list[Branch], profiles: list[Profile], index: int) -> list[Peak]:
    """A profile's points in order: in the best branch, or in all if they divide this parameter's range."""
    is_divided = _is_divided(branches, index)
    peaks = [peak for each in profiles[: None if is_divided else 1] for peak in each.visited] or [branches[0].top]
    for branch in branches if is_divided else ():
        if branch.peaks and not any(each.rivals for each in profiles if each.likelihood is branch.likelihood):
            is_held = np.arange(branch.top.x.size) == index  # one that is ruled out is level from edge to edge
            edges = (np.where(is_held, edge, branch.top.x) for edge in branch.likelihood.parameters.box)
            peaks += [branch.top._replace(x=x) for x in edges]
    peaks.sort(key=lambda peak: peak.x[index])
    if branches[0].scans and index not in branches[0].scans:  # they lie on many ridges, of which it is the envelope
        heights = np.array([peak.height for peak in peaks])
        beyond = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
        peaks = [peak for peak, least in zip(peaks, beyond, strict=True) if peak.height >= least]
    return peaks


def _samples(branches: list[Branch], curves: list[list[Peak]], uncertainty: Uncertainty) -> Floats:
    best, divided = branches[0], [index for index in range(len(curves)) if _is_divided(branches, index)]
    ridges = [
        ridge_of(curve, index, best.top, uncertainty, is_whole=index in divided) for index, curve in enumerate(curves)
    ]
    return Sampler(best.likelihood, best.top, uncertainty, best.progress).samples(ridges, [*divided, *best.scans])


def _maxima(branch: Branch, uncertainty: Uncertainty) -> dict[str, list[float]]:
    """The values of each rugged parameter that fit about as well as the best, where there are several."""
    found = {}
    for index, ridge in branch.scans.items():
        parameter, least = branch.likelihood.parameters[index], branch.top.height - uncertainty.limit(index) ** 2 / 2
        found[parameter.label] = [parameter.transform.value(top.x[index]) for top in rises(ridge) if top.height > least]
    return {label: values for label, values in found.items() if len(values) > 1}


def _refined_and_checked(branches: list[Branch], progress: Progress) -> tuple[str, Peak, Checks]:
    """A sentence if the likelihood cannot be made fine enough; its top; and the checks there."""
    best = branches[0]
    inaccuracy = best.refine() if len(branches) == 1 else ""
    progress.begin("checking the model")
    return inaccuracy, best.top, best.likelihood.check(best.top.x)


def estimate(likelihood: Likelihood, starts: int, progress: Progress) -> Estimate:
    branches = search(likelihood, starts, progress)
    if branches[0].top.terms is None:
        cause = branches[0].likelihood.failure(branches[0].top.x)
        raise AccuracyError(f"the likelihood cannot be computed at any start: {cause}")
    branches[0].scan()
    inaccuracy, checked, checks = _refined_and_checked(branches, progress)
    if (checks.misses and not (starts == NEAR and branches[0].is_confirmed)) or not checked.is_settled:
        progress.begin("searching from more starts")
        branches[0].widen(_HARDER)
    if branches[0].top.height > checked.height + _MOVED:
        inaccuracy, checked, checks = _refined_and_checked(branches, progress)
    if not checks.misses:
        branches[0].open_up()
    if branches[0].top.height > checked.height + _MOVED:
        inaccuracy, checked, checks = _refined_and_checked(branches, progress)

    shortage, size = likelihood.shortage(), len(likelihood.parameters)
    ends, profiles, has_stayed = np.tile([-math.inf, math.inf], (size, 1)), None, True
    if likelihood.effort.goes_on_in_doubt or not (checks.misses or shortage):
        branches, uncertainty, profiles = _profiled(branches, progress)
        has_stayed = profiles is not None
    else:
        progress.begin("measuring the curvature")
        uncertainty = uncertainty_at(branches[0].likelihood, branches[0].top)
        if not shortage:
            ends = intervals.from_the_sandwich(likelihood.parameters, branches[0].top.x, uncertainty)
    likelihood, top = branches[0].likelihood, branches[0].top
    if profiles:
        ends = np.array([intervals.hull(branches, own, index) for index, own in enumerate(profiles)])
    ends = intervals.opened(likelihood.parameters, ends)
    if shortage:  # an interval that is bounded on one side only keeps that bound
        ends[np.isfinite(ends).all(axis=1)] = -math.inf, math.inf
    # Far along an open ridge the rates may be too fast to simulate, and a model that has passed needs no better point.
    if top.height > checked.height + _MOVED and (likelihood.effort.goes_on_in_doubt or np.isfinite(ends).all()):
        checks = likelihood.check(top.x)

    curves = [_curve(branches, profiles[index] if profiles else [], index) for index in range(size)]
    progress.begin("drawing parameter sets for predictions")
    samples = _samples(branches, curves, uncertainty)
    judgement = Judgement(
        parameters=likelihood.parameters,
        ends=ends,
        is_settled=has_stayed and top.is_settled,
        is_confirmed=branches[0].is_confirmed,
        inaccuracy=inaccuracy,
        shortage=shortage,
        checks=checks,
        known=[] if shortage else intervals.known_combinations(likelihood.parameters, top.x, samples, ends),
        maxima=_maxima(branches[0], uncertainty),
        has_replicates=likelihood.has_replicates,
    )
    return Estimate(likelihood, top, uncertainty, ends, curves, samples, judgement, checks.variables)
