"""Exact paths of the jump process."""

from functools import partial
from typing import NamedTuple

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling, Seed, Threads, Times, Whole, checked
from adhesion.jump.cluster import leap, table_size
from adhesion.jump.direct import LANES, Steps, direct
from adhesion.jump.thinning import thinned
from adhesion.jump.timetable import levels_in, timetable_of
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.random import fresh_seed
from adhesion.outputs.labels import Dataset
from adhesion.passage.ensemble import RanOff, block_size, gather, output_bytes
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


def expected_events(bonds: Bonds, horizon: float) -> float:
    return _reach(bonds, None if bonds.model.steady else Flow(bonds.model, horizon), horizon).events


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
        ``arrest_distance``.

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
        chain, whole, events = _reach(bonds, flow, horizon, states)
        limits.enforce("events", paths * events, "Shorten `times`." if flow or model.is_reversible else TOO_MANY_EVENTS)
        if flow:
            table = timetable_of(bonds, flow, chain.up.size + 1 if model.is_reversible else None)
            kernel = partial(thinned, table, flow.integral(), model.is_reversible, bonds.K, times)
        else:
            kernel = partial(direct, Steps.of(chain, bonds), bonds.K, times)
        try:
            return gather(
                model,
                flow,
                kernel,
                times,
                paths=paths,
                keep=keep,
                seed=seed,
                threads=threads,
                cells_a_block=block_size(paths, LANES * min(1 + paths // 16384, 16)),
                work="events",
                leap=partial(leap, bonds.K, bonds.noise) if whole else None,
                **bonds.recorded,
            )
        except RanOff:  # the same paths again, with more room
            states = 2 * chain.up.size
