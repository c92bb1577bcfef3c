"""Cells that differ: how they spread about a model."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from adhesion.declarations import ACTIVATED, OF_ACTIVATION, OF_THE_BONDS, SCALES
from adhesion.errors import InputError, bad_value, choices
from adhesion.inputs.validation import Fraction, NonNegative, raising_input_errors, validate
from adhesion.model.activated import may_differ
from adhesion.model.laws import PAPER
from adhesion.model.parameters import Law, Model

SPREAD, STUCK, INERT = "spread.", "stuck_fraction", "inert_fraction"
DIFFERENCES = ("spread", STUCK, INERT)
Spreads = dict[str, NonNegative]
_MOST_SPREADS = 2


def _is_real(law: Law, name: str) -> bool:
    """A default is kept as it was written, and seeds are made from it, so that of ``gain: float = 1`` is an int."""
    value = law[name]
    if type(value) is not int:
        return isinstance(value, float)
    given = {key: each for key, each in law.parameters.items() if each is not None}
    try:
        return isinstance(validate(law.plugin.options, given | {name: float(value)})[name], float)
    except InputError:
        return False


def law_numbers(model: Model) -> list[str]:
    """The real numbers among the laws' parameters and in `activated`, which can be fitted, drawn or spread."""
    laws = {kind: getattr(model, kind) for kind in PAPER}
    names = [f"{kind}.{name}" for kind, law in laws.items() for name in law.parameters if _is_real(law, name)]
    return names + [ACTIVATED + name for name in model.activated if name in (*OF_THE_BONDS, *names)]


def activation_numbers(model: Model) -> list[str]:
    """What an activation law brings beside its own parameters, whether or not the model states it."""
    if not model.has_activation:
        return []
    numbers = (*OF_THE_BONDS, *law_numbers(model))
    return [*OF_ACTIVATION, *(ACTIVATED + name for name in may_differ(vars(model)) if name in numbers)]


def stating(model: Model, names: Iterable[str]) -> Model:
    """With the resting value for any of these that an activated cell does not yet have of its own."""
    unset = {name: model.value(name) for name in names if name in activation_numbers(model)}
    return model.replace(**unset) if unset else model


def scales_of(model: Model) -> list[str]:
    """The parameters by which a model states the velocity that one bond takes away."""
    return [name for name in SCALES if model.arguments[name] is not None]


def may_spread(model: Model) -> list[str]:
    """What belongs to a cell, and not to the flow."""
    names = [*OF_THE_BONDS, *(name for name in law_numbers(model) if not name.startswith("flow."))]
    return names + (["deactivation"] if model.has_activation else []) + scales_of(model)


def is_of_the_population(name: str) -> bool:
    return name in (STUCK, INERT) or name.startswith(SPREAD)


@raising_input_errors
@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class Population:
    """Cells that differ from one another. Each keeps its own values for as long as it is watched.

    Parameters
    ----------
    model
        The median cell.
    spread
        For up to two positive parameters, the standard deviation of the natural logarithm from cell to cell, as in
        ``{"d": 0.6}``. The logarithms are normal and independent. By default none.
    stuck_fraction
        The fraction of all cells that never move. Default 0.
    inert_fraction
        The fraction of all cells that never form a bond. Default 0.

    Examples
    --------
    >>> from adhesion import Model, Population
    >>> cells = Population(Model(u=3, c=1, r=0.6, d=0.7), spread={"d": 0.6}, stuck_fraction=0.1)
    >>> cells.model.d
    0.7
    """

    model: Model
    spread: Spreads = Field(default_factory=dict)
    stuck_fraction: Fraction = 0.0
    inert_fraction: Fraction = 0.0

    def __post_init__(self) -> None:
        allowed = may_spread(self.model)
        for name, size in self.spread.items():
            if name not in allowed and name in activation_numbers(self.model) and name.startswith(ACTIVATED):
                raise bad_value(SPREAD + name, size, "can only spread once `activated` gives it a median of its own")
            if name not in allowed:
                raise bad_value(SPREAD + name, size, f"cannot spread from cell to cell; {choices(name, allowed)}")
            if not self.model.value(name) > 0:
                cause = f"cannot spread, since {name} = {self.model.value(name):g} has no logarithm; make it positive"
                raise bad_value(SPREAD + name, size, cause)
        if len(self.spread) > _MOST_SPREADS:
            raise bad_value("spread", list(self.spread), "at most two parameters can spread; leave the third out")
        if self.stuck_fraction + self.inert_fraction >= 1:
            raise InputError("stuck_fraction and inert_fraction must sum to less than 1, or no cell is left to adhere")

    @property
    def differences(self) -> dict[str, float]:
        """The spreads and the fractions, by the names that a fit gives them."""
        spreads = {SPREAD + name: size for name, size in self.spread.items()}
        return spreads | {STUCK: self.stuck_fraction, INERT: self.inert_fraction}

    @property
    def adhering_fraction(self) -> float:
        return 1 - self.stuck_fraction - self.inert_fraction

    @classmethod
    def of(cls, model: Model, differences: Mapping[str, float]) -> "Population":
        """The inverse of `differences`. Other names are passed over."""
        spread = {name.removeprefix(SPREAD): size for name, size in differences.items() if name.startswith(SPREAD)}
        return cls(model, spread, differences.get(STUCK, 0.0), differences.get(INERT, 0.0))

    def value(self, name: str) -> float:
        """One parameter.

        Parameters
        ----------
        name
            As a fit names it, such as ``"d"``, ``"spread.d"`` or ``"stuck_fraction"``.

        Returns
        -------
        float
            Its value.

        Examples
        --------
        >>> from adhesion import Model, Population
        >>> cells = Population(Model(u=3, c=1, r=0.6, d=0.7), spread={"d": 0.6}, stuck_fraction=0.1)
        >>> cells.value("spread.d")
        0.6
        """
        return self.differences.get(name, 0.0) if is_of_the_population(name) else self.model.value(name)

    def replace(self, **changes: Any) -> "Population":
        """A copy with some values changed.

        Parameters
        ----------
        **changes
            New values, by the names that `value` takes; or all of the ``spread`` at once.

        Returns
        -------
        Population
            It is checked like any other.

        Examples
        --------
        >>> from adhesion import Model, Population
        >>> cells = Population(Model(u=3, c=1, r=0.6, d=0.7), spread={"d": 0.6}, stuck_fraction=0.1)
        >>> cells.replace(u=5, stuck_fraction=0).model.u
        5.0
        """
        own = {name: value for name, value in changes.items() if not is_of_the_population(name)}
        differences = self.differences | changes
        if "spread" in own:  # all of them at once
            differences = {name: value for name, value in differences.items() if not name.startswith(SPREAD)}
            differences |= {SPREAD + name: size for name, size in own.pop("spread").items()}
        return Population.of(self.model.replace(**own), differences)
