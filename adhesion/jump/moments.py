"""The probability of arrest, and the moments of its time and distance."""

import math

import numpy as np

from adhesion.chains.birth_death import clocked, conditioned
from adhesion.chains.bonds import Bonds
from adhesion.inputs.validation import Moments, Positive, Scaling, checked
from adhesion.jump import activation, periodic, settling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import kernel
from adhesion.numerics.wide import ONE, ZERO, add, div, mul, scale, wide
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.passage.moments import standardise, summary


@kernel
def _cumulants(up: Floats, down: Floats, start: int, order: int) -> Floats:
    """The passage is a sum of independent climbs from k to k + 1, whose cumulants add.

    A climb's moment generating function is M_k = 1 / (1 - g_k), with g_k = (θ + down (M_(k-1) - 1)) / up.
    Its series in θ has only positive terms, so nothing cancels.
    """
    generating, g, total = np.full(order + 1, ZERO), np.full(order + 1, ZERO), np.full(order, ZERO)
    generating[0] = ONE
    for k in range(up.size):
        for j in range(1, order + 1):
            g[j] = div(add(ONE if j == 1 else ZERO, scale(generating[j], down[k])), wide(up[k]))
        for j in range(1, order + 1):
            moment = cumulant = ZERO
            for i in range(1, j + 1):
                term = mul(g[i], generating[j - i])
                moment, cumulant = add(moment, term), add(cumulant, scale(term, i / j))
            generating[j] = moment
            if k >= start:
                total[j - 1] = add(total[j - 1], cumulant)
    logs = np.empty(order)
    standardise(total, logs)
    return logs


def _in_a_flow_that_settles(bonds: Bonds, moments: int | None) -> Variables:
    """The arrests until then, then the steady ones from each state. Parts are (log chance, log mean, CV²)."""
    master, _ = periodic.check_moments(bonds, moments)
    steady = settling.steady_chain(bonds)
    settled, p, (early, first, second) = settling.until_steady(bonds.model, master, steady)
    with np.errstate(all="ignore"):
        parts = []
        if early:
            parts.append((np.log(early), np.log(first / early), second * early / first**2 - 1 if first else 0.0))
        for state in np.flatnonzero(p).tolist():
            chain, log_probability = conditioned(steady._replace(start=state))
            if chain is not None:
                wait, spread = _cumulants(chain.up, chain.down, chain.start, 2)
                mean = np.logaddexp(wait, np.log(settled))
                parts.append((math.log(p[state]) + log_probability, mean, 2 * np.exp(spread + 2 * (wait - mean))))
        if not parts:
            return summary(-math.inf, np.full((1, 2), np.nan), moments)
        chances, means, squares = np.array(parts).T
        total = np.logaddexp.reduce(chances)
        mean = np.logaddexp.reduce(chances + means) - total
        apart = (
            np.exp(chances - total + 2 * (means - mean)) * np.maximum(squares, 0)
            + np.exp(chances - total) * np.expm1(means - mean) ** 2
        )
        return summary(min(total, 0.0), np.array([[mean, np.log(np.nan_to_num(apart).sum() / 2)]]), moments)


def stop_variables(bonds: Bonds, moments: int | None = None) -> Variables:
    """`stop_time` without the cost of a Dataset."""
    model, recorded = bonds.model, bonds.recorded
    if model.has_activation:
        return activation.stop_variables(bonds, moments) | recorded
    if not model.steady and periodic.settles_at(model) < math.inf:
        return _in_a_flow_that_settles(bonds, moments) | recorded
    if not model.steady:
        return periodic.stop_variables(bonds, moments) | recorded
    chain, log_probability = conditioned(bonds.moving())
    if chain is None:
        return summary(log_probability, None, moments) | recorded
    order = max(moments or 2, 2)
    cumulants = [_cumulants(*clocked(chain, of), chain.start, order) for of in ("time", "distance")]
    return summary(log_probability, cumulants, moments) | recorded


@checked
@in_lab_units
def stop_time(model: Model, *, moments: Moments | None = None, K: Positive = 1, scaling: Scaling = "fluid") -> Dataset:
    """Whether a cell is arrested, and after how long and how far, with no simulation.

    Parameters
    ----------
    model
        The cell, its bonds and the flow. In unsteady flow the result is for the time only.
    moments
        Also give this many raw moments, up to 12. By default none.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``log10_arrest_probability``; and for the cells that are arrested, ``log10_mean_time``, ``log10_mean_distance``
        and their coefficients of variation ``cv_time`` and ``cv_distance``.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(10 ** jump.stop_time(model).log10_mean_time.item(), 2)
    3.73
    """
    return dataset(stop_variables(Bonds(model, K, scaling), moments))
