"""Each condition's velocity, time stopped and mean pause, with 95% intervals, and their ratios between conditions.

A replicate's value is a ratio of two sums over its tracks. A condition's is the mean of its replicates' own, however
many cells each has. Two conditions that share replicates are compared within each, by the geometric mean of the ratios.

Errors are the jackknife's, on the logarithm, with Student's quantile. What is left out in turn is the replicate where
there are enough, and else the track.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from adhesion.inputs.spelling import Warn, as_spelt
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import CONTROL, Variables
from adhesion.tracks.groups import listing
from adhesion.tracks.measuring import Measured

LEAST_REPLICATES = 3
_UPPER = 0.975
_MEANINGS = {
    "velocity": ("mean velocity", "um/s"),
    "stopped": ("fraction of the time stopped", "1"),
    "pause": ("mean pause", "s"),
}


class Estimate(NamedTuple):
    value: float = math.nan
    variance: float = math.nan  # of its logarithm
    freedom: float = 0

    @classmethod
    def of_sums(cls, above: Array, below: Array) -> "Estimate":
        """Of one sum over another, each with a term for every unit."""
        counts = (above != 0) | (below != 0)
        above, below = above[counts], below[counts]
        if not below.sum():
            return cls()
        without = np.log((above.sum() - above) / (below.sum() - below))
        variance = (above.size - 1) * without.var() if above.size > 1 else math.nan
        return cls(above.sum() / below.sum(), variance, above.size - 1)

    @classmethod
    def of_parts(cls, value: float, parts: Sequence["Estimate"], weights: Floats) -> "Estimate":
        """Its logarithm moves with those of independent parts, by the weights. After Welch and Satterthwaite."""
        used = [
            (weight**2 * part.variance, part.freedom) for part, weight in zip(parts, weights, strict=True) if weight
        ]
        if not used:
            return cls(value)
        variances, freedoms = np.array(used).T
        return cls(value, variances.sum(), variances.sum() ** 2 / np.sum(variances**2 / freedoms))

    @property
    def with_ends(self) -> Floats:
        from scipy.special import stdtrit

        half = stdtrit(self.freedom, _UPPER) * np.sqrt(self.variance) if self.variance else 0.0
        return self.value * np.exp([0, -half, half])


Replicates = dict[str, Estimate]  # by name; the one name is empty text if the tracks have none


def _known(replicates: Replicates) -> Replicates:
    return {name: each for name, each in replicates.items() if not math.isnan(each.value)}


def _values(replicates: Replicates) -> Floats:
    return np.array([each.value for each in replicates.values()])


def _are_enough(replicates: Replicates) -> bool:
    return len(replicates) >= LEAST_REPLICATES


def _mean(replicates: Replicates, *, by_replicate: bool) -> Estimate:
    values = _values(known := _known(replicates))
    if by_replicate or not known:
        return Estimate.of_sums(values, np.ones(values.size))
    if len(known) == 1:
        return next(iter(known.values()))
    return Estimate.of_parts(values.mean(), list(known.values()), values / values.sum())


def _partners(own: Replicates, other: Replicates) -> list[str]:
    """The replicates that both conditions have, unless they are under half of either's."""
    shared = [name for name in own if name and name in other]
    return shared if 2 * len(shared) >= min(len(own), len(other)) else []


def _paired_ratio(own: Replicates, other: Replicates, *, by_replicate: bool) -> Estimate:
    above, below = _values(own), _values(other)
    if not own or min(above.min(), below.min()) <= 0:  # some pair has no logarithm, so the pairs' means are compared
        if by_replicate:
            return Estimate.of_sums(above, below)
        return _unpaired_ratio(_mean(own, by_replicate=False), _mean(other, by_replicate=False))
    logarithms, count = np.log(above / below), len(own)
    if not by_replicate:
        weights = np.full(2 * count, 1 / count)
        return Estimate.of_parts(math.exp(logarithms.mean()), [*own.values(), *other.values()], weights)
    return Estimate(math.exp(logarithms.mean()), logarithms.var() / np.float64(count - 1), count - 1)


def _unpaired_ratio(own: Estimate, other: Estimate) -> Estimate:
    return Estimate.of_parts(np.divide(own.value, other.value), [own, other], np.ones(2))


def _ratio(own: Replicates, other: Replicates) -> Estimate:
    if not (partners := _partners(own, other)):
        return _unpaired_ratio(*(_mean(each, by_replicate=_are_enough(each)) for each in (own, other)))
    names = [name for name in partners if name in _known(own) and name in _known(other)]
    above, below = ({name: each[name] for name in names} for each in (own, other))
    return _paired_ratio(above, below, by_replicate=_are_enough(own) and _are_enough(other))


def _sums(measured: Measured) -> dict[str, tuple[Array, Array]]:
    """Each track's numerator and denominator. The mean pause is the time stopped for each pause that is seen to end."""
    pauses, count = measured.pauses, measured.name.size
    could_pause = measured.duration * ~np.isnan(measured.stopped_fraction)
    return {
        "velocity": (np.nan_to_num(measured.mean_velocity) * measured.duration, measured.duration),
        "stopped": (np.nan_to_num(measured.stopped_fraction) * could_pause, could_pause),
        "pause": (
            np.bincount(pauses.track, pauses.duration, count),
            np.bincount(pauses.track, ~pauses.unfinished, count),
        ),
    }


def _members(measured: Measured, condition: str) -> dict[str, Array]:
    """Which tracks each replicate of a condition has. If any has no replicate, they all count as one."""
    own = measured.condition == condition
    names = np.unique(measured.replicate[own]).tolist()
    return {"": own} if "" in names else {name: own & (measured.replicate == name) for name in names}


