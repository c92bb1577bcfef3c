"""The probability of arrest, and the moments of its time and distance.

Crossing dn takes an independent time with cumulants j! k_j(n) dn. With w = 1 for time and w = v for distance,

    k_1' + Φ' k_1 = w / (a n)        k_j' + Φ' k_j = the sum of k_i k_(j-i)

and the integral of k_1 is the paper's formula for the mean. Every source is positive, so nothing cancels.
On each panel, k_j is a wide factor times values of order 1.
"""

import math

import numpy as np

from adhesion.diffusion.drift import Drift, drift_of
from adhesion.diffusion.panels import (
    AT_LEFT,
    AT_RIGHT,
    NODES,
    SIZE,
    SOLVER_SHAPE,
    WEIGHTS,
    apply,
    dot,
    first_panel,
    gentle_panel,
    potential,
    smooth_solver,
    solve_gentle,
    steep_panel,
    too_steep,
    zero_solver,
)
from adhesion.diffusion.release import conditioned_drift
from adhesion.inputs.validation import Moments, checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.model.thresholds import at_most
from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import lean, lean_kernel
from adhesion.numerics.wide import ONE, ZERO, add, div, exp, mul, narrow, scale, wide
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.passage.moments import standardise, summary, summary_of_many


@lean
def _products(values: Floats, j: int, out: Floats) -> None:
    out[:] = 0
    for first in range(j):
        for i in range(out.size):
            out[i] += values[first, i] * values[j - 1 - first, i]


@lean
def _from_zero(
    drift: Drift,
    width: float,
    rise: Floats,
    solver: Floats,
    of: int,
    source: Floats,
    k: Complexes,
    sums: Complexes,
    values: Floats,
) -> None:
    u, c = drift.edges[-1], drift.at_zero
    factor = unit = div(wide(u if of else 1.0), wide(c))
    for j in range(k.size):
        _products(values, j, source)
        at_zero = 0.0 if j else 1.0
        for i in range(source.size):
            source[i] = drift.a * source[i] if j else -of * c * width / u - rise[i]
        apply(solver, source, values[j])
        k[j] = scale(factor, at_zero + dot(AT_RIGHT, values[j]))
        for i in range(source.size):
            values[j, i] = at_zero + NODES[i] * values[j, i]
        sums[j] = scale(factor, width * dot(WEIGHTS, values[j]))
        factor = scale(mul(factor, unit), width)


@lean
def _cross_gentle(
    width: float, factors: Floats, decay: float, source: Floats, k: Complexes, sums: Complexes, values: Floats
) -> None:
    units = sums  # each factor is needed only until the integrals replace them
    for j in range(k.size):
        inflow = ZERO if j else wide(source[0])
        for first in range(j):
            inflow = add(inflow, mul(units[first], units[j - 1 - first]))
        units[j] = add(k[j], scale(inflow, width))
        if j:
            source[:] = 0
        else:
            share = narrow(div(ONE, units[0]))
            for i in range(source.size):
                source[i] *= share
        for first in range(j):
            share = narrow(div(mul(units[first], units[j - 1 - first]), units[j]))
            for i in range(source.size):
                source[i] += share * values[first, i] * values[j - 1 - first, i]
        k[j] = scale(units[j], decay * solve_gentle(width, factors, narrow(div(k[j], units[j])), source, values[j]))
    for j in range(k.size):
        sums[j] = scale(units[j], width * dot(WEIGHTS, values[j]))


@lean
def _cross_steep(
    width: float, slopes: Floats, solver: Floats, source: Floats, k: Complexes, sums: Complexes, values: Floats
) -> None:
    decay = exp(-width * dot(WEIGHTS, slopes))
    if slopes[0] < 0:  # up a barrier, where the sources and the integrals count only near its ends
        for j in range(k.size):
            k[j], sums[j] = mul(k[j], decay), ZERO
        return
    smooth_solver(width, slopes, solver)
    factor = unit = wide(source[0] / slopes[0])
    for j in range(k.size):
        size = slopes[0] if j else slopes[0] / source[0]
        if j:
            _products(values, j, source)
        for i in range(source.size):
            source[i] *= size
        apply(solver, source, values[j])
        transient = add(k[j], scale(factor, -dot(AT_LEFT, values[j])))
        k[j] = add(scale(factor, dot(AT_RIGHT, values[j])), mul(transient, decay))
        sums[j] = scale(factor, width * dot(WEIGHTS, values[j]))
        factor = scale(mul(factor, unit), 1 / slopes[0])


