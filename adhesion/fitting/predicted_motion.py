"""What `motion` would find if the cells were a model's: they are filmed and measured as the real ones were."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.fitting.replay import Cell, replay
from adhesion.model.population import Population
from adhesion.outputs.labels import Variables
from adhesion.outputs.measures import ROLLING_FLUX, measures_in
from adhesion.tracks.comparison import by_replicate, members_of, sums_of
from adhesion.tracks.curves import curves
from adhesion.tracks.estimates import mean_of
from adhesion.tracks.firm import adhesion_of
from adhesion.tracks.measuring import measure
from adhesion.tracks.movement import Motion
from adhesion.tracks.paths import Tracks

_MOST_COPIES = 50
_SIMULATED_SPOTS = 200_000  # at least, for a smooth prediction
_GRAIN = 0.25  # of a standard deviation, to which a cell's own values are rounded so that many share them
_COUNTS = ("class_count", "too_short_count", "adherent_cells", "adherent_density", ROLLING_FLUX.name)


def _cells(
    population: Population, tracks: Tracks, copies: int, random: np.random.Generator, scale: Scale
) -> list[list[Cell]]:
    """For each track, cells of the population at its flow."""
    model, noise = population.model.replace(arrest="reversible"), tracks.noise()

    @cache
    def cell(u: float, deviates: tuple[float, ...] = (), *, has_bonds: bool = True) -> Cell:
        spreads = zip(population.spread.items(), deviates, strict=False)
        own = {name: model.value(name) * np.exp(sd * deviate) for (name, sd), deviate in spreads}
        if has_bonds:
            return Cell.in_the_long_run(model.replace(u=u, **own), noise, scale)
        return Cell(model.replace(u=u), lambda random, _, x: random.normal(x, noise), None, has_bonds=False)

    def any_cell(u: float) -> Cell:
        if (kind := random.random()) >= population.adhering_fraction:
            return cell(0.0 if kind >= 1 - population.stuck_fraction else u, has_bonds=False)
        return cell(u, tuple(_GRAIN * np.round(random.standard_normal(len(population.spread)) / _GRAIN)))

    flows = tracks.about.get("u", np.full(tracks.names.size, model.u)).tolist()
    if not any(population.differences.values()):
        return [[cell(u)] * copies for u in flows]
    return [[any_cell(u) for _ in range(copies)] for u in flows]


@np.errstate(all="ignore")
def predicted(
    population: Population, movies: Sequence[Tracks], seen: Motion, seed: int | None, scale: Scale
) -> Variables:
    """The model says nothing of when and where cells come into view, so its cells come as the real ones did."""
    random, simulated, sources = np.random.default_rng(seed), [], []
    copies = 1 + min(_SIMULATED_SPOTS // sum(each.time.size for each in movies), _MOST_COPIES - 1)
    for first, tracks in zip(np.cumsum([0, *(each.names.size for each in movies)]), movies, strict=False):
        own, source = replay(tracks, _cells(population, tracks, copies, random, scale), random, scale)
        simulated.append(own._replace(along=own.along + seen.measured.first_place.real[first + source][own.owner]))
        sources.append(first + source)
    measured, firm_after = (
        measure(simulated, seen.measured.radius, seen.measured.dwell),
        seen.result.attrs["firm_after"],
    )
    extents = seen.extents._replace(of_track=seen.extents.of_track[np.concatenate(sources)])
    adhesion = adhesion_of(measured, extents, firm_after)
    members = [members_of(measured, each) for each in seen.axes.conditions.tolist()]
    variables = curves(measured, seen.axes) | seen.scales.curves(adhesion, extents, firm_after, members)
    found = by_replicate(sums_of(measured, adhesion, extents), members)
    for each in measures_in(seen.result):
        values = np.array([mean_of(replicates).value for replicates in found[each]])
        variables[each.name] = ("condition", values, {"long_name": each.meaning, "units": each.unit})
    return {
        name: (dims, values / copies if name in _COUNTS else values, attrs)
        for name, (dims, values, attrs) in variables.items()
    }