@np.errstate(all="ignore")
def _by_replicate(measured: Measured, conditions: Array) -> dict[str, list[Replicates]]:
    """For each measure and each condition."""
    members = [_members(measured, condition) for condition in conditions.tolist()]
    return {
        measure: [{name: Estimate.of_sums(above[own], below[own]) for name, own in each.items()} for each in members]
        for measure, (above, below) in _sums(measured).items()
    }


@np.errstate(all="ignore")
def condition_means(measured: Measured, conditions: Array) -> dict[str, Floats]:
    """Each measure for each condition, with no interval."""
    return {
        measure: np.array([_mean(each, by_replicate=True).value for each in replicates])
        for measure, replicates in _by_replicate(measured, conditions).items()
    }


def _pairs(measured: Measured, firsts: list[int], reference: str | None) -> Iterator[tuple[int, int]]:
    """Each condition with the reference, the control, or else the first: at the same flow, if conditions have names."""
    names, labels = measured.condition_name[firsts].tolist(), measured.label[firsts].tolist()
    flows = np.nan_to_num(measured.u[firsts])
    shares_a_flow = len(set(names)) > 1 and np.unique(flows).size < flows.size
    chosen = None if reference is None else as_spelt(reference, filter(None, [*names, *labels]), "reference")
    ranks = [
        (chosen not in (name, label), not CONTROL.fullmatch(name), first)
        for name, label, first in zip(names, labels, firsts, strict=True)
    ]
    for index in np.argsort(firsts).tolist():
        alike = np.flatnonzero((flows == flows[index]) | (not shares_a_flow)).tolist()
        if (other := min(alike, key=ranks.__getitem__)) != index:
            yield index, other


def _with_interval(name: str, dim: str, rows: list[Floats], meaning: str, unit: str) -> Variables:
    value, lower, upper = np.reshape(rows, (-1, 3)).T
    return {
        name: (dim, value, {"long_name": meaning, "units": unit}),
        f"{name}_lower": (dim, lower, {"long_name": f"{meaning}: lower end of the 95% interval", "units": unit}),
        f"{name}_upper": (dim, upper, {"long_name": f"{meaning}: upper end of the 95% interval", "units": unit}),
    }


def _replicate_variables(found: dict[str, list[Replicates]], conditions: Array) -> Variables:
    batches = [(index, name) for index, own in enumerate(found["velocity"]) for name in own if name]
    variables: Variables = {
        "batch_condition": ("batch", [str(conditions[index]) for index, _ in batches]),
        "batch_replicate": ("batch", [name for _, name in batches]),
    }
    for measure, (meaning, unit) in _MEANINGS.items():
        values = [found[measure][index][name].value for index, name in batches]
        variables[f"batch_{measure}"] = ("batch", values, {"long_name": f"{meaning} of one replicate", "units": unit})
    return variables if batches else {}


def _warn_of_pairing(comparison: str, own: Replicates, other: Replicates, warn: Warn) -> None:
    shared, alone = sorted(own.keys() & other.keys() - {""}), sorted(own.keys() ^ other.keys())
    if _partners(own, other) and alone:
        warn(f"{comparison} leaves out the replicates that have no partner: {listing(alone)}")
    elif shared and alone:
        warn(f"{comparison} is not paired, since only {listing(shared)} has both")


def _warn_of_gaps(label: str, measure: str, replicates: Replicates, warn: Warn) -> None:
    mean = _mean(replicates, by_replicate=_are_enough(replicates))
    if measure == "velocity" and mean.freedom and math.isnan(mean.variance):
        warn(f"the mean velocity of {label} has no interval, since its tracks or replicates lie on both sides of 0")
    if _known(replicates) and (lacking := sorted(replicates.keys() - _known(replicates).keys())):
        warn(f"the {_MEANINGS[measure][0]} of {label} leaves out the replicates that show none: {listing(lacking)}")


@np.errstate(all="ignore")
def compared(measured: Measured, conditions: Array, reference: str | None, warn: Warn) -> Variables:
    firsts = [int(np.argmax(measured.condition == each)) for each in conditions]
    labels, pairs = measured.label[firsts].tolist(), list(_pairs(measured, firsts, reference))
    found, titles = _by_replicate(measured, conditions), [f"{labels[own]} / {labels[other]}" for own, other in pairs]
    every = found["velocity"]
    for title, (own, other) in zip(titles, pairs, strict=True):
        _warn_of_pairing(title, every[own], every[other], warn)
    if len(labels) > 1 and (alone := [label for at, label in enumerate(labels) if at not in np.ravel(pairs)]):
        warn(f"{listing(alone)} is compared with nothing, since no other condition has the same flow")
    partners = np.array([len(_partners(every[own], every[other])) for own, other in pairs], dtype=np.int32)
    units = ["replicate" if _are_enough(each) else "track" for each in every]
    variables: Variables = {
        "interval_by": ("condition", units, {"long_name": "unit of replication"}),
        "comparison": ("comparison", np.array(titles, dtype=str)),
        "pairs": ("comparison", partners, {"long_name": "replicates within which the conditions are compared"}),
    }
    for measure, (meaning, unit) in _MEANINGS.items():
        replicates = found[measure]
        for label, each in zip(labels, replicates, strict=True):
            _warn_of_gaps(label, measure, each, warn)
        rows = [_mean(each, by_replicate=_are_enough(each)).with_ends for each in replicates]
        rows = [np.minimum(row, 1) for row in rows] if measure == "stopped" else rows
        variables |= _with_interval(f"condition_{measure}", "condition", rows, meaning, unit)
        ratios = [_ratio(replicates[own], replicates[other]).with_ends for own, other in pairs]
        variables |= _with_interval(f"{measure}_ratio", "comparison", ratios, f"ratio of the {meaning}", "1")
    return variables | _replicate_variables(found, conditions)
