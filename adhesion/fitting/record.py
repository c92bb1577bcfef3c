"""What a fit's result records of how it was made, read from a Dataset or a NetCDF file of any release."""

import json
import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from adhesion.errors import InputError
from adhesion.model import with_changes
from adhesion.model.fitted_with import Scope
from adhesion.model.population import INERT, SPREAD, STUCK
from adhesion.numerics.arrays import Array, Floats

Status = Literal["good", "open", "unconverged", "rejected"]
STATUSES: tuple[Status, ...] = get_args(Status)
_NEEDED = ("parameter", "estimate", "identifiable")
_NOT_ROLLING = ("off_rate", "mean_lifetime", "")  # quantities of a row
_A_PART = "this is only a part of a fit; take the model from the whole, before `sel` or the like"


class Row(NamedTuple):
    label: str
    name: str
    condition: str  # empty if it is shared
    estimate: float
    is_bounded: bool


class Record(NamedTuple):
    attrs: Mapping[str, Any]
    variables: Mapping[Any, Any]

    def column(self, name: str) -> Any:
        return np.asarray(self.variables[name][...]).tolist()

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the workflow or of `sweep`; none for a plain call."""
        return json.loads(self.attrs.get("settings", "{}"))

    @property
    def is_of_a_fit(self) -> bool:
        stage = self.settings.get("stage", "fit")
        return stage in ("fit", "select_model") and {"estimate", "identifiable"} <= self.variables.keys()

    @property
    def point(self) -> dict[str, float]:
        """Its place in a sweep of fits."""
        point = {}
        for name, axis in self.settings.get("sweep", {}).items():
            values = np.ravel(self.column(name) if name in self.variables else axis)
            if values.size > 1:
                raise InputError(f"there is a fit at each value of {name}; choose one with `.sel`")
            point[name] = float(values[0])
        return point

    def _single(self, name: str) -> Any:
        """A variable's values, less any axes of the sweep that have one point."""
        values = np.asarray(self.variables[name][...])
        swept = [dim for dim in _dimensions(self.variables[name]) if dim in self.point]
        return values[(0,) * len(swept)].tolist()

    @property
    def options(self) -> dict[str, Any]:
        """As `fit` took them. There are none if an earlier release made the fit outside a study."""
        if "fitted_with" in self.attrs:
            return json.loads(self.attrs["fitted_with"])
        return self.settings.get("options", {}) | {name: value for name, value in self.point.items() if name == "K"}

    @property
    def model(self) -> dict[str, Any] | None:
        """The arguments of the starting model, if it is recorded. A study's may have no scale."""
        if "model" not in self.settings or "chosen" in self.attrs:
            return json.loads(self.attrs.get("starting_model", "null"))
        swept = {name: value for name, value in self.point.items() if name not in ("K", "replicate", "flow_factor")}
        return with_changes(self.settings["model"], swept)

    @property
    def differences(self) -> dict[str, float]:
        """The spreads and the fractions with which it began."""
        if "starting_values" in self.attrs:
            return json.loads(self.attrs["starting_values"])
        stated = self.settings.get("population", {}) | {name: value for name, value in self.options.items() if value}
        spreads = {SPREAD + name: size for name, size in stated.get("spread", {}).items()}
        return spreads | {name: stated[name] for name in (STUCK, INERT) if name in stated}

    def _refuse_a_part(self, labels: list[str], names: list[str]) -> None:
        freed = [*self.options.get("free", ()), *(self.options.get("separate") or ())]
        whole = np.ravel(self.column("other_parameter")).tolist() if "other_parameter" in self.variables else []
        if {*whole} - {*labels} or {name.strip().lower() for name in freed} - {name.lower() for name in names}:
            raise InputError(_A_PART)

    @property
    def rows(self) -> list[Row]:
        if any(name not in self.variables for name in _NEEDED) or np.ndim(self.column("parameter")) == 0:
            raise InputError(_A_PART)
        labels = self.column("parameter")
        if "parameter_name" in self.variables:
            names, conditions = self._single("parameter_name"), self._single("parameter_condition")
        else:  # an earlier release had only the labels
            parts = [label.partition("[") for label in labels]
            names, conditions = [name for name, *_ in parts], [rest.removesuffix("]") for *_, rest in parts]
        self._refuse_a_part(labels, names)
        bounded = map(bool, self._single("identifiable"))
        return list(map(Row, labels, names, conditions, self._single("estimate"), bounded))

    @property
    def samples(self) -> list[list[float]]:
        """(sample, row); none from the first two releases."""
        return self._single("samples") if "samples" in self.variables else []

    @property
    def status(self) -> Status:
        if "status" in self.attrs:
            return self.attrs["status"]
        if "outcome" in self.variables:  # in a sweep whose fits differ in it
            return STATUSES[int(self._single("outcome"))]
        if "does not describe" in self.attrs.get("verdict", ""):  # an earlier release had only the words
            return "rejected"
        if "converged" in self.variables and not self._single("converged"):
            return "unconverged"
        return "good" if all(row.is_bounded for row in self.rows) else "open"

    def _of_the_data(self, name: str, condition: str | None, default: Any) -> Array:
        """For each group of cells or row of means; of one condition and of those with none, if one is given."""
        kind = "row" if "row_u" in self.variables else "group"
        if f"{kind}_u" not in self.variables:
            return np.array([], dtype=type(default))

        def column(name: str, default: Any) -> Array:
            known = f"{kind}_{name}" in self.variables
            return (
                np.ravel(self.column(f"{kind}_{name}"))
                if known
                else np.full(np.size(self.column(f"{kind}_u")), default)
            )

        return column(name, default)[np.isin(column("condition", ""), ("", condition or "")) | (condition is None)]

    def drags(self, condition: str | None) -> Floats:
        """That the rows of rolling cells state, by their forces and their flows; NaN for one with no force."""
        forces, flows = (self._of_the_data(name, condition, math.nan) for name in ("force", "u"))
        return (forces / flows)[~np.isin(self._of_the_data("quantity", condition, ""), _NOT_ROLLING)]

    def scope(self, condition: str | None, drag: float | None) -> Scope:
        factors = [row.estimate for row in self.rows if row.name == "flow_factor" and row.condition in ("", condition)]
        stated, flows = (self._of_the_data(name, condition, math.nan) for name in ("force", "u"))
        flows = flows * (factors[0] if factors else 1.0)
        return Scope(
            flows=_ends(flows),
            forces=_ends(np.where(np.isnan(stated), flows * (drag or math.nan), stated)),
            has_guessed_flow=bool(self.attrs.get("guessed_flow")),
            has_rolled="spot_time" in self.variables or self.drags(condition).size > 0,
            came_rolling="km_at" in self.variables and self.options.get("start") == "rolling",
        )

    @property
    def lacks(self) -> list[str]:
        """What an earlier release did not record, each with what follows from that."""
        found = []
        if "model" not in self.settings and "starting_model" not in self.attrs:
            found.append("its model, so it gives no prediction")
        elif not ("fitted_with" in self.attrs or self.settings):
            found.append("its `K`, `scaling` and chamber, so predictions take the defaults unless you give them")
        if "samples" not in self.variables:
            found.append("its likely sets of values, so it gives no draws")
        return found


def _ends(values: Floats) -> tuple[float, ...]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else ()


def _dimensions(variable: Any) -> tuple[str, ...]:
    """Of a variable of xarray or of netCDF4."""
    return variable.dims if hasattr(variable, "dims") else variable.dimensions
