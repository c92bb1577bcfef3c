"""The spectrum and the law of the arrest time or distance."""

from dataclasses import replace

import numpy as np

from adhesion.chains.birth_death import clocked, conditioned, quasi_stationary
from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.chains.propagator import probabilities
from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.validation import Count, Points, Positive, Quantity, Scaling, checked
from adhesion.jump import activation, settling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset
from adhesion.passage.clock import Clock
from adhesion.passage.inversion import LogLaw, log_law
from adhesion.passage.ladder import Ladder, Passage, unvisited
from adhesion.passage.results import law_dataset, spectrum_of

_SMALL = 24  # states, up to which a matrix's powers are quicker than the inversion
_NEAR_UNDERFLOW = 1e-250  # a probability below which the forward equation loses its digits


def passage_of(bonds: Bonds, of: str) -> Passage:
    bonds.model.require_steady("the spectrum" if of == "time" else "the law of the arrest distance")
    return activation.passage_of(bonds, of) if bonds.model.has_activation else passage_through(bonds.moving(), of)


def passage_through(whole: Chain, of: str) -> Passage:
    chain, log_probability = conditioned(whole)
    if chain is None:
        return Passage(log_probability)
    up, down = clocked(chain, of)
    # With p = y_k - y_(k-1), the equation for y reads p' = (s y + down p) / up and y' = y + p'.
    odds = np.maximum(down / up, 1e-300)  # a rung must be invertible

    def from_floor(floor: int) -> Passage:
        rungs = np.stack([1 / up, odds, 1 / up, odds], axis=1)[floor:, :, None].copy()
        rungs[0, 1::2] = 0
        ladder, at_zero = Ladder(rungs, 1.0, chain.start - floor), up[-1] * (chain.start == up.size - 1)
        return Passage(log_probability, lambda _: ladder, len(rungs), at_zero)

    floor = unvisited(np.append(0.0, np.cumsum(np.log(odds[1:]))), chain.start)
    essential = from_floor(floor) if floor else None
    return replace(from_floor(0), until=lambda _: essential)


def law_on_clock(bonds: Bonds, at: Floats, clock: Clock, settled: Clock | None) -> LogLaw:
    """The law for a fit, which needs it thousands of times, and from the quasi-stationary start too."""
    if bonds.model.has_activation:
        return activation.law_on_clock(bonds, at, clock, settled)
    chain = bonds.moving()

    def paced(clock: Clock) -> Chain:
        pace = clock.pace(chain.velocity / bonds.model.u)
        return chain._replace(up=chain.up / pace, down=chain.down / pace)

    if settled is None and not chain.start < chain.up.size <= _SMALL:
        return log_law(passage_through(paced(clock), "time"), at)
    initial, transitions = np.zeros(chain.up.size + 1), paced(clock).transitions
    if settled is None:
        initial[chain.start] = 1
    elif not chain.up.all():
        raise InputError("a rolling start needs bonds to form in every state")
    else:
        limits.enforce("steps", 1e5 * chain.levels**3, "A rolling start takes powers of the chain's matrix; lower K.")
        initial[:-1] = quasi_stationary(*paced(settled)[:2])
    p = probabilities(transitions, initial, at)
    values = np.array([transitions.leaving[-1] * p[-2], p[:-1].sum(axis=0), p[-1]])
    with np.errstate(divide="ignore"):
        law = np.vstack([np.log(values), np.full(at.size, 1e-12)])
    faint = (at > 0) & ~(np.minimum(p[-2], p[-1]) > _NEAR_UNDERFLOW)
    if settled is None and faint.any():
        law[:, faint] = log_law(passage_through(paced(clock), "time"), at[faint])
    return LogLaw(*law)


@checked
@in_lab_units
def spectrum(
    model: Model, *, modes: Count = 10, of: Quantity = "time", K: Positive = 1, scaling: Scaling = "fluid"
) -> Dataset:
    """The exponential modes that make up the distribution of the time or the distance to arrest.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    modes
        How many of the slowest modes to give. Default 10. There are at most as many as it takes bonds to stop the cell.
    of
        ``"time"`` (the default) for the time to arrest, or ``"distance"`` for the distance that the cell covers first.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``rate`` and ``weight`` over ``mode``, and their logarithms. The density of arrest is the sum of weight × rate ×
        exp(-rate t).

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> jump.spectrum(model, modes=2).rate.values.round(3).tolist()
    [0.328, 2.093]
    """
    if model.has_activation:
        raise InputError("a model with activation has no modes; `hitting_law` gives its density and survival")
    bonds = Bonds(model, K, scaling)
    return spectrum_of(passage_of(bonds, of), modes, of, **bonds.recorded)


@checked
@in_lab_units
def hitting_law(
    model: Model, at: Points, *, of: Quantity = "time", K: Positive = 1, scaling: Scaling = "fluid"
) -> Dataset:
    """The distribution of the time or the distance to arrest.

    In unsteady flow the survival also drops at the instants when the flow slows enough for a cell's bonds to stop it.
    The density holds only the arrests by a new bond.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.
    at
        The times in seconds, or the distances in µm or in the model's own units, at which to evaluate it: numbers, or
        ``{"start": ..., "stop": ..., "points": ...}``.
    of
        ``"time"`` (the default) for the time to arrest, or ``"distance"`` for the distance that the cell covers first.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``density``, ``survival`` and ``arrest_probability`` over ``time`` or ``distance``, with their
        ``relative_error``. They count all cells, so the survival levels off if some are never arrested.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(jump.hitting_law(model, at=[5]).survival.item(), 3)
    0.246
    """
    bonds = Bonds(model, K, scaling)
    if model.has_activation:
        law = activation.hitting_law(bonds, at, of)
    else:
        law = settling.log_law(bonds, at) if of == "time" and not model.steady else log_law(passage_of(bonds, of), at)
    return law_dataset(law, at, of, **bonds.recorded)
