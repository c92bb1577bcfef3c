"""From tables of cells, or from tracks, to the likelihood of their first arrests."""

from collections.abc import Sequence

from adhesion.fitting.arrests import cells
from adhesion.fitting.arrests.likelihood import ArrestLikelihood
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.inputs.notes import Notes
from adhesion.model.population import Population
from adhesion.passage.process import Fittable
from adhesion.processes import choose
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Entry

OPTIONS = ("process", "horizon", "of", "start", "radius", "dwell")


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    K, scaling = None if options.K == 1 else options.K, None if options.scaling == "fluid" else options.scaling
    process, rolling = choose(Fittable, options.process, K=K, scaling=scaling), options.start == "rolling"
    process.cost_of_likelihood(population.model)
    detector, separate = Detector(options.radius, options.dwell), options.separate or []
    loaded = cells.load(data, options.of, options.chamber, detector, rolling=rolling, by_condition=bool(separate))
    likelihood = ArrestLikelihood.of(population, loaded, options.free, separate, process, rolling, options.horizon)
    return likelihood, loaded.notes
