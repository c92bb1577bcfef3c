"""What most jobs would each do before their work, done once in the process from which they fork."""

import io
import os
from collections.abc import Iterator
from importlib import import_module

import numpy as np


def warm_up() -> Iterator[str]:
    """Step by step, in the order in which a run needs them. None loads a plugin or starts a thread."""
    # A plugin that draws from NumPy's global generator must not get the same numbers in every job.
    os.register_at_fork(after_in_child=np.random.seed)
    for name in ("adhesion.stages", "adhesion.study.running.compute", "netCDF4"):
        import_module(name)
    yield "the stages"

    import_module("adhesion.numerics.compiled")
    yield "numba"

    import_module("numba").njit(lambda: 0)()
    yield "numba's registries, which it needs even to load a kernel"

    for name in ("jump.moments", "jump.simulation", "jump.hitting", "diffusion.moments"):
        import_module(f"adhesion.{name}")
        yield "one of the usual solvers"

    import_module("xarray").backends.list_engines()
    import_module("pint")
    yield "what xarray needs to open a file"

    import_module("adhesion.study.running.drawing")
    import_module("matplotlib").use("agg")
    figure, _ = import_module("adhesion.plots.style").canvas(1, 1)
    figure.suptitle("$10^1$")
    figure.savefig(io.BytesIO())
    yield "the fonts, and the parser of formulas"

    import_module("scipy.optimize")
    yield "the optimisers"

    for name in ("selection.choice", "tracks.choosing"):
        import_module(f"adhesion.fitting.{name}")
