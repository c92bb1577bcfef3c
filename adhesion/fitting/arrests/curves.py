"""What a fit is judged by: the Kaplan–Meier curves, the fitted ones, and the prediction at other flows."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.arrests.cells import Cells, Group
from adhesion.fitting.arrests.law import ArrestLaw
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats, padded_rows
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.labels import Variables, flags
from adhesion.passage.clock import DISTANCE, TIME

_SAMPLES, _FLOWS = 101, 41  # of a fitted curve, and of the prediction
_QUANTITIES = ("time", "distance", "time_and_distance")
_UNITS = {"units": "1", "comment": "A time in s, a distance in um, or a clock's reading in s, as group_of says."}


def _panels(groups: list[Group]) -> list[tuple[int, list[Group]]]:
    """The groups that share a curve, with the index of its quantity: those of one flow, if their clocks are mixed."""
    panels = []
    for key in dict.fromkeys((group.condition, group.u) for group in groups):
        own = [group for group in groups if (group.condition, group.u) == key]
        if any(group.clock not in (TIME, DISTANCE) for group in own):
            panels.append((2, own))
        else:
            panels += [(kind, [g for g in own if g.clock == clock]) for kind, clock in enumerate((TIME, DISTANCE))]
    return [(kind, own) for kind, own in panels if own]


def _at_risk(cells: Cells, at: Floats) -> Floats:
    """How many are watched in each step from one reading to the next."""
    return ((cells.entry[:, None] < at[1:]) & (cells.at[:, None] >= at[:-1])).sum(axis=0)


def _fitted(law: ArrestLaw, cells: Population, groups: list[Group], at: Floats) -> Floats:
    """The survival that a Kaplan–Meier curve of all the groups estimates: that of the mean hazard of those at risk."""
    hazards = np.array([-np.diff(law.of(cells, each.u, at, each.clock, each.crossing).survival) for each in groups])
    at_risk = np.array([_at_risk(group.cells, at) + 1e-9 for group in groups])
    return np.exp(-np.append(0.0, np.cumsum((hazards * at_risk).sum(axis=0) / at_risk.sum(axis=0))))


def survival_curves(law: ArrestLaw, populations: Mapping[str, Population], groups: list[Group]) -> Variables:
    rows, panels = [], _panels(groups)
    for kind, own in panels:
        cells = Cells.joined([group.cells for group in own])
        steps, levels = kaplan_meier(cells.at, cells.arrested, cells.entry)
        at, u = np.linspace(0, cells.at.max(), _SAMPLES), own[0].u
        unit, fitted = u if kind == 1 else 1.0, _fitted(law, populations[own[0].condition], own, at)
        rows.append((u, kind, cells.at.size, cells.arrested.sum(), unit * steps, levels, unit * at, fitted))
    flows, kinds, counts, arrests, km_at, km, fitted_at, survival = zip(*rows, strict=True)
    return {
        "group_u": ("group", np.array(flows), {"long_name": "flow velocity", "units": "um/s"}),
        "group_condition": ("group", np.array([own[0].condition for _, own in panels])),
        "group_of": ("group", np.array(kinds, dtype=np.int8), flags(_QUANTITIES)),
        "cells": ("group", np.array(counts)),
        "arrests": ("group", np.array(arrests)),
        "km_at": (("group", "step"), padded_rows(km_at), {"long_name": "where the Kaplan–Meier curve steps"} | _UNITS),
        "km_survival": (("group", "step"), padded_rows(km), {"long_name": "Kaplan–Meier survival"}),
        "fitted_at": (
            ("group", "sample"),
            np.array(fitted_at),
            {"long_name": "where the fitted curve is sampled"} | _UNITS,
        ),
        "fitted_survival": (("group", "sample"), np.array(survival)),
    }


def prediction(
    law: ArrestLaw, populations: Mapping[str, Population], groups: list[Group], horizon: float | None
) -> Variables:
    """The probability of arrest within the horizon, against u. NaN where the model or the solver does not reach."""
    timed, measured = [group for group in groups if group.clock != DISTANCE], [group.u for group in groups]
    clock, of, units = (TIME, "time", "s") if timed else (DISTANCE, "distance", "um")
    horizon = horizon or max(group.cells.at.max() * (1 if timed else group.u) for group in timed or groups)
    flows = np.union1d(np.linspace(0.5 * min(measured), 1.5 * max(measured), _FLOWS), measured)
    probability = np.full((len(populations), flows.size), np.nan)
    for (row, cells), (column, u) in product(enumerate(populations.values()), enumerate(flows.tolist())):
        with suppress(InputError):
            at = np.array([horizon if timed else horizon / u])
            probability[row, column] = np.exp(law.of(cells, u, at, clock, not timed).cdf[0])
    meaning = {"long_name": f"predicted probability of arrest within the {of} horizon"}
    variables: Variables = {
        "u": ("u", flows, {"units": "um/s"}),
        "arrest_probability": ("u", probability[0], meaning),
        "horizon": ((), float(horizon), {"long_name": f"{of} within which arrest is predicted", "units": units}),
    }
    if len(populations) > 1:
        variables["condition"] = ("condition", list(populations))
        variables["arrest_probability"] = (("condition", "u"), probability, meaning)
    return variables
