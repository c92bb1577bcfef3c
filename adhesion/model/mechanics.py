"""How its bonds slow a cell, and the force that they bear: what a law may ask of a model."""

from typing import Any

import numpy as np

from adhesion.errors import InputError


class Mechanics:
    """The part of `Model` that knows of no rate."""

    arrest: str
    velocity_per_bond: float | None
    force_per_bond: float | None
    drag: float | None

    @property
    def is_reversible(self) -> bool:
        return self.arrest == "reversible"

    def velocity(self, u: Any, n: Any) -> Any:
        """The velocity of a cell, for use in a law.

        Parameters
        ----------
        u
            The flow velocity, as the law is given it.
        n
            Numbers of bonds: one, or an array.

        Returns
        -------
        float or array
            ``u`` less what the bonds take away; or 0 in a reversible arrest.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.velocity(3, 1)
        2
        """
        v = u - n if self.velocity_per_bond is None else u - n * self.velocity_per_bond
        return np.maximum(v, 0.0) if self.is_reversible else v

    def force(self, u: Any) -> Any:
        """The force with which the flow pulls a held cell, for use in a law.

        Parameters
        ----------
        u
            The flow velocity, as the law is given it.

        Returns
        -------
        float or array
            In pN.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=400, c=1, r=0, d=7, force_per_bond=60, drag=0.5)
        >>> model.force(400)
        200.0
        """
        if self.drag is None:
            raise InputError("it needs a model with `force_per_bond` and `drag`")
        return self.drag * u

    def load(self, u: Any, n: Any) -> Any:
        """The force on each bond, for use in a law.

        Parameters
        ----------
        u
            The flow velocity, as the law is given it.
        n
            Numbers of bonds: one, or an array.

        Returns
        -------
        float or array
            In pN: an equal share of `force`, but at most ``force_per_bond``.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=400, c=1, r=0, d=7, force_per_bond=60, drag=0.5)
        >>> model.load(400, [1, 10]).tolist()
        [60.0, 20.0]
        """
        force, most = self.force(u), self.force_per_bond
        assert most is not None  # as it comes with the drag
        with np.errstate(over="ignore"):
            return np.minimum(most, force / np.maximum(n, np.finfo(float).tiny))
