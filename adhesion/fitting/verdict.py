"""Whether a fit can be believed: a search that settled, closed intervals, and a model that describes the data."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from adhesion.fitting.likelihood import Likelihood
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables

REJECTED = 1e-3
NOT_SETTLED = "The search did not settle on a top, so this may not be the best fit; try other starting values."
# The chi-square rule behind an interval is a large-sample one, and it is the arrests that count.
_LEAST_ARRESTS = 10
_LEAST_ARRESTS_A_PARAMETER = 5
_HAZARDS = np.array([0, 0.1, 0.4, 1, 2, np.inf])


class Outcome(NamedTuple):
    """What any kind of fit ends with."""

    values: dict[str, float]
    lower: Floats
    upper: Floats
    log_likelihood: float
    settled: bool
    verdict: str
    variables: Variables


def goodness_of_fit(likelihood: Likelihood, values: Mapping[str, float]) -> float:
    """The p-value of arrests seen against arrests expected, in bins of each flow's fitted cumulative hazard.

    Under the model that hazard is a censored exponential variate of mean 1, on any clock. An arrest that is known
    only to within a frame is put at a seeded random place in it. NaN if there are too few bins.
    """
    counts: dict[float, Floats] = {}
    random = np.random.default_rng(0)
    for group in likelihood.groups:
        entry, after, at = likelihood.group_law(values, group, np.ravel(group.cells[2:5])).survival.reshape(3, -1)
        hazard = entry - after - np.log1p(random.random(at.size) * np.expm1(at - after))
        seen = np.histogram(np.maximum(hazard[group.cells.arrested], 0), _HAZARDS)[0]
        expected = np.clip(hazard[:, None] - _HAZARDS[:-1], 0, np.diff(_HAZARDS)).sum(axis=0)
        counts[group.u] = counts.get(group.u, 0) + np.array([seen, expected])
    seen, expected = np.concatenate(list(counts.values()), axis=1)
    seen, expected = seen[expected > 0], expected[expected > 0]
    deviance, freedom = 2 * np.sum(xlogy(seen, seen / expected) - seen + expected), expected.size - len(values)
    return float(chdtrc(freedom, deviance)) if freedom > 0 else np.nan


def bounds_in_words(names: Iterable[str], lower: Floats, upper: Floats) -> str:
    sides = {(True, False): "below", (False, True): "above", (True, True): "either side"}
    ends = zip(np.isinf(lower).tolist(), np.isinf(upper).tolist(), strict=True)
    unbounded = [f"{name} from {sides[open_]}" for name, open_ in zip(names, ends, strict=True) if any(open_)]
    return f"The data do not bound {', nor '.join(unbounded)}." if unbounded else "The data bound every free parameter."


def judge(
    likelihood: Likelihood,
    values: Mapping[str, float],
    lower: Floats,
    upper: Floats,
    goodness: float,
    settled: bool,
    again: bool,
) -> tuple[Floats, Floats, str]:
    """The intervals that can be vouched for, and the verdict in words. ``again``: two searches reached the top."""
    sentences = []
    arrests = sum(int(group.cells.arrested.sum()) for group in likelihood.groups)
    needed = max(_LEAST_ARRESTS, _LEAST_ARRESTS_A_PARAMETER * lower.size)
    if arrests < needed:
        closed = np.isfinite(lower) & np.isfinite(upper)
        lower, upper = np.where(closed, -np.inf, lower), np.where(closed, np.inf, upper)
        sentences.append(f"With {arrests} arrests, fewer than the {needed} needed, no parameter is pinned down.")
    sentences.append(bounds_in_words(values, lower, upper))
    if goodness < REJECTED and settled and again:
        fixed = "" if "velocity_per_bond" in values else " Is a fixed value, such as velocity_per_bond, wrong?"
        sentences.append(f"The model does not describe the data (p = {goodness:.1g}), so no interval is to be trusted.")
        sentences.append(f"Several searches agree on its best fit.{fixed}")
    elif goodness < REJECTED:
        sentences.append(
            f"The fit is poor (p = {goodness:.1g}), but the searches disagree, so the fault may be theirs."
        )
    return lower, upper, " ".join(sentences + [NOT_SETTLED] * (not settled))
