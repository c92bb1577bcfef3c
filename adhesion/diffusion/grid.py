"""The diffusion on an even grid: a birth-death chain by Scharfetter and Gummel's exponential fitting."""

import numpy as np

from adhesion.model import Model
from adhesion.numerics.arrays import Floats


def fitted_rates(model: Model, cells: int) -> tuple[Floats, Floats]:
    """The rates up and down at n = 0, h, ..., u - h. They are positive, and second-order accurate in h."""
    from scipy.special import exprel  # slow to import, and a map of stopping times does without

    h = model.u / cells
    n = h * np.arange(1, cells)
    peclet = model.drift(n) * h / (model.a * n)
    noise = model.a * n / h**2
    return np.append(model.drift(0.0) / h, noise / exprel(-peclet)), np.append(0.0, noise / exprel(peclet))
