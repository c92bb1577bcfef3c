"""Exact samples of the arrest time and distance, without simulating the events."""

import numpy as np

from adhesion.chains.birth_death import conditioned
from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Positive, Scaling, Seed, Threads, checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import kernel
from adhesion.numerics.parallel import in_blocks
from adhesion.numerics.random import fresh_seed, gamma, key_of, poisson, seed_attribute, stream
from adhesion.numerics.wide import ONE, ZERO, add, div, log_abs, narrow, scale, wide
from adhesion.outputs.labels import Dataset, dataset
from adhesion.passage.moments import LN10

_NOISELESS = 1e34  # a count whose fluctuation is below its rounding


@kernel
def _walk_down(chain: Chain, key: Array, first: int, log10_time: Floats, log10_distance: Floats) -> None:
    """From the top state down, draw the total time in each state and the steps down from it.

    U steps up from a state take a time Gamma(U) / up, in which Poisson(down × time) steps go down. Each of
    those needs a step up from the state below, as does the first climb from the start.
    """
    for cell in range(log10_time.size):
        state = stream(key, first + cell)
        steps, time, distance = ONE, ZERO, ZERO
        for k in range(chain.up.size - 1, -1, -1):
            if narrow(steps) < _NOISELESS:
                state, drawn = gamma(state, narrow(steps))
                steps = wide(drawn)
            stay = div(steps, wide(chain.up[k]))
            time, distance = add(time, stay), add(distance, scale(stay, chain.velocity[k]))
            steps = scale(stay, chain.down[k])
            if narrow(steps) < _NOISELESS:
                state, drawn = poisson(state, narrow(steps))
                steps = wide(drawn + (k > chain.start))
            if steps.real == 0:
                break
        log10_time[cell], log10_distance[cell] = log_abs(time) / LN10, log_abs(distance) / LN10


@checked
@in_lab_units
def sample_arrests(
    model: Model,
    *,
    cells: Count = 10_000,
    seed: Seed | None = None,
    threads: Threads | None = None,
    K: Positive = 1,
    scaling: Scaling = "fluid",
) -> Dataset:
    """Random arrest times and distances, drawn exactly and at a cost that does not depend on the wait.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    cells
        How many to draw. Default 10,000.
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
        ``log10_time`` and ``log10_distance`` for each ``cell``, given that it is arrested.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> jump.sample_arrests(model, cells=100, seed=1).log10_time.shape
    (100,)
    """
    model.require_no_activation("sample_arrests")
    model.require_steady("sample_arrests")
    limits.enforce("output_bytes", 24 * cells, "Ask for fewer cells.")
    bonds = Bonds(model, K, scaling)
    chain, log_probability = conditioned(bonds.moving())
    if log_probability == -np.inf:
        raise InputError("this cell can never be arrested, since on its way to u it meets a state where no bond forms")
    seed = fresh_seed() if seed is None else seed
    time, distance = np.full(cells, -np.inf), np.full(cells, -np.inf)
    if chain is not None:
        limits.enforce("steps", float(cells) * chain.up.size, "Each cell takes a step for each state.")
        key = key_of(seed)

        def run(block: slice, _: Integers) -> None:
            _walk_down(chain, key, block.start, time[block], distance[block])

        for _ in in_blocks(run, cells, 1 + 500_000 // chain.up.size, threads):
            pass
    variables = {
        "cell": ("cell", np.arange(cells)),
        "log10_time": ("cell", time),
        "log10_distance": ("cell", distance),
        "log10_arrest_probability": log_probability / LN10,
        **bonds.recorded,
    }
    return dataset(variables, seed=seed_attribute(seed))
