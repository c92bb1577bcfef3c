"""The built-in stages. Each turns one grid point into variables; importing this package registers them."""

from adhesion.stages import (
    arrests,
    convergence,
    fit,
    grid,
    motion,
    rolling,
    select_model,
    simulate,
    spectrum,
    stationary,
    stop_time,
    vessels,
)

__all__ = [
    "arrests",
    "convergence",
    "fit",
    "grid",
    "motion",
    "rolling",
    "select_model",
    "simulate",
    "spectrum",
    "stationary",
    "stop_time",
    "vessels",
]
