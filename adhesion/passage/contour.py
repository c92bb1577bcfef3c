"""The Bromwich integral along one hyperbola, which crosses the real axis at a saddle between two poles.

Through the saddle the integrand hardly oscillates, so the sum keeps its relative accuracy far into the
tails. The arms lean back by π/8: enough for exp(s t) to decay, and little enough that the nearly Gaussian
transform of a drift-dominated passage decays too.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Complexes, Floats
from adhesion.numerics.compiled import kernel
from adhesion.passage.ladder import Passage

UNDERFLOW = -900.0  # a logarithm below which every double is 0
_LEAN = math.pi / 8
_DECAY = 38.0  # the arms end where the integrand has fallen by exp(-38)
_LONGEST_ARM = 45.0


class Saddle(NamedTuple):
    vertex: float
    radius: float  # the scale on which the integrand changes
    spread: float  # the standard deviation of the law tilted by exp(-vertex t)
    log_transform: float


def find_saddle(passage: Passage, t: float, left: float, right: float) -> Saddle:
    """The point between two poles, kept clear of both, at which |exp(s t) L(s)| is least."""
    width = right - left
    bounded = math.isfinite(width)
    probe = passage.vanishing
    while not bounded and probe * t < 1e3:
        log_transform = passage.log_transform(np.array([probe])).real[0]
        if probe * t + log_transform + math.log(probe) <= UNDERFLOW:
            return Saddle(probe, probe, 1 / probe, log_transform)
        probe *= 4

    def survey(x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        if bounded:
            clearance = width / (1 + np.exp(np.abs(x)))
            s = np.where(x < 0, left + clearance, right - clearance)
        else:
            s = clearance = np.exp(x) / t
        logs = passage.log_transform(s).real
        return s, clearance, logs, s * t + logs - np.log(clearance)

    if bounded:
        span = max(1.0, min(math.log(width) + math.log(t), math.log(1e9 * width / abs(left))))
        x = np.linspace(-span, min(span, 30.0), 17)
        s, clearance, logs, cost = survey(x)
    else:
        x = np.linspace(0, 2.1, 4)
        s, clearance, logs, cost = survey(x)
        while cost.argmin() == 3 and s[3] * t + logs[3] + math.log(s[3]) > UNDERFLOW and s[3] < 1e300:
            x = x + 1.4
            s, clearance, logs, cost = survey(x)
    for _ in range(12):
        best = int(cost.argmin())
        low, high = max(best - 1, 0), min(best + 1, x.size - 1)
        if max(cost[low], cost[high]) < cost[best] + 2:
            break
        x = np.linspace(x[low], x[high], 7)
        s, clearance, logs, cost = survey(x)
    best = int(cost.argmin())
    step = 0.2 * clearance[best]
    beside = passage.log_transform(s[best] + np.array([-step, step])).real
    spread = math.sqrt(abs(beside.sum() - 2 * logs[best]) + 1e-12) / step
    return Saddle(s[best], min(2 * clearance[best], 4 / spread), spread, logs[best])


def trace(passage: Passage, saddle: Saddle, t: float, step: float) -> tuple[Complexes, Complexes, Complexes]:
    """Nodes on the upper arm, as offsets from the vertex; their weights; and log L at each."""
    first = math.asinh(3.0 if saddle.radius * saddle.spread > 3.9 else 90 / (saddle.radius * t) + 1)
    offsets, weights, logs = [], [], []
    done, more = 0, int(min(first, 8) / step)
    while True:
        angle = step * np.arange(done, done + more)
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        offsets.append(saddle.radius * (1j * math.cos(_LEAN) * sinh - math.sin(_LEAN) * (cosh - 1)))
        weights.append(step / math.pi * (math.cos(_LEAN) * cosh + 1j * math.sin(_LEAN) * sinh))
        logs.append(passage.log_transform(saddle.vertex + offsets[-1]))
        done, more = done + more, int(0.5 / step)
        last = offsets[-1][-1].real * t + logs[-1][-1].real - saddle.log_transform + angle[-1]
        if not last > -_DECAY or angle[-1] > _LONGEST_ARM:
            weights[0][0] /= 2
            return np.concatenate(offsets), np.concatenate(weights), np.concatenate(logs)


@kernel
def integrate(offsets: Complexes, terms: Complexes, noise: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The trapezoid sums of exp(offset t) × terms (node, integral) at each time, and two errors.

    The first comes from rounding and from the end of the arm, the second from the step. The rule converges
    geometrically, so that one is well below the difference from the sum over every other node.
    """
    count = terms.shape[1]
    sums, rounding, coarseness = (
        np.zeros((times.size, count)),
        np.zeros((times.size, count)),
        np.zeros((times.size, count)),
    )
    sizes = np.abs(terms.real) + np.abs(terms.imag)
    alternating, total = np.empty(count), np.empty(count)
    for i in range(times.size):
        alternating[:] = 0
        total[:] = 0
        sign, decay = 1.0, 1.0
        for node in range(offsets.size):
            wave = cmath.exp(offsets[node] * times[i])
            decay = abs(wave.real) + abs(wave.imag)
            for j in range(count):
                term = wave.real * terms[node, j].real - wave.imag * terms[node, j].imag
                sums[i, j] += term
                alternating[j] += sign * term
                total[j] += decay * sizes[node, j]
            sign = -sign
        for j in range(count):
            coarse = abs(alternating[j])
            coarseness[i, j] = coarse * math.sqrt(coarse / total[j]) if coarse > 0 else 0.0
            rounding[i, j] = noise[i] * total[j] + 10 * decay * sizes[-1, j]
    return sums, rounding, coarseness
