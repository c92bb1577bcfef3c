"""The ``fit`` stage."""

from typing import Any, Literal

from adhesion.fitting.data import Sources
from adhesion.inputs.validation import Count, Names, Positive, Quantity, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, stage
from adhesion.stages.processes import modules, solver


def _check(model: Model, *, starts: int, horizon: float | None, **options: Any) -> Cost:
    likelihood, _ = solver("fitting", "estimation").prepare(model, **options)
    cells = sum(group.at.size for group in likelihood.groups)
    evaluations = 50 * (starts + len(likelihood.free) ** 3)
    each = len(likelihood.groups) * (0.005 if options["process"] == "jump" else 0.05) + 1e-5 * cells
    return Cost(evaluations * each, 1e4 + 16 * cells * len(likelihood.groups))


@stage(check=_check, uses=lambda **_: modules("fitting.estimation"))
def fit(
    model: Model,
    *,
    process: Literal["jump", "diffusion"] = "jump",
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
    options = {"of": of, "velocity_per_bond": velocity_per_bond, "starts": starts, "horizon": horizon}
    return solver("fitting", "estimation").fit(model, data, free=free, process=process, K=K, scaling=scaling, **options)
