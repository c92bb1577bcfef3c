"""Products of exponentials of a chain's generator, for many diagonals side by side.

SciPy's `expm` takes one full matrix at a time. These matrices are a band, their exponentials are negligible
far from it, and there are hundreds that differ only in their diagonals. So each entry here is a row of lanes, and
each row of a matrix knows the columns between which it lies. The method is Taylor's series, and then squaring.
"""

import math

import numpy as np

from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.compiled import inlined, kernel, lean
from adhesion.numerics.vectors import WIDE, filled, largest_of, load, muladd, store

_TERMS = 15  # of the series, for a matrix whose norm is below 1
_UNDERFLOW = 1e-100  # below which a chance is 0, since its powers would be slow to compute with
_NEGLIGIBLE = 1e-12  # in the result; each squaring may double what is left out before it

# The entries (row, column, real or imaginary, lane), and each row's first column and the one past its last.
# Outside those it is 0.
Banded = tuple[Floats, Integers]


@inlined
def _clear(entries: Floats, row: int, low: int, high: int) -> None:
    for column in range(low, high):
        store(entries, (row, column, 0, 0), filled(0.0))
        store(entries, (row, column, 1, 0), filled(0.0))


@inlined
def _set_entry(a: Floats, b: Floats, product: Floats, i: int, j: int, first: int, last: int, factor: float) -> float:
    """To ``factor × Σ a[i, k] b[k, j]``, for first <= k < last. Returns the largest square of its size."""
    reals = imaginaries = mixed = crossed = filled(0.0)
    for k in range(first, last):
        x, y, u, v = load(a, (i, k, 0, 0)), load(a, (i, k, 1, 0)), load(b, (k, j, 0, 0)), load(b, (k, j, 1, 0))
        reals, imaginaries = muladd(x, u, reals), muladd(y, v, imaginaries)
        mixed, crossed = muladd(x, v, mixed), muladd(y, u, crossed)
    real, imaginary = factor * (reals - imaginaries), factor * (mixed + crossed)
    store(product, (i, j, 0, 0), real)
    store(product, (i, j, 1, 0), imaginary)
    return largest_of(muladd(real, real, imaginary * imaginary))


@lean
def _multiply(left: Banded, right: Banded, product: Banded, factor: float, least: float) -> None:
    """``factor × left @ right``, without the entries below ``least`` at the ends of each row."""
    (entries, ends), rows = product, right[1]
    for i in range(entries.shape[0]):
        first, last = left[1][i, 0], left[1][i, 1]
        low, high, kept_low, kept_high = i, i, entries.shape[0], 0
        for k in range(first, last):
            low, high = min(low, rows[k, 0]), max(high, rows[k, 1])
        _clear(entries, i, ends[i, 0], low)
        _clear(entries, i, high, ends[i, 1])
        for j in range(low, high):
            while first < last and rows[first, 1] <= j:
                first += 1
            if _set_entry(left[0], right[0], entries, i, j, first, last, factor) > least * least:
                kept_low, kept_high = min(kept_low, j), j + 1
        ends[i, 0], ends[i, 1] = (kept_low, kept_high) if kept_high else (i, i)
        _clear(entries, i, low, ends[i, 0])
        _clear(entries, i, ends[i, 1], high)


@lean
def _add_identity(matrix: Banded, to_zero: bool) -> None:
    entries, ends = matrix
    for i in range(entries.shape[0]):
        if to_zero:
            _clear(entries, i, ends[i, 0], ends[i, 1])
        ends[i, 0], ends[i, 1] = (i, i + 1) if to_zero else (min(ends[i, 0], i), max(ends[i, 1], i + 1))
        for lane in range(WIDE):
            entries[i, i, 0, lane] += 1.0


