"""The Datasets of `spectrum` and `hitting_law`."""

import warnings

import numpy as np

from adhesion.errors import AccuracyWarning
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.passage.inversion import LogLaw
from adhesion.passage.ladder import Passage
from adhesion.passage.modes import Modes, modes_of
from adhesion.passage.moments import LN10

LAW_TOLERANCE = 1e-6
WEIGHT_TOLERANCE = 1e-7


def _per(of: str) -> dict[str, str]:
    return {"units": "1/s" if of == "time" else "1"}


def spectrum_of(passage: Passage, count: int, of: str, **more: float) -> Dataset:
    modes = modes_of(passage, count + 1)  # the next rate bears on the last weight's error
    unsure = modes.weight_error()[:count] > WEIGHT_TOLERANCE
    if unsure.any():
        warnings.warn(
            f"{unsure.sum()} modes have rates too close together to be given separate weights, which are NaN; "
            "hitting_law does not depend on them",
            AccuracyWarning,
            stacklevel=4,
        )
    modes = Modes(*(part[:count] for part in modes))
    modes.log_weight[unsure] = np.nan
    return spectrum_dataset(modes, passage.log_probability, of, **more)


def spectrum_dataset(modes: Modes, log_probability: float, of: str, **more: float) -> Dataset:
    log_weight = modes.log_weight + log_probability
    with np.errstate(over="ignore"):
        weight = modes.sign * np.exp(log_weight)
    variables: Variables = {
        "mode": ("mode", np.arange(1, modes.rate.size + 1)),
        "rate": ("mode", modes.rate, _per(of)),
        "log10_rate": ("mode", modes.log_rate / LN10),
        "weight": ("mode", weight),
        "log10_abs_weight": ("mode", log_weight / LN10),
    }
    return dataset(variables | more, of=of)


def law_dataset(law: LogLaw, at: Floats, of: str, **more: float) -> Dataset:
    unsure = ~(law.error <= LAW_TOLERANCE)
    if unsure.any():
        warnings.warn(
            f"no method reached a relative accuracy of {LAW_TOLERANCE:g} at {unsure.sum()} points, the first at "
            f"{of} = {at[unsure][0]:g}; `relative_error` says how far each may be off",
            AccuracyWarning,
            stacklevel=4,
        )
    density, survival, cdf = np.exp(law[:3])
    variables: Variables = {
        of: (of, at),
        "density": (of, density, _per(of)),
        "survival": (of, survival),
        "arrest_probability": (of, cdf),
        "relative_error": (of, law.error),
    }
    return dataset(variables | more, of=of)
