"""The fit itself."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting import curves
from adhesion.fitting.data import Sources, load
from adhesion.fitting.likelihood import Likelihood, coordinates
from adhesion.fitting.profiles import profile
from adhesion.fitting.search import climb, climb_from_several
from adhesion.fitting.verdict import goodness_of_fit, judge
from adhesion.inputs.validation import Count, Names, Positive, Quantity, Scaling, checked
from adhesion.model import Model
from adhesion.numerics.parallel import progress
from adhesion.outputs.labels import Dataset, dataset
from adhesion.passage.process import Fittable
from adhesion.processes import DEFAULT, choose, named

_VARIOUS = {"units": "1", "comment": "In each parameter's own units: 1/s for a rate."}


def prepare(
    model: Model,
    data: list[Any],
    free: Sequence[str],
    process: str,
    of: str | None,
    velocity_per_bond: float,
    K: float,
    scaling: str,
) -> tuple[Likelihood, int]:
    """Read and check everything. Returns the likelihood, and the tracks left out as stuck."""
    model.require_steady("a fit")
    chosen = choose(Fittable, process, K=None if K == 1 else K, scaling=None if scaling == "fluid" else scaling)
    chosen.cost_of_likelihood(model)
    groups, stuck = load(data, of)
    slowest, fastest = groups[0].u / velocity_per_bond, groups[-1].u / velocity_per_bond
    if model.n0 >= slowest:
        raise InputError(
            f"n0 = {model.n0:g}: must be below the slowest flow in the data, u / velocity_per_bond = {slowest:g}"
        )
    return Likelihood(model, groups, coordinates(model, free, chosen, fastest), chosen, velocity_per_bond), stuck


@checked
def fit(
    model: Model,
    data: Sources,
    *,
    free: Names,
    process: Annotated[str, named(Fittable)] = DEFAULT,
    of: Quantity | None = None,
    velocity_per_bond: Positive = 1.0,
    starts: Count = 4,
    horizon: Positive | None = None,
    K: Positive = 1,
    scaling: Scaling = "fluid",
) -> Dataset:
    """Fit the ``free`` parameters to arrest times or distances, jointly over the flow velocities in the data.

    ``model`` gives the fixed values and the first start; its ``u`` is replaced by the data's. Each item of
    ``data`` is ``{"table": file}``, ``{"tracks": file, "u": ..., "radius": ..., "dwell": ...}``, or a Dataset of
    cells. A cell counts by its time if it has one, unless ``of`` says otherwise. An end of a 95% interval that the
    data do not establish is infinite, and that parameter is not ``identifiable``.
    """
    likelihood, stuck = prepare(model, data, free, process, of, velocity_per_bond, K, scaling)
    parameters = likelihood.free
    with progress(1 + len(parameters), "searches") as bar:
        peaks = climb_from_several(likelihood, starts)
        for _ in range(4):  # a profile may come upon a higher peak; then begin again from there
            bar.reset()
            bar.update()
            top, profiles = peaks[0], []
            for index in range(len(parameters)):
                profiles.append(profile(likelihood, peaks, index))
                bar.update()
            highest = max((peak for each in profiles for peak in each.peaks), key=lambda peak: peak.height)
            if highest.height < top.height + 0.01:
                break
            peaks = sorted([climb(likelihood, highest.x), *peaks], key=lambda peak: -peak.height)
        else:  # the likelihood keeps rising, so no drop from its top can be vouched for
            top, profiles = peaks[0], [each._replace(lower=-np.inf, upper=np.inf) for each in profiles]

    names = [parameter.name for parameter in parameters]
    goodness = goodness_of_fit(likelihood, top.x)
    lower, upper = np.array([(each.lower, each.upper) for each in profiles]).T
    lower, upper, verdict = judge(likelihood, lower, upper, goodness)
    values = [[p.value(peak.x[index]) for peak in profiles[index].peaks] for index, p in enumerate(parameters)]
    heights = [[peak.height for peak in each.peaks] for each in profiles]
    along = ("parameter", "profile_point")
    variables = {
        "parameter": ("parameter", names),
        "estimate": ("parameter", [p.value(x) for p, x in zip(parameters, top.x, strict=True)], _VARIOUS),
        "lower": ("parameter", lower, {"long_name": "lower end of the 95% interval"} | _VARIOUS),
        "upper": ("parameter", upper, {"long_name": "upper end of the 95% interval"} | _VARIOUS),
        "identifiable": ("parameter", np.isfinite(lower) & np.isfinite(upper)),
        "profile_value": (along, curves.padded(values), _VARIOUS),
        "profile_log_likelihood": (along, curves.padded(heights)),
        "log_likelihood": top.height,
        "aic": ((), 2 * len(names) - 2 * top.height, {"long_name": "Akaike's information criterion"}),
        "goodness_of_fit": ((), goodness, {"long_name": "p-value of arrests seen against arrests expected"}),
        "stuck_tracks": stuck,
        **curves.survival_curves(likelihood, top.x),
        **curves.prediction(likelihood, top.x, horizon),
    }
    return dataset(variables, process=process, verdict=verdict)
