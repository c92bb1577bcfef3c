"""The spectrum and the law of the time at which the CIR process hits u."""

import numpy as np

from adhesion.cir import asymptotics, kummer
from adhesion.cir.domain import require_cir
from adhesion.diffusion import hitting as general
from adhesion.inputs.validation import Count, Points, Quantity, checked
from adhesion.model import Model
from adhesion.model.lab_units import in_lab_units
from adhesion.outputs.labels import Dataset, dataset
from adhesion.passage.inversion import LogLaw, log_law
from adhesion.passage.modes import modes_of
from adhesion.passage.results import law_dataset, spectrum_dataset

_SERIES_MODES = 24


@checked
@in_lab_units
def spectrum(model: Model, *, modes: Count = 10, of: Quantity = "time") -> Dataset:
    """The paper's λₙ and oₙ from Kummer's function, with their asymptotic values beside them.

    The distance has no closed form, and comes from the general solver.
    """
    require_cir(model)
    if of == "distance":
        return general.spectrum(model, modes=modes, of=of)
    passage = general.passage_of(model, of)
    exact = kummer.polish(model, modes_of(passage, modes), passage.log_probability)
    rate, weight = asymptotics.terms(model, exact.rate.size)
    beside = dataset({"asymptotic_rate": ("mode", rate), "asymptotic_weight": ("mode", weight)})
    return spectrum_dataset(exact, passage.log_probability, of).assign(beside.data_vars)


@checked
@in_lab_units
def hitting_law(model: Model, at: Points, *, of: Quantity = "time") -> Dataset:
    """The density and survival, from Kummer's series where it converges without cancelling.

    Elsewhere, and for the distance, they come from the general solver.
    """
    require_cir(model)
    passage = general.passage_of(model, of)
    law = np.full((4, at.size), np.inf)
    guesses = modes_of(passage, _SERIES_MODES if of == "time" else 0)
    if guesses.rate.size and (late := (guesses.rate[-1] * at > 40) & (at < np.inf)).any():
        modes = kummer.polish(model, guesses, passage.log_probability)
        with np.errstate(all="ignore"):
            terms = modes.sign * np.exp(modes.log_weight - np.outer(at[late], modes.rate))
            errors = 1e-13 * np.abs(terms)
            errors[:, -3:] *= 1e14  # the last terms stand for those left out
            density, left = terms @ modes.rate, terms.sum(axis=1)
            error = np.maximum(errors @ modes.rate / density, errors.sum(axis=1) / np.minimum(left, 1 - left))
            law[:3, late] = np.log([density, left, 1 - left]) + passage.log_probability
            law[1, late] = np.logaddexp(law[1, late], np.log(-np.expm1(passage.log_probability)))
            law[3, late] = np.where(np.minimum(np.minimum(density, left), 1 - left) > 1e-280, error, np.inf)
    rest = ~(law[3] < 1e-9)
    law[:, rest] = log_law(passage, at[rest])
    return law_dataset(LogLaw(*law), at, of)
