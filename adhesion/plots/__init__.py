"""Figures. Each reads a stage's Dataset and computes nothing; importing this package registers them."""

from collections.abc import Callable
from typing import Any

from adhesion import registry
from adhesion.errors import bad_value, choices
from adhesion.plots import (
    arrests,
    convergence,
    default,
    fit,
    motion,
    rolling,
    select_model,
    simulate,
    spectrum,
    stationary,
    stop_time,
    tracks,
    vessels,
)

__all__ = [
    "arrests",
    "convergence",
    "fit",
    "motion",
    "plot_for",
    "rolling",
    "select_model",
    "simulate",
    "spectrum",
    "stationary",
    "stop_time",
    "vessels",
]
# By stage, the figures that it has beside its own.
_FURTHER = {"motion": {"tracks": tracks.draw}, "select_model": {"terms": select_model.draw_terms}}


def _is_ours(stage: str) -> bool:
    """Unless a plugin has taken its name."""
    return stage not in registry.stages or registry.stages[stage].is_built_in


def further_parts(stage: str) -> list[str]:
    return list(_FURTHER.get(stage, ())) if _is_ours(stage) else []


def plot_for(stage: str, part: str | None = None) -> Callable[..., Any]:
    """The function that draws a stage's result: its own, or the default."""
    if part:
        if part not in further_parts(stage):
            raise bad_value("part", part, f"is no figure of this result; {choices(part, further_parts(stage))}")
        return _FURTHER[stage][part]
    own = registry.plots.get(stage)
    return own.function if own and (_is_ours(stage) or not own.is_built_in) else default.draw
