"""What a fit is judged by: the Kaplan–Meier curves, the fitted ones, and the prediction at other flows."""

from collections.abc import Mapping, Sequence

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.cells import Cells, Group
from adhesion.fitting.likelihood import Likelihood
from adhesion.numerics.arrays import Floats
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.labels import Variables, flags
from adhesion.passage.clock import DISTANCE, TIME

_QUANTITIES = ("time", "distance", "time_and_distance")
_UNITS = {"units": "1", "comment": "A time in s, a distance in um, or a clock's reading in s, as group_of says."}


def padded(rows: Sequence[Sequence[float] | Floats]) -> Floats:
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _panels(groups: list[Group]) -> list[tuple[int, list[Group]]]:
    """The groups that share a curve, with the index of its quantity: those of one flow, if their clocks are mixed."""
    panels = []
    for u in sorted({group.u for group in groups}):
        own = [group for group in groups if group.u == u]
        if any(group.clock not in (TIME, DISTANCE) for group in own):
            panels.append((2, own))
        else:
            panels += [(kind, [g for g in own if g.clock == clock]) for kind, clock in enumerate((TIME, DISTANCE))]
    return [(kind, own) for kind, own in panels if own]


def _fitted(likelihood: Likelihood, values: Mapping[str, float], groups: list[Group], at: Floats) -> Floats:
    """The survival that a Kaplan–Meier curve of all the groups estimates: that of the mean hazard of those at risk."""
    hazards = np.array([-np.diff(likelihood.group_law(values, group, at).survival) for group in groups])
    at_risk = np.array([(group.cells.at[:, None] >= at[:-1]).sum(axis=0) + 1e-9 for group in groups])
    return np.exp(-np.append(0.0, np.cumsum((hazards * at_risk).sum(axis=0) / at_risk.sum(axis=0))))


def survival_curves(likelihood: Likelihood, values: Mapping[str, float]) -> Variables:
    rows = []
    for kind, groups in _panels(likelihood.groups):
        cells = Cells._make(map(np.concatenate, zip(*(group.cells for group in groups), strict=True)))
        steps, levels = kaplan_meier(cells.at, cells.arrested, cells.entry)
        at, u = np.linspace(0, cells.at.max(), 101), groups[0].u
        unit, fitted = u if kind == 1 else 1.0, _fitted(likelihood, values, groups, at)
        rows.append((u, kind, cells.at.size, cells.arrested.sum(), unit * steps, levels, unit * at, fitted))
    flows, kinds, counts, arrests, km_at, km, fitted_at, survival = zip(*rows, strict=True)
    return {
        "group_u": ("group", np.array(flows), {"long_name": "flow velocity", "units": "um/s"}),
        "group_of": ("group", np.array(kinds, dtype=np.int8), flags(_QUANTITIES)),
        "cells": ("group", np.array(counts)),
        "arrests": ("group", np.array(arrests)),
        "km_at": (("group", "step"), padded(km_at), {"long_name": "where the Kaplan–Meier curve steps"} | _UNITS),
        "km_survival": (("group", "step"), padded(km), {"long_name": "Kaplan–Meier survival"}),
        "fitted_at": (
            ("group", "sample"),
            np.array(fitted_at),
            {"long_name": "where the fitted curve is sampled"} | _UNITS,
        ),
        "fitted_survival": (("group", "sample"), np.array(survival)),
    }


def prediction(likelihood: Likelihood, values: Mapping[str, float], horizon: float | None) -> Variables:
    """The probability of arrest within the horizon, against u. NaN where the model or the solver does not reach."""
    timed = [group for group in likelihood.groups if group.clock != DISTANCE]
    groups, clock, of = (timed, TIME, "time") if timed else (likelihood.groups, DISTANCE, "distance")
    horizon = horizon or max(group.cells.at.max() * (1 if timed else group.u) for group in groups)
    measured = np.array([group.u for group in likelihood.groups])
    flows = np.union1d(np.linspace(0.5 * measured.min(), 1.5 * measured.max(), 41), measured)
    probability = np.full(flows.size, np.nan)
    for index, u in enumerate(flows.tolist()):
        try:
            at = np.array([horizon if timed else horizon / u])
            probability[index] = np.exp(likelihood.law(values, u, at, clock, not timed).cdf[0])
        except InputError:
            continue
    meaning = {"long_name": f"predicted probability of arrest within the {of} horizon"}
    units = "s" if timed else "um"
    return {
        "u": ("u", flows, {"units": "um/s"}),
        "arrest_probability": ("u", probability, meaning),
        "horizon": ((), float(horizon), {"long_name": f"{of} within which arrest is predicted", "units": units}),
    }
