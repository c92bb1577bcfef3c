"""The ``rolling`` stage."""

from typing import Annotated, Any

import numpy as np

from adhesion.inputs.validation import Points, Positive, Scaling
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables, variables_of
from adhesion.outputs.members import MEMBERS
from adhesion.passage.process import StopAndGo
from adhesion.processes import DEFAULT, choose, named
from adhesion.registry import Cost, newcomer, stage
from adhesion.stages.means import ACCURACY_FLOOR, ROLLING

_PAUSE_POINTS = 60
_BONDS_PAST_STOPPING = 64


@in_own_units
def _check(model: Model, *, process: str, at: Any, **scale: Any) -> Cost:
    cost = choose(StopAndGo, process, **scale).cost_of_rolling(model)
    return (
        cost
        if at is None
        else cost._replace(seconds=cost.seconds + 0.05, output_bytes=cost.output_bytes + 32 * at.size)
    )


def _pause_times(model: Model, process: StopAndGo, log10_mean: float) -> Floats:
    """From well before the first bond can break to well past the mean."""
    first = 1 / (process.fastest_release(model) or 1.0)
    return np.geomspace(
        first / 30,
        20 * (10 ** min(log10_mean, 280) if np.isfinite(log10_mean) else 10 * first) + 5 * first,
        _PAUSE_POINTS,
    )


def _with_the_bulk_of_the_bonds(model: Model, process: StopAndGo) -> Variables:
    """For many draws or types. The far tail is that of a few cells, which would set the size and the error for all."""
    result = process.rolling(model, with_bonds=True, most_bonds=model.u + _BONDS_PAST_STOPPING)
    return result | {"probability": (*result["probability"], {ACCURACY_FLOOR: 1.0})}


@stage(check=_check, lab_units=True, table=True, means=ROLLING)
@newcomer
@in_lab_units
def rolling(
    model: Model,
    *,
    process: Annotated[str, named(StopAndGo)] = DEFAULT,
    at: Points | None = None,
    K: Positive | None = None,
    scaling: Scaling | None = None,
    swept: tuple[str, ...] = (),
) -> Variables:
    """The mean velocity and the time stopped of a cell that stops and goes, with the laws of its bonds and pauses."""
    chosen = choose(StopAndGo, process, K=K, scaling=scaling)
    if at is None and len(swept) > 1:
        if len(set(swept) - set(MEMBERS)) > 1:  # a map does without the laws, unless they are asked for
            return chosen.rolling(model, with_bonds=False)
        return _with_the_bulk_of_the_bonds(model, chosen)
    result = chosen.rolling(model, with_bonds=True)
    at = _pause_times(model, chosen, result["log10_mean_pause"]) if at is None else at
    return result | variables_of(chosen.pause_law(model, at))
