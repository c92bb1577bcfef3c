"""The fluid limit, n' = F(n)."""

from typing import TYPE_CHECKING

from adhesion._lazy import on_first_use

if TYPE_CHECKING:
    from adhesion.ode.simulation import simulate
    from adhesion.ode.stationary import stationary_states
    from adhesion.ode.threshold import shear_threshold
else:
    __getattr__, __dir__ = on_first_use(
        __name__, simulate="simulation", stationary_states="stationary", shear_threshold="threshold"
    )

__all__ = ["shear_threshold", "simulate", "stationary_states"]