@lean
def _set_band(matrix: Banded, rates: Floats, width: int, time: float, diagonals: Array, first: int) -> float:
    """With the diagonals from ``first`` on. Returns a bound on the norm."""
    (entries, ends), norm = matrix, 1.0
    for i in range(rates.shape[0]):
        ends[i, 0], ends[i, 1], total = max(i - width, 0), min(i + width + 1, rates.shape[0]), 0.0
        for j in range(ends[i, 0], ends[i, 1]):
            total += rates[i, j]
        for j in range(ends[i, 0], ends[i, 1]):
            for lane in range(WIDE):
                own = diagonals[i, min(first + lane, diagonals.shape[1] - 1)]
                entry = own if i == j else complex(time * rates[i, j])
                entries[i, j, 0, lane], entries[i, j, 1, lane] = entry.real, entry.imag
                norm = max(norm, abs(entry.real) + abs(entry.imag) + time * total)
    return norm


@kernel
def exponentials(rates: Floats, width: int, times: Floats, diagonals: Array) -> Array:
    """The product (row, column, lane) over slices of time, of exp(time × the rates off the diagonal + diagonal).

    No rate lies over ``width`` from the diagonal. ``diagonals`` is (slice, state, lane).
    """
    size, count = rates.shape[0], diagonals.shape[2]
    result = np.zeros((size, size, count), dtype=np.complex128)
    entries, ends = np.zeros((4, size, size, 2, WIDE)), np.zeros((4, size, 2), dtype=np.int64)
    step, total = (entries[0], ends[0]), (entries[1], ends[1])
    power, spare = (entries[2], ends[2]), (entries[3], ends[3])
    for first in range(0, count, WIDE):
        _add_identity(total, True)
        for part in range(times.size):
            squarings = math.ceil(math.log2(_set_band(step, rates, width, times[part], diagonals[part], first)))
            share = 0.5**squarings
            _add_identity(power, True)
            for term in range(_TERMS, 0, -1):
                _multiply(step, power, spare, share / term, _NEGLIGIBLE * share)
                _add_identity(spare, False)
                power, spare = spare, power
            for _ in range(squarings):
                share *= 2
                _multiply(power, power, spare, 1.0, _NEGLIGIBLE * share)
                power, spare = spare, power
            _multiply(total, power, spare, 1.0, _NEGLIGIBLE)
            total, spare = spare, total
        for i in range(size):
            for j in range(total[1][i, 0], total[1][i, 1]):
                for lane in range(min(WIDE, count - first)):
                    result[i, j, first + lane] = complex(total[0][i, j, 0, lane], total[0][i, j, 1, lane])
    return result


@lean
def _set_product(left: Floats, right: Floats, factor: float, product: Floats) -> None:
    product[:] = 0.0
    for i in range(left.shape[0]):
        for k in range(left.shape[0]):
            if left[i, k] != 0:
                for j in range(np.uint64(left.shape[0])):
                    product[i, j] += factor * left[i, k] * right[k, j]


@kernel
def chances_over(rates: Floats, leaving: Floats, times: Floats) -> Floats:
    """The real exponentials (time, row, column), with the rates of ``leaving`` each state taken off the diagonal.

    With the fastest of those added to the diagonal every term is positive, so that a small chance keeps its digits.
    """
    size, fastest = leaving.size, leaving.max()
    result, shifted, spare = np.zeros((times.size, size, size)), rates.copy(), np.empty((size, size))
    for i in range(size):
        shifted[i, i] = fastest - leaving[i]
    for index, time in enumerate(times):
        squarings = math.ceil(math.log2(max(time * fastest, 1.0)))
        share, power = time * 0.5**squarings, result[index]
        for term in range(_TERMS + 3, 0, -1):
            _set_product(shifted, power, share / term, spare)
            for i, j in np.ndindex(size, size):
                power[i, j] = (spare[i, j] + (i == j)) * (math.exp(-share * fastest) if term == 1 else 1.0)
        for _ in range(squarings):
            _set_product(power, power, 1.0, spare)
            for i, j in np.ndindex(size, size):
                power[i, j] = spare[i, j] if spare[i, j] > _UNDERFLOW else 0.0
    return result
