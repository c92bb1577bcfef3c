"""The ``grid`` stage."""

from adhesion.model import NUMBERS, Model
from adhesion.model.laws import PAPER
from adhesion.outputs.labels import Variables
from adhesion.registry import stage


@stage
def grid(model: Model | None) -> Variables:
    """The study's axes, and the parameters that stay fixed."""
    if model is None:
        return {}
    names = [*NUMBERS, *(f"{kind}.{name}" for kind in PAPER for name in getattr(model, kind).parameters)]
    return {name: model.value(name) for name in names if isinstance(model.value(name), int | float)}
