"""Which variables of the built-in stages are means over cells, with their values for a stuck and for an inert cell.

A mean that is conditional on arrest, a mean over pauses, a variance and a class are not among them.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.registry import Mean

# An attribute of a variable: the share of its largest entry, below which the accuracy of its mean is absolute.
ACCURACY_FLOOR = "accuracy_floor"

_STOPPED, _MOVING, _NEITHER = Mean(stuck=1, inert=0), Mean(stuck=0, inert=1), Mean(stuck=0, inert=0)
_OF_BONDS = Mean(stuck=math.nan, inert=0)  # nothing says how many bonds a stuck cell has
_LAW_OF_BONDS = Mean(stuck=math.nan, inert=lambda _, variables: variables["n"] == 0)


def _at_the_inlets(_: Model, network: Mapping[str, Any]) -> Floats:
    """A stuck cell is arrested where it enters."""
    entering = network["entering"] * (network["depth"] == 0)
    return entering / entering.sum()


def _density_at_the_inlets(model: Model, network: Mapping[str, Any]) -> Floats:
    area = math.pi * network["diameter"] * network["length"]
    return _at_the_inlets(model, network) / np.where(area > 0, area, math.nan)


def _rate_at_the_inlets(model: Model, network: Mapping[str, Any]) -> Floats:
    return _density_at_the_inlets(model, network) * network["segment_flow"][network["depth"] == 0].sum()


SIMULATE = dict.fromkeys(
    ("arrested_fraction", "stopped_fraction", "attached_fraction", "step_attached_fraction"), _STOPPED
) | {"mean_bonds": _OF_BONDS, "activated_fraction": _NEITHER}
SPECTRUM = {"arrest_probability": _STOPPED, "survival": _MOVING, "density": _NEITHER, "density_per_decade": _NEITHER}
STOP_TIME = {"log10_arrest_probability": _STOPPED._replace(is_log10=True)}
STATIONARY = dict.fromkeys(("linear_mean", "mean_bonds", "bond_density", "sf"), _OF_BONDS)
STATIONARY |= {"probability": _LAW_OF_BONDS, "cdf": Mean(stuck=math.nan, inert=1)}
ROLLING = {
    "mean_velocity": Mean(stuck=0, inert=lambda model, _: model.u),
    "stopped_fraction": _STOPPED,
    "activated_fraction": _NEITHER,
    "probability": _LAW_OF_BONDS,
}
VESSELS = {
    "captured": _STOPPED,
    "escaped": _MOVING,
    "arrested": Mean(stuck=_at_the_inlets, inert=0),
    "arrested_by": Mean(stuck=lambda model, network: _at_the_inlets(model, network)[:, None], inert=0),
    "capture_density": Mean(stuck=_density_at_the_inlets, inert=0),
    "capture_rate": Mean(stuck=_rate_at_the_inlets, inert=0),
}
