"""Random numbers inside kernels: one SFC64 stream for each path, and the variates drawn from it.

SFC64 is Chris Doty-Humphrey's generator, the one in ``numpy.random.SFC64``. Its state is a tuple that is
passed in and handed back, so that it stays in registers.
"""

import math
import secrets
from typing import Any

import numpy as np

from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.compiled import helper, inlined, kernel, muladd

State = tuple[Any, Any, Any, Any]

LAYERS = 1024
_U = np.uint64
_EXACT_INTEGERS = 2.0**53
_LOG_2 = math.log(2)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(_U)
_BITS_OF_2_52 = np.float64(2.0**52).view(_U)


def fresh_seed() -> int:
    return secrets.randbits(63)


def seed_attribute(seed: int) -> int | str:
    """A seed in a form that NetCDF can store."""
    return seed if seed < 2**63 else str(seed)


def key_of(seed: int) -> Array:
    return np.random.SeedSequence(seed).generate_state(3, np.uint64)


@inlined
def draw(state: State) -> tuple[State, Any]:
    """The next 64 bits."""
    a, b, c, counter = state
    bits = a + b + counter
    return (b ^ (b >> _U(11)), c + (c << _U(3)), ((c << _U(24)) | (c >> _U(40))) + bits, counter + _U(1)), bits


@helper
def _mix(word: Any) -> Any:
    """The output function of SplitMix64, which maps distinct words to distinct words."""
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return word ^ (word >> _U(31))


@helper
def stream(key: Array, path: int) -> State:
    """The stream of one path. Streams start apart with equal counters, so none meets another in 2**64 draws."""
    offset = _U(path) * _U(0x9E3779B97F4A7C15)
    state = (_mix(key[0] + offset), _mix(key[1] + offset), _mix(key[2] + offset), _U(1))
    for _ in range(12):
        state, _bits = draw(state)
    return state


@inlined
def load(states: Array, lane: int) -> State:
    """One stream of several that run side by side, one in each column."""
    return states[0, lane], states[1, lane], states[2, lane], states[3, lane]


@inlined
def store(states: Array, lane: int, state: State) -> None:
    states[0, lane], states[1, lane], states[2, lane], states[3, lane] = state


@kernel
def streams_of(key: Array, paths: Array) -> Array:
    states = np.empty((4, paths.size), _U)
    for lane in range(paths.size):
        store(states, lane, stream(key, paths[lane]))
    return states


@inlined
def draw_lanes(states: Array, lanes: int, bits: Array) -> None:
    """The next 64 bits of each stream, by vector instructions."""
    a, b, c, counter = states[0], states[1], states[2], states[3]
    for lane in range(lanes):
        (a[lane], b[lane], c[lane], counter[lane]), bits[lane] = draw((a[lane], b[lane], c[lane], counter[lane]))


@inlined
def as_float(whole: Any) -> float:
    """A whole number from 0 to below 2^52, by way of its bits. AVX2 has no vector instruction to convert it."""
    return np.uint64(_U(whole) | _BITS_OF_2_52).view(np.float64) - 2.0**52


@inlined
def uniform(state: State) -> tuple[State, float]:
    """Uniform between 0 and 1, and never either."""
    state, bits = draw(state)
    return state, (np.int64(bits >> _U(12)) + 0.5) * 2.0**-52


@inlined
def begin_exponential(bits: Any) -> tuple[float, float]:
    """Write the uniform variate in the upper 52 bits as 2^-e (1 + s) / (1 - s), with |s| below 0.18."""
    pattern = np.float64(muladd(as_float(bits >> _U(12)), 2.0, 1.0)).view(np.uint64)
    exponent = (pattern - _ROOT_HALF) >> _U(52)
    mantissa = np.uint64(pattern - (exponent << _U(52))).view(np.float64)
    return 53 - as_float(exponent), (mantissa - 1) / (mantissa + 1)


@inlined
def end_exponential(e: float, s: float) -> float:
    """Minus the logarithm of that variate, e log 2 - 2 artanh(s). The C library's would not vectorise."""
    s2 = s * s
    s4 = s2 * s2
    even = muladd(s4, muladd(s4, muladd(s4, muladd(s4, 2 / 17, 2 / 13), 2 / 9), 2 / 5), 2.0)
    odd = muladd(s4, muladd(s4, muladd(s4, 2 / 15, 2 / 11), 2 / 7), 2 / 3)
    return muladd(-s, muladd(s2, odd, even), e * _LOG_2)


