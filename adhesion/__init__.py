"""The Etchegaray–Meunier model of a cell that adheres to a vessel wall.

Names load on first use, so that the Snakefile can import this package without NumPy, numba or xarray.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from adhesion._moved import OldNames
from adhesion.errors import AccuracyError, AccuracyWarning, DataWarning, InputError, LimitError
from adhesion.version import __version__

if TYPE_CHECKING:
    from adhesion import cir, convergence, diffusion, jump, linear, ode, tracks, vessels
    from adhesion.chamber import Chamber
    from adhesion.fitting.estimation import fit
    from adhesion.fitting.saved import load
    from adhesion.fitting.selection.public import select_model
    from adhesion.model import Model
    from adhesion.model.population import Population
    from adhesion.plots.finishing import figure
    from adhesion.registry import law, plot, stage
    from adhesion.study.in_memory import sweep

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Chamber",
    "DataWarning",
    "InputError",
    "LimitError",
    "Model",
    "Population",
    "__version__",
    "cir",
    "convergence",
    "diffusion",
    "figure",
    "fit",
    "jump",
    "law",
    "linear",
    "load",
    "ode",
    "plot",
    "select_model",
    "stage",
    "sweep",
    "tracks",
    "vessels",
]

_HOMES = {
    "Chamber": "chamber",
    "Model": "model",
    "Population": "model.population",
    "figure": "plots.finishing",
    "sweep": "study.in_memory",
    "fit": "fitting.estimation",
    "select_model": "fitting.selection.public",
    "load": "fitting.saved",
    "law": "registry",
    "plot": "registry",
    "stage": "registry",
}
_BUILT_IN = {"law": "model.laws", "stage": "stages", "plot": "plots"}
sys.meta_path.append(OldNames())


def __getattr__(name: str) -> Any:
    if name in _BUILT_IN:  # so that a plugin hears of a clash of names where it is defined
        import_module(f"adhesion.{_BUILT_IN[name]}")
    if name in _HOMES:
        return getattr(import_module(f"adhesion.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"adhesion.{name}")
    raise AttributeError(f"module 'adhesion' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
