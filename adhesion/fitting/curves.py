"""What a fit is judged by: the Kaplan–Meier curves, the fitted ones, and the prediction at other flows."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from adhesion.errors import InputError
from adhesion.fitting.data import Group
from adhesion.fitting.likelihood import Likelihood
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables, flags

_QUANTITIES = ("time", "distance")
_UNITS = {"units": "s or um", "comment": "A time in s or a distance in um, as group_of says."}


def padded(rows: Sequence[Sequence[float] | Floats]) -> Floats:
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _kaplan_meier(group: Group) -> tuple[Floats, Floats]:
    estimate = stats.ecdf(stats.CensoredData.right_censored(group.at, ~group.arrested)).sf
    return np.append(0.0, estimate.quantiles), np.append(1.0, estimate.probabilities)


def survival_curves(likelihood: Likelihood, x: Floats) -> Variables:
    groups = likelihood.groups
    steps, levels = zip(*map(_kaplan_meier, groups), strict=True)
    at = [np.linspace(0, group.at.max(), 101) for group in groups]
    fitted = [likelihood.law(x, group.u, row, group.of).survival for group, row in zip(groups, at, strict=True)]
    return {
        "group_u": ("group", [group.u for group in groups], {"long_name": "flow velocity", "units": "um/s"}),
        "group_of": ("group", np.array([_QUANTITIES.index(g.of) for g in groups], dtype=np.int8), flags(_QUANTITIES)),
        "cells": ("group", [group.at.size for group in groups]),
        "arrests": ("group", [group.arrested.sum() for group in groups]),
        "km_at": (("group", "step"), padded(steps), {"long_name": "where the Kaplan–Meier curve steps"} | _UNITS),
        "km_survival": (("group", "step"), padded(levels), {"long_name": "Kaplan–Meier survival"}),
        "fitted_at": (("group", "sample"), at, {"long_name": "where the fitted curve is sampled"} | _UNITS),
        "fitted_survival": (("group", "sample"), np.exp(fitted)),
    }


def prediction(likelihood: Likelihood, x: Floats, horizon: float | None) -> Variables:
    """The probability of arrest within the horizon, against u. NaN where the model or the solver does not reach."""
    groups = likelihood.groups
    of = "time" if any(group.of == "time" for group in groups) else "distance"
    horizon = horizon or max(group.at.max() for group in groups if group.of == of)
    measured = np.array([group.u for group in groups])
    flows = np.union1d(np.linspace(0.5 * measured.min(), 1.5 * measured.max(), 41), measured)
    probability = np.full(flows.size, np.nan)
    for index, u in enumerate(flows):
        try:
            probability[index] = np.exp(likelihood.law(x, u, np.array([horizon]), of).cdf[0])
        except InputError:
            continue
    units = "s" if of == "time" else "um"
    return {
        "u": ("u", flows, {"units": "um/s"}),
        "arrest_probability": (
            "u",
            probability,
            {"long_name": f"predicted probability of arrest within the {of} horizon"},
        ),
        "horizon": ((), float(horizon), {"long_name": f"{of} within which arrest is predicted", "units": units}),
    }
