"""Changes to the arguments of a model, which may reach into its laws and into what an activated cell has."""

from collections.abc import Mapping
from typing import Any

from adhesion.declarations import ACTIVATED
from adhesion.errors import bad_value
from adhesion.model.activated import Activated
from adhesion.model.chosen_law import Law
from adhesion.model.laws import PAPER

NEEDS_A_LAW = "needs an `activation` law, as in {law: when_slow, rate: 0.01}"


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments for `Model`, with changes that may name a law's parameter."""
    result = dict(values)
    for name, value in changes.items():
        kind, _, parameter = name.partition(".")
        if name.startswith(ACTIVATED):
            chosen = result.get(kind)
            result[kind] = {**Activated(chosen), parameter: value} if isinstance(chosen, Mapping | None) else chosen
        elif parameter and kind in PAPER:
            chosen = result.get(kind, PAPER[kind])
            if kind == "activation" and chosen in (PAPER[kind], {"law": PAPER[kind]}):
                raise bad_value(name, value, NEEDS_A_LAW)
            if isinstance(chosen, Law):  # the same code, whatever its name has come to stand for
                chosen = {**chosen, "law": chosen.plugin}
            result[kind] = {**(chosen if isinstance(chosen, Mapping) else {"law": chosen}), parameter: value}
        else:
            result[name] = value
    return result


def with_lengths(values: Mapping[str, Any], factor: float) -> dict[str, Mapping[str, Any]]:
    """The laws that have a distance among their parameters, and `activated`, with each multiplied by a factor."""
    laws = {kind: values[kind] for kind in PAPER if values[kind].plugin.lengths}
    changed: dict[str, Mapping[str, Any]] = {
        kind: Law(law.plugin, law.parameters | {name: factor * law[name] for name in law.plugin.lengths})
        for kind, law in laws.items()
    }
    if activated := values["activated"]:
        lengths = {f"{kind}.{name}" for kind, law in laws.items() for name in law.plugin.lengths}
        changed["activated"] = Activated({name: factor * x if name in lengths else x for name, x in activated.items()})
    return changed
