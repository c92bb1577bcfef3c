"""Each number of the model, declared once. Its type and its default stand with its field in `Model`.

Labels, figures, pages, fits, spreads, networks and the config's schema all take their lists from here.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Declaration(NamedTuple):
    meaning: str  # as the long name of a variable
    unit: str = "1"  # in a model with no scale, where it is a flow
    symbol: str | None = None  # if it is not its name
    quantity: str | None = None  # the kind of unit that it may be given in
    is_flow: bool = False  # then it is in µm/s if the model has a scale, and may be typed as a shear
    scale_power: int = 0  # its power in the velocity that one bond takes away
    is_of_the_bonds: bool = False  # then it can be fitted, and can spread over cells
    is_of_activation: bool = False  # then only a model with an activation law has it, and it can be fitted
    is_of_the_wall: bool = True  # then a segment of a network can have its own
    has_kinks: bool = True  # whether a likelihood may have kinks along it
    unstated: float | str | None = None  # the value, as a result records it, that needs no mention


def _rate(meaning: str, unstated: float | None = None) -> Declaration:
    return Declaration(meaning, "1/s", quantity="shear rate", is_of_the_bonds=True, has_kinks=False, unstated=unstated)


DECLARED = {
    "u": Declaration("flow velocity u", quantity="velocity", is_flow=True, is_of_the_wall=False),
    "c": _rate("formation rate c"),
    "r": _rate("growth rate r"),
    "d": _rate("dissociation rate d"),
    "alpha": Declaration("sensitivity α", symbol="α", is_of_the_bonds=True, has_kinks=False),
    "a": _rate("noise intensity a", unstated=0),
    "u_star": Declaration("formation threshold u*", symbol="u*", quantity="velocity", is_flow=True, unstated="inf"),
    "n0": Declaration("initial bonds n₀", symbol="n₀", unstated=0),
    "velocity_per_bond": Declaration(
        "velocity that one bond takes away", "um/s", symbol="velocity per bond", quantity="velocity", scale_power=1
    ),
    "force_per_bond": Declaration("most force that one bond bears", "pN", quantity="force", scale_power=1),
    "drag": Declaration("force on a held cell, for each unit of u", "pN s/um", scale_power=-1),
    "deactivation": Declaration(
        "rate of deactivation", "1/s", quantity="shear rate", is_of_activation=True, has_kinks=False, unstated=0
    ),
    "initially_activated": Declaration(
        "fraction of cells that start activated", is_of_activation=True, has_kinks=False, unstated=0
    ),
}
ACTIVATED = "activated."  # begins the name of a value that differs in an activated cell

FLOW_VELOCITIES = tuple(name for name, each in DECLARED.items() if each.is_flow)
RATES = tuple(name for name, each in DECLARED.items() if each.unit == "1/s")
SCALES = {name: each.scale_power for name, each in DECLARED.items() if each.scale_power}
OF_THE_BONDS = tuple(name for name, each in DECLARED.items() if each.is_of_the_bonds)
OF_ACTIVATION = tuple(name for name, each in DECLARED.items() if each.is_of_activation)
OF_THE_WALL = {name: each.quantity for name, each in DECLARED.items() if each.is_of_the_wall}
VELOCITIES = tuple(name for name, each in DECLARED.items() if each.quantity == "velocity")
TYPED_WITH_UNITS = tuple(name for name, each in DECLARED.items() if each.quantity in ("velocity", "force"))


def has_scale(values: Mapping[str, object]) -> bool:
    """Whether a model with these arguments is in µm and µm/s."""
    return any(values.get(name) is not None for name in SCALES)


def is_of_activation(name: str) -> bool:
    """Whether only a model with an activation law has a parameter."""
    return name.partition(".")[0] in ("activation", "activated", *OF_ACTIVATION)


def symbol_of(name: str) -> str:
    """A law's parameter goes by its own name, without its law's, if that is telling enough."""
    if name.startswith(ACTIVATED):
        return f"activated {symbol_of(name.removeprefix(ACTIVATED))}"
    if name.startswith("solve.") and name.count(".") > 1:
        return name.removeprefix("solve.").replace("s.", " at node ", 1)
    if name == "activation.rate":
        return "activation rate"
    return (DECLARED[name].symbol if name in DECLARED else None) or name.rpartition(".")[2]


def needs_mention(name: str, value: object) -> bool:
    return value != (DECLARED[name].unstated if name in DECLARED else None)
