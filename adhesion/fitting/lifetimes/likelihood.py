"""The likelihood of lifetimes: censored, unseen below the shortest, and known only to within a frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adhesion.declarations import ACTIVATED, is_of_activation
from adhesion.errors import InputError, bad_key
from adhesion.fitting.effort import THOROUGH
from adhesion.fitting.hazards import deviance_test, seen_and_expected
from adhesion.fitting.lifetimes.curves import Curves, group_variables, single_rate
from adhesion.fitting.lifetimes.law import LogLaw, Points, log_law
from adhesion.fitting.lifetimes.rows import Lifetimes
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.parameters import (
    SWITCHES,
    Parameters,
    chosen_names,
    model_names,
    parameter_of,
    population_at,
    started,
)
from adhesion.model import Model
from adhesion.model.population import SPREAD, STUCK, Population
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.outputs.labels import Variables
from adhesion.registry import Cost

SPREAD_OF_D = f"{SPREAD}d"
_BLIND_TO_FORCE = ("bell", "catch_slip")  # laws that see only the velocity, which a held cell does not have
_REJECTED = 1e-3
_LEAST_ENDED, _LEAST_ENDED_A_PARAMETER = 10, 5  # for the large-sample rule behind an interval
_LEAST_TRACKS = 3  # to be the units of replication
_ENDED_A_BIN, _MOST_BINS = 8, 12  # in the check of a group
_SCATTER, _TRIED = 2.0, 8  # of further starts: in each coordinate, and how many are tried for each that is kept
_SLOWER = 10.0  # than the data's one rate, where the rates of a second state start
_TYPES, _SECONDS_A_POINT, _SECONDS_AN_EVALUATION, _EVALUATIONS = 80, 4e-8, 3e-4, 300  # the last for one parameter


def feels_force(model: Model) -> bool:
    return model.dissociation["law"] not in _BLIND_TO_FORCE


def _bears_on_lifetimes(name: str) -> bool:
    name = name.removeprefix(ACTIVATED)
    return name.partition(".")[0] in ("d", "dissociation") or is_of_activation(name)


def _refuse_a_spike(model: Model, rows: Lifetimes) -> None:
    """With two rates, one can grow without end to give such a lifetime an infinite density."""
    if model.has_activation and (at_once := rows.ended & (rows.by == rows.entry)).any():
        raise InputError(
            f"{rows.place[at_once.argmax()]}: this duration equals `shortest` and is taken as exact, which leaves the"
            " likelihood of two states with no maximum; give the `frame_interval`, or the step to which it is rounded"
        )


def _with_forces(model: Model, rows: Lifetimes) -> Lifetimes:
    """A row's flow gives its force, if it has none of its own."""
    rows = rows._replace(force=np.where(np.isnan(rows.force), rows.u * (model.drag or math.nan), rows.force))
    is_unknown = np.isnan(rows.force)
    needs_them = model.has_forces or not is_unknown.all() or model.dissociation.plugin.is_built_in
    if feels_force(model) and needs_them and is_unknown.any():
        cause = f"has no force, which the law `{model.dissociation['law']}` needs"
        raise InputError(
            f"{rows.place[is_unknown.argmax()]}: {cause}; give a `force`, or a flow and the model's `drag`"
        )
    return rows


