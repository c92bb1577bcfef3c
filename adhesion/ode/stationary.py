"""Stationary states, their stability, and the fate of a cell."""

import numpy as np

from adhesion.inputs.validation import checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.ode import corollary
from adhesion.ode.threshold import threshold_or_nan
from adhesion.ode.zeros import portrait_of
from adhesion.outputs.labels import FATES, Dataset, Variables, dataset, flags

_FATE_FLAGS = flags(FATES)
_CASE_FLAGS = flags(corollary.CASES) | {"comment": "The corollary holds for the paper's laws with u, d, alpha > 0."}


def stationary_variables(model: Model) -> Variables:
    """`stationary_states` without the cost of a Dataset."""
    model.require_no_activation("the ODE")
    model.require_steady("the search for stationary states")
    portrait = portrait_of(model)
    zeros, u = portrait.zeros, model.u
    stable = [bool(zero.above < 0 and (zero.below > 0 or zero.state == 0)) for zero in zeros]
    outcomes = sum(is_stable and zero.state < u for is_stable, zero in zip(stable, zeros, strict=True))
    if model.is_reversible:  # a cell may hold above u, even if one just below it cannot get there
        outcomes += any(zero.above > 0 for zero in zeros if zero.state >= u) or portrait.sign_above(u) > 0
    else:
        outcomes += portrait.sign_above(np.nextafter(u, 0)) > 0
    destination = portrait.destination(model.n0)
    fate = "arrest" if destination >= u else "sliding" if destination > 0 else "release"
    constants = corollary.constants(model)
    padding = max(2 - len(zeros), 0)
    return {
        "root": ("root", np.arange(len(zeros) + padding)),
        "state": ("root", np.array([zero.state for zero in zeros] + [np.nan] * padding)),
        "stable": ("root", np.array(stable + [False] * padding)),
        "fate": ((), np.int8(FATES.index(fate)), _FATE_FLAGS),
        "bistable": bool(outcomes > 1),
        "degenerate": any(zero.above == 0 for zero in zeros),
        "shear_threshold": threshold_or_nan(model),
        "case": ((), np.int8(corollary.CASES.index(corollary.case(model, constants))), _CASE_FLAGS),
        **constants._asdict(),
    }


@checked
@in_lab_units
def stationary_states(model: Model) -> Dataset:
    """The numbers of bonds at which a cell with no noise can stay, and where it ends up.

    A cell whose bonds tend to ``u`` without reaching it counts as arrested, as in the paper's table.

    Parameters
    ----------
    model
        The cell, its bonds and the flow.

    Returns
    -------
    Dataset
        Each ``state``, those above ``u`` too, and whether it is ``stable``; the ``fate`` from ``n0``; the
        ``shear_threshold``; and the ``case`` of the paper's corollary.

    Examples
    --------
    >>> from adhesion import Model, ode
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> round(ode.stationary_states(model.replace(u=6)).state.values[0].item(), 3)
    0.705
    """
    return dataset(stationary_variables(model))
