"""What a model is like, as far as that decides which solvers can take it."""

from adhesion.errors import InputError
from adhesion.model.activated import BOND_LAWS
from adhesion.model.chosen_law import Law
from adhesion.model.laws import PAPER
from adhesion.model.thresholds import at_most

_PAPER_RATES = tuple(PAPER[kind] for kind in BOND_LAWS)


class Requirements:
    """A part of `Model`."""

    u: float
    c: float
    a: float
    u_star: float
    formation: Law
    growth: Law
    dissociation: Law
    flow: Law
    activation: Law

    @property
    def has_activation(self) -> bool:
        return self.activation.name != PAPER["activation"]

    @property
    def steady(self) -> bool:
        return self.flow.name == "steady" or (self.flow.name == "pulsatile" and self.flow["amplitude"] == 0)

    @property
    def has_paper_laws(self) -> bool:
        return (self.formation.name, self.growth.name, self.dissociation.name) == _PAPER_RATES

    @property
    def c_of_u(self) -> float:
        """The paper's c(u)."""
        return self.c if at_most(self.u, self.u_star) else 0.0

    def require_steady(self, what: str) -> None:
        if not self.steady:
            raise InputError(f"{what} needs steady flow, but the model's flow is '{self.flow.name}'")

    def require_no_activation(self, what: str) -> None:
        if self.has_activation:
            raise InputError(
                f"{what} cannot take a model with activation; the jump process can, in `simulate`, and in steady flow "
                "also in `stop_time`, `spectrum`, `rolling` and `vessels`"
            )

    def require_paper_laws(self, what: str) -> None:
        self.require_no_activation(what)
        self.require_steady(what)
        for kind in BOND_LAWS:
            if getattr(self, kind).name != PAPER[kind]:
                plugin = getattr(self, kind).plugin
                raise InputError(f"{what} is a closed form for the paper's laws, and does not apply to {plugin}")

    def require_noise(self, what: str) -> None:
        self.require_no_activation(what)
        if self.a == 0:
            raise InputError(f"{what} needs a > 0, but a = 0; without noise the model is the ODE")
