"""The options of a fit, and the likelihood that they and the data make."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from adhesion.chains.bonds import Scale
from adhesion.chamber import Chamber
from adhesion.errors import bad_value
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.parameters import with_scale
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import as_spelt
from adhesion.inputs.validation import Scaling
from adhesion.kinds import KINDS, Kind, kind_to_fit
from adhesion.model import Model
from adhesion.model.population import Population
from adhesion.tracks.entries import Entry

_OF_SOME_KINDS = {"process": "jump"} | dict.fromkeys(("horizon", "of", "start", "radius", "dwell", "noise"))


class Options(NamedTuple):
    """As `fit` takes them."""

    free: Sequence[str]
    separate: Sequence[str] | None
    process: str
    K: float
    scaling: Scaling
    velocity_per_bond: float
    inert_fraction: float
    chamber: Chamber | None
    of: Literal["time", "distance", "track"] | None
    start: Literal["n0", "rolling"] | None
    radius: float | None
    dwell: float | None
    horizon: float | None
    noise: dict[str, float] | None
    reference: str | None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls._make(arguments[name] for name in cls._fields)

    @property
    def scale(self) -> Scale:
        return Scale(self.K, self.scaling)


def starting_population(given: Model | Population, options: Options) -> Population:
    """In µm/s."""
    cells = given if isinstance(given, Population) else Population(given)
    cells.model.require_steady("a fit")
    if options.inert_fraction and cells.inert_fraction not in (0, options.inert_fraction):
        raise bad_value("inert_fraction", options.inert_fraction, "the population has another; give it once")
    model = with_scale(cells.model.replace(fitted_with=None), options.velocity_per_bond)
    return Population(model, cells.spread, cells.stuck_fraction, options.inert_fraction or cells.inert_fraction)


def _refuse_unused(options: Options, kind: Kind) -> None:
    for name, default in _OF_SOME_KINDS.items():
        if name not in kind.part("loading").OPTIONS and (value := getattr(options, name)) not in (default, {}):
            others = " or ".join(each.name for each in KINDS if name in each.part("loading").OPTIONS)
            hint = "; whole tracks need `of: track`" if name == "noise" else ""
            raise bad_value(name, value, f"is for a fit of {others}, and not of {kind.name}{hint}")


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    """Read and check everything."""
    if options.reference is not None and not options.separate:
        raise bad_value("reference", options.reference, "needs a parameter that is `separate`, to compare")
    if not (options.free or options.separate):
        raise bad_value("free", [], "must name at least one parameter, unless `separate` does")
    kind = kind_to_fit(data, options.of)
    _refuse_unused(options, kind)
    likelihood, notes = kind.part("loading").likelihood_of(population, data, options)
    if options.reference is not None:
        as_spelt(options.reference, likelihood.parameters.conditions, "reference")
    return likelihood, notes
