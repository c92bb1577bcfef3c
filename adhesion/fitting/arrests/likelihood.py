"""The likelihood of first arrests: censored, truncated at their entry, and known only to within a frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from adhesion.declarations import RATES, SCALES
from adhesion.errors import InputError, bad_key, bad_value
from adhesion.fitting.arrests import curves
from adhesion.fitting.arrests.cells import Data, Group
from adhesion.fitting.arrests.law import ArrestLaw
from adhesion.fitting.effort import THOROUGH
from adhesion.fitting.hazards import deviance_test, seen_and_expected
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.parameters import (
    SCALE,
    Parameter,
    Parameters,
    chosen_names,
    giving_scale,
    parameter_of,
    population_at,
    population_names,
    started,
)
from adhesion.model.parameters import FORCES
from adhesion.model.population import INERT, SPREAD, STUCK, Population, scales_of
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import AS_TYPED, Variables
from adhesion.passage.clock import DISTANCE
from adhesion.passage.process import Fittable
from adhesion.registry import Cost

_REJECTED = 1e-3
# The chi-square rule behind an interval is a large-sample one, and it is the arrests that count.
_LEAST_ARRESTS, _LEAST_ARRESTS_A_PARAMETER, _LEAST_ARRESTS_A_SPREAD = 10, 5, 30
_HAZARDS = np.array([0, 0.1, 0.4, 1, 2, np.inf])
_MOST_BRANCHES, _SCALE_WITHIN = 60, 3.0  # the factor about its start within which velocity_per_bond is searched
_SCATTER, _TRIED = 3.0, 4  # of further starts: in each coordinate, and how many are tried for each that is kept
_MOST_ERROR = 1e-4


@dataclass(frozen=True)
class ArrestLikelihood(Likelihood):
    """A term for each cell; and where some cells are stuck, one for each of those."""

    population: Population
    data: Data
    parameters: Parameters
    law: ArrestLaw
    horizon: float | None
    effort = THOROUGH

    @classmethod
    def of(
        cls,
        population: Population,
        data: Data,
        free: Sequence[str],
        separate: Sequence[str],
        process: Fittable,
        rolling: bool,
        horizon: float | None,
    ) -> "ArrestLikelihood":
        model = population.model
        flows = np.array([group.u for group in data.groups]) / model.value(SCALE)
        if model.n0 >= flows.min() and not rolling:
            raise bad_value("n0", model.n0, f"must be below the slowest flow, u / {SCALE} = {flows.min():g}")
        allowed = population_names(model)
        if not process.bond_size and not rolling:
            allowed.append("n0")
        if rolling:  # which sets the state at the start too
            allowed = [name for name in allowed if name != "initially_activated"]
        separate = chosen_names(separate, allowed, "separate")
        names = list(dict.fromkeys([*chosen_names(free, allowed, "free"), *separate]))
        for name in SCALES.keys() & separate if process.bond_size else ():
            raise bad_value("separate", name, "needs whole tracks; from first arrests, fit each condition apart")
        if process.bond_size and set(FORCES) <= set(names):
            raise bad_key("free", "first arrests cannot fit both `force_per_bond` and `drag`; give one of them")
        if STUCK in names and not data.has_tracks:
            raise bad_key(STUCK, "needs tracks, since a table of cells has none that are stuck from the start")
        if any(name.startswith(SPREAD) for name in names) and data.arrests < _LEAST_ARRESTS_A_SPREAD:
            raise InputError(
                f"{data.arrests} arrests are too few to estimate a spread; it takes {_LEAST_ARRESTS_A_SPREAD}"
            )
        population = started(population, names)
        shared = [parameter_of(population, name, flows.max()) for name in names]
        parameters = Parameters.by_condition(shared, separate, data.conditions)
        return cls(population, data, parameters, ArrestLaw(process, rolling), horizon)

    def population_of(self, x: Floats, condition: str) -> Population:
        return population_at(self.population, self.parameters.values(x, condition))

    @cached_property
    def _readings(self) -> list[tuple[Floats, Array]]:
        """By group: the distinct readings of its clock, and which is each cell's entry, ``after`` and ``at``."""
        pairs = (np.unique(group.cells.readings, return_inverse=True) for group in self.data.groups)
        return [(points, places.reshape(3, -1)) for points, places in pairs]

    @cached_property
    def _stuck(self) -> list[tuple[str, str]]:
        return self.data.stuck if self.population.stuck_fraction else []

    @cached_property
    def replicates(self) -> Array:  # type: ignore[override]
        own = [group.cells.replicate for group in self.data.groups]
        return np.concatenate([*own, np.array([replicate for _, replicate in self._stuck], dtype=str)])

    @np.errstate(all="ignore")
    def _group_terms(self, population: Population, group: Group, points: Floats, places: Array) -> Floats:
        law, (entry, after, at) = self.law.of(population, group.u, points, group.clock, group.crossing), places
        # The chance of an arrest within a frame, from whichever tail is the smaller.
        by_cdf = law.cdf[at] + np.log(-np.expm1(law.cdf[after] - law.cdf[at]))
        by_survival = law.survival[after] + np.log(-np.expm1(law.survival[at] - law.survival[after]))
        within = np.where(law.cdf[at] < math.log(0.5), by_cdf, by_survival)
        exactly = law.density[at] - math.log(group.u if group.clock == DISTANCE else 1.0)
        arrest = np.where(after == at, exactly, within)
        terms = np.where(group.cells.arrested, arrest, law.survival[at]) - law.survival[entry]
        if not (np.isfinite(terms).all() and law.error.max() < _MOST_ERROR):
            raise InputError(
                f"at u = {group.u:g} the model gives some observations no probability that can be computed; "
                "can a cell that starts from n0 be arrested there?"
            )
        return terms + math.log1p(-population.stuck_fraction * self.data.has_tracks)

    def terms_at(self, x: Floats) -> Floats:
        cells = {condition: self.population_of(x, condition) for condition in self.data.conditions}
        pairs = zip(self.data.groups, self._readings, strict=True)
        parts = [self._group_terms(cells[group.condition], group, *readings) for group, readings in pairs]
        stuck = [cells[condition].stuck_fraction for condition, _ in self._stuck]
        return np.concatenate([*parts, np.log(stuck)])

    def branches(self) -> Sequence[Likelihood]:
        """A chain's likelihood jumps wherever ``velocity_per_bond`` changes a state of arrest."""
        bond, start = self.law.process.bond_size, self.population.value(SCALE)
        name = self.parameters.scale
        if not (bond and name):
            return [self]
        flows, least, most = (
            np.unique([group.u for group in self.data.groups]),
            start / _SCALE_WITHIN,
            start * _SCALE_WITHIN,
        )
        jumps = np.unique(np.round(np.divide.outer(flows / bond, np.arange(1, flows[-1] / least / bond + 2)), 10))
        jumps = np.union1d(jumps[(jumps > least) & (jumps < most)], [least, most])
        jumps = np.sort(jumps[np.argsort(np.abs(np.log(jumps / start)))[: _MOST_BRANCHES + 1]])
        parts = []
        for low, high in pairwise(jumps.tolist()):
            within = (low * (1 + 1e-9), high * (1 - 1e-6))
            low, high = sorted(giving_scale(self.population.model, name, end) for end in within)
            scale = Parameter(name, (low + high) / 2, low, high, ends=(low, high))
            parts.append(Parameters(scale if each.name == name else each for each in self.parameters))
        return [replace(self, parameters=part) for part in parts]

    def finer(self, x: Floats) -> tuple[Likelihood, str] | None:
        doubt = "The spread is too wide for the fit's grid of cell types, which biases the estimates."
        return (replace(self, law=self.law._replace(step=self.law.step / 2)), doubt) if self.population.spread else None

    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        """The likeliest of some points round the given start, and round the scale of the data.

        On that scale a rate is one event in the typical time, and a parameter of either sign is 0.
        """
        given, points = self.parameters.start, []
        typical = float(np.median(np.concatenate([group.cells.at for group in self.data.groups]))) or 1.0
        is_signed = np.array([each.low < 0 for each in self.parameters])
        natural = np.where(self.parameters.named(*RATES), -math.log(typical), np.where(is_signed, 0, given))
        for centre, kept in ((natural, (count + 1) // 2), (given, count // 2)):
            points += self.likeliest(centre + random.uniform(-_SCATTER, _SCATTER, (_TRIED * kept, given.size)), kept)
        return points

    def _seen_and_expected(self, x: Floats) -> Floats:
        """Arrests in bins of each flow's fitted cumulative hazard."""
        counts: dict[tuple[str, float], Floats] = {}
        random = np.random.default_rng(0)
        for group, (points, places) in zip(self.data.groups, self._readings, strict=True):
            law = self.law.of(self.population_of(x, group.condition), group.u, points, group.clock, group.crossing)
            own = seen_and_expected(law.survival[places], group.cells.arrested, _HAZARDS, random)
            counts[group.condition, group.u] = counts.get((group.condition, group.u), 0) + own
        both = np.concatenate(list(counts.values()), axis=1)
        return both[:, both[1] > 0]

    def check(self, x: Floats) -> Checks:
        seen, expected = self._seen_and_expected(x)
        p_value = deviance_test(seen, expected, x.size)
        share = float(np.abs(seen - expected).sum() / max(seen.sum() + expected.sum(), 1e-300))
        misses = f"when cells are arrested, with {share:.0%} of the arrests out of place (p = {p_value:.1g})"
        likely = (scales_of(self.population.model)[0], INERT, f"{SPREAD}c")
        untried = [name for name in likely if not self.parameters.named(name).any()]
        freeing = f", or to free {' or '.join(untried)}" if untried else ""
        advice = f"Check the fixed values, and try another law{freeing}."
        variables = {"check_miss": ((), share, {"long_name": "fraction of the arrests that are out of place"})}
        return Checks(p_value, misses if p_value < _REJECTED else "", "", advice, variables)

    def shortage(self) -> str:
        needed, arrests = max(_LEAST_ARRESTS, _LEAST_ARRESTS_A_PARAMETER * len(self.parameters)), self.data.arrests
        if arrests >= needed:
            return ""
        return f"With {arrests} arrests, fewer than the {needed} needed, no parameter is identifiable."

    def report(self, x: Floats) -> Variables:
        cells = {condition: self.population_of(x, condition) for condition in self.data.conditions}
        variables: Variables = {
            "stuck_tracks": len(self.data.stuck),
            **curves.survival_curves(self.law, cells, self.data.groups),
            **curves.prediction(self.law, cells, self.data.groups, self.horizon),
        }
        if typed := self.data.typed:
            for name, dim in (("u", "u"), ("group_u", "group")):
                variables[name + AS_TYPED] = (dim, typed.values(variables[name][1]), typed.label)
        return variables

    def cost(self, starts: int) -> Cost:
        groups, count = len(self.data.groups), self.replicates.size
        evaluations = (
            50 * (starts + len(self.branches()) + len(self.parameters) ** 3) * 20 ** len(self.population.spread)
        )
        each = groups * self.law.process.cost_of_likelihood(self.population.model).seconds + 1e-5 * count
        return Cost(2 + evaluations * each, 1e4 + 16 * count * groups)
