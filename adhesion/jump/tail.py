"""The states of a stopped cell, which go on for ever: where to cut them, and what the cut leaves out.

With the chain's product-form weights w, a pause depends on the sum of w and on that of ρ = 1 / (w up). Most often one
of them converges geometrically, and the chain is cut where a survey of all that lies beyond shows the rest to be
negligible. Near r = d neither does, and the rest is an integral over the logarithm of the bonds.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.errors import InputError
from adhesion.model import features
from adhesion.numerics.arrays import Floats

_NEGLIGIBLE = 34.0  # in logarithms
_FIRST_CUT, _SMOOTH_FROM = 256, 2**15
_MANY_STATES = 1e6  # from which the limit on states is looked at
_FURTHEST = 60.0  # the logarithm of the factor by which the survey goes past the cut
_ACCURACY = 1e-10
_STEPS = 2.0 ** -np.arange(9, 15)  # of the integral, in the logarithm of the bonds
_MARGIN = 4.0  # by which a rough sum's logarithm is raised to make a bound


class Rest(NamedTuple):
    """The logarithms of sums past the cut, with the weight of its last state taken as 1."""

    weights: float  # of w
    resistance: float  # of ρ
    spread: float = -math.inf  # of ρ times the square of the weights above
    returns: float = -math.inf  # of w times the square of the resistance from there on


RECURRENT, TRANSIENT = Rest(-math.inf, math.inf), Rest(math.inf, -math.inf)


class Cut(NamedTuple):
    up: Floats  # from state 0
    down: Floats
    rest: Rest


def _far(bonds: Bonds, counts: Floats) -> tuple[Floats, Floats]:
    """The slope of log w, and log up, at real numbers of bonds. They end where the laws do."""
    model, K, noise = bonds.model, bonds.K, bonds.noise
    formation, growth = (law.raw(model, model.u, (counts - 0.5) / K) for law in (model.formation, model.growth))
    loss = model.dissociation.raw(model, model.u, (counts + 0.5) / K)
    excess = K * formation + (growth - loss) * counts - (growth + loss) / 2 - noise  # up - down, without cancelling
    slope = np.clip(np.log1p(np.maximum(excess / ((loss + noise) * (counts + 0.5)), -1)), -700, 700)
    valid = np.logical_and.accumulate((formation >= 0) & (growth >= 0) & (loss >= 0) & ~np.isnan(slope))
    return slope[valid], np.log(K * formation + (growth + noise) * counts)[valid]


def _beyond(bonds: Bonds, up: Floats, down: Floats) -> tuple[float, float]:
    """Bounds on the logarithms of the sums of w and of ρ past the cut, relative to their terms in its last state."""
    model, noise = bonds.model, bonds.noise
    if model.has_paper_laws:  # up / down moves steadily to its limit
        ratios = (up[-1] / down[-1], (model.r + noise) / (model.d + noise))
        falls, rises = max(ratios) < 1, min(ratios) > 1
        return -math.log1p(-max(ratios)) if falls else math.inf, -math.log1p(-1 / min(ratios)) if rises else math.inf
    declared = bonds.K * features.bond_breakpoints(model, model.u, math.inf)
    counts = np.union1d(
        up.size * np.exp(np.arange(0, _FURTHEST, 1 / 32)), np.add.outer(declared[declared > up.size], [-1, 1])
    )
    slope, log_up = _far(bonds, counts)
    widths = np.diff(counts[: slope.size])
    if not widths.size:
        return math.inf, math.inf
    most, least = (np.cumsum(widths * side(slope[1:], slope[:-1])) for side in (np.maximum, np.minimum))
    weights = np.max(np.append(0, most[:-1]) + np.maximum(np.diff(most, prepend=0), 0) + np.log(widths))
    rho = np.max(math.log(up[-1]) - np.minimum(least, np.append(0, least[:-1])) - log_up[1:] + np.log(widths))
    falls, rises = most[-1] < -_NEGLIGIBLE, least[-1] > _NEGLIGIBLE
    return weights + _MARGIN if falls else math.inf, rho + _MARGIN if rises else math.inf


def _from_each_on(logs: Floats, step: float) -> Floats:
    """The logarithm of the integral of exp(logs) from each point on. Past the last, it goes on as it was going."""
    from scipy.integrate import cumulative_simpson

    decay = (logs[-65] - logs[-1]) / (64 * step)
    if not decay > 1e-9:
        return np.full(logs.size, np.inf)
    values = np.exp(logs - logs.max())
    return logs.max() + np.log(np.abs(cumulative_simpson(values[::-1], dx=step, initial=0))[::-1] + values[-1] / decay)


def _integrated(bonds: Bonds, cut: int, step: float) -> Rest | None:
    """The sums from the state ``cut`` on, relative to its weight: as integrals, which err by the square of 1 / cut."""
    from scipy.integrate import cumulative_simpson

    counts = (cut - 0.5) * np.exp(np.arange(0, _FURTHEST, step))
    slope, log_up = _far(bonds, counts)
    if slope.size < 200:
        return None
    log_w = cumulative_simpson(slope * counts[: slope.size], dx=step, initial=0) - slope[0] / 2
    size = int(np.argmax(np.append(log_w < np.maximum.accumulate(log_w) - 300, True) | np.append(log_w > 1e6, True)))
    if size < 200 or (size < slope.size and (np.sign(slope[size:]) != np.sign(slope[size - 1])).any()):
        return None
    log_w, log_x, slope = log_w[:size], np.log(counts[:size]), slope[:size]
    log_rho = -log_w - log_up[:size]
    weights, resistance = _from_each_on(log_w + log_x, step), _from_each_on(log_rho + log_x, step)
    # A sum from k on is the integral from k - 1/2, and one above k that from k + 1/2.
    above = weights + np.log1p(-np.minimum(np.exp(log_w - weights) / 2, 0.5))
    onwards = np.logaddexp(resistance, log_rho - math.log(2))
    pairs = ((log_rho, above), (log_w, onwards))
    spread, returns = (
        _from_each_on(np.maximum(own + 2 * other + log_x, -1e6), step)[0] if other[0] < np.inf else np.inf
        for own, other in pairs
    )
    return Rest(weights[0], resistance[0], spread, returns)


def _converged_rest(bonds: Bonds, cut: int) -> Rest | None:
    """`_integrated`, with its step halved until that changes nothing."""
    coarse = _integrated(bonds, cut, _STEPS[0])
    for step in _STEPS[1:]:
        fine = _integrated(bonds, cut, step)
        if coarse and fine and np.allclose(coarse, fine, rtol=_ACCURACY, atol=15 * _ACCURACY):
            return fine
        coarse = fine
    return None


def _power_law_resistance(bonds: Bonds, up: Floats) -> float:
    """The second bound of `_beyond`, where ρ falls only as a power of the bonds, as it does at r = d."""
    rest = _integrated(bonds, up.size, _STEPS[0])
    return rest.resistance + math.log(up[-1]) + _MARGIN if rest else math.inf


@np.errstate(all="ignore")
def cut_of(bonds: Bonds, start: int, furthest: float = math.inf) -> Cut:
    """The chain as far as a pause from ``start`` can feel it, which may be ``furthest`` states past that."""
    extra, model = _FIRST_CUT, bonds.model
    # A user's law need not hold in states that cannot be reached, but ours do.
    holds_everywhere = all(law.plugin.is_built_in for law in (model.formation, model.growth, model.dissociation))
    while True:
        size = start + extra
        if not (holds_everywhere and extra == _FIRST_CUT and start < _MANY_STATES):
            size = bonds.within_reach(start, size)
        up, down = bonds.rates(np.arange(size, dtype=float))
        if not (up[start:].all() and down[start:].all()):
            # The first state that cannot be passed, or not be left downwards.
            end = start + int(np.argmin((up[start:] > 0) & (down[start:] > 0)))
            return Cut(up[: end + 1], down[: end + 1], RECURRENT) if down[end] else Cut(up[:end], down[:end], TRANSIENT)
        log_w = np.cumsum(np.log(up[start:-1] / down[start + 1 :]))
        weights, resistance = _beyond(bonds, up, down)
        # The largest sums past the cut that would still be negligible, relative to their terms in its last state.
        most_weights = max(log_w.max(), 0) - log_w[-1] - _NEGLIGIBLE
        most_resistance = log_w[-1] - math.log(up[start] / up[-1]) - _NEGLIGIBLE - math.log(size)
        if weights == resistance == math.inf and most_resistance > math.log(size):
            resistance = _power_law_resistance(bonds, up)
        if weights < most_weights:
            return Cut(up, down, RECURRENT)
        if resistance < most_resistance:
            return Cut(up, down, TRANSIENT)
        if extra >= furthest:
            raise InputError(f"a stopped cell may have over {extra} bonds; lower `r`, or limit the sites")
        if extra >= _SMOOTH_FROM and (rest := _converged_rest(bonds, size)):
            last = math.log(up[-1] / bonds.rates(np.array([float(size)]))[1][0])
            rest = Rest(rest.weights + last, rest.resistance - last, rest.spread + last, rest.returns - last)
            return Cut(up, down, rest)
        extra *= 4
