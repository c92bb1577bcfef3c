"""The options of a fit, and the likelihood that they and the data make."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chamber import Chamber
from adhesion.errors import InputError
from adhesion.fitting.arrests import cells
from adhesion.fitting.arrests.likelihood import ArrestLikelihood
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.means.likelihood import MeansLikelihood
from adhesion.fitting.means.predictions import Predictor
from adhesion.fitting.means.table import load_means
from adhesion.fitting.parameters import with_scale
from adhesion.fitting.tracks.likelihood import TrackLikelihood
from adhesion.fitting.tracks.mixture import Dynamics
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import as_spelt
from adhesion.inputs.validation import Scaling
from adhesion.model import Model
from adhesion.model.population import Population
from adhesion.passage.process import Fittable
from adhesion.processes import choose
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Entry, batches_in, is_of_means, load_movies
from adhesion.tracks.groups import labels_of, warn_of_imbalance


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


def starting_population(given: Model | Population, options: Options) -> Population:
    """In µm/s."""
    cells = given if isinstance(given, Population) else Population(given)
    cells.model.require_steady("a fit")
    if options.inert_fraction and cells.inert_fraction not in (0, options.inert_fraction):
        raise InputError(f"inert_fraction = {options.inert_fraction:g}: the population has another; give it once")
    model = with_scale(cells.model.replace(fitted_with=None), options.velocity_per_bond)
    return Population(model, cells.spread, cells.stuck_fraction, options.inert_fraction or cells.inert_fraction)


def _refuse_unused(options: Options, names: Sequence[str], data: str) -> None:
    for name in names:
        value, default = getattr(options, name), "jump" if name == "process" else None
        if value != default:
            other = "first arrests" if name in ("process", "horizon") else "single cells"
            raise InputError(f"{name} = {value!r}: is for a fit of {other}, and not of {data}")


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    """Read and check everything."""
    if options.reference is not None and not options.separate:
        raise InputError(f"reference = {options.reference!r}: needs a parameter that is `separate`, to compare")
    likelihood, notes = _by_kind(population, data, options)
    if options.reference is not None:
        as_spelt(options.reference, likelihood.parameters.conditions, "reference")
    return likelihood, notes


def _by_kind(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    free, separate, detector = options.free, options.separate or [], Detector(options.radius, options.dwell)
    if not (free or separate):
        raise InputError("free = []: must name at least one parameter, unless `separate` does")
    if any(map(is_of_means, data)):
        _refuse_unused(options, ("process", "horizon", "of", "start", "radius", "dwell", "noise"), "tables of means")
        means, notes = load_means(data, options.chamber)
        return MeansLikelihood(population, means, free, separate, Predictor(Scale(options.K, options.scaling))), notes
    if options.of == "track":
        _refuse_unused(options, ("process", "horizon"), "whole tracks")
        # A cell that meets ligands as it moves may never fly for a whole frame.
        movies = load_movies(data, options.chamber, may_be_slow=population.model.formation.name == "encounter")
        if separate:
            labels = labels_of([batch for tracks in movies for batch in batches_in(tracks)])
            spots = np.concatenate([np.diff(tracks.starts) for tracks in movies])
            warn_of_imbalance(labels["condition"], labels["replicate"], spots, movies[0].notes.warn)
        dynamics = Dynamics(Scale(options.K, options.scaling), options.start)
        likelihood = TrackLikelihood.of(population, movies, free, separate, options.noise or {}, dynamics, detector)
        return likelihood, Notes(note for tracks in movies for note in tracks.notes)
    if options.noise:
        raise InputError(f"noise = {options.noise}: is for a fit to whole tracks, with `of: track`")
    K, scaling = None if options.K == 1 else options.K, None if options.scaling == "fluid" else options.scaling
    process, rolling = choose(Fittable, options.process, K=K, scaling=scaling), options.start == "rolling"
    process.cost_of_likelihood(population.model)
    loaded = cells.load(data, options.of, options.chamber, detector, rolling=rolling, by_condition=bool(separate))
    return ArrestLikelihood.of(population, loaded, free, separate, process, rolling, options.horizon), loaded.notes
