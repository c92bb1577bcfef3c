"""Which conditions are compared with which, and the variables that give each measure and its ratios."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adhesion.inputs.spelling import Warn, as_spelt
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import CONTROL, Variables
from adhesion.outputs.measures import (
    ARREST_RATE,
    FIRM_FRACTION,
    PAUSE,
    ROLLING_FLUX,
    ROLLING_FRACTION,
    ROLLING_VELOCITY,
    STOPPED,
    VELOCITY,
    Measure,
)
from adhesion.tracks.estimates import Estimate, Replicates, are_enough, known, mean_of, partners, ratio_of
from adhesion.tracks.extents import Extents
from adhesion.tracks.firm import FIRM, ROLLING, Adhesion
from adhesion.tracks.groups import listing
from adhesion.tracks.measuring import Measured

_MINUTE_BY_MILLIMETRE = 60 * 1000  # s µm
Sums = dict[Measure, tuple[Array, Array]]  # each track's numerator and denominator
Found = dict[Measure, list[Replicates]]  # for each condition


def sums_of(measured: Measured, adhesion: Adhesion, extents: Extents) -> Sums:
    """The mean pause is the time stopped for each pause that is seen to end."""
    pauses, count, movie = measured.pauses, measured.name.size, extents.of_track
    could_pause = measured.duration * ~np.isnan(measured.stopped_fraction)
    is_firm, is_rolling = 1.0 * (adhesion.classes == FIRM), 1.0 * (adhesion.classes == ROLLING)
    watched = extents.length * extents.width / _MINUTE_BY_MILLIMETRE
    return {
        ROLLING_VELOCITY: (np.nan_to_num(adhesion.velocity), 1.0 * ~np.isnan(adhesion.velocity)),
        FIRM_FRACTION: (is_firm, is_firm + is_rolling),
        ROLLING_FRACTION: (is_rolling, is_firm + is_rolling),
        ARREST_RATE: (adhesion.arrests, adhesion.at_risk),
        ROLLING_FLUX: (1.0 * adhesion.crosses, watched[movie] / np.bincount(movie)[movie]),
        VELOCITY: (np.nan_to_num(measured.mean_velocity) * measured.duration, measured.duration),
        STOPPED: (np.nan_to_num(measured.stopped_fraction) * could_pause, could_pause),
        PAUSE: (pauses.total(pauses.duration, count), pauses.total(~pauses.unfinished, count)),
    }


def _estimate(measure: Measure, above: Array, below: Array) -> Estimate:
    if measure == ROLLING_FLUX:  # the tracks are the events
        return Estimate.of_arrivals(above.sum(), below.sum())
    return Estimate.of_sums(above, below, counts_events=measure.counts_events)


def members_of(measured: Measured, condition: str) -> dict[str, Integers]:
    """The tracks of each replicate of a condition. If any has no replicate, they all count as one."""
    own = np.flatnonzero(measured.condition == condition)
    names = np.unique(measured.replicate[own]).tolist()
    return {"": own} if "" in names else {name: own[measured.replicate[own] == name] for name in names}


@np.errstate(all="ignore")
def by_replicate(sums: Sums, members: Sequence[Mapping[str, Integers]]) -> Found:
    return {
        measure: [{name: _estimate(measure, above[own], below[own]) for name, own in each.items()} for each in members]
        for measure, (above, below) in sums.items()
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


def with_interval(name: str, dims: str | tuple[str, ...], rows: Floats, meaning: str, unit: str = "1") -> Variables:
    """The last axis of the rows has a value and its two ends."""
    value, lower, upper = np.moveaxis(rows, -1, 0)
    return {
        name: (dims, value, {"long_name": meaning, "units": unit}),
        f"{name}_lower": (dims, lower, {"long_name": f"{meaning}: lower end of the 95% interval", "units": unit}),
        f"{name}_upper": (dims, upper, {"long_name": f"{meaning}: upper end of the 95% interval", "units": unit}),
    }


def _warn_of_pairing(comparison: str, own: Replicates, other: Replicates, warn: Warn) -> None:
    shared, alone = sorted(own.keys() & other.keys() - {""}), sorted(own.keys() ^ other.keys())
    if partners(own, other) and alone:
        warn(f"{comparison} leaves out the replicates that have no partner: {listing(alone)}")
    elif shared and alone:
        warn(f"{comparison} is not paired, since only {listing(shared)} has both")


def _warn_of_gaps(label: str, measure: Measure, replicates: Replicates, warn: Warn) -> None:
    mean = mean_of(replicates)
    if measure == VELOCITY and mean.freedom and math.isnan(mean.variance):
        warn(f"the mean velocity of {label} has no interval, since its tracks or replicates lie on both sides of 0")
    lacking = sorted(replicates.keys() - known(replicates).keys())
    if known(replicates) and lacking and measure != ROLLING_FRACTION:  # which lacks what the firm fraction does
        warn(f"the {measure.meaning} of {label} leaves out the replicates that show none: {listing(lacking)}")


class Design(NamedTuple):
    """Of an experiment. Lists are by condition."""

    conditions: Array
    labels: list[str]
    firsts: list[int]  # of their tracks
    members: list[dict[str, Integers]]
    pairs: list[tuple[int, int]]  # each condition that is compared, and its reference

    @classmethod
    def of(cls, measured: Measured, conditions: Array, reference: str | None) -> "Design":
        members = [members_of(measured, each) for each in conditions.tolist()]
        firsts = [int(min(own[0] for own in each.values())) for each in members]
        pairs = list(_pairs(measured, firsts, reference))
        return cls(conditions, measured.label[firsts].tolist(), firsts, members, pairs)

    @property
    def titles(self) -> list[str]:
        return [f"{self.labels[own]} / {self.labels[other]}" for own, other in self.pairs]

    @np.errstate(all="ignore")
    def ratios(self, replicates: list[Replicates]) -> Floats:
        """(comparison; value and ends)"""
        return np.reshape([ratio_of(replicates[own], replicates[other]) for own, other in self.pairs], (-1, 3))

    def _of_each_replicate(self, found: Found) -> Variables:
        batches = [(index, name) for index, own in enumerate(self.members) for name in own if name]
        variables: Variables = {
            "batch_condition": ("batch", [str(self.conditions[index]) for index, _ in batches]),
            "batch_replicate": ("batch", [name for _, name in batches]),
        }
        for measure, replicates in found.items():
            about = {"long_name": f"{measure.meaning} of one replicate", "units": measure.unit}
            variables[measure.of_each_replicate] = (
                "batch",
                [replicates[at][name].value for at, name in batches],
                about,
            )
        return variables if batches else {}

    @np.errstate(all="ignore")
    def compared(self, found: Found, warn: Warn) -> Variables:
        labels, pairs, every = self.labels, self.pairs, found[VELOCITY]
        for title, (own, other) in zip(self.titles, pairs, strict=True):
            _warn_of_pairing(title, every[own], every[other], warn)
        if len(labels) > 1 and (alone := [label for at, label in enumerate(labels) if at not in np.ravel(pairs)]):
            warn(f"{listing(alone)} is compared with nothing, since no other condition has the same flow")
        counts = np.array([len(partners(every[own], every[other])) for own, other in pairs], dtype=np.int32)
        units = ["replicate" if are_enough(each) else "track" for each in every]
        is_reference = np.isin(np.arange(len(labels)), [other for _, other in pairs])
        rank = np.argsort(np.argsort(self.firsts)).astype(np.int32)
        variables: Variables = {
            "interval_by": ("condition", units, {"long_name": "unit of replication"}),
            "is_reference": ("condition", is_reference, {"long_name": "whether others are compared with it"}),
            "condition_rank": ("condition", rank, {"long_name": "its place in the data"}),
            "comparison": ("comparison", np.array(self.titles, dtype=str)),
            "pairs": ("comparison", counts, {"long_name": "replicates within which the conditions are compared"}),
        }
        for measure, replicates in found.items():
            for label, each in zip(labels, replicates, strict=True):
                _warn_of_gaps(label, measure, each, warn)
            rows = np.array(
                [each.as_a_share if measure.is_a_share else each.with_ends for each in map(mean_of, replicates)]
            )
            variables |= with_interval(measure.name, "condition", rows, measure.meaning, measure.unit)
            ratios = self.ratios(replicates)
            variables |= with_interval(measure.ratio, "comparison", ratios, f"ratio of the {measure.meaning}")
        return variables | self._of_each_replicate(found)
