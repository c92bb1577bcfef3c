"""What differs in an activated cell."""

from collections.abc import Iterator, Mapping
from typing import Any

from adhesion.declarations import OF_THE_BONDS
from adhesion.errors import bad_value, choices
from adhesion.model.chosen_law import Law

BOND_LAWS = ("formation", "growth", "dissociation")


class Activated(Mapping[str, Any]):
    """Values by name, such as ``d`` or ``dissociation.x_slip``. Like a model, it cannot be changed."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        """A law's parameters may also come as a mapping under its kind."""
        if not isinstance(given, Mapping | None):
            raise ValueError("must give the values that differ in an activated cell, as in {d: 0.1}")
        self._values: dict[str, Any] = {}
        for name, value in (given or {}).items():
            is_nested = name in BOND_LAWS and isinstance(value, Mapping)
            self._values |= {f"{name}.{key}": each for key, each in value.items()} if is_nested else {name: value}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values))

    def __repr__(self) -> str:
        return repr(self._values)

    def refuse_what_cannot_differ(self, allowed: list[str]) -> None:
        for name, value in self.items():
            if name not in allowed:
                is_a_law = name in BOND_LAWS or str(name).endswith(".law")
                cause = "it has the same laws, and only their parameters can" if is_a_law else "only its rates can"
                raise bad_value(name, value, f"cannot differ in an activated cell: {cause}; {choices(name, allowed)}")


def may_differ(laws: Mapping[str, Law]) -> list[str]:
    """The noise of the diffusion is not among them, since only the jump process has activation."""
    of_laws = [f"{kind}.{name}" for kind in BOND_LAWS for name in laws[kind].parameters]
    return [*(name for name in OF_THE_BONDS if name != "a"), *of_laws]
