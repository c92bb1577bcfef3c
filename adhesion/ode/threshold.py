"""The shear threshold: the largest u at which the ODE arrests a cell that starts with no bond.

The paper's laws have a closed form. For others, flows are tried from the fastest down. Where one fails, F has an
*obstacle*, a point at which it is not positive; that rules out at once every other flow with an obstacle at the
same bonds, at the same velocity, or at the same share of the way. So a fine grid of flows costs few trials.
"""

import math
import warnings
from operator import attrgetter
from typing import Any

import numpy as np

from adhesion.errors import AccuracyError, AccuracyWarning, InputError
from adhesion.inputs.docstrings import plainly_signed
from adhesion.model import FIELDS, Model, Rates, features
from adhesion.model.thresholds import at_most
from adhesion.numerics import memo
from adhesion.numerics.arrays import Array, Floats
from adhesion.ode.zeros import balance, balance_of, dips, scanned_portrait

_SLOWEST, _FASTEST = 1e-7, 1e7
_SIDE = 1e-6  # how far from the threshold the fates are checked
_COARSE = np.linspace(0, 1, 513)
_BEARING = tuple(name for name in FIELDS if name not in ("u", "n0", "c"))
_bearing = attrgetter(*_BEARING)


def _closed_form(model: Model) -> float:
    c, r, d, alpha = model.c, model.r, model.d, model.alpha
    if c == 0:
        return 0.0
    if d == 0:
        return math.inf
    if alpha > 0:
        # F(n) > 0 means u < n + ln((r + c / n) / d) / alpha, which is least where alpha n (r n + c) = c.
        n = 2 / (alpha + math.sqrt(alpha**2 + 4 * alpha * r / c))
        n = n or math.sqrt(c) / math.sqrt(alpha * r)  # where that has overflowed
        if r + c / n >= d:
            return n + math.log((r + c / n) / d) / alpha
    return c / (d - r) if r < d else math.inf


def _paper_arrests(model: Model, u: float) -> bool:
    """The fate under the paper's laws, from the least value of F, and quickly enough for every point of a map."""
    c, r, d, alpha = model.c * at_most(u, model.u_star), model.r, model.d, model.alpha
    n = u
    if alpha > 0 and d > 0 and math.log(d) + alpha * u > math.log(r + 1e-300):
        # F' = 0 reads w + ln w = 1 - alpha u + ln(r / d), with w = 1 - alpha n. Newton's method for ln w.
        target, log_w = 1 - alpha * u + math.log(r / d + 1e-300), 0.0
        for _ in range(8):
            log_w -= (math.exp(log_w) + log_w - target) / (math.exp(log_w) + 1)
        n = min(-math.expm1(log_w) / alpha, u)
    return c > 0 and c + (r - d - d * math.expm1(min(alpha * (u - n), 700))) * n > 0


def _at(model: Model, u: float | Floats) -> Model:
    return Model.unchecked(vars(model) | {"u": u, "n0": 0.0})


