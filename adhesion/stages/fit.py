"""The ``fit`` stage."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from adhesion.chamber import Chamber
from adhesion.inputs.validation import Count, Fraction, Names, Positive, Real, Scaling
from adhesion.model import Model
from adhesion.model.population import Population, Spreads
from adhesion.outputs.labels import Dataset
from adhesion.passage.process import Fittable
from adhesion.processes import DEFAULT, named
from adhesion.registry import Cost, Traits, stage
from adhesion.tracks.entries import Entry, Label, Sources


def _check(
    model: Model, *, data: list[Entry], starts: int, spread: Spreads | None, stuck_fraction: float, **given: Any
) -> Cost:
    from adhesion.fitting.options import Options, likelihood_of, starting_population

    options = Options(**given)
    population = starting_population(Population(model, spread or {}, stuck_fraction), options)
    return likelihood_of(population, data, options)[0].cost(starts)


def _tables(_: Model, options: Mapping[str, object]) -> list[str]:
    return ["parameter", "comparison"] if options["separate"] else ["parameter"]


@stage(check=_check, lab_units=True, table=_tables)
@Traits(measures=True, is_a_fit=True, check_own_flows=lambda _: None)  # its readers ask for them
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
    noise: dict[str, Real] | None = None,
    separate: Names | None = None,
    reference: Label | None = None,
    spread: Spreads | None = None,
    stuck_fraction: Fraction = 0.0,
    threads: int | None = None,
) -> Dataset:
    """Parameters fitted to measured cells, with 95% intervals, and the fitted model beside the data."""
    from adhesion.fitting import estimation

    result = estimation.fit(
        Population(model, spread or {}, stuck_fraction),
        data,
        free=free,
        process=process,
        of=of,
        velocity_per_bond=velocity_per_bond,
        starts=starts,
        horizon=horizon,
        K=K,
        scaling=scaling,
        chamber=chamber,
        radius=radius,
        dwell=dwell,
        start=start,
        inert_fraction=inert_fraction,
        noise=noise,
        separate=separate,
        reference=reference,
    )
    del result.attrs["starting_model"]  # the settings hold it, with no path
    return result
