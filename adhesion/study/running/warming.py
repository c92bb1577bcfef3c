"""What most jobs would each do before their work, done once in the process from which they fork."""

import gc
import io
import os
from importlib import import_module

import matplotlib
import numpy as np
import xarray as xr
from numba.core.registry import cpu_target

from adhesion.plots.style import canvas

_MODULES = (
    "adhesion.stages",
    "adhesion.study.running.compute",
    "adhesion.study.running.drawing",
    "netCDF4",
    "pint",  # which xarray imports for every file that it opens
    "scipy.optimize",
)


def warm_up() -> None:
    """No plugin is loaded and no thread is started."""
    for name in _MODULES:
        import_module(name)
    cpu_target.target_context.refresh()  # which numba needs even to load a kernel from its cache
    xr.backends.list_engines()
    matplotlib.use("agg")
    figure, _ = canvas(1, 1)
    figure.suptitle("$10^1$")  # loads the fonts, and builds the parser of formulas
    figure.savefig(io.BytesIO())
    # A plugin that draws from NumPy's global generator must not get the same numbers in every job.
    os.register_at_fork(after_in_child=np.random.seed)
    gc.freeze()