def _obstacle(model: Model, u: float) -> float | None:
    """The bonds at which F is least, if that is not above 0."""
    model = _at(model, u)
    for thorough in (False, True):
        n = features.bond_survey(model, u) if thorough else u * _COARSE
        values = np.nan_to_num(balance(model, n), nan=0.0)
        if values.min() > 0 and thorough:
            n = dips(model, n, values)
            values = np.nan_to_num(balance(model, n), nan=0.0)
        if values.min(initial=1) <= 0:
            least = np.flatnonzero(values == values.min())
            return float(n[least[least.size // 2]])
    return None


@np.errstate(all="ignore")
def _blocked(model: Model, flows: Floats, u: float, n: float) -> Array:
    """Which slower flows share the obstacle at ``n`` in the flow ``u``."""
    blocked = np.zeros(flows.size, dtype=bool)
    for shifted in (np.full(flows.size, n), flows - (u - n), flows * (n / u)):
        rest, bonds = flows[~blocked], np.clip(shifted, 0, flows)[~blocked]
        try:
            rates = [getattr(model, kind).raw(_at(model, rest), rest, bonds) for kind in Rates._fields]
        except InputError:  # a law that fails on one of them tells nothing; skip 2% rather than try every flow
            return flows > 0.98 * u
        blocked[~blocked] = ~(balance_of(rates, bonds) > 0)
    return blocked


def _edge(model: Model, low: float, high: float) -> float:
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if _obstacle(model, middle) is not None else (middle, high)
    return low


def _by_search(model: Model) -> float:
    flows = np.union1d(features.outwards(_SLOWEST, _FASTEST), [_FASTEST, min(model.u_star or _FASTEST, _FASTEST)])
    untried = flows
    while untried.size:
        u, untried = float(untried[-1]), untried[:-1]
        if (n := _obstacle(model, u)) is None:
            return math.inf if u == _FASTEST else _edge(model, u, float(flows[np.searchsorted(flows, u, "right")]))
        near = np.searchsorted(untried, u / 10)
        untried = np.append(untried[:near], untried[near:][~_blocked(model, untried[near:], u, n)])
    return 0.0


def _arrests(model: Model, u: float) -> bool:
    if model.has_paper_laws:
        return _paper_arrests(model, u)
    if np.isnan(balance(_at(model, u), u * _COARSE)).any():
        raise AccuracyError(f"the shear threshold cannot be found, since a law has no valid rate at u = {u:.6g}")
    return scanned_portrait(_at(model, u)).destination(0.0) >= u


def _confirmed(model: Model, threshold: float) -> float:
    """The threshold, if a cell is arrested just below it and not just above."""
    below, above = min(threshold * (1 - _SIDE), _FASTEST), threshold * (1 + _SIDE) or _SLOWEST
    if (below and not (_arrests(model, below) or _arrests(model, min(threshold, _FASTEST)))) or (
        above < math.inf and _arrests(model, above)
    ):
        raise AccuracyError(f"the shear threshold came out at {threshold:.9g}, but the fates beside it do not agree")
    return threshold


def _threshold(c: float, *values: Any) -> float:
    model = Model.unchecked(dict(zip(_BEARING, values, strict=True), u=1.0, n0=0.0, c=c))
    return _confirmed(model, min(_closed_form(model), model.u_star) if model.has_paper_laws else _by_search(model))


@plainly_signed
def shear_threshold(model: Model) -> float:
    """The fastest flow that arrests a cell which starts with no bond, if there is no noise.

    Parameters
    ----------
    model
        Its own ``u`` and ``n0`` play no part.

    Returns
    -------
    float
        In the units of ``u``. It is 0 if no flow arrests the cell, and infinite if all do.

    Examples
    --------
    >>> from adhesion import Model, ode
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(ode.shear_threshold(model), 2)
    4.25
    """
    model.require_no_activation("the ODE")
    model.require_steady("the shear threshold")
    if model.velocity_per_bond is not None:
        return model.velocity_per_bond * shear_threshold(model.in_own_units())
    threshold, u = memo.shared(_threshold, model.c, *_bearing(model)), model.u
    if not model.has_paper_laws and u > threshold * (1 + _SIDE) and _obstacle(model, u) is None:
        # The model's own flow lies in a window of arrest that fell between two flows of the grid.
        return _confirmed(model, _edge(model, u, u * math.exp(1 / features.FINENESS)))
    return threshold


def _along_c(c: bytes, *values: Any) -> Floats:
    return np.array([_threshold(each, *values) for each in np.frombuffer(c).tolist()])


def thresholds_along_c(model: Model, c: Floats) -> Floats:
    """For the paper's laws, in the model's own units."""
    return memo.shared(_along_c, c.tobytes(), *_bearing(model))


def threshold_or_nan(model: Model) -> float:
    """For a result that holds more than the threshold, and should not be lost with it."""
    try:
        return shear_threshold(model)
    except AccuracyError as error:
        warnings.warn(f"{error}; `shear_threshold` is NaN", AccuracyWarning, stacklevel=2)
        return math.nan