@inlined
def exponential_of(bits: Any) -> float:
    """An exponential variate. The lower 12 bits are left to the caller."""
    e, s = begin_exponential(bits)
    return end_exponential(e, s)


@inlined
def exponential(state: State) -> tuple[State, float]:
    state, bits = draw(state)
    return state, exponential_of(bits)


def _ziggurat() -> Floats:
    """The widths of Marsaglia and Tsang's layers of equal area under exp(-x² / 2), from the bottom up."""

    def stack(base: float) -> list[float]:
        height = math.exp(-(base**2) / 2)
        area = base * height + math.sqrt(math.pi / 2) * math.erfc(base / math.sqrt(2))
        widths = [area / height, base]
        while len(widths) <= LAYERS and (height := height + area / widths[-1]) < 1:
            widths.append(math.sqrt(-2 * math.log(height)))
        return widths

    low, high = 1.0, 8.0
    while low < (base := (low + high) / 2) < high:
        low, high = (low, base) if len(stack(base)) > LAYERS else (base, high)
    return np.array([*stack(high)[:LAYERS], 0.0])


NORMAL_WIDTHS = _ziggurat()
_NORMAL_HEIGHTS = np.array([math.exp(-x * x / 2) for x in NORMAL_WIDTHS])


@inlined
def layer_of(bits: Any) -> Any:
    return bits & _U(LAYERS - 1)


@inlined
def signed_fraction(bits: Any) -> float:
    return muladd(as_float((bits >> _U(12)) ^ _U(2**51)), 2.0**-51, 2.0**-52 - 1)


@helper
def finish_normal(state: State, bits: Any) -> tuple[State, float]:
    """A normal variate from these bits, and from more if they fall outside the core of their layer."""
    while True:
        layer = layer_of(bits)
        x = signed_fraction(bits) * NORMAL_WIDTHS[layer]
        if abs(x) < NORMAL_WIDTHS[layer + _U(1)]:
            return state, x
        while layer == 0:
            state, first = uniform(state)
            state, second = uniform(state)
            beyond = -math.log(first) / NORMAL_WIDTHS[1]
            if -2 * math.log(second) > beyond * beyond:
                return state, math.copysign(NORMAL_WIDTHS[1] + beyond, x)
        state, height = uniform(state)
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + _U(1)]
        if low + height * (high - low) < math.exp(-x * x / 2):
            return state, x
        state, bits = draw(state)


@helper
def normal(state: State) -> tuple[State, float]:
    state, bits = draw(state)
    return finish_normal(state, bits)


@helper
def gamma(state: State, shape: float) -> tuple[State, float]:
    """Marsaglia and Tsang's method, with its test written so that large shapes do not cancel."""
    if shape == 0:
        return state, 0.0
    if shape > _EXACT_INTEGERS:  # the skew moves the value by less than its rounding
        state, x = normal(state)
        return state, shape + math.sqrt(shape) * x
    factor = 1.0
    if shape < 1:
        state, x = exponential(state)
        factor = math.exp(-x / shape)
        shape += 1
    centre = shape - 1 / 3
    while True:
        state, x = normal(state)
        y = x / math.sqrt(9 * centre)
        if y > -1:
            state, height = uniform(state)
            if height < 1 - 0.0331 * x**4 or math.log(height) < centre * (3 * (math.log1p(y) - y) + 1.5 * y * y - y**3):
                return state, factor * centre * (1 + y) ** 3


@helper
def _log_poisson(count: float, mean: float) -> float:
    if count < 100:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    stirling = 0.5 * math.log(2 * math.pi * count) + 1 / (12 * count) - 1 / (360 * count**3)
    return (count - mean) - count * math.log1p((count - mean) / mean) - stirling


@helper
def poisson(state: State, mean: float) -> tuple[State, float]:
    """Inversion for small means, then Hörmann's transformed rejection (PTRS). The count is a double."""
    if mean < 10:
        state, left = uniform(state)
        count, term = 0.0, math.exp(-mean)
        while left > term > 0:
            left -= term
            count += 1
            term *= mean / count
        return state, count
    if mean > _EXACT_INTEGERS:  # as for gamma
        state, x = normal(state)
        return state, mean + math.sqrt(mean) * x
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        state, x = uniform(state)
        state, height = uniform(state)
        edge = 0.5 - abs(x - 0.5)
        count = np.floor((2 * a / edge + b) * (x - 0.5) + mean + 0.43)
        if edge >= 0.07 and height <= 0.9277 - 3.6224 / (b - 2):
            return state, count
        if count >= 0 and (edge >= 0.013 or height <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height * hat) <= _log_poisson(count, mean):
                return state, count
