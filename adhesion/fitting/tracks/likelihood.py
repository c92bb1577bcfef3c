"""The likelihood of whole tracks."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.effort import FRUGAL
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.parameters import Parameters
from adhesion.fitting.tracks import checks, starts
from adhesion.fitting.tracks.cells import TrackedCells
from adhesion.fitting.tracks.dynamics import Dynamics
from adhesion.fitting.tracks.hidden import Hidden
from adhesion.fitting.tracks.mixture import Mixture
from adhesion.fitting.tracks.parameters import free_parameters, with_few_bonds
from adhesion.fitting.tracks.states import start_weights
from adhesion.fitting.tracks.steps import Group, groups_of
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model.at_rest import reversible
from adhesion.model.population import Population
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import Variables
from adhesion.registry import Cost
from adhesion.tracks.detection import Detector
from adhesion.tracks.paths import Tracks

_LEAST_TRACKS = 5
_SAMPLES = (2400, 12_000)  # steps, in the rough likelihoods
_SAMPLED_TRACKS = 40  # at least, where cells differ
_WORTH_SAMPLING = 2.0  # the least factor by which a sample is smaller than the data
# How far a track's log-likelihood may fall from one node to the next, the share that keep to it, and the steps allowed.
_FOR_ONE_SPREAD, _FOR_TWO_SPREADS = (5.0, 0.95, (0.25, 0.7)), (10.0, 0.75, (0.3, 0.6))
_ROUGH_STEP = 0.5  # between nodes, for a search that passes over the second spread
_COARSE_REACH = 3.6  # of the nodes for two spreads, in standard deviations
_FINE, _FINER_STILL = 2.2, 1.4  # times as close as those: the nodes of a first correction, and of each further one
_PROVISIONAL_TOLERANCE = 0.5  # of a climb on the coarse nodes alone, whose top the fine ones will move
_RUN_OFF = (
    "The search ran towards very many weak bonds, as it does where the model is wrong, and was stopped. If you expect "
    "so many, start from a smaller velocity for each bond."
)
_NODES = (1, 25, 120)  # by the number of spreads, in a forecast


def _log_sum(joint: Floats) -> Floats:
    top = joint.max(axis=0)
    return top + np.log(np.exp(joint - top).sum(axis=0))


class Correction(NamedTuple):
    """Two spreads need many nodes, but what the noise or the activation changes shows on far fewer.

    So the fine nodes are computed only at an anchor, and the coarse ones give the change from there.
    """

    fine: "TrackLikelihood"
    anchor: Floats


@dataclass(frozen=True)
class TrackLikelihood(Likelihood):
    """A term for each step; or for each track, where cells differ."""

    cells: TrackedCells
    movies: Sequence[Tracks]
    detector: Detector
    whole_range: Parameters | None = None  # if its own are kept to a part of that
    least_step: float = 0.0  # between nodes
    correction: "Correction | None" = None
    effort = FRUGAL

    @classmethod
    def of(
        cls,
        population: Population,
        movies: Sequence[Tracks],
        free: Sequence[str],
        separate: Sequence[str],
        noise: Mapping[str, float],
        dynamics: Dynamics,
        detector: Detector,
    ) -> "TrackLikelihood":
        groups, population = groups_of(movies), Population.of(reversible(population.model), population.differences)
        across = float(np.median([tracks.noise() for tracks in movies]))
        population, parameters = free_parameters(population, groups, across, free, separate, noise, dynamics)
        cells = TrackedCells(population, Noise(1.0)._replace(**noise), groups, parameters, dynamics)
        for group in groups:
            dynamics.chain(group, population.model, cells.mixture(parameters.start, group).adhering({}))
        return cls(cells, movies, detector)

    def __post_init__(self) -> None:
        groups = self.cells.groups
        counts = [
            np.ones(each.tracks.size, dtype=int) if self.cells.differ else np.diff(each.starts) for each in groups
        ]
        names = [tracks.about.get("replicate", np.full(tracks.names.size, "")).astype(str) for tracks in self.movies]
        numbers = np.concatenate([group.tracks for group in groups])
        tracks: Integers = np.arange(numbers.size).repeat(np.concatenate(counts))
        replicates: Array = np.concatenate(names)[numbers][tracks]
        vars(self).update(parameters=self.cells.parameters, tracks=tracks, replicates=replicates)

    def _mixtures(self, x: Floats) -> list[Mixture]:
        return [self.cells.mixture(x, group) for group in self.cells.groups]

    def _terms(self, mixtures: Sequence[Mixture]) -> Floats:
        return np.concatenate([_log_sum(self.cells.joint(*each)) for each in enumerate(mixtures)])

    def terms(self, points: Sequence[Floats]) -> list[Floats | None]:
        return self._corrected(points, self._own_terms(points))

    def terms_near(self, centre: Floats, points: Sequence[Floats]) -> list[Floats | None]:
        if not self.cells.population.spread or self._own_terms([centre])[0] is None:
            return self.terms(points)
        return self._corrected(points, self._own_terms(points, near=self._mixtures(centre)))

    def _corrected(self, points: Sequence[Floats], terms: list[Floats | None]) -> list[Floats | None]:
        if self.correction is None:
            return terms
        anchored = [np.where(self.cheap_coordinates(), x, self.correction.anchor) for x in points]
        parts = zip(terms, self.correction.fine.terms(anchored), self._own_terms(anchored), strict=True)
        return [
            None if own is None or fine is None or coarse is None else own + (fine - coarse)
            for own, fine, coarse in parts
        ]

    def _own_terms(self, points: Sequence[Floats], near: Sequence[Mixture] = ()) -> list[Floats | None]:
        """``near`` are the prepared mixtures of a point that lies close to them all."""
        mixtures, found = {}, dict[int, Floats]()
        for index, x in enumerate(points):
            with suppress(InputError):
                mixtures[index] = self._mixtures(x)
        for group, known in enumerate(near):
            shortlists = known.shortlists_from(self.cells.computed(group, known))
            for own in mixtures.values():
                own[group].shortlists = shortlists
        self.cells.prepare([near, *mixtures.values()])
        for index, own in mixtures.items():
            with suppress(InputError):
                found[index] = self._terms(own)
        return [found.get(index) for index in range(len(points))]

    def terms_at(self, x: Floats) -> Floats:
        mixtures = self._mixtures(x)
        self.cells.prepare([mixtures])
        own = self._terms(mixtures)
        corrected = self.terms([x])[0] if self.correction else None
        return own if corrected is None else corrected

    def _with(self, **changes: Any) -> "TrackLikelihood":
        """Of its dynamics."""
        return replace(self, cells=replace(self.cells, dynamics=self.cells.dynamics._replace(**changes)))

    def for_groups(self, groups: Sequence[Group]) -> "TrackLikelihood":
        """For other tracks, on its finest nodes."""
        finest = self.correction.fine if self.correction else self
        return replace(finest, cells=replace(finest.cells, groups=groups))

    def on_nodes(self, step: float) -> "TrackLikelihood":
        """For one spread, with its nodes at most so far apart."""
        return self if self._has_two_spreads else self._with(step=min(step, self.cells.dynamics.step))

    def resolved(self) -> "TrackLikelihood":
        """It is smooth only if the nodes resolve the peaks of the tracks that pin their values best."""
        one = self._with(most_spreads=1)
        if not any(self.cells.population.spread.values()) or one.failure(self.parameters.start):
            return self
        mixtures = one._mixtures(self.parameters.start)
        drops = np.concatenate([each.drops(one.cells.computed(index, each)) for index, each in enumerate(mixtures)])
        drop, quantile, steps = _FOR_TWO_SPREADS if self._has_two_spreads else _FOR_ONE_SPREAD
        step = self.cells.dynamics.step * np.sqrt(drop / max(np.quantile(drops, quantile), 1e-9))
        return self._with(step=float(np.clip(step, max(steps[0], self.least_step), steps[1])), reach=_COARSE_REACH)

    @property
    def _has_two_spreads(self) -> bool:
        return sum(size > 0 for size in self.cells.population.spread.values()) > 1

    @property
    def is_provisional(self) -> bool:
        return self._has_two_spreads and self.correction is None

    @property
    def tolerance(self) -> float:
        return _PROVISIONAL_TOLERANCE if self.is_provisional else self.effort.tolerance

    def branches(self) -> Sequence[Likelihood]:
        """There is one, which at first keeps to few bonds."""
        cells = replace(
            self.cells, parameters=with_few_bonds(self.cells.parameters, self.cells.population, self._one_bond)
        )
        return [replace(self, cells=cells, whole_range=self.parameters).resolved()]

    @property
    def _one_bond(self) -> float:
        """The velocity for each bond at which one stops every cell."""
        return self.cells.dynamics.scale.K * max(group.u for group in self.cells.groups)

    def wider(self) -> Likelihood | None:
        if self.whole_range is None or self.whole_range == self.parameters:
            return None
        return replace(self, cells=replace(self.cells, parameters=self.whole_range), whole_range=None)

    def _has_run_off(self, x: Floats) -> bool:
        """Whether a point lies at the edge of the range to which it keeps at first."""
        if self.whole_range is None:
            return False
        (low, high), (lowest, highest) = self.parameters.box, self.whole_range.box
        return bool((((x <= low) & (low > lowest)) | ((x >= high) & (high < highest))).any())

    def sensitivities(self, x: Floats, scores: Floats) -> Floats:
        """Far from the top all tracks pull one way, each by its length. That is slope, and would pass for curvature."""
        if not self.cells.differ:
            return scores
        lengths = np.concatenate([np.diff(group.starts) for group in self.cells.groups])
        return scores - np.outer(scores.sum(axis=1), lengths / lengths.sum())

    def neighbours(self, x: Floats) -> list[Floats]:
        return starts.neighbours_of(self.cells, x)

    def cheap_coordinates(self) -> Array:
        """They only weigh the types of cell anew."""
        population = self.cells.population
        return self.parameters.named(*population.spread, *population.differences)

    def nuisances(self) -> Array:
        return self.parameters.named(*Noise._fields)

    def rough(self) -> Sequence[Likelihood]:
        groups, differ = self.cells.groups, self.cells.differ
        dynamics = self.cells.dynamics._replace(beyond=12, negligible=1e-3, most_spreads=1)
        dynamics = dynamics._replace(step=_ROUGH_STEP) if self._has_two_spreads else dynamics
        found, least = [], _SAMPLED_TRACKS // len(groups) + 1 if differ else 1
        for steps in _SAMPLES:
            samples = [group.sample(steps // len(groups), least) for group in groups]
            if _WORTH_SAMPLING * sum(each.lengths.size for each in samples) <= sum(
                each.lengths.size for each in groups
            ):
                found.append(replace(self.cells, groups=samples, dynamics=dynamics))
        return [
            replace(self, cells=each, correction=None) for each in found or [replace(self.cells, dynamics=dynamics)]
        ]

    def adapted(self, x: Floats) -> Likelihood:
        """With the shares of cells that start fresh, long rolling or otherwise, where a guess at those would bias it.

        A still cell may be stuck, or hold many bonds. How likely the second is depends on how cells start.
        """
        dynamics, has_bonds_to_find = self.cells.dynamics, not all(each.has_fast_flights for each in self.cells.groups)
        if dynamics.start or self.correction or (dynamics.settles and not (self.cells.differ and has_bonds_to_find)):
            return self
        ways = [self._with(unknown_start=tuple(way), settles=False, most_spreads=1).terms([x])[0] for way in np.eye(3)]
        if any(terms is None for terms in ways):
            return self
        heights = np.array([np.bincount(self.tracks, terms) for terms in ways])  # type: ignore[arg-type]
        return self._with(unknown_start=tuple(start_weights(np.exp(heights - heights.max(axis=0)).T)), settles=False)

    def finer(self, x: Floats) -> tuple[Likelihood, str] | None:
        """A stopped cell's bonds are followed twice as far, and the types of cell lie half as far apart."""
        finest = self.correction.fine if self.correction else self
        dynamics = finest.cells.dynamics
        finer = finest._with(beyond=2 * dynamics.beyond, negligible=dynamics.negligible / 30, step=dynamics.step / 2)
        if self._has_two_spreads:
            step = dynamics.step / (_FINER_STILL if self.correction else _FINE)
            finer = replace(self, correction=Correction(finer._with(step=step, reach=Dynamics().reach), x))
        doubt = "The rates may be biased, since stopped cells gain more bonds than the fit can follow"
        doubt += ", or the spread needs a finer grid of cell types." if self.cells.population.spread else "."
        return finer, doubt

    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        return starts.starts_for(self.cells, count, random)

    @cached_property
    def _hidden(self) -> dict[bytes, Hidden]:
        return {}

    def hidden(self, x: Floats) -> Hidden:
        if x.tobytes() not in self._hidden:
            self._hidden[x.tobytes()] = Hidden(
                (self.correction.fine if self.correction else self).cells, x, self.movies
            )
        return self._hidden[x.tobytes()]

    def check(self, x: Floats) -> Checks:
        found = checks.check(self.hidden(x), self.detector)
        return found._replace(advice=f"{_RUN_OFF} {found.advice}") if self._has_run_off(x) else found

    def report(self, x: Floats) -> Variables:
        return self.hidden(x).variables()

    def shortage(self) -> str:
        count = sum(group.tracks.size for group in self.cells.groups)
        if count >= _LEAST_TRACKS:
            return ""
        return f"With {count} tracks, fewer than the {_LEAST_TRACKS} needed, no parameter is identifiable."

    def cost(self, starts: int) -> Cost:
        steps, size = sum(group.lengths.size for group in self.cells.groups), len(self.parameters)
        tables = sum(group.used.sum() for group in self.cells.groups)
        types = _NODES[len(self.cells.population.spread)]
        seconds = 5 + size * types * (15 * starts * 0.003 * tables + 25 * 1.5e-6 * steps)
        return Cost(seconds, 1e5 + 100 * steps, 6e8 + 24 * size * steps)
