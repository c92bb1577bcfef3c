"""The model: its parameters, its laws, and the rates through which every solver sees it."""

import math
from collections.abc import Mapping
from dataclasses import field, fields
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, model_validator
from pydantic.dataclasses import dataclass
from pydantic_core import ArgsKwargs

from adhesion.chamber import velocity_of
from adhesion.declarations import ACTIVATED, FLOW_VELOCITIES, OF_ACTIVATION
from adhesion.errors import InputError, bad_value
from adhesion.inputs.docstrings import plainly_signed
from adhesion.inputs.units import has_unit, measure
from adhesion.inputs.validation import (
    NonNegative,
    Positive,
    Real,
    Unbounded,
    lenient,
    raising_input_errors,
)
from adhesion.model.activated import Activated, may_differ
from adhesion.model.changes import NEEDS_A_LAW, with_changes, with_lengths
from adhesion.model.chosen_law import Law
from adhesion.model.laws import PAPER
from adhesion.model.mechanics import Mechanics
from adhesion.model.requirements import Requirements
from adhesion.model.thresholds import as_typed, onto
from adhesion.model.typed_flow import refuse_units_without_a_scale, typed_steps, with_factors
from adhesion.numerics.arrays import Floats

FORCES = ("force_per_bond", "drag")
# Seeds are drawn from `to_dict`. It gives any other field only if that is set, so that a new one changes no seed.
_ALWAYS_STATED = ("u", "c", "r", "d", "alpha", "a", "u_star", "n0", "formation", "growth", "dissociation", "flow")
_PAPERS = {kind: Law.choose(kind, name) for kind, name in PAPER.items()}


def _law_of(kind: str) -> PlainValidator:
    return PlainValidator(partial(Law.choose, kind), json_schema_input_type=str | dict[str, Any])


def _papers(kind: str) -> Any:
    return Field(default_factory=lambda: _PAPERS[kind])


_in_microns = BeforeValidator(lambda value: velocity_of(value, None))
_in_piconewtons = BeforeValidator(lambda value: measure(value, "force").value if has_unit(value) else value)


class Rates(NamedTuple):
    """The rate of formation, and the rates of growth and dissociation for each bond."""

    formation: Floats
    growth: Floats
    dissociation: Floats


