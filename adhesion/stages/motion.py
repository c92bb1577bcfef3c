"""The ``motion`` stage."""

from typing import Any

import numpy as np

from adhesion.chains.bonds import Scale
from adhesion.chamber import Chamber
from adhesion.errors import InputError
from adhesion.inputs.spelling import as_spelt
from adhesion.inputs.validation import Positive, Scaling
from adhesion.model import Model
from adhesion.outputs.labels import Dataset, Variables, dataset, variables_of
from adhesion.registry import Cost, Traits, newcomer, stage
from adhesion.tracks.entries import Label, Sources, load_movies
from adhesion.tracks.measuring import measure, names_and_labels
from adhesion.tracks.movement import Axes, curves, motion_of
from adhesion.tracks.paths import Tracks

_MOST_COPIES = 50
_SIMULATED_SPOTS = 200_000  # at least, for a smooth prediction


def _detector(data: list[Any], radius: float | None, dwell: float | None) -> tuple[float, float]:
    given = {(radius or source.get("radius"), dwell or source.get("dwell")) for source in data}
    pair, *others = given
    if others or None in pair:
        raise InputError("give the stage one `radius` and one `dwell`, so that its conditions can be compared")
    return pair


def _check(model: Model | None, *, data: list[Any], radius: Any, dwell: Any, chamber: Any, **given: Any) -> Cost:
    movies = load_movies(data, chamber)
    spots = sum(tracks.time.size for tracks in movies)
    if given["reference"] is not None:
        as_spelt(given["reference"], names_and_labels(movies), "reference")
    _detector(data, radius, dwell)
    return Cost(1 + 2e-5 * spots + 3 * (model is not None), 1e5 + 20 * spots, 400 * spots)


def _predicted(
    model: Model, movies: list[Tracks], detector: tuple[float, float], axes: Axes, seed: Any, scale: Scale
) -> Variables:
    """The model's cells, through the same experiment and the same detector."""
    from adhesion.fitting.replay import Cell, replay

    random, simulated = np.random.default_rng(seed), []
    copies = 1 + min(_SIMULATED_SPOTS // sum(each.time.size for each in movies), _MOST_COPIES - 1)
    for tracks in movies:
        flows = tracks.about.get("u", np.full(tracks.names.size, model.u)).tolist()
        cells = {
            u: Cell.in_the_long_run(model.replace(u=u, arrest="reversible"), tracks.noise(), scale) for u in set(flows)
        }
        simulated.append(replay(tracks, [[cells[u]] * copies for u in flows], random, scale)[0])
    found = curves(measure(simulated, *detector), axes)
    for name in ("class_count", "too_short_count"):
        dims, counts, attrs = found[name]
        found[name] = (dims, counts / copies, attrs)
    return {
        f"model_{name}": (dims, values, attrs | {"long_name": f"{attrs['long_name']}, in the model"})
        for name, (dims, values, attrs) in found.items()
    }


@stage(check=_check, lab_units=True, table=("track", "condition", "pause", "step", "comparison"))
@Traits(measures=True)
@newcomer
def motion(
    model: Model | None,
    *,
    data: Sources,
    radius: Positive | None = None,
    dwell: Positive | None = None,
    reference: Label | None = None,
    chamber: Chamber | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    seed: int | None = None,
) -> Dataset:
    """The velocities, pauses and steps of tracked cells, with those that the study's model predicts."""
    movies, detector = load_movies(data, chamber), _detector(data, radius, dwell)
    result, axes = motion_of(movies, *detector, chamber, reference)
    if model is None:
        return result
    predicted = _predicted(model, movies, detector, axes, seed, Scale(K, scaling))
    return dataset(variables_of(result) | predicted, **result.attrs)
