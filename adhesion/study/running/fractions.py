"""The part that stuck and inert cells have in a stage's means over all cells."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from adhesion.model import Model
from adhesion.model.laws import PAPER
from adhesion.model.parameters import without_activation
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables, label
from adhesion.outputs.members import POPULATION, SUMMARY
from adhesion.registry import Mean

OF_ALL_CELLS = "_of_all_cells"  # marks a variable that has no dimension `cell_type`


def _values(given: object) -> Floats:
    return np.asarray(given[1] if isinstance(given, tuple) else given)


def _cell(kind: str, model: Model) -> Model:
    """One that never forms a bond; or one that is arrested from the start, with bonds that never change."""
    model = without_activation(model)
    if kind == "inert":
        return model.replace(c=0, n0=0, formation=PAPER["formation"])
    return model.replace(c=0, r=0, d=0, a=0, n0=model.in_own_units().u, arrest="final", **PAPER)


def shares_of(
    means: Mapping[str, Mean],
    variables: Mapping[str, Any],
    model: Model,
    fractions: tuple[float, float],
    run: Callable[[Model], Mapping[str, Any]],
) -> Variables:
    """To which the share of the other cells is added once all their types are known. ``run`` runs the stage."""
    result_for, shares = cache(lambda kind: run(_cell(kind, model))), {}
    for name in [name for name in variables if name in means]:
        mean, given = means[name], variables[name]
        total = np.zeros(_values(given).shape)
        for kind, fraction in zip(("stuck", "inert"), fractions, strict=True):
            if not fraction:
                continue
            value = getattr(mean, kind)
            if value is None:
                value = 10 ** _values(result_for(kind)[name]) if mean.is_log10 else _values(result_for(kind)[name])
            elif callable(value):
                value = value(model, {key: _values(each) for key, each in variables.items()})
            total = total + fraction * value
        dims, _, *attrs = given if isinstance(given, tuple) else ((), given)
        about = label(name) | dict(*attrs)
        about |= {"long_name": f"{about['long_name']}, among all cells", SUMMARY: name, OF_ALL_CELLS: 1}
        shares[POPULATION + name] = (dims, total, about)
    return shares
