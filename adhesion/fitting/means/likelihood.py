"""The likelihood of a table of means, which are compared with the model's by their logarithms."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr

from adhesion.declarations import is_of_activation
from adhesion.errors import InputError, bad_key, bad_value
from adhesion.fitting.effort import THOROUGH
from adhesion.fitting.likelihood import Checks, Likelihood
from adhesion.fitting.means.columns import LIFETIME, OF_A_LONE_BOND, OFF_RATE
from adhesion.fitting.means.errors import FEW_REPLICATES, LEAST_SCATTER, Errors, rms
from adhesion.fitting.means.predictions import Predictor, axis_of, force_on, series_of
from adhesion.fitting.means.table import Mean
from adhesion.fitting.parameters import SCALE, Parameters, chosen_names, model_at, model_names, parameter_of
from adhesion.model.parameters import Model
from adhesion.model.population import Population
from adhesion.numerics.arrays import Array, Floats, Integers, padded_rows
from adhesion.outputs.labels import Variables
from adhesion.outputs.misses import miss_in_words
from adhesion.registry import Cost

_NUDGE, _TOLERANCE = 1e-6, 1e-3  # the second is for a likelihood with kinks
_SCATTER, _TRIED = 1.5, 8  # of further starts: in each coordinate, and how many are tried for each that is kept
_SCAN_STEP = 0.07  # in the logarithm of the velocity that a bond takes away
_REJECTED = 1e-3
_PATTERN, _HARDLY_BETTER = 0.01, 0.7  # the p-value of misses that go together, and a share of a constant's miss
_WORSE, _GROSS = 0.01, math.log(2)  # the p-value of a miss beyond a constant's, and a miss that needs none
_SECONDS_A_ROW, _EVALUATIONS_A_PARAMETER = 2e-4, 1000
_UNITS = {"mean_velocity": "um/s", "stopped_fraction": "1", "mean_pause": "s", OFF_RATE: "1/s", LIFETIME: "s"}
_ADVICE = "Check the fixed values and the units, and try another law, or to free more parameters."
_ALIKE = (
    "The residuals of neighbouring rows are correlated, so they come from the model, and the intervals are too narrow."
)


class Series(NamedTuple):
    """The rows that one curve goes through, in the order of its axis."""

    quantity: str
    label: str
    axis: str
    rows: Integers
    at: Floats


def _is_worse_than_a_constant(miss: float, constant: float, rows: int) -> bool:
    """By more than chance: where the truth is level, the best constant is always a little closer than the truth."""
    if miss <= max(constant, LEAST_SCATTER):
        return False
    excess = (miss**2 - constant**2) / max(constant, LEAST_SCATTER) ** 2
    return miss > _GROSS or (rows > 1 and fdtrc(1, rows - 1, (rows - 1) * excess) < _WORSE)


def _bears_on_off_rates(name: str) -> bool:
    return name.partition(".")[0] not in (
        "c",
        "r",
        "a",
        "force_per_bond",
        "formation",
        "growth",
    ) and not is_of_activation(name)


def _conditions(means: Sequence[Mean], separate: Sequence[str]) -> list[str]:
    """A lone bond needs no condition, unless what is separate bears on it. Activation does so on its lifetime."""
    shared = [OFF_RATE] if any(map(is_of_activation, separate)) else OF_A_LONE_BOND
    is_shared = not any(map(_bears_on_off_rates, separate))
    named = [mean for mean in means if not (is_shared and mean.quantity in shared)]
    for mean in named if separate else ():
        if not mean.condition:
            raise bad_value("separate", list(separate), f"needs a `condition` for every row; {mean.place} has none")
    return list(dict.fromkeys(mean.condition for mean in named or means))


class MeansLikelihood(Likelihood):
    """A term for each measured value."""

    effort = THOROUGH

    def __init__(
        self,
        population: Population,
        means: list[Mean],
        free: Sequence[str],
        separate: Sequence[str],
        predictor: Predictor,
    ) -> None:
        self.model, self.means, self.predictor = population.model.replace(arrest="reversible"), means, predictor
        if any(population.differences.values()):
            raise InputError("a table of means cannot tell how cells differ; fit a model with no spread or fractions")
        for mean in means:
            if not self.model.has_forces and (mean.quantity in OF_A_LONE_BOND or math.isfinite(mean.force)):
                what = f"give `{mean.quantity}`" if mean.quantity in OF_A_LONE_BOND else "use a `force`"
                raise InputError(f"{mean.place}: the model cannot {what} without `force_per_bond` and `drag`")
        allowed = [name for name in model_names(self.model) if name != "a" or predictor.scale.has_noise]
        separate = chosen_names(separate, allowed, "separate")
        names = dict.fromkeys([*chosen_names(free, allowed, "free"), *separate])
        fastest = np.nanmax([self.model.value(SCALE), *(mean.u for mean in means)]) / self.model.value(SCALE)
        conditions = _conditions(means, separate)
        self.parameters = Parameters.by_condition(
            [parameter_of(population, name, fastest) for name in names], separate, conditions
        )
        if len(self.parameters) > len(means):
            counts = f"{len(self.parameters)} parameters cannot be fitted to {len(means)} measured values"
            raise bad_key("free", f"{counts}; fix some parameters, or add rows")

        owners = np.array([mean.condition if mean.condition in conditions else conditions[0] for mean in means])
        self._rows = {condition: np.flatnonzero(owners == condition) for condition in conditions}
        self._quantities = np.array([mean.quantity for mean in means])
        self._logarithms = np.log([mean.value for mean in means])
        self.replicates = np.array([mean.replicate for mean in means])
        self._errors = Errors(means, len(self.parameters))
        self.unseen_parameters, self.freedom = len(self._errors.pools), self._errors.freedom
        self._predicted = lru_cache(256)(self._predict)

    @property
    def tolerance(self) -> float:
        return _TOLERANCE if self.parameters.scale else super().tolerance

    def _predict(self, condition: str, values: tuple[tuple[str, float], ...]) -> Floats:
        rows = [self.means[row] for row in self._rows[condition]]
        return np.log(self.predictor.values(model_at(self.model, dict(values)), rows))

    def _misses(self, x: Floats) -> Floats:
        """The logarithm of each measured value over the model's."""
        misses = self._logarithms.copy()
        for condition, rows in self._rows.items():
            misses[rows] -= self._predicted(condition, tuple(self.parameters.values(x, condition).items()))
        return misses

    def terms_at(self, x: Floats) -> Floats:
        return self._errors.log_densities(self._misses(x))

    def _slopes(self, x: Floats, wanted: Array) -> Floats:
        """How far each coordinate moves the logarithm of each prediction."""
        misses, slopes = self._misses(x), np.zeros((x.size, len(self.means)))
        nudges = _NUDGE * np.where(x < self.parameters.box[1] - _NUDGE, 1, -1)
        for index in np.flatnonzero(wanted):
            with suppress(InputError):
                slopes[index] = (misses - self._misses(x + np.diag(nudges)[index])) / nudges[index]
        return slopes

    def scores(self, x: Floats, terms: Floats, wanted: Array) -> Floats:
        return self._slopes(x, wanted) * self._errors.pulls(self._misses(x))

    def sensitivities(self, x: Floats, scores: Floats) -> Floats:
        """Gauss and Newton's, since the rows are too few for their scores to show the curvature."""
        return self._slopes(x, np.count_nonzero(scores, axis=1) > 0) * np.sqrt(
            self._errors.information(self._misses(x))
        )

    def starts(self, count: int, random: np.random.Generator) -> list[Floats]:
        given = self.parameters.start
        return self.likeliest(given + random.uniform(-_SCATTER, _SCATTER, (_TRIED * count, given.size)), count)

    def rugged(self) -> dict[int, Floats]:
        """The likelihood has a kink wherever a row's flow needs one more bond to stop a cell."""
        low, high = self.parameters.box
        indices = np.flatnonzero(self.parameters.named(self.parameters.scale)).tolist()
        return {at: np.linspace(low[at], high[at], round((high[at] - low[at]) / _SCAN_STEP)) for at in indices}

    def _model_for(self, x: Floats, row: int) -> Model:
        condition = next(name for name, rows in self._rows.items() if row in rows)
        return model_at(self.model, self.parameters.values(x, condition))

    def _series(self, x: Floats) -> Iterator[Series]:
        for quantity in dict.fromkeys(self._quantities.tolist()):
            rows = np.flatnonzero(self._quantities == quantity)
            means = [self.means[row] for row in rows]
            if quantity in OF_A_LONE_BOND:
                forces = (force_on(self._model_for(x, row), self.means[row]) for row in rows.tolist())
                means = [mean._replace(force=force) for mean, force in zip(means, forces, strict=True)]
            axis, at = axis_of(means)
            for name, members in series_of(means):
                members.sort(key=at.__getitem__)
                yield Series(quantity, name, axis, rows[members], at[members])

    def _pattern(self, x: Floats) -> float:
        """The p-value of the likeness of neighbouring rows' misses, which chance would make unrelated."""
        scaled = self._errors.deviates(self._misses(x))
        products = np.concatenate([scaled[each.rows[1:]] * scaled[each.rows[:-1]] for each in self._series(x)])
        return (
            float(ndtr(-products.sum() / math.sqrt(products.size) / max(np.mean(scaled**2), 1))) if products.size else 1
        )

    def check(self, x: Floats) -> Checks:
        misses, names = self._misses(x), list(dict.fromkeys(self._quantities.tolist()))
        own = np.array([rms(misses[self._quantities == name]) for name in names])
        constant = np.array([np.std(self._logarithms[self._quantities == name]) for name in names])
        sizes = ", and ".join(
            f"{name} by {miss_in_words(miss)} rms (a constant: {miss_in_words(flat)})"
            for name, miss, flat in zip(names, own, constant, strict=True)
        )
        p_value = pattern = self._pattern(x)
        is_poor = pattern < _PATTERN and bool(((own > _HARDLY_BETTER * constant) & (own > LEAST_SCATTER)).any())
        rows = [int(np.sum(self._quantities == name)) for name in names]
        if any(map(_is_worse_than_a_constant, own, constant, rows)):
            is_poor, sizes = True, f"{sizes}; a constant does better"
        if (beside_errors := self._errors.p_value(misses)) is not None:
            p_value = beside_errors
            if p_value < _REJECTED:
                is_poor, sizes = True, f"{sizes}; that is more than the standard errors allow"
                if self._errors.lack_counts:
                    sizes += f", even if they are from only {FEW_REPLICATES} replicates"
        variables = {
            "quantity": ("quantity", names, {"long_name": "measured quantity"}),
            "rms_miss": ("quantity", own, {"long_name": "rms of the logarithm of the data over the model"}),
            "constant_miss": ("quantity", constant, {"long_name": "the same for the best constant"}),
        }
        passed = f"The model misses {sizes}."
        if pattern < _PATTERN:
            passed += f" {_ALIKE}"
        return Checks(p_value, sizes if is_poor else "", passed, _ADVICE, variables)

    def shortage(self) -> str:
        return "With as many parameters as values, their errors cannot be estimated." if self.freedom == 0 else ""

    def report(self, x: Floats) -> Variables:
        series, count = list(self._series(x)), len(self.means)
        owner, at, curves = np.empty(count, dtype=np.int32), np.empty(count), []
        for index, each in enumerate(series):
            owner[each.rows], at[each.rows] = index, each.at
            means = [self.means[row] for row in each.rows]
            if each.quantity in OF_A_LONE_BOND:
                means = [mean._replace(force=force) for mean, force in zip(means, each.at, strict=True)]
            curves.append(self.predictor.curve(self._model_for(x, each.rows[0]), means, each.at))
        in_its_unit = {"comment": "In the unit of its quantity, which series_unit gives."}
        fields = {
            name: [getattr(mean, name) for mean in self.means] for name in ("quantity", "condition", "u", "force")
        }
        return {
            **{f"row_{name}": ("row", values) for name, values in fields.items()},
            "row_series": ("row", owner),
            "row_at": ("row", at),
            "measured": ("row", [mean.value for mean in self.means], in_its_unit),
            "measured_sem": ("row", [mean.sem for mean in self.means], in_its_unit),
            "fitted": ("row", np.exp(self._logarithms - self._misses(x)), in_its_unit),
            "series_quantity": ("series", [each.quantity for each in series]),
            "series_unit": ("series", [_UNITS[each.quantity] for each in series]),
            "series_label": ("series", [each.label for each in series]),
            "series_axis": ("series", [each.axis for each in series]),
            "curve_at": (("series", "curve_point"), padded_rows([places for places, _ in curves])),
            "curve": (("series", "curve_point"), padded_rows([values for _, values in curves]), in_its_unit),
        }

    def cost(self, starts: int) -> Cost:
        return Cost(2 + _SECONDS_A_ROW * len(self.means) * _EVALUATIONS_A_PARAMETER * len(self.parameters), 1e5)
