"""Paths of the CIR process."""

from adhesion.cir.domain import require_cir
from adhesion.diffusion.simulation import run
from adhesion.inputs.validation import Count, Positive, Seed, Threads, Times, Whole, checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.outputs.labels import Dataset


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
    dt: Positive | None = None,
) -> Dataset:
    """Simulate ``paths`` cells by the exact transition law, and report them at ``times``.

    The step ``dt`` bears only on the position and on the search for crossings of u.
    """
    require_cir(model)
    return run(model, times, paths, keep, seed, threads, dt, exact=True)
