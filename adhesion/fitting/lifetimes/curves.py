"""What a fit to lifetimes is judged by: each group's Kaplan–Meier curve, and the model's beside it."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.fitting.lifetimes.law import Points, log_law
from adhesion.fitting.lifetimes.rows import Lifetimes
from adhesion.model.population import Population
from adhesion.numerics.arrays import Floats, padded_rows
from adhesion.numerics.survival import kaplan_meier
from adhesion.outputs.labels import Variables

_SAMPLES = 100  # of a fitted curve: so many evenly spaced, and as many that crowd towards its start
_MOST_FORCES = 40  # quantiles that stand for a band of forces


class Curves(NamedTuple):
    """Of one group. Both curves are of the lifetimes that outlast its entry."""

    km_at: Floats
    km_survival: Floats
    fitted_at: Floats
    fitted_survival: Floats
    distance: float

    @classmethod
    def of(cls, population: Population, rows: Lifetimes, forces: Floats) -> "Curves":
        entry, last = rows.entry[0], rows.by.max()
        if np.unique(forces).size > 1:
            forces = np.quantile(forces, (np.arange(_MOST_FORCES) + 0.5) / _MOST_FORCES)
        else:
            forces = forces[:1]

        def fitted(times: Floats) -> Floats:
            survival = log_law(population, Points.of(forces[:, None], np.append(entry, times))).survival
            return np.exp(survival[:, 1:] - survival[:, :1]).mean(axis=0)

        steps, levels = kaplan_meier(rows.by, rows.ended)
        steps[0] = entry
        just_before = np.maximum(steps[1:] - rows.frame[0], entry)  # within a frame, the data say nothing
        misses = np.append(levels - fitted(steps), levels[:-1] - fitted(just_before))
        shares = np.linspace(0, 1, _SAMPLES)
        at = entry + (last - entry) * np.sort(np.append(shares, shares**3))
        return cls(steps, levels, at, fitted(at), float(np.abs(misses).max()))


def single_rate(rows: Lifetimes) -> float:
    """The likeliest off-rate for a group if all its bonds were alike; NaN if there is none."""
    ended, watched, frame = int(rows.ended.sum()), float(np.sum(rows.after - rows.entry)), float(rows.frame.mean())
    if not (ended and watched):
        return math.nan
    return math.log1p(ended * frame / watched) / frame if frame else ended / watched


def _typical(values: Floats) -> float:
    return float(values[0] if np.unique(values).size == 1 else values.mean())


def group_variables(groups: list[Lifetimes], curves: list[Curves], expected: Floats) -> Variables:
    """``expected`` is the number in each group that the model would end, in the time for which they were watched."""
    ended, rates = np.array([rows.ended.sum() for rows in groups]), np.array([single_rate(rows) for rows in groups])
    seconds, rate = {"units": "s"}, {"units": "1/s"}

    def of_each(name: str, meaning: str, unit: str) -> tuple[str, list[float], dict[str, str]]:
        return "group", [_typical(getattr(rows, name)) for rows in groups], {"long_name": meaning, "units": unit}

    def padded(name: str) -> Floats:
        return padded_rows([getattr(each, name) for each in curves])

    return {
        "group_condition": ("group", [str(rows.condition[0]) for rows in groups]),
        "group_force": of_each("force", "force on the bond", "pN"),
        "group_u": of_each("u", "flow velocity", "um/s"),
        "group_entry": of_each("entry", "time that a lifetime must outlast to be seen", "s"),
        "group_frame_interval": of_each("frame", "frame interval, or 0 for exact durations", "s"),
        "lifetimes": ("group", np.array([rows.size for rows in groups]), {"long_name": "number of lifetimes"}),
        "ended": ("group", ended, {"long_name": "number of lifetimes that were seen to end"}),
        "survival_distance": (
            "group",
            [each.distance for each in curves],
            {"long_name": "largest distance between the Kaplan–Meier curve and the fitted one"},
        ),
        "off_rate": ("group", rates, {"long_name": "the one off-rate that fits the group best"} | rate),
        "fitted_off_rate": ("group", rates * expected / np.maximum(ended, 1), {"long_name": "the model's"} | rate),
        "km_at": (("group", "step"), padded("km_at"), {"long_name": "where the Kaplan–Meier curve steps"} | seconds),
        "km_survival": (("group", "step"), padded("km_survival"), {"long_name": "Kaplan–Meier survival"}),
        "fitted_at": (("group", "sample"), padded("fitted_at"), {"long_name": "times of the fitted curve"} | seconds),
        "fitted_survival": (("group", "sample"), padded("fitted_survival")),
    }
