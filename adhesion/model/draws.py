"""Fitted models that are as likely as the data allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from adhesion.model.parameters import Model
from adhesion.model.population import Population


@dataclass(frozen=True, repr=False)
class Draws(Sequence[Model | Population]):
    """What `Fit.draws` returns: a sequence of models, or of populations if the cells differ.

    Give them all to `sweep`, and each result comes with its 95% band.

    Parameters
    ----------
    best
        The fitted cells.
    values
        For each parameter that is uncertain, its value in every draw.
    size
        The number of draws.

    Examples
    --------
    >>> from adhesion import Model, fit
    >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
    >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
    >>> result.draws(200)[0] == result.model
    True
    """

    best: Population
    values: Mapping[str, Sequence[float]]
    size: int

    def __len__(self) -> int:
        return self.size

    @overload
    def __getitem__(self, index: int) -> Model | Population: ...
    @overload
    def __getitem__(self, index: slice) -> "Draws": ...
    def __getitem__(self, index: int | slice) -> "Model | Population | Draws":
        chosen = range(self.size)[index]
        if isinstance(chosen, range):
            return Draws(
                self.best, {name: [each[at] for at in chosen] for name, each in self.values.items()}, len(chosen)
            )
        values = {name: each[chosen] for name, each in self.values.items()}
        cells = self.best.replace(**values, fitted_with=self.best.model.fitted_with)
        return cells if any(self.best.differences.values()) else cells.model

    def __repr__(self) -> str:
        return f"<{self.size} draws of {', '.join(self.values) or 'nothing'}>"

    def replace(self, **changes: Any) -> "Draws":
        """The same draws with some values changed in all of them, such as the flow.

        Parameters
        ----------
        **changes
            As for `Population.replace`. A parameter that is set here is no longer drawn.

        Returns
        -------
        Draws
            As many as before.

        Examples
        --------
        >>> from adhesion import Model, fit
        >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
        >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
        >>> result.draws(200).replace(u=50)[7].u
        50.0
        """
        kept = {name: each for name, each in self.values.items() if not {name, name.partition(".")[0]} & changes.keys()}
        return Draws(self.best.replace(**changes), kept, self.size)
