"""From tables of means to their likelihood."""

from collections.abc import Sequence

from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.means.likelihood import MeansLikelihood
from adhesion.fitting.means.predictions import Predictor
from adhesion.fitting.means.table import load_means
from adhesion.fitting.options import Options
from adhesion.inputs.notes import Notes
from adhesion.model.population import Population
from adhesion.tracks.entries import Entry

OPTIONS = ()


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    means, notes = load_means(data, options.chamber)
    return MeansLikelihood(population, means, options.free, options.separate or [], Predictor(options.scale)), notes
