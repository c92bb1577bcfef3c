"""The ``fit`` stage."""

from typing import Annotated, Any

from adhesion.fitting.data import Sources
from adhesion.inputs.validation import Count, Names, Positive, Quantity, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.passage.process import Fittable
from adhesion.processes import DEFAULT, named
from adhesion.registry import Cost, stage


def _check(model: Model, *, starts: int, horizon: float | None, **options: Any) -> Cost:
    from adhesion.fitting.estimation import prepare

    likelihood, _ = prepare(model, **options)
    cells = sum(group.at.size for group in likelihood.groups)
    evaluations = 50 * (starts + len(likelihood.free) ** 3)
    each = len(likelihood.groups) * likelihood.process.cost_of_likelihood(model).seconds + 1e-5 * cells
    return Cost(evaluations * each, 1e4 + 16 * cells * len(likelihood.groups))


@stage(check=_check)
def fit(
    model: Model,
    *,
    process: Annotated[str, named(Fittable)] = DEFAULT,
    free: Names,
    data: Sources,
    of: Quantity | None = None,
    velocity_per_bond: Positive = 1.0,
    starts: Count = 4,
    horizon: Positive | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
) -> Dataset:
    """Parameters fitted to measured cells, with 95% profile-likelihood intervals and the fitted survival."""
    from adhesion.fitting import estimation

    options: dict[str, Any] = {"of": of, "velocity_per_bond": velocity_per_bond, "starts": starts, "horizon": horizon}
    return estimation.fit(model, data, free=free, process=process, K=K, scaling=scaling, **options)
