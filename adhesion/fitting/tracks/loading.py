"""From tracks to the likelihood of their every frame."""

from collections.abc import Sequence

import numpy as np

from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.fitting.tracks.dynamics import Dynamics
from adhesion.fitting.tracks.likelihood import TrackLikelihood
from adhesion.inputs.notes import Notes
from adhesion.model.population import Population
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Entry, batches_in, load_movies
from adhesion.tracks.groups import labels_of, warn_of_imbalance

OPTIONS = ("of", "start", "radius", "dwell", "noise")


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    # A cell that meets ligands as it moves may never fly for a whole frame.
    movies = load_movies(data, options.chamber, may_be_slow=population.model.formation.name == "encounter")
    if options.separate:
        labels = labels_of([batch for tracks in movies for batch in batches_in(tracks)])
        spots = np.concatenate([np.diff(tracks.starts) for tracks in movies])
        warn_of_imbalance(labels["condition"], labels["replicate"], spots, movies[0].notes.warn)
    dynamics, detector = Dynamics(options.scale, options.start), Detector(options.radius, options.dwell)
    free, separate, noise = options.free, options.separate or [], options.noise or {}
    likelihood = TrackLikelihood.of(population, movies, free, separate, noise, dynamics, detector)
    return likelihood, Notes(note for tracks in movies for note in tracks.notes)
