"""The diffusion without feedback (alpha = 0): the Cox–Ingersoll–Ross process, with its closed forms."""

from adhesion.cir.asymptotics import asymptotic_law
from adhesion.cir.free import moments, reaching_zero, stationary_law, transition_law
from adhesion.cir.hitting import hitting_law, spectrum
from adhesion.cir.simulation import simulate

__all__ = [
    "asymptotic_law",
    "hitting_law",
    "moments",
    "reaching_zero",
    "simulate",
    "spectrum",
    "stationary_law",
    "transition_law",
]
