"""Where a birth-death chain spends its time: the forecast behind the limits on events and steps."""

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.numerics.compiled import lean_kernel

_STEPS = 24


@lean_kernel
def _add_steps(up: Floats, down: Floats, clock: float, p: Floats, pivot: Floats, time: Floats) -> None:
    """Implicit Euler steps of the forward equation, from the law ``p``.

    The pivots are formed without subtraction, so a horizon of 1e15 is not rounded away beside the rates.
    """
    size, leak = up.size, 0.0
    for k in range(size):
        leak = clock + (down[k] * (leak / pivot[k - 1]) if k else 0.0)
        pivot[k] = up[k] + leak
    for _ in range(_STEPS):
        for k in range(1, size):
            p[k] += p[k - 1] * (up[k - 1] / pivot[k - 1])
        spent = 0.0
        for k in range(size - 1, -1, -1):
            spent = (p[k] + (down[k + 1] * spent if k + 1 < size else 0.0)) / pivot[k]
            time[k] += spent
            p[k] = clock * spent


def occupation(up: Floats, down: Floats, start: int, horizon: float) -> tuple[Floats, float]:
    """Roughly, the expected time in each state up to the horizon, and the chance of leaving by the top."""
    p, pivot, time = np.zeros((3, up.size))
    if start >= up.size or horizon < 1e-290:
        return time, 1.0 if start >= up.size else 0.0
    p[start] = 1
    _add_steps(up, down, _STEPS / horizon, p, pivot, time)
    return time, float(time[-1]) * float(up[-1])
