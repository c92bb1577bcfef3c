"""The candidates, and what a kind of data offers to the search among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.model.population import SPREAD, Population
from adhesion.numerics.arrays import Array, Integers
from adhesion.tracks.entries import Entry

Values = Mapping[str, float]  # by the parameters' labels, such as d or d[treated]
ACTIVATION = "activation"
_DIFFERS = "separate "  # begins the name of a term by which a parameter differs between conditions


class Term(NamedTuple):
    name: str
    words: str  # what it stands for, as in "the data support ..."
    free: tuple[str, ...]  # the first is 0 without it, or else `null`
    changes: Callable[[Values], Mapping[str, Any]] = lambda _: {}  # to the model, given the values so far
    null: float = 0.0

    @classmethod
    def freeing(cls, name: str, words: str) -> "Term":
        return cls(name, words, (name,))

    @classmethod
    def separating(cls, name: str) -> "Term":
        return cls(_DIFFERS + name, f"a difference in {name} between conditions", (name,))

    @property
    def separates(self) -> bool:
        return self.name.startswith(_DIFFERS)

    @property
    def is_a_spread(self) -> bool:
        return self.name.startswith(SPREAD)


def activation(seconds: float) -> Term:
    """It starts as a rare switch, for things that are each watched for so long."""

    def changes(values: Values) -> dict[str, Any]:
        rate = 0.2 / seconds
        firmer = {"activated": {"d": values["d"] / 20}, "deactivation": rate, "initially_activated": 0.1}
        return {"activation": {"law": "when_slow", "rate": rate}, **firmer}

    free = ("activation.rate", "activated.d", "deactivation", "initially_activated")
    return Term(ACTIVATION, "a second, activated state", free, changes)


class Family(NamedTuple):
    """A simplest model, and the terms that may be added to it."""

    name: str
    words: str
    population: Population
    free: tuple[str, ...]
    rounds: Sequence[Sequence[Term]]  # those of one round are tried side by side
    data: Sequence[Entry]
    flow: str = ""  # what must be said, if the flow is not known
    to_compare: Sequence[Term] = ()  # with another family: the terms that one could otherwise stand in for
    pools_flows: bool = False  # whether the data have several, which bear on none of its rates

    @property
    def terms(self) -> dict[str, Term]:
        """With a difference between conditions in any parameter that may come to be free."""
        own = {term.name: term for terms in (self.to_compare, *self.rounds) for term in terms}
        names = [*self.free, *(name for term in own.values() for name in term.free)]
        return own | {term.name: term for term in map(Term.separating, names)}


class Candidate(NamedTuple):
    family: str
    terms: tuple[str, ...] = ()  # in the order in which they came

    def with_terms(self, *names: str) -> "Candidate":
        return self._replace(terms=(*self.terms, *names))

    def without(self, term: Term) -> "Candidate":
        """Nor can its parameters differ any longer."""
        gone = {term.name, *(Term.separating(name).name for name in term.free)}
        return self._replace(terms=tuple(name for name in self.terms if name not in gone))

    @property
    def label(self) -> str:
        return " + ".join([self.family, *self.terms])

    @property
    def key(self) -> str:
        return " + ".join([self.family, *sorted(self.terms)])


def by_name(values: Values) -> dict[str, float]:
    """With the mean over conditions, for a parameter that differs."""
    names = {label: label.partition("[")[0] for label in values}
    return {name: float(np.mean([values[each] for each in values if names[each] == name])) for name in names.values()}


class Space(ABC):
    """The data, as items that can be held out: tracks, or lifetimes."""

    item: str  # in the plural
    families: Sequence[Family]  # the likeliest first
    conditions: Array  # of each item; empty text where there is none, as in the next
    replicates: Array
    of_the_camera: tuple[str, ...] = ()  # the parameters that say nothing of the cells
    options: Options  # of the fit, with nothing free
    last_starts = 2  # of the chosen model's fit to all the data

    def family_of(self, candidate: Candidate) -> Family:
        return next(family for family in self.families if family.name == candidate.family)

    def own_family(self, population: Population, free: Sequence[str]) -> Family:
        """A user's own simplest model, with the terms of the family that it is most like."""
        law = population.model.formation.name
        like = next((each for each in self.families if each.population.model.formation.name == law), self.families[0])
        free = tuple(free or like.free)
        taken = {*free, *([ACTIVATION] if population.model.has_activation else [])}
        rounds = [[term for term in terms if term.name not in taken] for terms in like.rounds]
        return like._replace(
            name="your model", words="your own making", population=population, free=free, rounds=rounds
        )

    def start_of(self, candidate: Candidate, values: Values) -> tuple[Population, Options]:
        """What `fit` takes for a candidate, from the values that have been found for others."""
        family, known = self.family_of(candidate), by_name(values)
        terms, population = [family.terms[name] for name in candidate.terms], family.population
        separate = [term.free[0] for term in terms if term.separates]
        free = list(dict.fromkeys([*family.free, *(name for term in terms for name in term.free)]))
        for term in terms:
            population = population.replace(**term.changes({"d": population.value("d")} | known))
        options = self.options._replace(free=[name for name in free if name not in separate], separate=separate or None)
        return self.started(population, options, {name: known[name] for name in free if name in known})

    def started(self, population: Population, options: Options, values: Values) -> tuple[Population, Options]:
        return population.replace(**values), options

    def for_scoring(self, likelihood: Likelihood) -> Likelihood:
        """As accurate as a comparison of candidates needs, which is more than their climbs do."""
        return likelihood

    @abstractmethod
    def likelihood(self, family: Family, population: Population, options: Options, values: Values) -> Likelihood:
        """Of all the items, with a search's start at any of these values."""

    @abstractmethod
    def part(self, likelihood: Likelihood, kept: Array) -> tuple[Likelihood, Integers]:
        """The same for some of the items; and the item of each of its terms."""
