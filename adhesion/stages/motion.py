"""The ``motion`` stage."""

from typing import Any

from adhesion.chains.bonds import Scale
from adhesion.chamber import Chamber
from adhesion.errors import InputError
from adhesion.inputs.spelling import as_spelt
from adhesion.inputs.validation import Fraction, Positive, Scaling
from adhesion.model import Model
from adhesion.model.population import Population, Spreads
from adhesion.outputs.labels import Dataset, dataset, variables_of
from adhesion.outputs.members import POPULATION
from adhesion.registry import Cost, newcomer, stage
from adhesion.tracks.entries import Label, Sources, load_movies
from adhesion.tracks.extents import Extents
from adhesion.tracks.firm import chosen_firm_after
from adhesion.tracks.measuring import measure, names_and_labels
from adhesion.tracks.movement import Field, Settings, motion_of
from adhesion.traits import Traits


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
    measured = measure(movies, *_detector(data, radius, dwell))
    chosen_firm_after(given["firm_after"], measured.dwell, Extents.of(measured, given["field"], given["movie_length"]))
    return Cost(1 + 2e-5 * spots + 3 * (model is not None), 1e5 + 20 * spots, 400 * spots)


@stage(check=_check, lab_units=True, table=("track", "condition", "pause", "step", "comparison"))
@Traits(measures=True)
@newcomer
def motion(
    model: Model | None,
    *,
    data: Sources,
    radius: Positive | None = None,
    dwell: Positive | None = None,
    firm_after: Positive | None = None,
    field: Field | None = None,
    movie_length: Positive | None = None,
    reference: Label | None = None,
    chamber: Chamber | None = None,
    K: Positive = 1.0,
    scaling: Scaling = "fluid",
    spread: Spreads | None = None,
    stuck_fraction: Fraction = 0.0,
    inert_fraction: Fraction = 0.0,
    seed: int | None = None,
) -> Dataset:
    """How tracked cells roll, pause and adhere, with what the study's model predicts."""
    movies = load_movies(data, chamber)
    found = motion_of(
        movies, Settings(*_detector(data, radius, dwell), firm_after, field, movie_length, reference, chamber)
    )
    if model is None:
        return found.result
    from adhesion.fitting.predicted_motion import predicted

    cells, attrs = {"model_": (Population(model), "in the model")}, found.result.attrs
    if any((population := Population(model, spread or {}, stuck_fraction, inert_fraction)).differences.values()):
        cells = {"model_": (Population(model), "for the model's median cell"), POPULATION: (population, "in the model")}
        attrs = attrs | {"caveat": f"The variables model_* are for the median cell; the figure shows {POPULATION}*."}
    variables = variables_of(found.result)
    for prefix, (own, whose) in cells.items():
        for name, (dims, values, about) in predicted(own, movies, found, seed, Scale(K, scaling)).items():
            variables[prefix + name] = (dims, values, about | {"long_name": f"{about['long_name']}, {whose}"})
    return dataset(variables, **attrs)
