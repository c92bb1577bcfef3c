"""The columns of a table of segments, under the names that people give them."""

from adhesion.declarations import ACTIVATED, OF_THE_WALL
from adhesion.inputs.leftovers import Vocabulary
from adhesion.model.laws import PAPER

NAMES = ("segment", "from", "to")
ENDS = tuple(f"{end}_{axis}" for end in ("from", "to") for axis in "xyz")
KINDS: dict[str, str | None] = {
    "length": "length",
    "diameter": "length",
    "radius": "length",
    "flow": "flow rate",
    "u": "velocity",
    **dict.fromkeys(ENDS, "length"),
    **OF_THE_WALL,
    **dict.fromkeys(("activation.rate", *(ACTIVATED + name for name in ("c", "r", "d"))), OF_THE_WALL["d"]),
}
_OTHER_NAMES = {
    "segment": "name id segmentid segname vessel",
    "from": "start source fromnode startnode",
    "to": "end target tonode endnode",
    "length": "len",
    "diameter": "diam",
    "flow": "flowrate q",
    "u": "velocity",
    **{end: f"{end[-1]}{1 + end.startswith('to')}" for end in ENDS},
}
_ROLES = {role.replace("_", "").replace(".", ""): role for role in (*NAMES, *KINDS)}
_ROLES |= {name: role for role, names in _OTHER_NAMES.items() for name in names.split()}
VOCABULARY = Vocabulary("segment", list(_ROLES), "line|type|h[ae]+matocrit|hd|hct|pressure|viscosity")


def role_of(name: str) -> str | None:
    """For a name without case or punctuation. That of a law's parameter, as in ``dissociation.d_catch``, is itself."""
    is_of_a_law = any(name.startswith(kind) and name != kind for kind in (*PAPER, "activated") if kind != "flow")
    return _ROLES.get(name, name if is_of_a_law else None)