@raising_input_errors
@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class Model(Mechanics, Requirements):
    """A cell, its bonds, and the flow that carries it along a wall.

    A cell with ``n`` bonds moves at ``v = u - n``, and is arrested when ``n`` reaches ``u``. Velocities are in units of
    what one bond takes away, unless ``velocity_per_bond`` or the two forces put them in µm/s. A model is checked when
    it is made, and cannot be changed.

    Parameters
    ----------
    u
        The velocity of a cell without bonds.
    c
        The rate at which new bonds form, in 1/s.
    r
        The rate at which each bond gives rise to another, in 1/s.
    d
        The rate at which each bond breaks in a cell at rest, in 1/s.
    alpha
        How much faster bonds break in a moving cell: by the factor exp(alpha) for each bond's worth of velocity. It may
        be negative. Default 0.
    a
        The intensity of the noise in the diffusion, in 1/s. Default 0.
    u_star
        The ``u`` above which no new bond forms. By default there is no such limit.
    n0
        The bonds at time 0. If arrest is final, they can be at most those that stop the cell. Default 0.
    formation
        The law by which new bonds form: a name, or a mapping such as ``{"law": "encounter", "spacing": 2}``. By default
        the paper's, ``threshold``.
    growth
        The law by which bonds give rise to others. By default the paper's, ``constant``.
    dissociation
        The law by which bonds break. By default the paper's, ``bell``.
    flow
        The law by which the flow changes with time. By default ``steady``.
    velocity_per_bond
        The velocity in µm/s that one bond takes away, which is the paper's γf. With it, every velocity is in µm/s and
        every distance in µm. By default none.
    arrest
        ``"final"`` (the default), or ``"reversible"`` if a stopped cell's bonds go on changing, so that it can move
        again.
    force_per_bond
        The most force in pN that one bond bears. Over ``drag`` it gives ``velocity_per_bond``, which is then left out.
        By default none.
    drag
        The force in pN with which the flow pulls a held cell, for each µm/s of ``u``. By default none.
    activation
        The law by which a resting cell is activated: ``constant``, ``per_bond`` or ``when_slow``, as in
        ``{"law": "when_slow", "rate": 0.01}``. Arrest is then the first time that an activated cell is stopped, and a
        resting cell's stops are pauses. By default ``none``.
    activated
        What differs in an activated cell: any of ``c``, ``r``, ``d``, ``alpha`` and the parameters of the three laws of
        the bonds, as in ``{"d": 0.06}``. By default nothing.
    deactivation
        The rate at which an activated cell comes to rest again, in 1/s. Default 0.
    initially_activated
        The fraction of cells that are activated at time 0. Default 0.
    caveat
        What a fit left in doubt about this model. Every result that is computed from it repeats this. By default
        nothing.
    fitted_with
        What a fit sets, so that predictions share its ``K``, ``scaling`` and chamber. By default none.

    Examples
    --------
    >>> from adhesion import Model
    >>> model = Model(u=45, c=3, r=1.2, d=2.5, velocity_per_bond=12)
    >>> model.velocity(45, 2)
    21.0
    """

    u: Annotated[NonNegative, _in_microns]
    c: NonNegative
    r: NonNegative
    d: NonNegative
    alpha: Real = 0.0
    a: NonNegative = 0.0
    u_star: Annotated[Unbounded, _in_microns] = math.inf
    n0: NonNegative = 0.0
    formation: Annotated[Any, _law_of("formation")] = _papers("formation")
    growth: Annotated[Any, _law_of("growth")] = _papers("growth")
    dissociation: Annotated[Any, _law_of("dissociation")] = _papers("dissociation")
    flow: Annotated[Any, _law_of("flow")] = _papers("flow")
    velocity_per_bond: Annotated[Positive | None, _in_microns] = None
    arrest: lenient(Literal["final", "reversible"]) = "final"  # type: ignore[valid-type]
    force_per_bond: Annotated[Positive | None, _in_piconewtons] = None
    drag: Positive | None = None
    activation: Annotated[Any, _law_of("activation")] = _papers("activation")
    activated: Annotated[Any, PlainValidator(Activated, json_schema_input_type=dict[str, Any])] = Activated()
    deactivation: NonNegative = 0.0
    initially_activated: Annotated[NonNegative, Field(le=1)] = 0.0
    caveat: str = field(default="", compare=False, repr=False, kw_only=True)
    fitted_with: Any = field(default=None, compare=False, repr=False, kw_only=True)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        if isinstance(given, ArgsKwargs):
            values = dict(zip(FIELDS, given.args, strict=False), **given.kwargs or {})
        elif isinstance(given, Mapping):
            values = dict(given)
        else:
            return given
        refuse_units_without_a_scale(values)
        if not typed_steps(values.get("flow")):
            return given
        values |= with_factors(values, None)
        return ArgsKwargs((), values) if isinstance(given, ArgsKwargs) else values

    def _derive_the_scale(self) -> None:
        if self.velocity_per_bond is not None:
            cause = "follows from `force_per_bond` and `drag`; give either it or both of them"
            raise bad_value("velocity_per_bond", self.velocity_per_bond, cause)
        if self.drag is None:
            raise bad_value(
                "force_per_bond", self.force_per_bond, "needs `drag`, or a study's chamber with a `lever_arm`"
            )
        if self.force_per_bond is None:
            raise bad_value("drag", self.drag, "needs `force_per_bond`")
        if not 0 < self.force_per_bond / self.drag < math.inf:
            raise bad_value("drag", self.drag, "gives a velocity for each bond that a double cannot hold")
        object.__setattr__(self, "velocity_per_bond", self.force_per_bond / self.drag)

    def _check_the_activated(self) -> None:
        """Its values are checked, and read, as those of a model of their own."""
        stated = {name: getattr(self, name) for name in ("activated", *OF_ACTIVATION) if getattr(self, name)}
        for name, value in () if self.has_activation else stated.items():
            raise bad_value(name, value, NEEDS_A_LAW)
        if self.activated:
            try:
                self.activated.refuse_what_cannot_differ(may_differ(vars(self)))
                own = self.replace(activated={}, arrest="reversible", **self.activated)
            except InputError as error:
                raise error.within("activated") from None
            object.__setattr__(self, "activated", Activated({name: own.value(name) for name in sorted(self.activated)}))

    def __post_init__(self) -> None:
        if self.force_per_bond is not None or self.drag is not None:
            self._derive_the_scale()
        self._check_the_activated()
        u = self.in_own_units().u
        if self.n0 != u and onto(u, self.n0) == self.n0:  # arrested from the start, in every solver alike
            object.__setattr__(self, "n0", u)
        if self.n0 > u and not (self.is_reversible or self.has_activation):
            name = "u" if self.velocity_per_bond is None else "u / velocity_per_bond"
            raise bad_value("n0", self.n0, f"must be at most {name} = {u:g}, at which the cell is arrested")

    def in_own_units(self) -> "Model":
        """The model as solvers and laws see it.

        Returns
        -------
        Model
            With velocities in units of what one bond takes away.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=400, c=1, r=0, d=7, force_per_bond=60, drag=0.5)
        >>> round(model.in_own_units().u, 2)
        3.33
        """
        if (unit := self.velocity_per_bond) is None:
            return self
        own = {name: as_typed(getattr(self, name) / unit) for name in FLOW_VELOCITIES} | {"velocity_per_bond": None}
        own["drag"] = self.force_per_bond  # the force at the velocity that one bond takes away
        return Model.unchecked(vars(self) | own | with_lengths(vars(self), 1 / unit))

    @property
    def phases(self) -> tuple["Model", ...]:
        """The model itself; or those of a resting and of an activated cell, whose laws hold for a stopped one too."""
        if not self.has_activation:
            return (self,)
        resting = Model.unchecked(vars(self) | {"arrest": "reversible"})
        return resting, resting.with_numbers(self.activated)

    @classmethod
    def unchecked(cls, values: dict[str, Any]) -> "Model":
        """A model from values that are known to be valid, for a tenth of the cost."""
        model = object.__new__(cls)
        object.__setattr__(model, "__dict__", values)
        return model

    def replace(self, **changes: Any) -> "Model":
        """A copy with some values changed.

        Parameters
        ----------
        **changes
            New values by name. A law's parameter is named as in ``**{"flow.period": 2}``.

        Returns
        -------
        Model
            It is checked like any other.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.replace(u=5).u
        5.0
        """
        if self.fitted_with and "drag" in changes:
            changes = {"fitted_with": self.fitted_with._replace(has_own_drag=True)} | changes
        return Model(**with_changes(self.arguments, changes))

    def with_numbers(self, numbers: Mapping[str, float]) -> "Model":
        """`replace` without its checks, for numbers that are known to be in range."""
        values = dict(vars(self))
        for name, number in numbers.items():
            kind, _, parameter = name.partition(".")
            if not parameter:
                values[kind] = number
            elif name.startswith(ACTIVATED):
                values[kind] = Activated({**values[kind], parameter: number})
            else:
                values[kind] = Law(values[kind].plugin, values[kind].parameters | {parameter: number})
        if self.has_forces and self.velocity_per_bond is not None:
            values["velocity_per_bond"] = values["force_per_bond"] / values["drag"]
        return Model.unchecked(values)

    @property
    def has_forces(self) -> bool:
        return self.force_per_bond is not None

    @property
    def arguments(self) -> dict[str, Any]:
        """Every field, but for a `velocity_per_bond` that follows from the forces."""
        return vars(self) | ({"velocity_per_bond": None} if self.has_forces else {})

    def value(self, name: str) -> Any:
        """One parameter.

        Parameters
        ----------
        name
            As a sweep names it, such as ``"d"`` or ``"dissociation.x_slip"``.

        Returns
        -------
        float
            Its value.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.value("d")
        0.7
        """
        kind, _, parameter = name.partition(".")
        if name.startswith(ACTIVATED) and parameter not in self.activated:
            return self.value(parameter)
        return getattr(self, kind)[parameter] if parameter else getattr(self, name)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this model.

        Returns
        -------
        dict
            What goes beyond the paper is left out, unless it is used.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> Model(**model.to_dict()) == model
        True
        """
        used = {
            name: value
            for name, value in self.arguments.items()
            if name in _ALWAYS_STATED or (name in FIELDS and value != _DEFAULTS[name])
        }
        return {name: dict(value) if isinstance(value, Mapping) else value for name, value in used.items()}

    def rate(self, kind: str, n: "ArrayLike", u: "ArrayLike | None" = None) -> Floats:
        """One law's rate at bond densities ``n``, in the model's own flow or in a flow of velocity ``u``."""
        if self.velocity_per_bond is not None:
            return self.in_own_units().rate(kind, n, None if u is None else np.divide(u, self.velocity_per_bond))
        n = np.asarray(n, dtype=float)
        flat = n.ravel()
        flat.flags.writeable = False
        u = self.u if u is None else np.broadcast_to(u, n.shape).ravel() if np.ndim(u) else u
        with np.errstate(all="ignore"):
            return getattr(self, kind)(self, u, flat).reshape(n.shape)

    def rates(self, n: "ArrayLike", u: "ArrayLike | None" = None) -> Rates:
        """Evaluate the three laws of the bonds.

        Parameters
        ----------
        n
            Numbers of bonds: one, or an array.
        u
            The flow velocity, in the units of the model's own ``u``, which is the default.

        Returns
        -------
        Rates
            In 1/s: the rate of ``formation``, and the rates of ``growth`` and ``dissociation`` for each bond.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.rates([0, 3]).dissociation.round(2).tolist()
        [1.28, 0.7]
        """
        return Rates(*(self.rate(kind, n, u) for kind in Rates._fields))

    def drift(self, n: "ArrayLike", u: "ArrayLike | None" = None) -> Floats:
        """The mean rate at which the number of bonds changes: the paper's F(n).

        Parameters
        ----------
        n
            Numbers of bonds: one, or an array.
        u
            The flow velocity, in the units of the model's own ``u``, which is the default.

        Returns
        -------
        array
            In bonds a second.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.drift([0, 3]).round(2).tolist()
        [1.0, 0.7]
        """
        formation, growth, dissociation = self.rates(n, u)
        return formation + (growth - dissociation) * np.asarray(n)

    def flow_velocity(self, t: "ArrayLike") -> Floats:
        """Evaluate the law of the flow.

        Parameters
        ----------
        t
            Times in seconds: one, or an array.

        Returns
        -------
        array
            In the units of ``u``.

        Examples
        --------
        >>> from adhesion import Model
        >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
        >>> model.replace(flow={"law": "steps", "times": [1], "factors": [2]}).flow_velocity([0, 5]).tolist()
        [3.0, 6.0]
        """
        if self.velocity_per_bond is not None:
            return self.velocity_per_bond * self.in_own_units().flow_velocity(t)
        t = np.asarray(t, dtype=float)
        with np.errstate(all="ignore"):
            return self.flow(self, t.ravel()).reshape(t.shape)


plainly_signed(Model, _PAPERS)
_DEFAULTS = {each.name: _PAPERS.get(each.name, each.default) for each in fields(Model) if each.compare}
FIELDS = tuple(_DEFAULTS)
NUMBERS = tuple(name for name in FIELDS if name not in (*PAPER, "arrest", "activated"))


def without_activation(model: Model) -> Model:
    return Model.unchecked(
        vars(model) | {name: _DEFAULTS[name] for name in ("activation", "activated", *OF_ACTIVATION)}
    )


def stated_numbers(model: Model) -> list[str]:
    """Those of the `NUMBERS` that a model has."""
    unused = () if model.has_activation else OF_ACTIVATION
    return [name for name in NUMBERS if model.arguments[name] is not None and name not in unused]
