"""The result of a fit, as a notebook shows it."""

import html
import json
import math
import textwrap

import xarray as xr

from adhesion.errors import InputError
from adhesion.fitting.parameters import model_names
from adhesion.model import Model


class Fit(xr.Dataset):
    """A Dataset that prints as a table with its verdict, and gives the fitted `model`."""

    __slots__ = ()

    def model_for(self, condition: str | None) -> Model:
        """The fitted model of one condition, where some parameters were ``separate``."""
        start = Model(**json.loads(self.attrs["starting_model"]))
        names, values = model_names(start, start_too=True), {}
        for label, value in zip(self.parameter.values.tolist(), self.estimate.values.tolist(), strict=True):
            name = label.partition("[")[0]
            if name in names and label in (name, f"{name}[{condition}]"):
                values[name] = value
        labels = [
            label for label in self.parameter.values.tolist() if label.partition("[")[0] in set(names) - set(values)
        ]
        if labels:
            raise InputError(f"this fit has {' and '.join(labels)}; name one of those conditions in `model_for`")
        return start.replace(**values)

    @property
    def model(self) -> Model:
        """The starting model with the estimates in it, in µm/s."""
        return self.model_for(None)

    def _table(self) -> list[list[str]] | None:
        if not all(name in self.data_vars and self[name].ndim == 1 for name in ("estimate", "lower", "upper")):
            return None
        rows = [["parameter", "estimate", "95% interval"]]
        for columns in (
            ("parameter", "estimate", "lower", "upper"),
            ("comparison", "ratio", "ratio_lower", "ratio_upper"),
        ):
            for name, value, *ends in zip(
                *(self[each].values.tolist() for each in columns if each in self.variables), strict=True
            ):
                rows.append(
                    [name, f"{value:.4g}", " to ".join("open" if math.isinf(end) else f"{end:.4g}" for end in ends)]
                )
        return rows

    def __repr__(self) -> str:
        if not (rows := self._table()):
            return super().__repr__()
        width = max(len(row[0]) for row in rows)
        lines = [f"{name:<{width}}  {value:>9}  {interval}" for name, value, interval in rows]
        return "\n".join([*lines, textwrap.fill(self.attrs.get("verdict", ""), 100)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>" if self._table() else super()._repr_html_()
