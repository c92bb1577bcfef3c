"""From cumulants to the variables of `stop_time`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import lean
from adhesion.numerics.wide import ONE, div, log_abs, mul
from adhesion.outputs.labels import Variables

LN10 = math.log(10)
_LOG_OF_THE_LARGEST_SQUARE = 1417
_NAMES = [(f"log10_mean_{of}", f"cv_{of}", f"log10_moment_{of}") for of in ("time", "distance")]


@lean
def standardise(series: Complexes, logs: Floats) -> None:
    """From the wide coefficients κ_j / j! of a cumulant series: log κ_1, then log(κ_j / (j! κ_1^j))."""
    power = ONE
    for j in range(series.size):
        power = mul(power, series[0])
        logs[j] = log_abs(div(series[j], power)) if j else log_abs(series[0])


def _log_moments(logs: Floats, count: int) -> Floats:
    """Raw moments, by the series of exp(cumulants). Every term is positive."""
    if not math.isfinite(logs[0]):
        return np.full(count, logs[0])
    orders = np.arange(1, count + 1)
    cumulants = np.append(0.0, logs[1:])[:count] + np.log(orders)
    series = [0.0]
    for j in orders:
        series.append(np.logaddexp.reduce(cumulants[:j] + series[::-1]) - math.log(j))
    return np.array(series[1:]) + np.cumsum(np.log(orders)) + orders * logs[0]


def _cv(log_second: float) -> float:
    """From the second standardised cumulant."""
    return math.inf if log_second > _LOG_OF_THE_LARGEST_SQUARE else math.sqrt(2) * math.exp(log_second / 2)


def _variables(log_probability: float, means: Sequence[tuple[Any, Any, Floats | None]]) -> Variables:
    """For the time and the distance: the logarithm of the mean, the CV, and the logarithms of any raw moments."""
    result: Variables = {"log10_arrest_probability": log_probability / LN10 + 0.0}
    for (mean, cv, raw), (log_mean, variation, logs) in zip(_NAMES, means, strict=False):
        result[mean], result[cv] = log_mean / LN10, variation
        if logs is not None:
            result["moment"], result[raw] = ("moment", np.arange(1, logs.size + 1)), ("moment", logs / LN10)
    return result


@np.errstate(over="ignore", invalid="ignore")
def summary_of_moments(log_probability: float, standardised: Floats, moments: int | None) -> Variables:
    """From the logarithms of the mean and of each further moment over that power of it, for time and for distance."""
    means: list[tuple[float, float, Floats | None]] = []
    for log_mean, *further in standardised.tolist():
        further = [0.0] * len(further) if log_mean == -math.inf else further  # it is arrested at once
        raw = np.append(0, further) + log_mean * np.arange(1, len(further) + 2)
        means.append(
            (log_mean, float(np.sqrt(np.maximum(np.expm1(further[0]), 0))), raw[:moments] if moments else None)
        )
    return _variables(log_probability, means)


def summary(log_probability: float, cumulants: Sequence[Any] | Floats | None, moments: int | None) -> Variables:
    """The variables of `stop_time`, from the standardised cumulants of time and of distance.

    With None for the cumulants, the cell is arrested at once or never.
    """
    if cumulants is None:
        cumulants = np.full((2, max(moments or 2, 2)), -math.inf if log_probability == 0 else math.nan)
    means = [(logs[0], _cv(logs[1]), _log_moments(logs, moments) if moments else None) for logs in cumulants]
    return _variables(log_probability, means)


def summary_of_many(cumulants: Floats) -> Variables:
    """The same, to the last bit, for many cells along a first axis that are all sure to be arrested."""
    by_quantity = cumulants.transpose(1, 2, 0)
    return _variables(0.0, [(logs[0], np.array(list(map(_cv, logs[1].tolist()))), None) for logs in by_quantity])
