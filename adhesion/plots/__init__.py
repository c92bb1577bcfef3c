"""Figures. Each reads a stage's Dataset and computes nothing; importing this package registers them."""

from collections.abc import Callable
from typing import Any

from adhesion import registry
from adhesion.plots import (
    arrests,
    convergence,
    default,
    fit,
    motion,
    rolling,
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
    "motion",
    "plot_for",
    "rolling",
    "simulate",
    "spectrum",
    "stationary",
    "stop_time",
    "vessels",
]


def plot_for(stage: str) -> Callable[..., Any]:
    """The function that draws a stage's result: its own, or the default."""
    own, drawn = registry.plots.get(stage), registry.stages.get(stage)
    displaced = own and own.is_built_in and drawn and not drawn.is_built_in  # a plugin has taken the stage's name
    return own.function if own and not displaced else default.draw
