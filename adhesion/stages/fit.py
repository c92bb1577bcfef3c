"""The ``fit`` stage."""

from collections.abc import Mapping
from typing import Any

from adhesion.fitting import estimation
from adhesion.inputs.docstrings import with_options_of
from adhesion.inputs.validation import Fraction
from adhesion.kinds import KINDS, kind_to_fit
from adhesion.model import Model
from adhesion.model.population import Population, Spreads
from adhesion.outputs.labels import Dataset
from adhesion.registry import Cost, stage
from adhesion.tracks.entries import Entry
from adhesion.traits import Traits


def _check(model: Model, *, spread: Spreads | None, stuck_fraction: float, **given: Any) -> Cost:
    from adhesion.fitting.options import Options, likelihood_of, starting_population

    options = Options.among(given)
    population = starting_population(Population(model, spread or {}, stuck_fraction), options)
    return likelihood_of(population, given["data"], options)[0].cost(given["starts"])


def _tables(_: Model, options: Mapping[str, object]) -> list[str]:
    return ["parameter", "comparison"] if options["separate"] else ["parameter"]


def _uses(*, data: list[Entry], of: str | None, **_: object) -> list[str]:
    return [kind_to_fit(data, of).module("loading"), *(kind.module("entry") for kind in KINDS)]


@stage(check=_check, uses=_uses, lab_units=True, table=_tables)
@Traits(measures=True, is_a_fit=True, check_own_flows=lambda _: None)  # its readers ask for them
@with_options_of(estimation.fit)
def fit(
    model: Model,
    *,
    spread: Spreads | None = None,
    stuck_fraction: Fraction = 0.0,
    threads: int | None = None,
    **options: Any,
) -> Dataset:
    """Parameters fitted to measured cells, with 95% intervals, and the fitted model beside the data."""
    result = estimation.fit(Population(model, spread or {}, stuck_fraction), **options)
    del result.attrs["starting_model"]  # the settings hold it, with no path
    return result
