"""How much of its chain a simulation with activation needs, and what happens past that."""

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Absorbing, Chain
from adhesion.chains.clusters import Beyond
from adhesion.chains.propagator import pace_of
from adhesion.chains.stepping import in_implicit_steps
from adhesion.errors import InputError
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import kernel

_SPARE = 32  # levels, at first
_FALL, _MARGIN = 8, 256  # a leap leaves over an eighth of the bonds, if there are so many more than stop the cell
_EXACT_LEVELS, _NEARLY = 8192, 1e-3  # from so many bonds on, rates that are nearly linear in them will do
_EXACTLY = 1e-9
_FAR = 1e15  # bonds
_STEPS, _UNLIKELY = 24, 1e-7  # of the forecast


def _beyond(bonds: Bonds, level: int, flows: Floats) -> Beyond:
    unknown = Beyond.unknown(level, bonds.K, bonds.model.is_reversible, bonds.shares.size)
    if level < _FALL * bonds.stop_in(flows.max()) + _MARGIN:
        return unknown
    counts = np.geomspace(level / _FALL, _FAR, 200)
    try:
        rates = [np.dstack(bonds.in_every_phase(counts, u)) for u in flows.tolist()]  # (count, phase, way)
    except InputError:
        return unknown
    slope = (rates[0][-1] - rates[0][-2]) / (counts[-1] - counts[-2])
    offset = np.maximum(rates[0][0] - slope * counts[0], 0)
    offset[:, 1] = 0  # no bond breaks but by its own rate
    line, tolerance = offset + slope * counts[:, None, None], _NEARLY if level >= _EXACT_LEVELS else _EXACTLY
    if not all(np.allclose(own, line, rtol=tolerance, atol=0) for own in rates):
        return unknown
    formation, growth, loss, switching, per_bond = (
        each.copy() for each in (offset[:, 0], slope[:, 0], slope[:, 1], offset[:, 2:], slope[:, 2:])
    )
    return Beyond(level, bonds.K, unknown.is_reversible, True, formation, growth, loss, switching, per_bond)


@kernel
def _forecast(chain: Absorbing, horizon: float, last_level: int) -> tuple[float, float]:
    """Roughly, one cell's events; and the most likely that it is to be in the last level."""
    rates, p, events, at_the_end = pace_of(chain.transitions)[0], chain.initial, 0.0, 0.0
    for _ in range(_STEPS if horizon else 0):
        p = in_implicit_steps(chain.transitions, p, horizon / _STEPS, 1)
        events, at_the_end = events + (p[:-1] * rates).sum() * horizon / _STEPS, max(at_the_end, p[last_level:-1].sum())
    return events, at_the_end


def reach(bonds: Bonds, flow: Flow | None, horizon: float, levels: int) -> tuple[Chain, Beyond, float]:
    """The chain, with at least so many levels if a cell can reach them; what lies beyond; and one cell's events.

    In unsteady flow the chain is that of the trough, where cells have most bonds.
    """
    flows = np.unique(np.linspace(flow.lowest, flow.highest, 5)) if flow else np.array([bonds.model.u])
    levels = max(levels, max(bonds.stop_in(flows.max()), bonds.start) + _SPARE)
    while True:
        size = bonds.within_reach(bonds.start, levels, flows)
        chain = bonds.changed(u=flows[0]).first(size)._replace(start=bonds.start)
        beyond = _beyond(bonds, size - 1, flows)
        closed = chain if beyond.is_known else chain.between(0, size)
        if bonds.model.is_reversible:
            followed = Absorbing(closed.transitions, closed.velocity, closed.initial)
        else:
            followed = closed.until_arrest()
        events, at_the_end = _forecast(followed, horizon, (size - 1) * chain.phases)
        if size < levels or beyond.is_known or at_the_end < _UNLIKELY:
            return chain, beyond, events + (horizon * flow.knots.size / flow.window if flow else 0)
        levels *= 2