@dataclass(frozen=True)
class LifetimeLikelihood(Likelihood):
    """A term for each lifetime, in the order of the rows."""

    population: Population
    rows: Lifetimes
    parameters: Parameters
    effort = THOROUGH

    @classmethod
    def of(
        cls, population: Population, rows: Lifetimes, free: Sequence[str], separate: Sequence[str] = ()
    ) -> "LifetimeLikelihood":
        """For a population in µm/s, as `options.starting_population` gives it."""
        model = population.model.replace(arrest="reversible")
        for name, size in population.spread.items():
            if size and name != "d" and _bears_on_lifetimes(name):
                raise bad_key(SPREAD + name, "cannot spread in a fit to lifetimes; let `d` spread")
        _refuse_a_spike(model, rows)
        allowed = [*filter(_bears_on_lifetimes, model_names(model)), SPREAD_OF_D, STUCK]
        separate = chosen_names(separate, allowed, "separate")
        names = list(dict.fromkeys([*chosen_names(free, allowed, "free"), *separate]))
        population = started(Population(model, population.spread, population.stuck_fraction), names)
        shared = [parameter_of(population, name, fastest_flow=1.0) for name in names]
        return cls(population, _with_forces(model, rows), Parameters.by_condition(shared, separate, rows.conditions))

    def for_rows(self, rows: Lifetimes) -> "LifetimeLikelihood":
        """With the same parameters, so that a point that was fitted to some rows can be tried on others."""
        if self.parameters.conditions and (unknown := {*rows.conditions} - {*self.parameters.conditions}):
            raise InputError(f"the fit has no values for the condition {min(unknown)!r}")
        return replace(self, rows=_with_forces(self.population.model, rows))

    @cached_property
    def replicates(self) -> Array:  # type: ignore[override]
        return self.rows.replicate

    @cached_property
    def tracks(self) -> Integers | None:  # type: ignore[override]
        """The pauses of one cell may be alike. A row with no track is one of its own."""
        names, codes = np.unique(self.rows.track, return_inverse=True)
        if names.size < _LEAST_TRACKS:
            return None
        codes = np.where(self.rows.track == "", names.size + np.arange(codes.size), codes)
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def _forces(self) -> Floats:
        return self.rows.force if feels_force(self.population.model) else np.full(self.rows.size, math.nan)

    @cached_property
    def _points(self) -> dict[str, tuple[Array, Points]]:
        """By condition: its rows, and their entry, ``after`` and ``by``."""
        times = np.array([self.rows.entry, self.rows.after, self.rows.by])
        members = {name: np.flatnonzero(self.rows.condition == name) for name in self.rows.conditions}
        return {name: (own, Points.of(self._forces[own], times[:, own])) for name, own in members.items()}

    def population_of(self, x: Floats, condition: str) -> Population:
        return population_at(self.population, self.parameters.values(x, condition))

    def _law(self, x: Floats) -> LogLaw:
        """Each part is (entry, after or by; row)."""
        law = np.empty((len(LogLaw._fields), 3, self.rows.size))
        for condition, (own, points) in self._points.items():
            law[..., own] = log_law(self.population_of(x, condition), points)
        return LogLaw(*law)

    @np.errstate(all="ignore")
    def terms_at(self, x: Floats) -> Floats:
        law, rows = self._law(x), self.rows
        (entry, outlasting, _), (_, after, by) = law.survival, law.yet_to_break
        ending = np.where(rows.frame > 0, after + np.log(-np.expm1(by - after)), law.density[-1])
        terms = np.where(rows.ended, ending, outlasting) - entry
        if not (is_finite := np.isfinite(terms)).all():
            raise InputError(f"{rows.place[is_finite.argmin()]}: the model gives this lifetime no probability")
        return terms

    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        """The likeliest of some points round the given start, and round the data's own rate."""
        given, rate = self.parameters.start, single_rate(self.rows)
        natural = given.copy()
        if math.isfinite(rate):
            natural[self.parameters.named("d")] = math.log(rate)
            natural[self.parameters.named(f"{ACTIVATED}d", *SWITCHES)] = math.log(rate / _SLOWER)
        points = []
        for centre, kept in ((natural, (count + 1) // 2), (given, count // 2)):
            points += self.likeliest(centre + random.uniform(-_SCATTER, _SCATTER, (_TRIED * kept, given.size)), kept)
        return points

    @cached_property
    def _groups(self) -> list[Integers]:
        return self.rows.groups()

    def _seen_and_expected(self, x: Floats) -> list[Floats]:
        """For each group, in bins of the cumulative hazard that are equally likely."""
        survival, random, counts = self._law(x).survival, np.random.default_rng(0), []
        for own in self._groups:
            ended = self.rows.ended[own]
            bins = int(np.clip(ended.sum() // _ENDED_A_BIN, 1, _MOST_BINS))
            edges = np.append(-np.log1p(-np.arange(bins) / bins), math.inf)
            counts.append(seen_and_expected(survival[:, own], ended, edges, random))
        return counts

    def curves(self, x: Floats) -> list[Curves]:
        """Of each of the rows' `groups`."""
        populations = {condition: self.population_of(x, condition) for condition in self.rows.conditions}
        parts = [(self.rows.take(own), self._forces[own]) for own in self._groups]
        return [Curves.of(populations[rows.condition[0]], rows, forces) for rows, forces in parts]

    def _advice(self) -> str:
        model = self.population.model
        untried = [name for name in (SPREAD_OF_D, STUCK) if not self.parameters.named(name).any()]
        tails = [f"free {' or '.join(untried)}"] if untried else []
        if not model.has_activation:
            tails.append("give the model an `activation`")
        return "Check `shortest` and the censoring." + (f" For a longer tail, {', or '.join(tails)}." if tails else "")

    def check(self, x: Floats) -> Checks:
        counts = np.concatenate(self._seen_and_expected(x), axis=1)
        seen, expected = counts[:, counts[1] > 0]
        p_value, distance = deviance_test(seen, expected, x.size), max(each.distance for each in self.curves(x))
        misses = f"the survival of the lifetimes by up to {distance:.2g} (p = {p_value:.1g})"
        passed = f"The fitted survival is within {distance:.2g} of the data's."
        if math.isnan(p_value):
            passed += " The lifetimes are too few to test that."
        variables = {"check_miss": ((), distance, {"long_name": "largest distance between the survival curves"})}
        return Checks(p_value, misses if p_value < _REJECTED else "", passed, self._advice(), variables)

    def shortage(self) -> str:
        needed, ended = max(_LEAST_ENDED, _LEAST_ENDED_A_PARAMETER * len(self.parameters)), self.rows.ended.sum()
        if ended >= needed:
            return ""
        return f"With {ended} lifetimes that end, fewer than the {needed} needed, no parameter is identifiable."

    def report(self, x: Floats) -> Variables:
        expected = np.array([counts[1].sum() for counts in self._seen_and_expected(x)])
        return group_variables([self.rows.take(own) for own in self._groups], self.curves(x), expected)

    def cost(self, starts: int) -> Cost:
        points = sum(each.time.size for _, each in self._points.values()) * (_TYPES if self.population.spread else 1)
        each = _SECONDS_AN_EVALUATION + _SECONDS_A_POINT * (points + self.rows.size)
        return Cost(2 + _EVALUATIONS * len(self.parameters) ** 2 * each, 1e4 + 10 * points + 30 * self.rows.size)
