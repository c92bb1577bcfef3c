"""The long name and units of every variable, and Datasets that carry them."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ForwardRef

import numpy as np

from adhesion.declarations import ACTIVATED, DECLARED, FLOW_VELOCITIES

# xarray takes most of a second to import, and a sweep of numbers does without it.
if TYPE_CHECKING:
    from xarray import DataArray as DataArray
    from xarray import Dataset as Dataset
else:
    DataArray = ForwardRef("xarray.DataArray")
    Dataset = ForwardRef("xarray.Dataset")

# A result before it becomes a Dataset: each name maps to a number or to (dimensions, array).
Variables = dict[str, Any]

AS_TYPED = "_as_typed"  # ends the name of a flow's twin in the unit that the user typed
CONTROL = re.compile("control|ctrl|untreated|vehicle|wt|wild.?type", re.IGNORECASE)  # as a condition's name
FATES = ("release", "sliding", "arrest")

# Without `velocity_per_bond`, velocities are in units of the paper's γf, the velocity that one bond takes away,
# so they are pure numbers; distances are in units of γf × 1 s.
LABELS: dict[str, tuple[str, str]] = {
    # Parameters
    **{name: (each.meaning, each.unit) for name, each in DECLARED.items()},
    "shear_rate": ("wall shear rate", "1/s"),
    "shear_stress": ("wall shear stress", "Pa"),
    "flow.amplitude": ("relative amplitude of the flow", "1"),
    "flow.period": ("period of the flow", "s"),
    "formation.v_min": ("least velocity for formation", "1"),
    "dissociation.d_catch": ("dissociation rate of the catch pathway", "1/s"),
    "dissociation.alpha_catch": ("sensitivity of the catch pathway", "1"),
    "formation.spacing": ("distance between ligands", "um"),
    "formation.exponent": ("power of the force in the rate of encounters", "1"),
    "dissociation.x_slip": ("length of the slip pathway", "nm"),
    "dissociation.x_catch": ("length of the catch pathway", "nm"),
    "dissociation.temperature": ("temperature", "K"),
    "activation.rate": ("rate of activation", "1/s"),
    "activation.v_max": ("greatest velocity for activation", "1"),
    "formation.sites": ("sites for new bonds", "1"),
    "growth.sites": ("sites for growth", "1"),
    "inert_fraction": ("fraction of cells that never form a bond", "1"),
    "stuck_fraction": ("fraction of cells that never move", "1"),
    "localisation_error": ("localisation error", "um"),
    "jitter": ("random walk of a stopped cell", "um s^-0.5"),
    "speed_noise": ("random walk of a moving cell, for each unit of its velocity", "s^0.5"),
    "wild_shift": ("shift of the wild steps along the flow", "um"),
    "drift": ("drift along the flow", "um/s"),
    "K": ("scale K", "1"),
    "flow_factor": ("factor on all flows", "1"),
    "replicate": ("replicate", "1"),
    "draw": ("index of the draw; the first is the fit's own estimate", "1"),
    "cell_type": ("index of the type of cell; the middle one is the median cell", "1"),
    "point": ("index of the grid point", "1"),
    "seed": ("seed of the point's random stream", "1"),
    # Tables of means
    "row_u": ("velocity of a cell without bonds", "um/s"),
    "row_force": ("tether force, where the table gives it", "pN"),
    "row_series": ("index of the curve on which the value lies", "1"),
    "row_at": ("place on that curve's axis", "1"),
    "measured": ("measured mean", "1"),
    "measured_sem": ("its standard error, where the table gives it", "1"),
    "fitted": ("the fitted model's mean", "1"),
    # Paths
    "time": ("time", "s"),
    "distance": ("distance", "1"),
    "path": ("index of the kept cell", "1"),
    "cell": ("index of the cell", "1"),
    "bonds": ("bonds", "1"),
    "velocity": ("cell velocity", "1"),
    "position": ("cell position", "1"),
    "mean_bonds": ("mean bonds", "1"),
    "var_bonds": ("variance of the bonds", "1"),
    "arrested_fraction": ("fraction of cells arrested", "1"),
    "activated_fraction": ("fraction activated", "1"),
    "is_activated": ("whether the cell is activated", "1"),
    "attached_fraction": ("fraction of cells still attached", "1"),
    "flow_velocity": ("flow velocity", "1"),
    "step_end": ("end of the step", "s"),
    "step_flow_velocity": ("flow velocity", "1"),
    "step_attached_fraction": ("fraction still attached at the end of the step", "1"),
    "arrest_time": ("arrest time", "s"),
    "arrest_distance": ("arrest distance", "1"),
    "initial_bonds": ("bonds in the state from which the chain starts", "1"),
    "events": ("events simulated", "1"),
    "steps": ("steps simulated", "1"),
    "dt": ("largest time step", "s"),
    "convergence_condition": ("whether the symmetrised Euler scheme's convergence condition holds", "1"),
    # First passage
    "log10_arrest_probability": ("log₁₀ probability of arrest", "1"),
    "log10_mean_time": ("log₁₀ mean arrest time in seconds", "1"),
    "cv_time": ("CV of the arrest time", "1"),
    "log10_mean_distance": ("log₁₀ mean arrest distance", "1"),
    "cv_distance": ("CV of the arrest distance", "1"),
    "moment": ("order of the moment", "1"),
    "log10_moment_time": ("log₁₀ raw moment of the arrest time in seconds", "1"),
    "log10_moment_distance": ("log₁₀ raw moment of the arrest distance", "1"),
    "mode": ("index of the mode", "1"),
    "rate": ("decay rate λ", "1/s"),
    "log10_rate": ("log₁₀ decay rate", "1"),
    "weight": ("weight o of the mode", "1"),
    "log10_abs_weight": ("log₁₀ magnitude of the weight", "1"),
    "density": ("probability density of arrest", "1/s"),
    "density_per_decade": ("probability of arrest per decade", "1"),
    "survival": ("probability of no arrest yet", "1"),
    "arrest_probability": ("probability of arrest so far", "1"),
    "relative_error": ("estimated relative error of the law", "1"),
    "log10_time": ("log₁₀ arrest time in seconds", "1"),
    "log10_distance": ("log₁₀ arrest distance", "1"),
    "law_log10_time": ("log₁₀ arrest time in seconds", "1"),
    "law_log10_distance": ("log₁₀ arrest distance", "1"),
    "law_density_time": ("exact density of log₁₀ time, given arrest", "1"),
    "law_density_distance": ("exact density of log₁₀ distance, given arrest", "1"),
    "asymptotic_rate": ("asymptotic decay rate", "1/s"),
    "asymptotic_weight": ("asymptotic weight", "1"),
    "asymptotic_density": ("sum of the asymptotic terms", "1/s"),
    "truncation_bound": ("asymptotic size of the last term kept", "1/s"),
    # Stop and go
    "mean_velocity": ("mean velocity", "1"),
    "sd_velocity": ("standard deviation of the velocity", "1"),
    "dispersion": ("dispersion coefficient", "1"),
    "stopped_fraction": ("fraction stopped", "1"),
    "firm_probability": ("probability that a pause never ends", "1"),
    "log10_mean_pause": ("log₁₀ mean pause in seconds", "1"),
    "log10_mean_run": ("log₁₀ mean time between pauses in seconds", "1"),
    "log10_mean_step": ("log₁₀ mean distance between pauses", "1"),
    "regime": ("kind of motion", "1"),
    # Stationary states
    "root": ("index of the stationary state", "1"),
    "state": ("stationary bonds", "1"),
    "stable": ("whether the state is stable", "1"),
    "fate": ("fate of the cell", "1"),
    "bistable": ("whether the outcome depends on the initial bonds", "1"),
    "degenerate": ("whether F vanishes on a whole interval", "1"),
    "shear_threshold": ("shear threshold of the ODE", "1"),
    "case": ("case of the paper's corollary", "1"),
    "U_alpha": ("ln(r/d) / α", "1"),
    "U_alpha_bar": ("(1 − r/d) / α", "1"),
    "U_c": ("c / (d − r)", "1"),
    "C_bar": ("(r − d)² / (α d)", "1/s"),
    "n_bar": ("bonds at which F is least", "1"),
    "n": ("bonds", "1"),
    "probability": ("stationary probability", "1"),
    "linear_mean": ("stationary mean bonds without feedback", "1"),
    "linear_variance": ("stationary variance without feedback", "1"),
    "linear_fate": ("mean fate without feedback", "1"),
    "bond_density": ("probability density of the bonds", "1"),
    "cdf": ("probability of at most n bonds", "1"),
    "sf": ("probability of more than n bonds", "1"),
    "zero_case": ("whether the free process reaches zero", "1"),
    "zero_probability": ("probability that the free process reaches zero", "1"),
    # Convergence
    "error": ("error against the limit", "1"),
    "error_se": ("standard error of the error", "1"),
    "order": ("fitted order p, with error ∝ K^−p", "1"),
    "order_se": ("standard error of the fitted order", "1"),
    "law_error": ("Wasserstein distance between the laws of the bonds", "1"),
    "law_error_se": ("numerical uncertainty of the Wasserstein distance", "1"),
    "law_order": ("fitted order of the Wasserstein distance", "1"),
}

_OF_SOLVE = {
    "pressures": ("pressure", "mmHg"),
    "inflows": ("inflow", "nl/min"),
    "haematocrit": ("haematocrit that comes in", "1"),
    "viscosity": ("viscosity", "cP"),
    "cell_radius": ("radius of the cell", "um"),
}

# With `velocity_per_bond`: the power of it in each variable that has one, and the units that result.
_VELOCITIES = (
    *FLOW_VELOCITIES,
    "velocity",
    "flow_velocity",
    "step_flow_velocity",
    "mean_velocity",
    "sd_velocity",
    "shear_threshold",
    "U_alpha",
    "U_alpha_bar",
    "U_c",
)
_DISTANCES = ("distance", "position", "arrest_distance")
_LOGARITHMS = (
    "log10_distance",
    "log10_mean_distance",
    "log10_moment_distance",
    "law_log10_distance",
    "log10_mean_step",
)
LAB_UNITS: dict[str, tuple[int, str]] = (
    dict.fromkeys(_VELOCITIES, (1, "um/s"))
    | dict.fromkeys(_DISTANCES, (1, "um"))
    | dict.fromkeys(_LOGARITHMS, (1, "1"))
    | {"dispersion": (2, "um^2/s")}
)


def lab_label(name: str) -> dict[str, str]:
    """What changes in a variable's label. One that is not in the table is for each unit of distance."""
    if "log10" in name:
        return {"long_name": f"{LABELS[name][0]} {'in µm' if name in LAB_UNITS else 'per µm'}"}
    return {"units": LAB_UNITS[name][1] if name in LAB_UNITS else "1/um"}


