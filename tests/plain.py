"""The kernels in plain Python, one cell at a time, on NumPy's own SFC64 and straight from the model's laws."""

import math

import mpmath
import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.numerics.random import NORMAL_WIDTHS

MASK = 2**64 - 1


def splitmix(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & MASK
    return word ^ word >> 31


class Stream:
    def __init__(self, seed, path):
        key = np.random.SeedSequence(seed).generate_state(3, np.uint64).tolist()
        words = [splitmix(word + path * 0x9E3779B97F4A7C15 & MASK) for word in key]
        self.generator = np.random.SFC64()
        self.generator.state = self.generator.state | {"state": {"state": np.array([*words, 1], dtype=np.uint64)}}
        self.generator.random_raw(12)

    def bits(self):
        return int(self.generator.random_raw())

    def uniform(self, bits=None):
        return (((self.bits() if bits is None else bits) >> 12) + 0.5) / 2**52

    def normal(self):
        while True:
            bits = self.bits()
            layer, signed = bits % 1024, bits - (bits >> 63 << 64)
            outer, inner = NORMAL_WIDTHS[layer : layer + 2]
            x = (signed >> 11 | 1) / 2**52 * outer
            if abs(x) < inner:
                return x
            while layer == 0:
                beyond = -math.log(self.uniform()) / inner
                if -2 * math.log(self.uniform()) > beyond**2:
                    return math.copysign(inner + beyond, x)
            low, high = math.exp(-(outer**2) / 2), math.exp(-(inner**2) / 2)
            if low + self.uniform() * (high - low) < math.exp(-x * x / 2):
                return x

    def gamma(self, shape):
        """For a shape of at least 1."""
        centre = shape - 1 / 3
        while True:
            x = self.normal()
            cube = (1 + x / math.sqrt(9 * centre)) ** 3
            if cube > 0 and math.log(self.uniform()) < x * x / 2 + centre * (1 - cube + math.log(cube)):
                return centre * cube

    def poisson(self, mean):
        if mean < 10:
            left, count = self.uniform(), 0
            while (left := left - mean**count * math.exp(-mean) / math.factorial(count)) > 0:
                count += 1
            return count
        b = 0.931 + 2.53 * math.sqrt(mean)
        a = -0.059 + 0.02483 * b
        while True:
            x, height = self.uniform() - 0.5, self.uniform()
            edge = 0.5 - abs(x)
            count = math.floor((2 * a / edge + b) * x + mean + 0.43)
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if count >= 0 and math.log(height * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count


def rates(model, K, k, u):
    return [rate.item() for rate in Bonds(model, K).rates(np.array([float(k)]), u)]


def direct(model, K, horizon, stream):
    """Gillespie's method. Returns the bonds and the position at the horizon, and the arrest time."""
    k, t, x = Bonds(model, K).start, 0.0, 0.0
    while k < Bonds(model, K).stop:
        up, down = rates(model, K, k, model.u)
        bits = stream.bits()
        wait = -math.log(stream.uniform(bits)) / (up + down)
        if t + wait > horizon:
            return k / K, x + (model.u - k / K) * (horizon - t), math.nan
        t, x = t + wait, x + (model.u - k / K) * wait
        margin = 4096 * up / (up + down) - bits % 4096
        k += 1 if (stream.uniform() < margin if 0 <= margin < 1 else margin > 0) else -1
    return k / K, x, t


def thinned(model, table, horizon, stream):
    """Thinning with the table's bounds, but the laws' own rates. Returns the last state and the arrest time."""
    k, cycle, phase = table.start, 0, 0.0
    while True:
        piece = next(p for p in range(table.first_piece[k], table.first_piece[k + 1]) if table.right[p] > phase)
        if table.arrested[piece]:
            return k, cycle * table.window + phase
        wait = -math.log(stream.uniform()) / max(table.bound[piece], 1e-300)
        phase = min(phase + wait, table.right[piece])
        if cycle * table.window + phase > horizon:
            return k, math.nan
        if phase < table.right[piece]:
            up, down = rates(model, 1, k, model.flow_velocity(phase).item())
            height = stream.uniform() * table.bound[piece]
            k += 1 if height < up else -1 if height < up + down else 0
        elif phase == table.window:
            cycle, phase = cycle + 1, 0.0


def walk_down(model, stream):
    """An exact arrest time and distance, for a cell that cannot be released."""
    steps, time, distance = 1, 0.0, 0.0
    for k in reversed(range(Bonds(model).stop)):
        if steps:
            up, down = rates(model, 1, k, model.u)
            stay = stream.gamma(steps) / up
            time, distance = time + stay, distance + (model.u - k) * stay
            steps = stream.poisson(down * stay) + (k > Bonds(model).start)
    return time, distance


def euler(model, dt, steps, stream):
    """The symmetrised scheme with the bridge, for c >= 2 a. Returns the bonds, and the step of the arrest."""
    n = model.n0
    for step in range(steps):
        variance = 2 * model.a * n * dt
        new = abs(n + model.drift(n).item() * dt + math.sqrt(variance) * stream.normal())
        exponent = 2 * (model.u - n) * (model.u - new) / variance if variance else math.inf
        if new >= model.u or (exponent < 37 and stream.uniform() <= math.exp(-exponent)):
            return model.u, step
        n = new
    return n, math.nan


def generator(chain, of="time"):
    """The chain's generator as an mpmath matrix, and its rates of arrest."""
    size = chain.up.size
    matrix, arrest = mpmath.zeros(size), mpmath.zeros(size, 1)
    for k in range(size):
        clock = chain.velocity[k] if of == "distance" else 1
        up, down = mpmath.mpf(chain.up[k]) / clock, mpmath.mpf(chain.down[k]) / clock
        matrix[k, k] = -up - down
        if k:
            matrix[k, k - 1] = down
        if k + 1 < size:
            matrix[k, k + 1] = up
    arrest[size - 1] = up
    return matrix, arrest
