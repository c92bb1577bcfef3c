"""The ``fit`` stage."""

from typing import Annotated, Any, Literal

from adhesion.chamber import Chamber
from adhesion.fitting.data import Sources
from adhesion.inputs.validation import Count, Fraction, Names, NonNegative, Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset
from adhesion.passage.process import Fittable
from adhesion.processes import DEFAULT, named
from adhesion.registry import Cost, stage


def _check(model: Model, *, data: list[Any], **options: Any) -> Cost:
    from adhesion.fitting.estimation import forecast

    return forecast(model, data, options)


@stage(check=_check, lab_units=True)
def fit(
    model: Model,
    *,
    process: Annotated[str, named(Fittable)] = DEFAULT,
    free: Names,
    data: Sources,
    of: Literal["time", "distance", "track"] | None = None,
    velocity_per_bond: Positive = 1.0,
    starts: Count = 4,
    horizon: Positive | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    chamber: Chamber | None = None,
    radius: Positive | None = None,
    dwell: Positive | None = None,
    start: Literal["n0", "rolling"] | None = None,
    inert_fraction: Fraction = 0.0,
    noise: dict[str, NonNegative] | None = None,
    separate: Names | None = None,
    threads: int | None = None,
) -> Dataset:
    """Parameters fitted to measured cells, with 95% intervals, and the fitted model beside the data."""
    options = {name: value for name, value in locals().items() if name != "threads"}  # the job's are the default
    from adhesion.fitting import estimation

    result = estimation.fit(**options)
    del result.attrs["starting_model"]  # the settings hold it, with no path
    return result