@lean
def _cumulants(drift: Drift, n0: float, logs: Floats, wides: Complexes, rows: Floats, solver: Floats) -> bool:
    """Fill in the standardised cumulants (time or distance, order). False if the drift is too steep.

    The last three arguments are room to work in.
    """
    order, u = logs.shape[1], drift.edges[-1]
    k, sums, totals = wides[0], wides[1], wides[2]
    slopes, factors, source, values = rows[-1], rows[-2], rows[-3], rows
    for j in range(order):
        totals[0, j] = totals[1, j] = ZERO
    left = width = first_panel(drift, 1.5 * u / order**1.5, slopes)  # k_j grows from 0 as a power of n
    zero_solver(drift.a, drift.at_zero, slopes, solver)
    for of in range(2):
        _from_zero(drift, width, slopes, solver, of, source, k[of], totals[of] if n0 == 0 else sums[of], values)
    slopes[:] = 0
    change = 22 / order
    for piece in range(drift.series.shape[0]):
        while left < drift.edges[piece + 1]:
            right = steep_panel(drift, piece, left, 8 * width + 400 / abs(slopes[-1]), slopes)
            steep, decay = right > left, 1.0
            if not steep:
                right = gentle_panel(drift, piece, left, 0.95 * change / abs(slopes[-1]), change, slopes)
                if right == left:
                    return False
                decay = math.exp(-potential(right - left, slopes, factors))
            width = right - left
            for of in range(2):
                for i in range(source.size):
                    source[i] = (u - left - width * NODES[i] if of else 1.0) / (drift.a * (left + width * NODES[i]))
                if steep:
                    _cross_steep(width, slopes, solver, source, k[of], sums[of], values)
                else:
                    _cross_gentle(width, factors, decay, source, k[of], sums[of], values)
                for j in range(order if left >= n0 else 0):
                    totals[of, j] = add(totals[of, j], sums[of, j])
            left = right
    for of in range(2):
        standardise(totals[of], logs[of])
    return True


@lean_kernel
def _cumulants_of_each(
    edges: Floats,
    series: Floats,
    at_zero: Floats,
    a: float,
    n0: float,
    logs: Floats,
    wides: Complexes,
    rows: Floats,
    solver: Floats,
) -> None:
    """It takes the drift in parts, since plain arguments are quicker to pass in."""
    for each in range(at_zero.size):
        if not _cumulants(Drift(edges, series, at_zero[each], a), n0, logs[each], wides, rows, solver):
            logs[each, 0, 0] = math.nan


def _standardised(drift: Drift, at_zero: Floats, n0: float, order: int) -> Floats:
    """For drifts that differ only in F(0): (drift, time or distance, order). One that is too steep has a NaN."""
    logs = np.empty((at_zero.size, 2, order))
    room = np.empty((3, 2, order), complex), np.empty((order + 3, SIZE)), np.empty(SOLVER_SHAPE)
    _cumulants_of_each(drift.edges, drift.series, at_zero, drift.a, n0, logs, *room)
    return logs


def stop_variables(model: Model, *, moments: int | None = None) -> Variables:
    """`stop_time` without the cost of a Dataset."""
    model.require_steady("the diffusion's stop_time")
    drift, log_probability = conditioned_drift(model)
    if drift is None:
        return summary(log_probability, None, moments)
    logs = _standardised(drift, np.array([drift.at_zero]), model.n0, max(moments or 2, 2))[0].tolist()
    if not math.isfinite(sum(logs[0] + logs[1])):
        raise too_steep()
    return summary(log_probability, logs, moments)


def stop_variables_along_c(model: Model, c: Floats) -> Variables | None:
    """The same for many values of c above 0, if they share the drift's table and every cell is sure to be arrested."""
    model.require_noise("the diffusion")
    model.require_steady("the diffusion's stop_time")
    if not (model.has_paper_laws and model.n0 < model.u and at_most(model.u, model.u_star)):
        return None
    logs = _standardised(drift_of(model), c, model.n0, 2)
    return summary_of_many(logs) if np.isfinite(logs).all() else None


@checked
@in_lab_units
def stop_time(model: Model, *, moments: Moments | None = None) -> Dataset:
    """Whether a cell with many weak bonds is arrested, and after how long and how far.

    Parameters
    ----------
    model
        The cell, its bonds and the flow. It needs a noise ``a > 0``.
    moments
        Also give this many raw moments, up to 12. By default none.

    Returns
    -------
    Dataset
        ``log10_arrest_probability``; and for the cells that are arrested, ``log10_mean_time``, ``log10_mean_distance``
        and their coefficients of variation ``cv_time`` and ``cv_distance``.

    Examples
    --------
    >>> from adhesion import Model, diffusion
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2, a=0.5)
    >>> round(10 ** diffusion.stop_time(model).log10_mean_time.item(), 2)
    4.59
    """
    return dataset(stop_variables(model, moments=moments))
