"""Stop and go in the long run: the rolling velocity, and the pauses and runs that make it up.

All follows from the chain's product-form weights w, scaled so that one pause begins in a unit of time. Every sum
has positive terms, and is taken in wide numbers.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.errors import AccuracyWarning, InputError, bad_value
from adhesion.inputs.validation import Positive, Scaling, checked
from adhesion.jump import activation
from adhesion.jump.tail import RECURRENT, TRANSIENT, Cut, cut_of
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import kernel
from adhesion.numerics.wide import ONE, ZERO, add, div, exp, log_abs, mul, narrow, scale, wide
from adhesion.outputs.labels import Dataset, Variables, dataset, flags
from adhesion.outputs.regimes import REGIMES, regime_of
from adhesion.passage.moments import LN10

_REGIME_FLAGS = flags(REGIMES)
_MISSING = 1e-6  # the probability that the law of the bonds may leave out with no word
_LARGEST_EXPONENT = 700.0
_LONG = math.log(3600)  # seconds: what takes longer than this is not seen in an experiment


@kernel
def _pauses(up: Floats, down: Floats, rest: tuple[float, float, float, float], start: int) -> tuple[float, ...]:
    """For the stopped states. The rest past them is relative to the last one's weight.

    Returns the logarithms of the mean pause given that it ends, of the sum of the weights, and of their share of the
    dispersion; and the chance that a pause from the state ``start`` never ends.
    """
    w, weight = np.full(up.size, ZERO), ONE
    for k in range(up.size):
        w[k] = weight = div(scale(weight, up[k - 1]) if k else ONE, wide(down[k]))
    log_last = log_abs(weight)
    if rest[1] == math.inf:  # every pause ends
        if rest[0] == math.inf:
            return math.inf, math.inf, math.inf, 0.0
        above, spread = exp(rest[0] + log_last), exp(rest[2] + log_last)
        for k in range(up.size - 1, -1, -1):
            if above.real:
                spread = add(spread, div(mul(above, above), scale(w[k], up[k])))
            above = add(above, w[k])
        return log_abs(above), log_abs(above), log_abs(spread), 0.0
    onwards, below, returns = exp(rest[1] - log_last), ONE, exp(min(rest[3], 1e17) - log_last)
    for k in range(up.size - 1, -1, -1):
        rho = div(ONE, scale(w[k], up[k]))
        onwards, below = add(onwards, rho), add(below, rho) if k < start else below
        returns = add(returns, mul(w[k], mul(onwards, onwards)))
    total = add(ONE, onwards)
    mean = log_abs(div(returns, mul(onwards, total))) if rest[3] < math.inf else math.inf
    return mean if up.size else math.nan, math.inf, math.inf, narrow(div(below, total))


@kernel
def _runs(up: Floats, down: Floats, v: Floats, log_stopped: float, log_spread: float) -> tuple[float, ...]:
    """For the moving states: the logarithms of the mean run and step; the velocity's mean and sd, and the dispersion.

    With P and Q the weights up to a state and above it, and Δ the fall in velocity from it to the next, the inner sum
    of the dispersion is Q Σ ΔP up to there plus P Σ ΔQ above, in which nothing cancels.
    """
    size, stopped = up.size, exp(log_stopped)
    w, above, ahead = np.full(size, ZERO), np.full(size, ZERO), np.full(size, ZERO)
    weight, total, later, run, step = ONE, stopped, ZERO, ZERO, ZERO
    for k in range(size - 1, -1, -1):
        w[k] = weight = div(scale(weight, down[k + 1]) if k + 1 < size else ONE, wide(up[k]))
        above[k], ahead[k] = total, later
        later = add(later, scale(total, v[k] - (v[k + 1] if k + 1 < size else 0.0)))
        total, run, step = add(total, weight), add(run, weight), add(step, scale(weight, v[k]))
    below, earlier, variance, spread = ZERO, ZERO, ZERO, ZERO
    for k in range(size):
        fall = v[k] - (v[k + 1] if k + 1 < size else 0.0)
        below = add(below, w[k])
        earlier = add(earlier, scale(below, fall))
        inner = div(add(mul(above[k], earlier), mul(below, ahead[k])), total)
        variance, spread = add(variance, scale(inner, fall)), add(spread, div(mul(inner, inner), scale(w[k], up[k])))
    mean = div(step, total)
    spread = div(add(spread, mul(mul(mean, mean), exp(log_spread))), total)
    sd = math.exp(log_abs(div(variance, total)) / 2)
    return log_abs(run), log_abs(step), narrow(mean), sd, narrow(spread), narrow(div(stopped, total))


def pauses_above(cut: Cut, first: int, start: int = 0) -> tuple[float, ...]:
    """`_pauses`, for the states from ``first`` on. One of them may hold the cell for good."""
    up, down, rest = cut.up[first:], cut.down[first:], cut.rest
    if not (up.all() and down.all()):
        end = int(np.argmin((up > 0) & (down > 0)))
        up, down, rest = (up[: end + 1], down[: end + 1], RECURRENT) if down[end] else (up[:end], down[:end], TRANSIENT)
    return _pauses(up, down, tuple(rest), start)  # type: ignore[arg-type]


def _law_of_the_bonds(cut: Cut, found: "_LongRun") -> Floats:
    floor, share, log_total = found.lowest, found.share, found.log_total
    ceiling = found.highest if share else floor
    log_w = np.append(0.0, np.cumsum(np.log(cut.up[floor:ceiling] / cut.down[floor + 1 : ceiling + 1])))
    p = share * np.exp(log_w - (np.logaddexp.reduce(log_w) if log_total is None else log_total))
    return np.append(np.zeros(floor), p)


def _listed(p: Floats, share: float, K: float, most_bonds: float) -> Variables:
    """The law of the bonds of that share of the cells which settle, up to so many bonds or as far as it goes."""
    ceiling = p.size - 1
    if share - p.sum() > _MISSING and ceiling / K < most_bonds:
        warnings.warn(
            f"`probability` sums to {p.sum():.6g}, since it ends at {ceiling / K:g} bonds and stopped cells have more; "
            "the other results count all of them",
            AccuracyWarning,
            stacklevel=2,
        )
    p = p[: 1 + np.flatnonzero(p >= 1e-16 * p.max())[-1]] if share else p
    n = np.arange(p.size) / K
    return {"n": ("n", n[n <= most_bonds]), "probability": ("n", p[n <= most_bonds])}


class _Motion(NamedTuple):
    """In the long run. The first two are natural logarithms."""

    log_run: float
    log_step: float
    mean_velocity: float
    sd_velocity: float
    dispersion: float
    stopped_fraction: float


class _Pauses(NamedTuple):
    """What `_pauses` returns."""

    log_mean: float
    log_weight: float
    log_spread: float
    firm_probability: float


class _LongRun(NamedTuple):
    motion: _Motion
    seen: tuple[float, float]  # the velocity and the time stopped within an experiment, which set the regime
    lowest: int  # of the states among which the bonds settle
    highest: int
    share: float  # of the cells, that settle there
    log_total: float | None = None  # the sum of the weights from the lowest state's on, if the cut leaves some out


def _floor_below(down: Floats, state: int) -> int:
    """The highest state, up to this one, below which the bonds never fall."""
    return int(np.flatnonzero(down[: state + 1] == 0)[-1])


def _seen(motion: _Motion, log_pause: float, firm_probability: float) -> tuple[float, float]:
    """Firm adhesion that takes a day to come is not what an experiment sees; its runs and pauses are."""
    if motion.log_run == math.inf or motion.log_run - math.log(firm_probability or 1) < _LONG:
        return motion.mean_velocity, motion.stopped_fraction
    runs_per_pause = math.exp(min(motion.log_run - log_pause, _LARGEST_EXPONENT))
    return math.exp(motion.log_step - motion.log_run), 1 / (1 + runs_per_pause) if motion.log_run < _LONG else 0.0


def _stopping(cut: Cut, v: Floats, pauses: _Pauses, *, law: bool) -> _LongRun:
    """For a cell that is sure to stop. ``v`` holds the velocities of its moving states."""
    floor = _floor_below(cut.down, v.size - 1)
    up, down = cut.up[floor : v.size], cut.down[floor : v.size]
    log_total = None
    if pauses.log_weight < math.inf:  # it goes on stopping and going
        motion = _Motion(*_runs(up, down, v[floor:], pauses.log_weight, pauses.log_spread))
        if law and cut.rest.weights > -math.inf:
            log_total = np.logaddexp(motion.log_run, pauses.log_weight) + np.log(up).sum() - np.log(down[1:]).sum()
    else:  # in the end it stays stopped
        log_run, log_step, *_ = _runs(up, down, v[floor:], -math.inf, -math.inf)
        motion = _Motion(log_run, log_step, mean_velocity=0.0, sd_velocity=0.0, dispersion=0.0, stopped_fraction=1.0)
    seen = _seen(motion, pauses.log_mean, pauses.firm_probability)
    return _LongRun(motion, seen, floor, cut.up.size - 1, float(pauses.log_weight < math.inf), log_total)


def _sliding(cut: Cut, v: Floats, start: int, ceiling: int) -> _LongRun:
    """For a cell whose bonds cannot grow past a moving state. One that starts above that may become firm first."""
    if start > ceiling and not cut.down[ceiling + 1 : v.size].all():
        raise InputError(
            "these laws leave the bonds more than one range to settle in, so there is no single steady state"
        )
    floor = _floor_below(cut.down, ceiling)
    within = slice(floor, ceiling + 1)
    own = _Motion(*_runs(np.append(cut.up[floor:ceiling], 1.0), cut.down[within], v[within], -math.inf, -math.inf))
    firm = _Pauses(*pauses_above(cut, ceiling + 1, start - ceiling - 1)).firm_probability if start > ceiling else 0.0
    share = 1 - firm
    motion = _Motion(
        log_run=math.inf,
        log_step=math.inf,
        mean_velocity=share * own.mean_velocity,
        sd_velocity=math.sqrt(share * (own.sd_velocity**2 + firm * own.mean_velocity**2)),
        dispersion=math.inf if 0 < firm < 1 else share * own.dispersion,
        stopped_fraction=firm,
    )
    return _LongRun(motion, (motion.mean_velocity, firm), floor, ceiling, share)


def _variables(
    motion: _Motion, log_pause: float, firm_probability: float, seen: tuple[float, float], u: float
) -> Variables:
    return {
        "mean_velocity": motion.mean_velocity,
        "sd_velocity": motion.sd_velocity,
        "dispersion": motion.dispersion,
        "stopped_fraction": motion.stopped_fraction,
        "firm_probability": firm_probability,
        "log10_mean_pause": log_pause / LN10,
        "log10_mean_run": motion.log_run / LN10,
        "log10_mean_step": motion.log_step / LN10,
        "regime": ((), np.int8(regime_of(seen[0] / u, seen[1])), _REGIME_FLAGS),
    }


def _with_activation(bonds: Bonds, *, law: bool, most_bonds: float) -> Variables:
    found = activation.rolling(bonds)
    own = found.long_run
    motion = _Motion(
        found.log_run, found.log_step, own.mean_velocity, own.sd_velocity, own.dispersion, found.stopped_fraction
    )
    seen = _seen(motion, found.log_pause, found.firm_probability)
    result = _variables(motion, found.log_pause, found.firm_probability, seen, bonds.model.u)
    result["activated_fraction"] = found.activated_fraction
    p = found.law.sum(axis=1) if found.law.any() else np.zeros(1)
    return result | _listed(p, 1 - found.unending if p.any() else 0.0, bonds.K, most_bonds) if law else result


def rolling_variables(
    bonds: Bonds, *, law: bool = True, furthest: float = math.inf, most_bonds: float = math.inf
) -> Variables:
    """`rolling` without the cost of a Dataset. It refuses a cell that has ``furthest`` bonds more than stop it."""
    bonds.model.require_steady("rolling")
    if bonds.model.u == 0:
        raise bad_value("u", 0, "rolling needs a flow, since without one no cell ever moves")
    bonds = bonds.reversible()
    if bonds.model.has_activation:
        return _with_activation(bonds, law=law, most_bonds=most_bonds)
    top, start, u = bonds.stop, bonds.start, bonds.model.u
    cut, v = cut_of(bonds, top, furthest), bonds.moving_velocity(np.arange(top), u)
    pauses = _Pauses(*pauses_above(cut, top))
    lowest = _floor_below(cut.down, min(start, top - 1))
    if cut.up[lowest:top].all():
        found = _stopping(cut, v, pauses, law=law)
    else:
        ceiling = lowest + int(cut.up[lowest:top].argmin())
        found = _sliding(cut_of(bonds, start) if start > top else cut, v, start, ceiling)
    result = _variables(found.motion, pauses.log_mean, pauses.firm_probability, found.seen, u)
    return result | _listed(_law_of_the_bonds(cut, found), found.share, bonds.K, most_bonds) if law else result


@checked
@in_lab_units
def rolling(model: Model, *, K: Positive = 1, scaling: Scaling = "fluid") -> Dataset:
    """How a cell that stops and goes moves in the long run.

    Parameters
    ----------
    model
        Arrest is taken as reversible. The flow must be steady.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``mean_velocity``, ``sd_velocity``, ``dispersion`` and ``stopped_fraction``; the logarithms of the mean pause,
        run and step; the ``regime``; and the ``probability`` of each number of bonds. Where ``firm_probability`` is
        above 0, every cell is stopped in the long run, and the mean pause is that of the pauses that end. With
        activation there is also the ``activated_fraction``.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(jump.rolling(model).mean_velocity.item(), 3)
    0.396
    """
    return dataset(rolling_variables(Bonds(model, K, scaling)))
