"""The fluid limit, n' = F(n)."""

from adhesion.ode.simulation import simulate
from adhesion.ode.stationary import stationary_states
from adhesion.ode.threshold import shear_threshold

__all__ = ["shear_threshold", "simulate", "stationary_states"]