def flags(meanings: tuple[str, ...]) -> dict[str, Any]:
    """The CF attributes of a variable whose values index ``meanings``."""
    return {"flag_values": np.arange(len(meanings), dtype=np.int8), "flag_meanings": " ".join(meanings)}


def label(name: str) -> dict[str, Any]:
    if name.startswith("spread."):
        return {"long_name": f"standard deviation of the logarithm of {name.removeprefix('spread.')}", "units": "1"}
    if name.startswith("solve."):
        _, key, *node = name.split(".", 2)
        meaning, unit = _OF_SOLVE.get(key, (key.replace("_", " "), "1"))
        return {"long_name": " at node ".join([meaning, *node]), "units": unit}
    if name.startswith(ACTIVATED):
        resting = label(name.removeprefix(ACTIVATED))
        return resting | {"long_name": f"{resting['long_name']} of an activated cell"}
    long_name, units = LABELS.get(name, (name.replace("_", " "), "1"))
    return {"long_name": long_name, "units": units}


def unit_of(name: str, *, in_microns: bool) -> str:
    """Of a parameter, in a model that has a scale or that has none."""
    unit = "um/s" if name in FLOW_VELOCITIES else "s" if name == "flow.times" else label(name)["units"]
    return unit if in_microns or unit not in ("um", "um/s") else "1"


def dataset(variables: Mapping[str, Any], **attrs: Any) -> Dataset:
    """A labelled Dataset. A third item, as in ``(dimensions, array, attributes)``, adds to the label."""
    import xarray as xr

    labelled = {}
    for name, given in variables.items():
        dims, values, *extra = given if isinstance(given, tuple) else ((), given)
        labelled[name] = (dims, values, label(name) | dict(*extra))
    return xr.Dataset(labelled, attrs=attrs)


def variables_of(result: Dataset) -> Variables:
    """The inverse of `dataset`."""
    return {str(name): (value.dims, value.values, value.attrs) for name, value in result.variables.items()}


def printed(text: str) -> str:
    """With its units as a reader expects them: µm² for um^2."""
    text = re.sub(r"\bu(?=[mlL]\b|[mlL]\d)", "µ", text)
    return re.sub(r"(?<=[µcm]m)\^?([23])\b", lambda power: "²³"[power[1] == "3"], text)
