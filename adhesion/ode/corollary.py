"""The paper's corollary: its constants, its cases, and the zeros of F for its laws with alpha > 0."""

import math
from typing import NamedTuple

from adhesion.model import Model

# Numbered as in the corollary; its case 1b is split at u = U_alpha.
CASES = (
    "not_applicable",
    *("1a", "1b_i", "1b_ii"),
    *("2a_i_A", "2a_i_B", "2a_i_C", "2a_ii_A", "2a_ii_B", "2a_ii_C", "2a_iii_A", "2a_iii_B"),
    *("2b", "2c_i", "2c_ii"),
)
TIE = 1e-12  # values this close are equal: 0.3 / (0.7 - 0.6) is not 3 in floating point


class Constants(NamedTuple):
    U_alpha: float = math.nan
    U_alpha_bar: float = math.nan
    U_c: float = math.nan
    C_bar: float = math.nan
    n_bar: float = math.nan


class Zero(NamedTuple):
    """A stationary state, with the sign of F on either side."""

    state: float
    below: int
    above: int


def compare(x: float, y: float) -> int:
    return 0 if math.isclose(x, y, rel_tol=TIE) else 1 if x > y else -1


def applies(model: Model) -> bool:
    return model.has_paper_laws and model.alpha > 0 and model.d > 0 and model.u > 0


def constants(model: Model) -> Constants:
    """NaN stands for a constant that does not exist."""
    from scipy.special import lambertw  # slow to import, and the shear threshold does without

    if not applies(model):
        return Constants()
    u, r, d, alpha = model.u, model.r, model.d, model.alpha
    U_alpha = math.log(r / d) / alpha if r else -math.inf
    n_bar = math.nan
    if compare(u, U_alpha) > 0:  # F'(n) = 0 reads (1 - alpha n) exp(1 - alpha n) = exp(1 - alpha (u - U_alpha))
        n_bar = (1 - float(lambertw(math.exp(1 - alpha * (u - U_alpha))).real)) / alpha
    U_c = model.c / (d - r) if compare(r, d) else math.inf
    return Constants(U_alpha, (1 - r / d) / alpha, U_c, (r - d) ** 2 / (alpha * d), n_bar)


def case(model: Model, known: Constants) -> str:
    if not applies(model):
        return CASES[0]
    u, growth = model.u, compare(model.r, model.d)
    weak_flow = compare(u, known.U_alpha) <= 0
    if model.c_of_u == 0:
        return "1a" if growth <= 0 else "1b_i" if weak_flow else "1b_ii"
    if growth >= 0:
        return "2b" if growth == 0 else "2c_i" if weak_flow else "2c_ii"
    match compare(u, known.U_alpha_bar):
        case 1:
            return "2a_i_" + "ABC"[1 - compare(u, known.U_c)]
        case 0:
            return "2a_ii_" + "ABC"[1 - compare(model.c, known.C_bar)]
        case _:
            return "2a_iii_" + "AB"[abs(compare(u, known.U_c))]


def zeros(model: Model) -> list[Zero]:
    """F falls to its least value at n_bar and rises from there, so each side holds at most one zero."""
    from scipy.optimize import brentq  # as for lambertw

    u, c, r, d, alpha = model.u, model.c_of_u, model.r, model.d, model.alpha
    if alpha * u > 600:
        model.rates(0.0)  # refuses a rate that overflows
    U_alpha, *_, n_bar = constants(model)
    if math.isnan(n_bar):
        return [] if c else [Zero(0.0, 0, 1)]
    if c == 0:
        return [Zero(0.0, 0, -1), *([Zero(u - U_alpha, -1, 1)] if r else [])]

    def F(n: float) -> float:
        return c + (r - d * math.exp(alpha * (u - n))) * n

    if abs(F(n_bar)) <= TIE * (c + r * n_bar):
        return [Zero(n_bar, 1, 1)]
    if F(n_bar) > 0:
        return []
    beyond = max(u, 2 * n_bar)
    while F(beyond) <= 0:
        beyond *= 2
    first, second = (brentq(F, *ends, xtol=1e-307, rtol=1e-15, maxiter=2000) for ends in ((0, n_bar), (n_bar, beyond)))
    return [Zero(first, 1, -1), Zero(second, -1, 1)]
