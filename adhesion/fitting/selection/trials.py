"""A candidate is fitted to one half of the data, and tried on the other; and then the other way round."""

import json
import math
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.climbing import Peak, climb, highest
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.progress import Progress
from adhesion.fitting.search import search
from adhesion.fitting.selection.candidates import Candidate, Space, Term, Values
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.estimates import LEAST_REPLICATES

HALVES = (0, 1)
LEAST_ITEMS, LEAST_OF_A_CONDITION = 20, 4
_TOLERANCE, _ROUNDS, _STARTS = 0.1, 15, 2
_LEAST_GAIN, _ERRORS = 1.0, 2.0  # the first is well above what two searches of one model may differ by
_FLAT = 1e-3
# From several starts; or from the values so far. To screen is to climb only along the last term and along what weighs
# the types of cell anew, and then to take one step along everything.
Way = Literal["search", "climb", "screen"]


class Task(NamedTuple):
    candidate: Candidate
    way: Way
    half: int  # that is held out
    values: Values

    @property
    def key(self) -> str:
        screened = self.candidate.terms[-1:] if self.way == "screen" else ()
        return json.dumps([self.candidate.key, self.way, self.half, *screened])


class Trial(NamedTuple):
    """Plain data, so that a job can keep it."""

    values: dict[str, float]
    held_out: list[float]  # the log-likelihood of each item that was; 0 for the others
    clarity: dict[str, float]  # of each term: by how many standard errors it differs from none
    failure: str = ""


def holds_out_replicates(space: Space) -> bool:
    names = [np.unique(space.replicates[space.conditions == each]) for each in np.unique(space.conditions)]
    return all(own.size >= LEAST_REPLICATES and "" not in own for own in names)


def can_hold_out(space: Space) -> bool:
    counts = np.unique(space.conditions, return_counts=True)[1]
    return counts.sum() >= LEAST_ITEMS and counts.min() >= LEAST_OF_A_CONDITION


def halves_of(space: Space) -> Array:
    """Each item's. Within each condition they take turns, or their replicates do; a donor stays in one half."""
    halves, of_replicates = np.zeros(space.conditions.size, dtype=int), dict[str, int]()
    for condition in np.unique(space.conditions):
        own = np.flatnonzero(space.conditions == condition)
        halves[own] = np.arange(own.size) % 2
        if holds_out_replicates(space):
            names = np.unique(space.replicates[own]).tolist()
            for name in (name for name in names if name not in of_replicates):
                taken = [of_replicates[each] for each in names if each in of_replicates]
                of_replicates[name] = min(HALVES, key=taken.count)
            halves[own] = [of_replicates[name] for name in space.replicates[own].tolist()]
    return halves


def _top(likelihood: Likelihood, way: Way, terms: list[Term], progress: Progress) -> tuple[Likelihood, Peak]:
    """With the likelihood as it was finally computed."""
    if way == "search":
        best = search(likelihood, _STARTS, progress)[0]
        likelihood, x = best.likelihood, best.top.x
    else:
        likelihood, x = likelihood.branches()[0], likelihood.parameters.start
    likelihood, cheap = likelihood.adapted(x), likelihood.cheap_coordinates()

    def climbed(own: Likelihood, x: Floats, only: Array | None) -> Peak:
        return climb(own, highest(own, [x]), progress, _TOLERANCE, _ROUNDS, only=only)

    if likelihood.is_provisional:
        x = climbed(likelihood, x, cheap).x
        likelihood = (likelihood.finer(x) or (likelihood,))[0]
    if way == "screen" and cheap.any():
        return likelihood, climbed(likelihood, x, cheap | likelihood.parameters.named(*terms[-1].free))
    return likelihood, climbed(likelihood, x, None)


def _clarity(likelihood: Likelihood, top: Peak, terms: list[Term]) -> dict[str, float]:
    assert top.terms is not None
    parameters, scores = likelihood.parameters, likelihood.scores(top.x, top.terms, np.ones(top.x.size, dtype=bool))
    slopes, values, unit = parameters.slopes(top.x), parameters.estimates(top.x), np.eye(top.x.size)
    covariance = np.linalg.inv(scores @ scores.T + _FLAT * unit) * np.outer(slopes, slopes)
    found = {}
    for term in terms:
        own = np.flatnonzero(parameters.named(term.free[0]))
        ways = [unit[a] - unit[b] for a, b in combinations(own, 2)] if term.separates else list(unit[own])
        found[term.name] = max(abs(way @ values - term.null) / math.sqrt(way @ covariance @ way) for way in ways)
    return found


def trial_of(space: Space, task: Task, progress: Progress) -> Trial:
    family, is_held_out = space.family_of(task.candidate), halves_of(space) == task.half
    terms = [family.terms[name] for name in task.candidate.terms]
    try:
        whole = space.likelihood(family, *space.start_of(task.candidate, task.values), task.values)
        likelihood, top = _top(space.part(whole, ~is_held_out)[0], task.way, terms, progress)
        if top.terms is None:
            return Trial({}, [], {}, likelihood.failure(top.x))
        clarity = _clarity(likelihood, top, terms) if terms else {}
        if task.way == "screen":
            top = climb(likelihood, top._replace(relative=None), progress, _TOLERANCE, rounds=1)
        others, items = space.part(likelihood.adapted(top.x), is_held_out)
        held_out = np.bincount(items, space.for_scoring(others).terms_at(top.x), is_held_out.size)
    except InputError as error:
        return Trial({}, [], {}, str(error))
    parameters = likelihood.parameters
    values = dict(zip((each.label for each in parameters), parameters.estimates(top.x).tolist(), strict=True))
    return Trial(values, held_out.tolist(), clarity)


class Gain(NamedTuple):
    size: float
    error: float

    @property
    def is_clear(self) -> bool:
        return self.size > max(_ERRORS * self.error, _LEAST_GAIN)

    @property
    def is_promising(self) -> bool:
        """Not clear, but near enough that a better fit might make it so."""
        return self.size > max(self.error, _LEAST_GAIN) and not self.is_clear

    def __str__(self) -> str:
        return f"{self.size:,.0f} ± {self.error:,.0f}" if self.error > 5 else f"{self.size:.1f} ± {self.error:.1f}"


class Tried(NamedTuple):
    """A candidate, with its trial on each half."""

    candidate: Candidate
    way: Way
    trials: tuple[Trial, ...]

    @property
    def failure(self) -> str:
        return next((trial.failure for trial in self.trials if trial.failure), "")

    @property
    def held_out(self) -> Floats:
        return np.sum([trial.held_out for trial in self.trials], axis=0)

    @property
    def values(self) -> dict[str, float]:
        return {label: float(np.mean([each.values[label] for each in self.trials])) for label in self.trials[0].values}

    def gain_over(self, other: "Tried", space: Space) -> Gain:
        """Its error is that over items, or over replicates if those disagree more."""
        if self.failure or other.failure:
            return Gain(-math.inf if self.failure else math.inf, 0.0)
        gains = self.held_out - other.held_out
        variance = gains.size * gains.var(ddof=1)
        if holds_out_replicates(space):
            totals = np.bincount(np.unique(space.replicates, return_inverse=True)[1], gains - gains.mean())
            variance = max(variance, totals.size * totals.var(ddof=1))
        return Gain(float(gains.sum()), math.sqrt(variance))
