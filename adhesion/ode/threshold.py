"""The shear threshold: the largest u at which the ODE arrests a cell that starts with no bond."""

import math
from functools import lru_cache

import numpy as np

from adhesion.model import Model, Rates
from adhesion.ode.zeros import balance, dips

_FLOWS = np.geomspace(1e7, 1e-7, 281)
_FRACTIONS = np.linspace(0, 1, 513)


def _closed_form(model: Model) -> float:
    c, r, d, alpha = model.c, model.r, model.d, model.alpha
    if c == 0:
        return 0.0
    if d == 0:
        return math.inf
    if alpha > 0:
        # F(n) > 0 means u < n + ln((r + c / n) / d) / alpha, which is least where alpha n (r n + c) = c.
        n = 2 / (alpha + math.sqrt(alpha**2 + 4 * alpha * r / c))
        if r + c / n >= d:
            return n + math.log((r + c / n) / d) / alpha
    return c / (d - r) if r < d else math.inf


def _arrests(model: Model, u: float) -> bool:
    model = model.replace(u=u)
    values = balance(model, u * _FRACTIONS)
    return bool((values > 0).all() and (balance(model, dips(model, u * _FRACTIONS, values)) > 0).all())


@lru_cache(maxsize=4096)
def _by_search(model: Model, *_definitions: object) -> float:
    flows = np.unique(np.append(_FLOWS, model.u_star if 0 < model.u_star < math.inf else []))[::-1].tolist()
    index = next((index for index, u in enumerate(flows) if _arrests(model, u)), None)
    if not index:
        return 0.0 if index is None else math.inf
    low, high = flows[index], flows[index - 1]
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _arrests(model, middle) else (low, middle)
    return low


def shear_threshold(model: Model) -> float:
    """The threshold for the model's other parameters: 0 if no flow arrests the cell, infinite if all do."""
    model.require_steady("the shear threshold")
    if model.has_paper_laws:
        return min(_closed_form(model), model.u_star)
    return _by_search(model.replace(u=1.0, n0=0.0), *(getattr(model, kind).plugin for kind in Rates._fields))
