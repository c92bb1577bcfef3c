"""The diffusive limit, dN = F(N) dt + sqrt(2 a N) dB."""

from adhesion.diffusion.hitting import hitting_law, spectrum
from adhesion.diffusion.moments import stop_time
from adhesion.diffusion.simulation import simulate

__all__ = ["hitting_law", "simulate", "spectrum", "stop_time"]
