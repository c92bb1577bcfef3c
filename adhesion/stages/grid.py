"""The ``grid`` stage."""

from adhesion.declarations import ACTIVATED, FLOW_VELOCITIES
from adhesion.model import Model
from adhesion.model.laws import PAPER
from adhesion.model.parameters import stated_numbers
from adhesion.outputs.labels import Variables, lab_label
from adhesion.registry import stage
from adhesion.traits import Traits


@stage(lab_units=True)
@Traits(is_the_grid=True)
def grid(model: Model | None) -> Variables:
    """The study's axes, and the parameters that stay fixed."""
    if model is None:
        return {}
    names = stated_numbers(model) + [ACTIVATED + name for name in model.activated]
    names += [f"{kind}.{name}" for kind in PAPER for name in getattr(model, kind).parameters]
    numbers = {name: model.value(name) for name in names if isinstance(model.value(name), int | float)}
    velocities = FLOW_VELOCITIES if model.velocity_per_bond else ()
    return numbers | {name: ((), numbers[name], lab_label(name)) for name in velocities}
