"""The jump process with no feedback and no arrest: immigration, birth and death, in closed form.

These calls take the paper's laws with ``alpha`` set to 0, as the paper does to show what feedback adds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Times, checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.model.thresholds import at_most
from adhesion.outputs.labels import FATES, Dataset, Variables, dataset, flags, variables_of
from adhesion.passage.process import Stationary
from adhesion.registry import Cost

__all__ = ["moments", "stationary"]

_FATE_FLAGS = flags(FATES)


@checked
def moments(model: Model, times: Times) -> Dataset:
    """The mean and the variance of the bonds over time, with no feedback from the velocity and no arrest.

    Parameters
    ----------
    model
        One with the paper's laws. Its ``alpha`` is taken as 0.
    times
        The times at which to report, in seconds: increasing numbers, or ``{"start": ..., "stop": ..., "points": ...}``.

    Returns
    -------
    Dataset
        ``mean_bonds`` and ``var_bonds`` over ``time``.

    Examples
    --------
    >>> from adhesion import Model, linear
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(linear.moments(model, times=[2]).mean_bonds.item(), 3)
    1.813
    """
    model.require_paper_laws("the linear model")
    c, r, d, n0 = model.c_of_u, model.r, model.d, model.n0
    with np.errstate(over="ignore"):
        growth, span = np.exp((r - d) * times), times * exprel((r - d) * times)
        mean = (n0 * growth if n0 else 0 * times) + (c * span if c else 0)
        variance = (n0 * (r + d) * growth * span if n0 else 0 * times) + (c * span * (1 + r * span) if c else 0)
    return dataset({"time": ("time", times), "mean_bonds": ("time", mean), "var_bonds": ("time", variance)})


def stationary_variables(model: Model) -> Variables:
    """The long-time mean and variance from no bond, and the row of the paper's table of fates."""
    model.require_paper_laws("the linear model")
    c, r, d = model.c_of_u, model.r, model.d
    mean, variance = (0.0, 0.0) if c == 0 else (c / (d - r), c * d / (d - r) ** 2) if r < d else (math.inf,) * 2
    fate = "arrest" if at_most(model.u, mean) else "sliding" if c else "release"
    return {
        "linear_mean": mean,
        "linear_variance": variance,
        "linear_fate": ((), np.int8(FATES.index(fate)), _FATE_FLAGS),
    }


@checked
@in_lab_units
def stationary(model: Model, *, states: Count | None = None) -> Dataset:
    """Where the bonds settle, with no feedback from the velocity and no arrest.

    Parameters
    ----------
    model
        One with the paper's laws. Its ``alpha`` is taken as 0.
    states
        For how many numbers of bonds, from 0, to give the probability. By default it is chosen.

    Returns
    -------
    Dataset
        ``linear_mean``, ``linear_variance``, ``linear_fate``, and the negative-binomial ``probability`` over ``n``.
        With ``r >= d`` and some formation the bonds grow without limit, and every probability is 0.

    Examples
    --------
    >>> from adhesion import Model, linear
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(linear.stationary(model).linear_mean.item(), 3)
    10.0
    """
    from scipy import stats  # slow to import, and the other calls do without

    variables = stationary_variables(model)
    c, r, d = model.c_of_u, model.r, model.d
    if c and r >= d:
        probability = np.zeros(states or 1)
    else:
        law = stats.nbinom(c / r, 1 - r / d) if c and r > 1e-12 * d else stats.poisson(variables["linear_mean"])
        size = states or law.isf(1e-12) + 1
        if not math.isfinite(size):
            raise InputError("the stationary law is too wide to list; give `states`")
        limits.enforce("states", size, "Give fewer `states`.")
        probability = law.pmf(np.arange(size))
    return dataset(variables | {"n": ("n", np.arange(probability.size)), "probability": ("n", probability)})


@dataclass(frozen=True)
class Linear(Stationary):
    """What the linear model offers to the stages."""

    states: int | None = None

    def stationary(self, model: Model) -> Variables:
        return variables_of(stationary(model, states=self.states))

    def cost_of_stationary(self, model: Model) -> Cost:
        stationary_variables(model)
        states = self.states or self.stationary(model)["n"][1].size
        limits.enforce("states", states, "Give fewer `states`.")
        return Cost(5e-3, 32 * states)
