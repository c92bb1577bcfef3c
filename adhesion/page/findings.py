"""What a result says, in a few sentences."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import DataArray, Dataset, printed
from adhesion.outputs.measures import ROLLING_FRACTION, measures_in
from adhesion.outputs.members import ENDS, POPULATION, SUMMARY, central
from adhesion.plots.decades import quantity_of, value_of
from adhesion.plots.style import settings

# The variables that sum a stage up. One that runs along the time or the distance is given at its end.
_HEADLINES = {
    "simulate": ("arrested_fraction", "activated_fraction", "stopped_fraction", "mean_bonds"),
    "convergence": ("order",),
    "stationary": ("fate", "mean_bonds"),
    "spectrum": ("log10_half_time", "log10_half_distance", "arrest_probability"),
    "stop_time": ("log10_arrest_probability", "log10_mean_time", "log10_mean_distance"),
    "arrests": ("log10_arrest_probability", "log10_mean_time", "log10_mean_distance"),
    "rolling": ("mean_velocity", "stopped_fraction", "log10_mean_pause", "activated_fraction"),
    "vessels": ("captured",),
}
_IN_WORDS = {
    "mean_bonds": "mean number of bonds",
    "linear_mean": "mean number of bonds without feedback",
    "order": "order p with which the error falls as K^−p",
    "log10_mean_time": "expected time of an arrest",
    "log10_mean_distance": "expected distance of an arrest",
    "arrest_probability": "fraction arrested",
}
_WIDEST_IN_DECADES, _WIDEST_IN_CELLS = 0.2, 0.2  # the gap across which a median is interpolated
_TRUSTED = ("good", "open")  # of a fit's statuses
_MOST_POINTS = 5  # of a sweep, that are named
_OF_A_PLUGIN = 2  # of its variables that have one number at each point


def _number(value: float, unit: str = "1") -> str:
    shown = "infinity" if value == math.inf else f"{value:.3g}"
    return shown if unit == "1" or value == math.inf else f"{shown} {printed(unit)}"


def _of_classes(variable: DataArray) -> str:
    meanings = [each.replace("_", " ") for each in variable.attrs["flag_meanings"].split()]
    values = variable.values[np.isfinite(variable.values)]
    codes, counts = np.unique(values.astype(int), return_counts=True)
    if codes.size == 1:
        return f"is {meanings[codes[0]]}"
    shares = ", ".join(f"{meanings[code]} at {count:,}" for code, count in zip(codes, counts, strict=True))
    return f"is {shares} of the {values.size:,} points"


def _at_the_end(variable: DataArray, result: Dataset) -> tuple[DataArray, str]:
    """With the words for where that is."""
    for dim in map(str, variable.dims):
        if dim in ("time", "distance") and np.isfinite(end := result[dim].values.max()):
            where = f"at {_number(end, result[dim].units)}" if result[dim].units != "1" else f"at a {dim} of {end:.3g}"
            return variable.isel({dim: int(result[dim].values.argmax())}), f" {where}"
    return variable, ""


def _sentence(name: str, result: Dataset, axes: list[str]) -> str:
    """Empty if the variable has several values at a point, or none that is known."""
    variable, where = _at_the_end(result[name], result)
    if {*variable.dims} - {*axes} or variable.dtype.kind not in "fiu" or np.isnan(variable.values).all():
        return ""
    meaning, shown = variable.attrs.get("long_name", name), partial(_number, unit=variable.attrs.get("units", "1"))
    meaning = meaning.removesuffix(", among all cells")
    if logarithm := quantity_of(meaning):
        meaning, shown = logarithm[0], partial(value_of, unit=logarithm[1])
    subject = f"{_IN_WORDS.get(name.removeprefix(POPULATION), meaning)}{where}"
    subject = f"Among all cells, the {subject}" if name.startswith(POPULATION) else f"The {subject}"
    if (known := int(np.sum(~np.isnan(variable.values)))) < variable.size:
        subject += f", which {known:,} of the {variable.size:,} points have,"
    low, high = np.nanmin(variable.values), np.nanmax(variable.values)
    if "flag_meanings" in variable.attrs:
        return f"{subject} {_of_classes(variable)}."
    if shown(low) != shown(high):
        return f"{subject} lies between {shown(low)} and {shown(high)} over the sweep."
    if variable.size == 1 and name + ENDS[0] in result:
        lower, upper = (shown(_at_the_end(result[name + end], result)[0].item()) for end in ENDS)
        if lower != upper:
            return f"{subject} is {shown(low)}, with a 95% band from {lower} to {upper}."
    return f"{subject} is {shown(low)}."


def _of_a_ratio(result: Dataset, name: str, index: int) -> str:
    ratio, lower, upper = (result[name + end].values[index] for end in ("", *ENDS))
    if ratio == math.inf and lower > 0:
        return f"is at least {lower:.3g}, since the reference shows none"
    if not np.isfinite([ratio, lower, upper]).all():
        return "has no 95% interval" if np.isfinite(ratio) else "cannot be given"
    verdict = "an increase" if lower > 1 else "a decrease" if upper < 1 else "no clear difference"
    return f"is {ratio:.3g} (95% interval {lower:.3g} to {upper:.3g}), {verdict}"


def _of_motion(result: Dataset) -> Iterator[str]:
    count = result.sizes["condition"]
    yield f"There are {result.sizes['track']:,} tracks" + (f", in {count} conditions." if count > 1 else ".")
    for index, comparison in enumerate(result["comparison"].values):
        measures = [each for each in measures_in(result) if each != ROLLING_FRACTION]
        first, *others = (f"of the {each.title} {_of_a_ratio(result, each.ratio, index)}." for each in measures)
        pairs = int(result["pairs"].values[index])
        within = f", within {pairs} paired replicates" if pairs > 1 else ""
        yield f"For {printed(comparison)}{within}, the ratio {first}"
        yield from (f"That {each}" for each in others)
    yield from result.attrs.get("left_out", "").splitlines()
    if "track" in result["interval_by"].values:
        yield "With fewer than three replicates, intervals apply to these cells only."


def _of_a_fit(result: Dataset) -> Iterator[str]:
    bounded = result["identifiable"].values
    if result.attrs.get("status") in _TRUSTED:
        yield f"The data bound {bounded.sum()} of {bounded.size} fitted parameters."
        for index, comparison in enumerate(result["comparison"].values if "ratio" in result else ()):
            yield f"The ratio {comparison} {_of_a_ratio(result, 'ratio', index)}."
    else:
        yield f"The fit is {result.attrs['status']}, so its estimates are not to be quoted."


def _of_a_sweep_of_fits(result: Dataset) -> Iterator[str]:
    yield f"There is a fit at each point of the sweep. The status {_of_classes(result['outcome'])}."
    outcome = result["outcome"]
    for code, status in enumerate(outcome.attrs["flag_meanings"].split()):
        places = [outcome[tuple(index)] for index in np.argwhere(outcome.values == code)]
        if places and status not in _TRUSTED:
            points = [", ".join(f"{dim} = {place[dim].item():g}" for dim in outcome.dims) for place in places]
            more = "; and more, as the table shows" if len(points) > _MOST_POINTS else ""
            yield f"No interval is to be trusted where it is {status}: at {'; '.join(points[:_MOST_POINTS])}{more}."


def _with_median(law: Dataset) -> Dataset:
    """With the time or the distance by which half the cells are arrested, if the axis shows that to two digits."""
    import xarray as xr

    def half_way(logarithms: Floats, arrested: Floats) -> float:
        """NaN if the axis does not reach it, and infinite if the points on either side are too far apart."""
        known = np.isfinite(logarithms + arrested)
        order = np.argsort(logarithms[known])
        logarithms, arrested = logarithms[known][order], arrested[known][order]
        if not (arrested.size and arrested[0] < 0.5 <= arrested[-1]):
            return math.nan
        after = int(np.argmax(arrested >= 0.5))
        logarithms, arrested = logarithms[after - 1 : after + 1], arrested[after - 1 : after + 1]
        if np.ptp(logarithms) > _WIDEST_IN_DECADES or np.ptp(arrested) > _WIDEST_IN_CELLS:
            return math.inf
        power, digits = divmod(np.interp(0.5, arrested, logarithms), 1)
        return power + math.log10(round(10**digits, 1))

    of = "time" if "time" in law.variables else "distance"
    with np.errstate(divide="ignore"):
        axis = law[f"log10_{of}"] if f"log10_{of}" in law else law[of].copy(data=np.log10(law[of].values))
    along = [[axis.dims[-1]]] * 2
    median = xr.apply_ufunc(half_way, axis, law["arrest_probability"], input_core_dims=along, vectorize=True)
    if np.isinf(median.values).any():
        return law
    unit = {"s": " in seconds", "um": " in µm"}.get(law[of].units, "")
    median.attrs = {"long_name": f"log₁₀ {of} by which half the cells are arrested, to two digits,{unit}"}
    return law.assign({f"log10_half_{of}": median})


def findings_of(stage: str, whole: Dataset) -> list[str]:
    result = central(whole)
    axes = list(settings(result)["sweep"])
    if stage == "select_model" and not axes:  # its verdict has them
        return [f"The chosen model is: {result.attrs['chosen']}."]
    if stage in ("fit", "select_model"):
        return list(_of_a_sweep_of_fits(result) if axes else _of_a_fit(result))
    if stage == "motion" and "interval_by" in result:
        return list(_of_motion(result.isel(dict.fromkeys(axes, 0))))
    result = _with_median(result) if stage == "spectrum" else result
    names = [name for name in _HEADLINES.get(stage, ()) if name in result]
    if "step_attached_fraction" in result and result["attached_fraction"].any():  # a detachment assay
        names = ["attached_fraction", "mean_bonds"]
    elif "linear_mean" in result and not names:
        names = ["linear_mean"]
    elif not names:
        own = [str(name) for name, each in result.data_vars.items() if SUMMARY not in each.attrs and name != "seed"]
        names = [name for name in own if not {*result[name].dims} - {*axes}][:_OF_A_PLUGIN]
    means = [POPULATION + name for name in names if POPULATION + name in result]
    sentences = list(filter(None, (_sentence(name, result, axes) for name in names)))
    if sentences and means:
        sentences[0] = f"For the median cell: t{sentences[0][1:]}"
    return sentences + list(filter(None, (_sentence(name, result, axes) for name in means)))
