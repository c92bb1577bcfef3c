"""A check of a user's laws where arrest is reversible, and they are asked about a stopped cell."""

import warnings

import numpy as np

from adhesion.errors import InputError
from adhesion.model.parameters import Law, Model, Rates

_BEYOND = np.array([0.03, 0.3, 1.0, 3.0, 10.0])  # bonds past arrest, at which the law is probed
_NUDGE = 0.5  # as a share of those
_EXACTLY, _MOSTLY = 1e-6, 0.25


def _follows_a_negative_velocity(model: Model, law: Law) -> bool:
    """Whether more bonds change a stopped cell's rate, and as much more flow undoes that change."""
    u, beyond = model.u, np.append(_BEYOND, model.u + _BEYOND)
    n, nudge = u + beyond, _NUDGE * np.minimum(beyond, 1)
    with np.errstate(all="ignore"):
        rate = law.raw(model, u, n)
        changed = np.abs(law.raw(model, u, n + nudge) - rate)
        left = np.abs(law.raw(model, u + nudge, n + nudge) - rate)
    # Close to arrest, a law of the load u / n is mostly undone too.
    share = np.where(beyond >= u, _MOSTLY, _EXACTLY)
    return bool(((changed > _EXACTLY * np.abs(rate)) & (left < share * changed)).any())


def check_laws_at_rest(model: Model) -> None:
    """Warn of a law that takes the velocity as ``u - n``, which is negative for a stopped cell."""
    for law in (getattr(model, kind) for kind in (*Rates._fields, "activation")):
        if law.plugin.is_built_in:
            continue
        stopping = Model.unchecked(vars(model.in_own_units()) | {"arrest": "reversible"})
        try:
            is_wrong = _follows_a_negative_velocity(stopping, law)
        except InputError:  # a solver says so, if a cell ever has that many bonds
            continue
        if is_wrong:
            warnings.warn(
                f"{law.plugin} goes on changing as u - n turns negative, though a stopped cell's velocity is 0; "
                "take the velocity from `model.velocity(u, n)`",
                stacklevel=2,
            )


def reversible(model: Model) -> Model:
    """The model, for a solver that follows a cell through its stops."""
    check_laws_at_rest(model)
    return model if model.is_reversible else Model.unchecked(vars(model) | {"arrest": "reversible"})
