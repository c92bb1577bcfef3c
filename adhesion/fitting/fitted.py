"""The one way from a fit's result, in memory or in a file, to the values that predictions use and to their caveat."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.parameters import SCALE, with_scale
from adhesion.fitting.record import Record, Row
from adhesion.inputs import limits
from adhesion.inputs.spelling import as_spelt
from adhesion.model import NUMBERS, Model
from adhesion.model.fitted_with import FittedWith, Scope
from adhesion.model.laws import PAPER
from adhesion.model.population import INERT, SPREAD, STUCK, Population, is_of_the_population, law_numbers, stating

_MOST = 1 - 1e-9
_ONE_DRAG = 1.1  # the factor within which the rounded forces of a table have one drag


def _with_file_names(law: Mapping[str, Any]) -> dict[str, Any]:
    """A study records a law's file by its name and checksum, and not by where it lay."""
    return {
        key: value["name"] if isinstance(value, dict) and "sha256" in value else value for key, value in law.items()
    }


class Fitted(NamedTuple):
    record: Record
    rows: list[Row]
    start: dict[str, float]  # the spreads and the fractions that the fit began with

    @classmethod
    def read(cls, attrs: Mapping[str, Any], variables: Mapping[Any, Any]) -> "Fitted":
        """From the attributes and the variables of a Dataset, or of a NetCDF file."""
        record = Record(attrs, variables)
        start = {name: value for name, value in record.differences.items() if is_of_the_population(name)}
        return cls(record, record.rows, start)

    @property
    def typed_model(self) -> dict[str, Any]:
        """The arguments of the model that it began with, which may have no scale."""
        if (arguments := self.record.model) is None:
            raise InputError("an earlier release saved this fit without its model; run the fit again")
        return arguments | {kind: _with_file_names(arguments[kind]) for kind in PAPER if kind in arguments}

    @property
    def starting_model(self) -> Model:
        """In µm/s."""
        model = stating(Model(**self.typed_model), self.names)
        return model if model.velocity_per_bond else with_scale(model, self.record.options.get(SCALE, 1.0))

    @property
    def fitted_with(self) -> FittedWith:
        options = {"process": self.record.attrs.get("process")} | self.record.options
        return FittedWith.of(options)

    def scope(self, condition: str | None) -> Scope:
        drag = self.values(["drag"], condition).get("drag") if not self.apart(["drag"], condition) else None
        return self.record.scope(condition, drag or self.typed_model.get("drag"))

    def _stated_drag(self, condition: str | None) -> dict[str, float]:
        """A table's own, if all its rolling cells have one drag. The model's was then never used."""
        drags = self.record.drags(condition)
        return {"drag": float(np.median(drags))} if drags.size and drags.max() < _ONE_DRAG * drags.min() else {}

    def condition_called(self, name: str | None) -> str | None:
        """As the fit spells it. Where nothing is separate, every condition has the same values."""
        known = [row.condition for row in self.rows if row.condition]
        return as_spelt(name, known, "condition") if known and name is not None else None

    def population(self, condition: str | None, *, with_differences: bool = True) -> Population:
        """The fitted cells. Their model carries the caveat, and all else that a prediction needs."""
        start = self.starting_model
        names = [*NUMBERS, *law_numbers(start), *filter(is_of_the_population, self.names if with_differences else ())]
        condition = self.condition_called(condition)
        cells = Population(start).replace(**self.values(names, condition))
        return cells.replace(caveat=self.caveat(), fitted_with=self.fitted_with._replace(scope=self.scope(condition)))

    def spreads(self, condition: str | None) -> dict[str, float]:
        """Each is 0 if it has a value for each condition, and none for this one."""
        sizes = self.start | {row.name: 0.0 for row in self.rows}
        sizes |= {row.name: row.estimate for row in self.rows if row.condition in ("", condition)}
        return {name.removeprefix(SPREAD): size for name, size in sizes.items() if name.startswith(SPREAD)}

    def apart(self, names: Collection[str], condition: str | None) -> list[Row]:
        """Of these parameters, those that have a value for each condition and none for this one."""
        known = {row.name for row in self.rows if row.condition in ("", condition)}
        return [row for row in self.rows if row.name in names and row.name not in known]

    def values(self, names: Collection[str], condition: str | None = None) -> dict[str, float]:
        if apart := self.apart(names, condition):
            labels = " and ".join(row.label for row in apart)
            raise InputError(
                f"this fit has {labels}; name one of those conditions in `model_for`, `population_for` or `draws`"
            )
        values = self.start | self._stated_drag(condition)
        values |= {row.name: row.estimate for row in self.rows if row.condition in ("", condition)}
        return {name: value for name, value in values.items() if name in names}

    def draws(self, names: Collection[str], condition: str | None, count: int, seed: int) -> dict[str, list[float]]:
        """Of those of the parameters that were fitted. The first is the estimate, and more draws only add to fewer."""
        limits.enforce("points", count, "Ask for fewer draws.")
        if not (samples := self.record.samples):
            raise InputError("this fit was made by an earlier release, and holds nothing to draw from; run it again")
        order = np.resize(np.random.default_rng(seed).permutation(len(samples)), count - 1)
        table = np.vstack([[row.estimate for row in self.rows], np.array(samples)[order]])
        own = {row.name: each for row, each in zip(self.rows, table.T, strict=True) if row.condition in ("", condition)}
        fractions = sum(own.get(name, self.start.get(name, 0.0)) for name in (STUCK, INERT))
        for name in own.keys() & {STUCK, INERT}:  # which were drawn apart, and must leave some cells to adhere
            own[name] = np.minimum(own[name], _MOST * (1 - fractions + own[name]).clip(0))
        return {name: values.tolist() for name, values in own.items() if name in names}

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.start, *(row.name for row in self.rows)]))

    @property
    def unbounded(self) -> list[str]:
        return list(dict.fromkeys(row.name for row in self.rows if not row.is_bounded))

    def caveat(self, fit: str = "The fit") -> str:
        """What every prediction must say."""
        doubts = {
            "unconverged": f"{fit} has not converged, so its values may be wrong; run it from other starts.",
            "rejected": f"{fit} is rejected: its model does not describe its data. Its verdict says what to try.",
        }
        sentences = [self.record.attrs.get("caveat"), doubts.get(self.record.status)]
        if self.unbounded:
            names = ", ".join(self.unbounded)
            sentences.append(f"{fit} could not identify {names}, so other predictions may fit the data as well.")
        if not self.record.options:
            sentences.append(
                f"{fit} did not record its `K` and `scaling`; unless they are given, the defaults are used."
            )
        return " ".join(filter(None, sentences))
