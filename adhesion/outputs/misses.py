"""A miss in the logarithm, in words."""

import math

_LARGE = 0.5  # from which the logarithm is far from a percentage


def miss_in_words(miss: float, decimals: int = 1) -> str:
    if miss < _LARGE:
        return f"{miss:.{decimals}%}"
    return f"a factor of {float(f'{math.exp(min(miss, 700)):.2g}'):g}"
