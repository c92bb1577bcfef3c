"""What a kind of data offers to the engine. It knows nothing of searching, and the search nothing of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.effort import FRUGAL, Effort
from adhesion.fitting.parameters import Parameters
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import Variables
from adhesion.registry import Cost

_LEAST_REPLICATES = 3


class Checks(NamedTuple):
    """Whether the model at some point describes the data."""

    p_value: float
    misses: str  # what it misses and by how much; empty if it passes
    passed: str  # a sentence, for when it passes
    advice: str  # the likely causes of a miss, and what to try
    variables: Variables


class Likelihood(ABC):
    """A sum of terms: one for each cell, track, step or row."""

    parameters: Parameters
    effort: Effort
    tracks: Integers | None = None  # of each term, if the model's independence of its terms is not to be relied on
    replicates: Array  # the name of each term's donor or day; empty text where there is none
    unseen_parameters = 0  # that are fitted within each evaluation, as the size of the errors may be
    freedom = math.inf  # the degrees of freedom from which that size is known

    @abstractmethod
    def terms_at(self, x: Floats) -> Floats:
        """The log-likelihood of every term. It raises `InputError` where that cannot be computed."""

    def terms(self, points: Sequence[Floats]) -> list[Floats | None]:
        """The same at many points, with None in place of an error."""
        found: list[Floats | None] = []
        for x in points:
            try:
                found.append(self.terms_at(x))
            except InputError:
                found.append(None)
        return found

    def terms_near(self, centre: Floats, points: Sequence[Floats]) -> list[Floats | None]:
        """The same for differences: at points within about a standard error of one at which they are known."""
        return self.terms(points)

    def failure(self, x: Floats) -> str:
        """Why it cannot be computed at a point."""
        try:
            self.terms_at(x)
        except InputError as error:
            return str(error)
        return ""

    def likeliest(self, points: Floats, count: int) -> list[Floats]:
        """So many of some points, each brought within the box."""
        points = np.clip(points, *self.parameters.box)
        heights = [-math.inf if terms is None else terms.sum() for terms in self.terms(list(points))]
        return list(points[np.argsort(heights)[::-1][:count]])

    @abstractmethod
    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        """At least so many points from which a search is worth trying, beside the given start."""

    @abstractmethod
    def check(self, x: Floats) -> Checks: ...

    @abstractmethod
    def report(self, x: Floats) -> Variables:
        """What the result holds for this kind of data."""

    @abstractmethod
    def shortage(self) -> str:
        """A sentence, if the data are too few for the large-sample rule behind an interval."""

    @abstractmethod
    def cost(self, starts: int) -> Cost:
        """A forecast for a whole fit."""

    def branches(self) -> Sequence["Likelihood"]:
        """Its smooth parts, each with its own ranges."""
        return [self]

    def wider(self) -> "Likelihood | None":
        """The same over the whole of its range, if a search has kept to a part of that until the checks pass."""
        return None

    def neighbours(self, x: Floats) -> list[Floats]:
        """Points near a top at which the likelihood may have another."""
        return []

    def rugged(self) -> dict[int, Floats]:
        """For each coordinate along which there may be many tops, the values at which to look for them."""
        return {}

    def cheap_coordinates(self) -> Array:
        """Those along which a step from a known point costs next to nothing."""
        return np.zeros(len(self.parameters), dtype=bool)

    def nuisances(self) -> Array:
        """The coordinates that are much the same at every top, so that a search need find them only once."""
        return np.zeros(len(self.parameters), dtype=bool)

    def rough(self) -> Sequence["Likelihood"]:
        """Cheaper stand-ins for the search, the cheapest first."""
        return []

    def adapted(self, x: Floats) -> "Likelihood":
        """With whatever it learns from the data at a point, apart from its parameters; or else itself."""
        return self

    def finer(self, x: Floats) -> tuple["Likelihood", str] | None:
        """The same with any approximation made finer, and a sentence for the case that it still matters."""
        return None

    @property
    def is_provisional(self) -> bool:
        """Whether it serves only to find the top, so that the `finer` one must take its place there."""
        return False

    @property
    def tolerance(self) -> float:
        """A gain of log-likelihood that is not worth another step."""
        return self.effort.tolerance

    def scores(self, x: Floats, terms: Floats, wanted: Array) -> Floats:
        """The derivatives (coordinate, term), by differences; 0 along the coordinates that are not wanted.

        They are differences of the probabilities, and not of their logarithms. Those would all err the same way, by the
        curvature, which across a thin ridge is enough to hide the slope along it.
        """
        nudges = self.effort.nudge * np.where(x < self.parameters.box[1] - FRUGAL.nudge, 1, -1)
        scores, indices = np.zeros((x.size, terms.size)), np.flatnonzero(wanted)
        for index, nudged in zip(indices, self.terms_near(x, list(x + np.diag(nudges)[indices])), strict=True):
            if nudged is not None:
                scores[index] = np.expm1(np.minimum(nudged - terms, 1)) / nudges[index]
        return scores

    def sensitivities(self, x: Floats, scores: Floats) -> Floats:
        """An array (coordinate, term) whose outer product is the expected curvature."""
        return scores

    @property
    def has_replicates(self) -> bool:
        names = np.unique(self.replicates)
        return names.size >= _LEAST_REPLICATES and "" not in names

    def units(self) -> Integers | None:
        """For each term, its unit of replication; None if each term is one, and is taken at its word."""
        return np.unique(self.replicates, return_inverse=True)[1] if self.has_replicates else self.tracks
