"""The columns of a table of segments, under the names that people give them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from adhesion.declarations import ACTIVATED, OF_THE_WALL
from adhesion.inputs.leftovers import Vocabulary
from adhesion.inputs.units import factor, split_header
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
SOLVED = {  # what `solve` finds beside the flows
    "pressure": {"long_name": "pressure in the middle", "units": "mmHg"},
    "haematocrit": {"long_name": "discharge haematocrit", "units": "1"},
    "viscosity": {"long_name": "apparent viscosity", "units": "cP"},
    "wall_stress": {"long_name": "wall shear stress", "units": "Pa"},
}
# Attributes: what a file says of its edge; and of a solved network, a cell's velocity for each unit of an open shear.
BOUNDARIES, VELOCITY_PER_SHEAR = "boundaries", "velocity_per_shear"
OF_THE_BLOOD = "columns_of_the_blood"  # and the titles of a file's own haematocrits and the like, which are not read
_OF_THE_BLOOD = "h[ae]+matocrit|hd|hct|(from|to)?pressure|viscosity|wallstress"
_UNIT_WITHIN = re.compile(r"(?<![A-Za-z])(mm|nm|cm|px|pixels?)(?![A-Za-z])|(?<=[a-z])(MM|NM|CM)\b")
_OTHER_NAMES = {
    "segment": "name id segmentid segname vessel",
    "from": "start source fromnode startnode",
    "to": "end target tonode endnode",
    "length": "len",
    "diameter": "diam",
    "flow": "flowrate q",
    "u": "velocity",
    **{f"from_{axis}": f"{axis}1 {axis}start start{axis}" for axis in "xyz"},
    **{f"to_{axis}": f"{axis}2 {axis}end end{axis}" for axis in "xyz"},
}
_ROLES = {role.replace("_", "").replace(".", ""): role for role in (*NAMES, *KINDS)}
_ROLES |= {name: role for role, names in _OTHER_NAMES.items() for name in names.split()}
VOCABULARY = Vocabulary("segment", list(_ROLES), f"line|type|{_OF_THE_BLOOD}")


def role_of(name: str) -> str | None:
    """For a name without case or punctuation. That of a law's parameter, as in ``dissociation.d_catch``, is itself."""
    is_of_a_law = any(name.startswith(kind) and name != kind for kind in (*PAPER, "activated") if kind != "flow")
    return _ROLES.get(name, name if is_of_a_law else None)


def of_the_blood(titles: Iterable[object]) -> list[str]:
    return [str(title) for title in titles if re.fullmatch(_OF_THE_BLOOD, split_header(str(title))[0])]


def doubts_of_sizes(titles: Mapping[str, str], units: Mapping[str, str]) -> Iterator[str]:
    """Both are by role. A size with no unit is taken as in µm, or in the model's own unit."""
    sizes = {role: title for role, title in titles.items() if KINDS.get(role) == "length"}
    stated = {role: factor(units[role], "length") for role in sizes if units.get(role, "") not in ("", "1")}
    bare = [title for role, title in sizes.items() if role not in stated]
    for title in bare:
        if unit := _UNIT_WITHIN.search(title):
            yield f"'{title}' is not taken as in {unit[0]}; for that, end the title with its unit in brackets"
    if bare and (others := [sizes[role] for role, scale in stated.items() if scale not in (1, None)]):
        yield f"'{others[0]}' states its unit; these do not, and are taken as in µm: {', '.join(sorted(bare))}"
    if "radius" in sizes.get("diameter", "").lower():
        yield f"'{sizes['diameter']}' is taken as the diameter"


def is_solved(data: Any) -> bool:
    return VELOCITY_PER_SHEAR in getattr(data, "attrs", {}) and all(name in data for name in SOLVED)
