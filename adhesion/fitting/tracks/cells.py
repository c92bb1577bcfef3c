"""The cells behind some tracks, as a function of the free parameters: their types, and how likely each track is."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.parameters import Parameters, population_at
from adhesion.fitting.tracks.dynamics import FLOW_FACTOR, CellType, Dynamics
from adhesion.fitting.tracks.mixture import Mixture, Shortlist
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model.population import Population, is_of_the_population
from adhesion.numerics.arrays import Floats
from adhesion.numerics.cores import default_threads

_KEPT = 4_000_000  # terms, since most points of a search share most of their types with the one before


class Task(NamedTuple):
    group: int
    cell: CellType
    shortlist: Shortlist | None = None


def _tasks(group: int, mixture: Mixture) -> list[Task]:
    pairs = zip(mixture.computed, map(mixture.shortlists.get, mixture.places), strict=True)
    return [Task(group, cell, own if own and own.known != cell else None) for cell, own in pairs]


@dataclass(frozen=True)
class TrackedCells:
    population: Population  # in µm/s, with reversible arrest
    noise: Noise
    groups: Sequence[Group]
    parameters: Parameters
    dynamics: Dynamics
    _known: dict[Task, Floats | InputError] = field(default_factory=dict, init=False, repr=False)

    @property
    def differ(self) -> bool:
        return any(self.population.differences.values())

    def mixture(self, x: Floats, group: Group) -> Mixture:
        values = self.parameters.values(x, group.condition)
        noise = self.noise._replace(**{name: values.pop(name) for name in Noise._fields if name in values})
        u = group.u * values.pop(FLOW_FACTOR, 1.0)
        of_the_model = {name: value for name, value in values.items() if not is_of_the_population(name)}
        return Mixture(population_at(self.population, values), of_the_model, u, noise, self.dynamics)

    def _terms(self, group: Group, cell: CellType) -> Floats:
        terms = self.dynamics.terms(group, self.population.model, cell)
        return group.by_track(terms) if self.differ else terms

    def _compute(self, task: Task) -> Floats | InputError:
        group = self.groups[task.group]
        try:
            if task.shortlist is None:
                return self._terms(group, task.cell)
            terms = np.array(self._known[Task(task.group, task.shortlist.known)])
            if (is_listed := np.frombuffer(task.shortlist.tracks, dtype=bool)).any():
                terms[is_listed] = self._terms(group.part(is_listed), task.cell)
        except InputError as error:
            return error
        return terms

    def prepare(self, mixtures: Sequence[Sequence[Mixture]]) -> None:
        """Run the filter on every core, for all the types at some points. Each point has a mixture for every group."""
        tasks = {task: None for own in mixtures for each in enumerate(own) for task in _tasks(*each)}
        size = max(group.tracks.size if self.differ else group.lengths.size for group in self.groups)
        for task in [task for task in self._known if task not in tasks][: max(len(self._known) - _KEPT // size, 0)]:
            del self._known[task]
        missing = [task for task in tasks if task not in self._known]
        pool = ThreadPoolExecutor(default_threads())
        try:
            self._known.update(zip(missing, pool.map(self._compute, missing), strict=True))
        finally:
            pool.shutdown(cancel_futures=True)

    def computed(self, index: int, mixture: Mixture) -> list[Floats]:
        """For each computed type of a prepared mixture: the terms of the tracks, or of the steps if cells are alike."""
        computed = []
        for task in _tasks(index, mixture):
            found = self._known[task]
            if isinstance(found, InputError):
                raise found
            computed.append(found)
        return computed

    def joint(self, index: int, mixture: Mixture) -> Floats:
        return mixture.joint(self.computed(index, mixture))
