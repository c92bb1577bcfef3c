"""From tables of cells, or from tracks, to the likelihood of their first arrests."""

import math
from collections.abc import Sequence

import numpy as np

from adhesion.chains.bonds import Bonds
from adhesion.fitting.arrests import cells
from adhesion.fitting.arrests.likelihood import ArrestLikelihood
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.inputs.notes import Notes
from adhesion.jump.long_run import rolling_variables
from adhesion.jump.moments import stop_variables
from adhesion.jump.pauses import log_pause_law
from adhesion.model.parameters import without_activation
from adhesion.model.population import Population
from adhesion.passage.moments import LN10
from adhesion.passage.process import Fittable
from adhesion.processes import choose
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Entry

OPTIONS = ("process", "horizon", "of", "start", "radius", "dwell")
_MISTAKEN = 0.05  # long pauses for each arrest, from which they are worth a word
_LASTING = 0.9  # of the arrests, below which those that are too short to be seen are worth one


def _warn_of_long_pauses(bonds: Bonds, dwell: float, notes: Notes) -> None:
    """By the starting values: a resting cell's pauses that would be taken for its arrest."""
    resting = bonds._replace(model=without_activation(bonds.model)).changed(n0=0.0)
    rolling = rolling_variables(resting, law=False)
    log10_cycle = np.logaddexp(LN10 * rolling["log10_mean_run"], LN10 * rolling["log10_mean_pause"]) / LN10
    log10_long = log_pause_law(resting, np.array([dwell])).survival[0] / LN10
    if dwell and stop_variables(bonds)["log10_mean_time"] - log10_cycle + log10_long > math.log10(_MISTAKEN):
        notes.warn(
            f"a resting cell of the starting model often pauses for over the `dwell` of {dwell:g} s, and each such "
            "pause passes for an arrest; lengthen the dwell, or fit whole tracks"
        )


def _warn_of_short_arrests(bonds: Bonds, dwell: float, notes: Notes) -> None:
    """By the starting values: arrests that end before they can be told from a pause."""
    activated = bonds._replace(model=without_activation(bonds.model.phases[1])).changed(n0=0.0)
    lasting = math.exp(log_pause_law(activated, np.array([dwell])).survival[0] - bonds.model.deactivation * dwell)
    if lasting < _LASTING:
        notes.warn(
            f"only about {lasting:.0%} of the starting model's arrests last for the `dwell` of {dwell:g} s; the others "
            "are missed, so activation seems rarer than it is; shorten the dwell, or fit whole tracks"
        )


def _warn_of_counting_twice(population: Population, notes: Notes) -> None:
    if population.stuck_fraction and population.model.initially_activated:
        notes.warn(
            "a cell that starts activated and stops at once counts as stuck too, so a prediction would count it "
            "twice; leave out `initially_activated` or `stuck_fraction`, or fit whole tracks"
        )


def likelihood_of(population: Population, data: Sequence[Entry], options: Options) -> tuple[Likelihood, Notes]:
    K, scaling = None if options.K == 1 else options.K, None if options.scaling == "fluid" else options.scaling
    process, rolling = choose(Fittable, options.process, K=K, scaling=scaling), options.start == "rolling"
    process.cost_of_likelihood(population.model)
    detector, separate = Detector(options.radius, options.dwell), options.separate or []
    loaded = cells.load(data, options.of, options.chamber, detector, rolling=rolling, by_condition=bool(separate))
    likelihood = ArrestLikelihood.of(population, loaded, options.free, separate, process, rolling, options.horizon)
    if population.model.has_activation and loaded.has_tracks:
        dwells = [
            (source.attrs if hasattr(source, "attrs") else source).get("dwell") or options.dwell for source in data
        ]
        slowest = population.model.replace(u=min(group.u for group in loaded.groups))
        _warn_of_long_pauses(options.scale.bonds(slowest), min(filter(None, dwells), default=0.0), loaded.notes)
        fastest = population.model.replace(u=max(group.u for group in loaded.groups))
        _warn_of_short_arrests(options.scale.bonds(fastest), max(filter(None, dwells), default=0.0), loaded.notes)
        if not rolling:
            _warn_of_counting_twice(likelihood.population, loaded.notes)
    return likelihood, loaded.notes
