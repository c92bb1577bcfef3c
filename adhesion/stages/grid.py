"""The ``grid`` stage."""

from adhesion.declarations import FLOW_VELOCITIES
from adhesion.model import NUMBERS, Model
from adhesion.model.laws import PAPER
from adhesion.outputs.labels import Variables, lab_label
from adhesion.registry import stage


@stage(lab_units=True)
def grid(model: Model | None) -> Variables:
    """The study's axes, and the parameters that stay fixed."""
    if model is None:
        return {}
    names = [name for name in NUMBERS if model.arguments[name] is not None]
    names += [f"{kind}.{name}" for kind in PAPER for name in getattr(model, kind).parameters]
    numbers = {name: model.value(name) for name in names if isinstance(model.value(name), int | float)}
    velocities = FLOW_VELOCITIES if model.velocity_per_bond else ()
    return numbers | {name: ((), numbers[name], lab_label(name)) for name in velocities}
