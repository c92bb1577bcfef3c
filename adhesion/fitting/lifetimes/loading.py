"""From entries with lifetimes to their likelihood."""

from collections.abc import Sequence

import numpy as np

from adhesion.errors import bad_value
from adhesion.fitting.lifetimes.likelihood import LifetimeLikelihood, feels_force
from adhesion.fitting.lifetimes.reading import load_lifetimes
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.inputs.notes import Notes
from adhesion.model.population import Population
from adhesion.tracks.entries import Entry
from adhesion.tracks.groups import POOLED, listing, warn_of_imbalance

OPTIONS = ()


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    for name, of_one_bond in (("K", 1), ("scaling", "fluid")):
        if getattr(options, name) != of_one_bond:
            raise bad_value(name, getattr(options, name), "is for many bonds, and a lifetime is that of one")
    rows, notes = load_lifetimes(data, options.chamber)
    likelihood = LifetimeLikelihood.of(population, rows, options.free, options.separate or [])
    if options.separate:
        warn_of_imbalance(rows.condition, rows.replicate, np.ones(rows.size), notes.warn)
    elif len(rows.conditions) > 1:
        notes.warn(f"the conditions {listing(rows.conditions)} {POOLED}")
    loads = (np.unique(rows.loads[rows.condition == name]).size for name in rows.conditions)
    if not feels_force(population.model) and max(loads) > 1:
        law = population.model.dissociation["law"]
        notes.warn(f"the law `{law}` gives a held cell one off-rate, so the forces or flows are pooled; try `loaded`")
    return likelihood, notes
