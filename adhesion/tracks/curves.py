"""The distributions of each condition's velocities, pauses and steps."""

from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Variables
from adhesion.outputs.regimes import TRACK_CLASSES
from adhesion.tracks.measuring import TOO_SHORT, Measured

_BINS, _POINTS = 60, 200
_FREE_WITHIN = 10.0  # times the fastest steps: a free velocity beyond that is left off the histogram


class Axes(NamedTuple):
    """Where the curves of every condition are given."""

    conditions: Array
    names: Array  # of each, without its flow
    labels: Array
    velocity_edges: Floats
    pause_time: Floats
    step_length: Floats

    @classmethod
    def of(cls, measured: Measured, dwell: float) -> "Axes":
        low, high = np.quantile(measured.frame_velocity, [0.002, 0.998])
        free = np.nan_to_num(measured.u).max()
        low, high = min(low, 0), max(high, free if free < _FREE_WITHIN * high else 0) or 1.0
        width = (high - low) / (_BINS - 2)
        edges = width * (np.floor(low / width) - 0.5 + np.arange(_BINS + 1))  # with 0 in the middle of a bin
        first = np.unique(measured.condition, return_index=True)[1]
        first = first[np.argsort(measured.u[first], kind="stable")]
        words = (measured.condition[first], measured.condition_name[first], measured.label[first])
        longest = measured.pauses.duration[~measured.pauses.begun].max(initial=2 * dwell)
        furthest = measured.steps.distance[~measured.steps.begun].max(initial=width * dwell)
        return cls(*words, edges, np.geomspace(dwell / 1.5, 1.02 * longest, _POINTS), np.linspace(0, furthest, _POINTS))

    @property
    def coordinates(self) -> Variables:
        middles = (self.velocity_edges[1:] + self.velocity_edges[:-1]) / 2
        return {
            "condition": ("condition", self.conditions),
            "condition_name": ("condition", self.names, {"long_name": "name of the condition, without its flow"}),
            "condition_label": (
                "condition",
                self.labels,
                {"long_name": "the condition, with its flow as it was typed"},
            ),
            "velocity": ("velocity", middles, {"long_name": "velocity from frame to frame", "units": "um/s"}),
            "pause_time": ("pause_time", self.pause_time, {"long_name": "length of the pause", "units": "s"}),
        }


def curves(measured: Measured, axes: Axes) -> Variables:
    """What is compared between conditions, and with a model."""
    rows, classes = [], measured.classes
    for condition in axes.conditions:
        own = measured.condition == condition
        velocities = measured.frame_velocity[own[measured.frame_track]]
        density = (
            np.histogram(velocities, axes.velocity_edges)[0] / max(velocities.size, 1) / np.diff(axes.velocity_edges)
        )
        pauses = measured.pauses.survival(measured.pauses.duration, own, axes.pause_time)
        steps = measured.steps.survival(np.maximum(measured.steps.watched, 0), own, axes.step_length)
        rows.append((np.bincount(classes[own], minlength=len(TRACK_CLASSES)), density, pauses, steps))
    counts, density, pauses, steps = map(np.array, zip(*rows, strict=True))
    return {
        "class_count": (("condition", "class"), counts[:, :TOO_SHORT], {"long_name": "tracks of each class"}),
        "too_short_count": ("condition", counts[:, TOO_SHORT], {"long_name": "tracks too short to show a pause"}),
        "velocity_density": (("condition", "velocity"), density, {"long_name": "probability density", "units": "s/um"}),
        "pause_survival": (("condition", "pause_time"), pauses, {"long_name": "fraction of pauses not yet over"}),
        "step_survival": (("condition", "step_length"), steps, {"long_name": "fraction of steps that are longer"}),
    }
