"""The Kaplan–Meier estimate, with late entries, which SciPy's does not take."""

import numpy as np

from adhesion.numerics.arrays import Array, Floats


def kaplan_meier(at: Floats, ended: Array, entry: Floats | None = None) -> tuple[Floats, Floats]:
    """0 and every distinct value of ``at``, and the survival from each on. A cell is at risk only after its entry."""
    steps, places = np.unique(at, return_inverse=True)
    entered = at.size if entry is None else np.searchsorted(np.sort(entry), steps)
    at_risk = np.maximum(entered - np.searchsorted(np.sort(at), steps), 1)  # where none is at risk, none ends
    return np.append(0.0, steps), np.append(1.0, np.cumprod(1 - np.bincount(places, ended, steps.size) / at_risk))
