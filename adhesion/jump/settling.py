"""A flow that comes to be steady: the forward equation until then, and from then on the steady chain."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.chains.propagator import probabilities
from adhesion.errors import bad_key
from adhesion.inputs import limits
from adhesion.jump import periodic
from adhesion.jump.master import Master
from adhesion.jump.timetable import timetable_of
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Floats
from adhesion.passage.inversion import LogLaw


class Settled(NamedTuple):
    """The cells at the time from which the flow is steady."""

    time: float
    p: Floats  # of each state of the steady chain
    arrests: Floats  # E[T^m; arrested by then] for m = 0, 1, 2


def steady_chain(bonds: Bonds) -> Chain:
    u = float(bonds.model.flow_velocity(periodic.settles_at(bonds.model)))
    return bonds._replace(model=bonds.model.replace(u=u, n0=0, flow="steady")).moving()


def until_steady(model: Model, master: Master, chain: Chain) -> Settled:
    time, size = periodic.settles_at(model), chain.up.size
    p, arrests = np.zeros((master.states, 1)), np.zeros((3, 1))
    p[master.table.start] = 1
    master.advance(p, arrests, 0.0, time)
    stopped = p[size:, 0].sum()  # by the last change of the flow
    return Settled(time, p[:size, 0], arrests[:, 0] + stopped * time ** np.arange(3))


def _work_of_powers(chain: Chain, spans: Floats) -> float:
    """In the elementary steps of `Master.work`: a squaring, and a product for each time, for every doubling."""
    size, pace = chain.up.size, float((chain.up + chain.down).max(initial=0))
    return size**2 * (size + spans.size) * math.log2(2 + pace * float(spans.max()))


def _law_since(settled: Settled, chain: Chain, spans: Floats) -> Floats:
    """The density, the survival and the cdf, so long after the flow has settled."""
    if not chain.up.size:
        return np.outer([0.0, 0.0, 1.0], np.ones(spans.size))
    p = probabilities(chain.transitions, np.append(settled.p, settled.arrests[0]), spans)
    return np.array([chain.up[-1] * p[-2], np.minimum(p[:-1].sum(axis=0), 1), np.minimum(p[-1], 1)])


def log_law(bonds: Bonds, at: Floats) -> LogLaw:
    """In any unsteady flow. Once it is steady, powers of the chain's matrix take over, if they are less work."""
    if not np.isfinite(at).all():
        raise bad_key("at", "in unsteady flow every time must be finite")
    model, time = bonds.model, periodic.settles_at(bonds.model)
    is_late = at > time
    if not is_late.any():
        return periodic.log_law(bonds, at)
    master, chain = Master(timetable_of(bonds, Flow(model, time))), steady_chain(bonds)
    work = master.work(time) + _work_of_powers(chain, at[is_late] - time)
    if work > master.work(float(at.max())):
        return periodic.log_law(bonds, at)
    limits.enforce("steps", work, periodic.TOO_STIFF)
    law = np.full((4, at.size), periodic.ACCURACY)
    with np.errstate(divide="ignore"):
        law[:3, is_late] = np.log(_law_since(until_steady(model, master, chain), chain, at[is_late] - time))
    if not is_late.all():
        law[:, ~is_late] = periodic.log_law(bonds, at[~is_late])
    return LogLaw(*law)
