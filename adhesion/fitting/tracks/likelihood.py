"""The likelihood of whole tracks."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.effort import FRUGAL
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.tracks import checks, starts
from adhesion.fitting.tracks.cells import TrackedCells
from adhesion.fitting.tracks.hidden import Hidden
from adhesion.fitting.tracks.mixture import Dynamics, Mixture
from adhesion.fitting.tracks.parameters import free_parameters
from adhesion.fitting.tracks.steps import groups_of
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
_DROP, _SHARPEST = 5.0, 0.95  # of a track's log-likelihood from one node to the next, and the tracks that keep to it
_STEPS = (0.25, 0.7)
_NODES = 25  # for each spread, in a forecast


def _log_sum(joint: Floats) -> Floats:
    top = joint.max(axis=0)
    return top + np.log(np.exp(joint - top).sum(axis=0))


@dataclass(frozen=True)
class TrackLikelihood(Likelihood):
    """A term for each step; or for each track, where cells differ."""

    cells: TrackedCells
    movies: Sequence[Tracks]
    detector: Detector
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
        mixtures, found = {}, dict[int, Floats]()
        for index, x in enumerate(points):
            with suppress(InputError):
                mixtures[index] = self._mixtures(x)
        self.cells.prepare(list(mixtures.values()))
        for index, own in mixtures.items():
            with suppress(InputError):
                found[index] = self._terms(own)
        return [found.get(index) for index in range(len(points))]

    def terms_at(self, x: Floats) -> Floats:
        mixtures = self._mixtures(x)
        self.cells.prepare([mixtures])
        return self._terms(mixtures)

    def branches(self) -> Sequence[Likelihood]:
        """There is one. It is smooth only if the nodes resolve the peaks of the tracks that pin their values best."""
        if not self.cells.population.spread or self.failure(self.parameters.start):
            return [self]
        mixtures, dynamics = self._mixtures(self.parameters.start), self.cells.dynamics
        drops = np.concatenate([each.drops(self.cells.computed(index, each)) for index, each in enumerate(mixtures)])
        step = float(np.clip(dynamics.step * np.sqrt(_DROP / max(np.quantile(drops, _SHARPEST), 1e-9)), *_STEPS))
        return [replace(self, cells=replace(self.cells, dynamics=dynamics._replace(step=step)))]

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
        dynamics = self.cells.dynamics._replace(beyond=12, negligible=1e-3)
        found, least = [], _SAMPLED_TRACKS // len(groups) + 1 if differ else 1
        for steps in _SAMPLES:
            samples = [group.sample(steps // len(groups), least) for group in groups]
            if _WORTH_SAMPLING * sum(each.lengths.size for each in samples) <= sum(
                each.lengths.size for each in groups
            ):
                found.append(replace(self.cells, groups=samples, dynamics=dynamics))
        return [replace(self, cells=each) for each in found or [replace(self.cells, dynamics=dynamics)]]

    def finer(self, x: Floats) -> tuple[Likelihood, str] | None:
        """A stopped cell's bonds are followed twice as far, and the types of cell lie half as far apart."""
        dynamics = self.cells.dynamics
        finer = replace(
            self.cells,
            dynamics=dynamics._replace(
                beyond=2 * dynamics.beyond, negligible=dynamics.negligible / 30, step=dynamics.step / 2
            ),
        )
        doubt = "The rates may be biased, since stopped cells gain more bonds than the fit can follow"
        doubt += ", or the spread needs a finer grid of cell types." if self.cells.population.spread else "."
        return replace(self, cells=finer), doubt

    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        return starts.starts_for(self.cells, count, random)

    @cached_property
    def _hidden(self) -> dict[bytes, Hidden]:
        return {}

    def hidden(self, x: Floats) -> Hidden:
        if x.tobytes() not in self._hidden:
            self._hidden[x.tobytes()] = Hidden(self.cells, x, self.movies)
        return self._hidden[x.tobytes()]

    def check(self, x: Floats) -> Checks:
        return checks.check(self.hidden(x), self.detector)

    def report(self, x: Floats) -> Variables:
        return self.hidden(x).variables()

    def shortage(self) -> str:
        count = sum(group.tracks.size for group in self.cells.groups)
        few = f"With {count} tracks, fewer than the {_LEAST_TRACKS} needed, no parameter is identifiable."
        return few * (count < _LEAST_TRACKS)

    def cost(self, starts: int) -> Cost:
        steps, size = sum(group.lengths.size for group in self.cells.groups), len(self.parameters)
        tables = sum(group.used.sum() for group in self.cells.groups)
        types = _NODES ** len(self.cells.population.spread)
        seconds = 5 + size * types * (15 * starts * 0.003 * tables + 25 * 1.5e-6 * steps)
        return Cost(seconds, 1e5 + 100 * steps, 6e8 + 24 * size * steps)
