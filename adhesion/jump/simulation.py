"""Exact paths of the jump process."""

from functools import partial

import numpy as np

from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling, Seed, Threads, Times, Whole, checked
from adhesion.jump.chain import Chain, arrest_state, chain_of, initial_state
from adhesion.jump.direct import LANES, Steps, direct
from adhesion.jump.thinning import thinned
from adhesion.jump.timetable import states_in, timetable_of
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.random import fresh_seed
from adhesion.outputs.labels import Dataset
from adhesion.passage.ensemble import block_size, gather, output_bytes
from adhesion.passage.occupation import occupation

TOO_MANY_EVENTS = (
    "For arrest times and distances without the events, use the `arrests` stage or jump.sample_arrests; "
    "or shorten `times`."
)


def _reachable(model: Model, K: float, scaling: str, horizon: float) -> tuple[Chain, float]:
    """The chain as far as a cell can get, which matters when u is set out of reach; and its expected events."""
    states = 4096 + 2 * initial_state(model, K)
    while True:
        chain = chain_of(model, K, scaling, states)
        time, escape = occupation(chain.up, chain.down, chain.start, horizon)
        if escape < 1e-20 or chain.up.size == arrest_state(model.u, K):
            with np.errstate(over="ignore"):
                return chain, float(np.sum(time * (chain.up + chain.down)))
        states *= 2


def expected_events(model: Model, horizon: float, K: float, scaling: str) -> float:
    """Roughly, the events of one cell."""
    if model.steady:
        return _reachable(model, K, scaling, horizon)[1]
    return _events_in(Flow(model, horizon), horizon, K, scaling)


def _events_in(flow: Flow, horizon: float, K: float, scaling: str) -> float:
    """An unsteady flow is judged by its trough, where cells are arrested."""
    model = flow.model
    states_in(flow, K)
    trough = chain_of(model.replace(u=flow.lowest, n0=min(model.n0, flow.lowest), flow="steady"), K, scaling)
    time, _ = occupation(trough.up, trough.down, trough.start, horizon)
    return float(np.sum(time * (trough.up + trough.down + flow.knots.size / flow.window)))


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
    """Simulate ``paths`` cells event by event from time 0, and report them at ``times``.

    The first ``keep`` paths are returned whole. Moments over time, and arrests, cover every cell.
    """
    output_bytes(times, paths, keep)
    run = partial(
        gather,
        times=times,
        paths=paths,
        keep=keep,
        seed=fresh_seed() if seed is None else seed,
        threads=threads,
        cells_a_block=block_size(paths, LANES * min(1 + paths // 16384, 16)),
        work="events",
        initial_bonds=initial_state(model, K) / K,
    )
    K, horizon = float(K), float(times[-1])
    if not model.steady:
        flow = Flow(model, horizon)
        limits.enforce("events", paths * _events_in(flow, horizon, K, scaling), "Shorten `times`.")
        return run(model, flow, partial(thinned, timetable_of(flow, K, scaling), K, times))
    chain, events = _reachable(model, K, scaling, horizon)
    limits.enforce("events", paths * events, TOO_MANY_EVENTS)
    while True:
        result = run(model, None, partial(direct, Steps.of(chain), K, times))
        if chain.up.size == arrest_state(model.u, K) or result.arrested_fraction[-1] == 0:
            return result
        chain = chain_of(model, K, scaling, 2 * chain.up.size)  # a cell ran off the table: the same paths again
