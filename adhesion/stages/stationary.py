"""The ``stationary`` stage."""

from typing import Annotated, Any

from adhesion.inputs.validation import Count, Points
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units, in_own_units
from adhesion.outputs.labels import Variables
from adhesion.passage.process import Stationary
from adhesion.processes import DEFAULT_STATIONARY, choose, named
from adhesion.registry import Cost, stage
from adhesion.stages.means import STATIONARY


@in_own_units
def _check(model: Model, *, process: str, **options: Any) -> Cost:
    model.require_steady("the `stationary` stage")
    model.require_no_activation("the `stationary` stage")
    return choose(Stationary, process, **options).cost_of_stationary(model)


@stage(check=_check, lab_units=True, table=True, means=STATIONARY)
@in_lab_units
def stationary(
    model: Model,
    *,
    process: Annotated[str, named(Stationary)] = DEFAULT_STATIONARY,
    states: Count | None = None,
    n: Points | None = None,
) -> Variables:
    """Stationary states and fates of the ODE; or the stationary law of the linear model or of the CIR process."""
    return choose(Stationary, process, states=states, n=n).stationary(model)
