"""The Kaplan–Meier estimate, with late entries, which SciPy's does not take."""

import numpy as np

from adhesion.numerics.arrays import Array, Floats


def kaplan_meier(at: Floats, ended: Array, entry: Floats | None = None) -> tuple[Floats, Floats]:
    """0 and every distinct value of ``at``, and the survival from each on."""
    steps, places = np.unique(at, return_inverse=True)
    entered = at.size if entry is None else np.searchsorted(np.sort(entry), steps, side="right")
    at_risk = entered - np.searchsorted(np.sort(at), steps)
    return np.append(0.0, steps), np.append(1.0, np.cumprod(1 - np.bincount(places, ended, steps.size) / at_risk))
