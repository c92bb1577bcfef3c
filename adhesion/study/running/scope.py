"""The caveat of a prediction that goes beyond the data of its fit."""

import json

import netCDF4

from adhesion.model.fitted_with import Scope
from adhesion.registry import Stage
from adhesion.study.grid import Grid

SCOPE = "scope_of_the_fit"  # the attribute of a prediction that holds it


def add_doubts(file: netCDF4.Dataset, grid: Grid, stage: Stage) -> None:
    attrs = vars(file)
    if SCOPE not in attrs or stage.traits.measures:
        return
    values = grid.fixed() | grid.axes
    scope = Scope(**json.loads(attrs[SCOPE]))
    if doubts := scope.doubts(file.variables, values["u"], values.get("drag"), has_activation="activation" in values):
        file.setncattr("caveat", f"{attrs.get('caveat', '')} {doubts}".strip())
