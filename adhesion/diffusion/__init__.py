"""The diffusive limit, dN = F(N) dt + sqrt(2 a N) dB."""

from typing import TYPE_CHECKING

from adhesion._lazy import on_first_use

if TYPE_CHECKING:
    from adhesion.diffusion.hitting import hitting_law, spectrum
    from adhesion.diffusion.moments import stop_time
    from adhesion.diffusion.simulation import simulate
else:
    __getattr__, __dir__ = on_first_use(
        __name__, hitting_law="hitting", spectrum="hitting", stop_time="moments", simulate="simulation"
    )

__all__ = ["hitting_law", "simulate", "spectrum", "stop_time"]
