"""The built-in laws. The first of each kind is the paper's, and the default."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from adhesion.errors import InputError
from adhesion.inputs.validation import NonNegative, Positive, Real, listed
from adhesion.model.thresholds import TOUCH, at_most, fastest_at
from adhesion.model.waveform import waveform_of
from adhesion.numerics.arrays import Floats
from adhesion.registry import DISTANCE, law, newcomer

if TYPE_CHECKING:
    from adhesion.model.parameters import Model

PAPER = {"formation": "threshold", "growth": "constant", "dissociation": "bell", "flow": "steady", "activation": "none"}
BOLTZMANN = 0.01380649  # pN nm / K
_USUAL_FORCE = 100.0  # pN, at which `encounter` meets a ligand every `spacing` whatever its exponent


@law("formation")
def threshold(model: "Model", u: float | Floats, n: Floats) -> float | Floats:
    """c while u <= u_star, and 0 in faster flow."""
    return model.c * at_most(u, model.u_star)


@law("formation", breakpoints=lambda model, u: [u - model.u_star])
def velocity_limited(model: "Model", u: float | Floats, n: Floats) -> Floats:
    """c (u_star - v)+: the slower the cell, the faster bonds form."""
    if np.isinf(model.u_star):
        raise InputError("it needs a finite u_star")
    return model.c * np.maximum(model.u_star - model.velocity(u, n), 0)


@law("formation", breakpoints=lambda model, u, v_min: [fastest_at(u) - v_min])
def velocity_window(model: "Model", u: float | Floats, n: Floats, *, v_min: NonNegative) -> Floats:
    """c while u <= u_star and v >= v_min: L-selectins bind only above a shear threshold."""
    # A cell with 2.7 bonds in a flow of 3 is inside a window that starts at 0.3.
    return threshold(model, u, n) * (at_most(n + v_min, u) | (v_min == 0))


def _free_share(n: Floats, sites: float) -> Floats:
    return np.maximum(1 - n / sites, 0)


@law("formation", name="finite_sites", breakpoints=lambda model, u, sites: [sites])
@newcomer
def formation_on_finite_sites(model: "Model", u: float | Floats, n: Floats, *, sites: Positive) -> Floats:
    """The paper's rate times the share of the sites that are still free."""
    return threshold(model, u, n) * _free_share(n, sites)


@law("formation", breakpoints=lambda model, u, **_: [u])
@newcomer
def encounter(
    model: "Model", u: float | Floats, n: Floats, *, spacing: Annotated[Positive, DISTANCE], exponent: Real = 0.0
) -> Floats:
    """c + v / spacing × (force / 100 pN)^exponent: a moving cell meets a ligand every `spacing` µm."""
    meetings = np.maximum(model.velocity(u, n), 0) / spacing
    if exponent:  # the contact flattens under load
        meetings = meetings * np.where(u > 0, model.force(u) / _USUAL_FORCE, 1.0) ** exponent
    return (model.c + meetings) * at_most(u, model.u_star)


@law("growth")
def constant(model: "Model", u: float | Floats, n: Floats) -> float:
    """r for each bond."""
    return model.r


@law("growth", name="finite_sites", breakpoints=lambda model, u, sites: [sites])
@newcomer
def growth_on_finite_sites(model: "Model", u: float | Floats, n: Floats, *, sites: Positive) -> Floats:
    """r for each bond, times the share of the sites that are still free."""
    return model.r * _free_share(n, sites)


def _exponential(rate: float, exponent: Floats) -> Floats:
    return rate * np.exp(exponent) if rate else np.zeros_like(exponent)


@law("dissociation")
def bell(model: "Model", u: float | Floats, n: Floats) -> Floats:
    """d exp(alpha v) for each bond: slip bonds."""
    return _exponential(model.d, model.alpha * model.velocity(u, n))


@law("dissociation")
def catch_slip(model: "Model", u: float | Floats, n: Floats, *, d_catch: NonNegative, alpha_catch: Real) -> Floats:
    """d exp(alpha v) + d_catch exp(-alpha_catch v): bonds that last longest under some load."""
    return bell(model, u, n) + _exponential(d_catch, -alpha_catch * model.velocity(u, n))


@law("dissociation", breakpoints=lambda model, u, **_: [u])
@newcomer
def loaded(
    model: "Model",
    u: float | Floats,
    n: Floats,
    *,
    x_slip: NonNegative,
    d_catch: NonNegative = 0.0,
    x_catch: NonNegative = 0.0,
    temperature: Positive = 298.0,
) -> Floats:
    """d exp(x_slip load / kT) + d_catch exp(-x_catch load / kT), with lengths in nm: bonds under force."""
    work_per_length = model.load(u, n) / (BOLTZMANN * temperature)
    return _exponential(model.d, x_slip * work_per_length) + _exponential(d_catch, -x_catch * work_per_length)


@law("activation")
def none(model: "Model", u: float | Floats, n: Floats) -> float:
    """Cells have one state, and their first stop is their arrest."""
    return 0.0


@law("activation", name="constant")
def constant_activation(model: "Model", u: float | Floats, n: Floats, *, rate: NonNegative) -> float:
    """`rate` at all times."""
    return rate


@law("activation")
def per_bond(model: "Model", u: float | Floats, n: Floats, *, rate: NonNegative) -> Floats:
    """`rate` for each bond: each one signals."""
    return rate * n


@law("activation", breakpoints=lambda model, u, rate, v_max: [u / TOUCH - v_max])
def when_slow(model: "Model", u: float | Floats, n: Floats, *, rate: NonNegative, v_max: NonNegative = 0.0) -> Floats:
    """`rate` while v <= v_max; by default, only a stopped cell is activated."""
    return rate * at_most(u, n + v_max)


@law("flow")
def steady(model: "Model", t: Floats) -> float:
    """u at all times."""
    return model.u


@law("flow", breakpoints=lambda model, **_: [])
def pulsatile(model: "Model", t: Floats, *, amplitude: Annotated[NonNegative, Field(le=1)], period: Positive) -> Floats:
    """u (1 + amplitude sin(2 pi t / period)): the heart cycle."""
    return model.u * (1 + amplitude * np.sin(2 * np.pi * t / period))


Numbers = Annotated[
    tuple[NonNegative, ...],
    BeforeValidator(lambda given: listed(given.tolist() if hasattr(given, "tolist") else given)),
]


@law("flow", breakpoints=lambda model, times, factors: times)
@newcomer
def steps(model: "Model", t: Floats, *, times: Numbers, factors: Numbers) -> Floats:
    """u until the first time, and u times each factor from its time on."""
    if len(times) != len(factors) or (np.diff(times) <= 0).any():
        raise InputError("it needs increasing `times`, and as many `factors`")
    return model.u * np.append(1.0, factors)[np.searchsorted(times, t, side="right")]


@law("flow", breakpoints=lambda model, file, period: waveform_of(file, period)[0])
@newcomer
def waveform(model: "Model", t: Floats, *, file: Path, period: Positive | None = None) -> Floats:
    """u times the relative velocities in a file, joined by straight lines. It repeats, or else keeps its last value."""
    return model.u * np.interp(t if period is None else t % period, *waveform_of(file, period))
