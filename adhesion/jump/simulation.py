"""Exact paths of the jump process."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from adhesion.chains import paths as any_chain
from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.chains.clusters import Beyond
from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling, Seed, Threads, Times, Whole, checked
from adhesion.jump import activated_paths
from adhesion.jump.cluster import leap, table_size
from adhesion.jump.direct import LANES, Steps, direct
from adhesion.jump.thinning import thinned
from adhesion.jump.timetable import levels_in, timetable_of
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.numerics.random import fresh_seed
from adhesion.outputs.labels import Dataset
from adhesion.passage.ensemble import Kernel, RanOff, block_size, gather, output_bytes
from adhesion.passage.firm import Leap
from adhesion.passage.occupation import occupation

TOO_MANY_EVENTS = (
    "For arrest times and distances without the events, use the `arrests` stage or jump.sample_arrests; "
    "or shorten `times`."
)


class _Reach(NamedTuple):
    """The chain as far as a cell can get. In unsteady flow it is that of the trough, where cells have most bonds."""

    chain: Chain
    whole: bool  # if not, a cell that runs off its end shows that it was too short
    events: float  # of one cell, roughly


def _chain(bonds: Bonds, flow: Flow | None, states: int) -> tuple[Chain, bool]:
    model = bonds.model
    u = flow.lowest if flow else model.u
    if not model.is_reversible:
        chain = bonds.changed(u=u, n0=min(model.n0, u)).moving(states)
        return chain, flow is not None or chain.levels == bonds.stop_in(u)
    size, whole = table_size(bonds, np.unique(np.linspace(u, flow.highest if flow else u, 5)), states)
    return bonds.changed(u=u).first(size)._replace(start=bonds.start), whole


def _reach(bonds: Bonds, flow: Flow | None, horizon: float, states: int = 0) -> _Reach:
    least = levels_in(bonds, flow) if flow else 0 if bonds.model.is_reversible else 4032
    states = max(states, 64 + least + 2 * bonds.start)
    while True:
        chain, whole = _chain(bonds, flow, states)
        time, escape = occupation(chain.up, chain.down, chain.start, horizon)
        if whole or escape < 1e-20:
            with np.errstate(over="ignore"):
                pace = chain.up + chain.down + (flow.knots.size / flow.window if flow else 0)
                return _Reach(chain, whole, float(np.sum(time * pace)))
        states *= 2


class _Plan(NamedTuple):
    kernel: Callable[[], Kernel]  # built only once its events are known to be within the limit
    levels: int
    events: float
    leap: Leap | None = None


def _plan(bonds: Bonds, flow: Flow | None, times: Floats, levels: int = 0) -> _Plan:
    model, horizon = bonds.model, float(times[-1])
    if model.has_activation:
        chain, beyond, events = activated_paths.reach(bonds, flow, horizon, levels)
        whole = False
    else:
        chain, whole, events = _reach(bonds, flow, horizon, levels)
        beyond = Beyond.unknown(chain.levels, bonds.K, model.is_reversible, 1)

    def kernel() -> Kernel:
        if flow:
            count = chain.levels + (not beyond.is_known) if model.is_reversible or model.has_activation else None
            return partial(thinned, timetable_of(bonds, flow, count), flow.integral(), beyond, bonds.shares, times)
        if model.has_activation:
            return partial(any_chain.paths, any_chain.Events.of(chain), beyond, times)
        return partial(direct, Steps.of(chain, bonds), bonds.K, times)

    return _Plan(kernel, chain.levels, events, partial(leap, bonds.K, bonds.noise) if whole else None)


def expected_events(bonds: Bonds, horizon: float) -> float:
    return _plan(bonds, None if bonds.model.steady else Flow(bonds.model, horizon), np.array([horizon])).events


@checked
@in_lab_units
def simulate(
    model: Model,
    times: Times,
    *,
    paths: Count = 1000,
    keep: Whole = 10,
    seed: Seed | None = None,
    threads: Threads | None = None,
    K: Positive = 1,
    scaling: Scaling = "fluid",
) -> Dataset:
    """Simulate cells bond by bond, from time 0.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    times
        The times at which to report, in seconds: increasing numbers, or ``{"start": ..., "stop": ..., "points": ...}``.
    paths
        How many cells to simulate. Default 1000.
    keep
        How many of them are returned with their whole paths. Default 10. Means and arrests cover all the cells.
    seed
        Fixes the random numbers. By default a fresh one is drawn, and recorded in the attribute ``seed``.
    threads
        How many to use. By default, every core that the process is allotted. The result does not depend on it.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``bonds``, ``velocity`` and ``position`` for the kept cells; ``mean_bonds``, ``arrested_fraction``,
        ``attached_fraction`` and ``flow_velocity`` over ``time``; and each cell's ``arrest_time`` and
        ``arrest_distance``. With activation, also ``activated_fraction``, and ``is_activated`` for the kept cells.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> jump.simulate(model, times=[0, 5, 10], keep=4, seed=1).velocity.shape
    (4, 3)
    """
    output_bytes(times, paths, keep)
    bonds, horizon, states = Bonds(model, float(K), scaling), float(times[-1]), 0
    flow, seed = None if model.steady else Flow(model, horizon), fresh_seed() if seed is None else seed
    while True:
        plan = _plan(bonds, flow, times, states)
        can_be_sampled = not (flow or model.is_reversible or model.has_activation)
        limits.enforce("events", paths * plan.events, TOO_MANY_EVENTS if can_be_sampled else "Shorten `times`.")
        try:
            return gather(
                model,
                flow,
                plan.kernel(),
                times,
                paths=paths,
                keep=keep,
                seed=seed,
                threads=threads,
                cells_a_block=block_size(paths, LANES * min(1 + paths // 16384, 16)),
                work="events",
                leap=plan.leap,
                **bonds.recorded,
            )
        except RanOff:  # the same paths again, with more room
            states = 2 * plan.levels
