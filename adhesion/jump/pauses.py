"""The law of a pause, which is a first passage downwards."""

import math

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.chains.chain import Chain
from adhesion.errors import bad_value
from adhesion.inputs.validation import Points, Positive, Scaling, checked
from adhesion.jump import activation
from adhesion.jump.hitting import passage_through
from adhesion.jump.long_run import pauses_above
from adhesion.jump.tail import RECURRENT, TRANSIENT, cut_of
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset
from adhesion.passage.inversion import LogLaw, log_law
from adhesion.passage.results import law_dataset


def _through(up: Floats, down: Floats, start: int, at: Floats, *, firm: bool) -> LogLaw:
    """With the stopped states turned upside down. A cell that steps off the last is firm, or else it cannot."""
    if start >= up.size:
        return log_law(passage_through(Chain(np.zeros(1), np.zeros(1), np.ones(1), 0), "time"), at)
    away = np.append(up[-1] * firm, up[-2::-1])
    return log_law(passage_through(Chain(down[::-1].copy(), away, np.ones(up.size), up.size - 1 - start), "time"), at)


def _near_balance(bonds: Bonds, top: int, start: int, at: Floats) -> LogLaw:
    """Near r = d, a cell gets only so far in a given time: double the cut until the law no longer feels it."""

    def cut_at(extra: int) -> LogLaw:
        up, down = bonds.rates(np.arange(top, bonds.within_reach(start, start + extra), dtype=float))
        return _through(up, down, start - top, at, firm=bool(up[-1] >= down[-1]))

    extra, before, law = 512, cut_at(256), cut_at(512)
    while not np.allclose(np.maximum(law[:2], -750), np.maximum(before[:2], -750), rtol=0, atol=1e-8):
        extra *= 2
        before, law = law, cut_at(extra)
    return law


def log_pause_law(bonds: Bonds, at: Floats) -> LogLaw:
    bonds.model.require_steady("the law of a pause")
    if bonds.model.u == 0:
        raise bad_value("u", 0, "a pause needs a flow, since without one no cell ever moves")
    bonds, top = bonds.reversible(), bonds.stop
    if bonds.model.has_activation:
        return activation.pause_law(bonds, at)
    start = max(top, bonds.start)
    cut, finite = cut_of(bonds, start), at < math.inf
    times = np.where(finite, at, 0)
    if cut.rest in (RECURRENT, TRANSIENT):
        law = _through(cut.up[top:], cut.down[top:], start - top, times, firm=cut.rest == TRANSIENT)
    else:
        law = _near_balance(bonds, top, start, times)
    with np.errstate(divide="ignore"):
        never = pauses_above(cut, top, start - top)[3]
        law.density[~finite], law.survival[~finite], law.cdf[~finite] = -math.inf, np.log(never), np.log1p(-never)
    return law


@checked
@in_lab_units
def pause_law(model: Model, at: Points, *, K: Positive = 1, scaling: Scaling = "fluid") -> Dataset:
    """The distribution of the time for which a stopped cell stays stopped.

    Parameters
    ----------
    model
        Arrest is taken as reversible. The pause begins with just enough bonds to stop the cell, or with ``n0`` if that
        is more. With activation, it is any pause of the long run, unless ``n0`` stops the cell.
    at
        The lengths of pause at which to evaluate it, in seconds.
    K
        The number of bonds that make up one unit of the model's ``n``. The default, 1, is the paper's model of single
        bonds.
    scaling
        How the rates grow with ``K``: ``"fluid"`` (the default) tends to the ODE, and ``"diffusive"`` to the diffusion.

    Returns
    -------
    Dataset
        ``density`` (1/s) and ``survival`` over ``time``. Where adhesion can be firm, the survival levels off above 0.

    Examples
    --------
    >>> from adhesion import Model, jump
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(jump.pause_law(model, at=[1]).survival.item(), 3)
    0.419
    """
    law = law_dataset(log_pause_law(Bonds(model, K, scaling), at), at, "time").drop_vars("arrest_probability")
    law.time.attrs["long_name"] = "length of the pause"
    law.density.attrs["long_name"], law.survival.attrs["long_name"] = (
        "probability density of a pause's end",
        "fraction of pauses not yet over",
    )
    return law
