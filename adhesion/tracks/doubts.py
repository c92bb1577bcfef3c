"""Warnings that a number which came with the tracks does not suit them."""

import math

import numpy as np

from adhesion.inputs.notes import Notes
from adhesion.numerics.arrays import Floats
from adhesion.tracks.field import top_velocities
from adhesion.tracks.paths import Tracks

_TOO_FAST, _TOO_SLOW = 1.5, 0.1  # times the flow
_SEEN_AS_STILL = 0.7  # the least chance that a stopped cell stays within the radius for a dwell


def check_speeds(top: Floats, u: Floats, notes: Notes, *, may_be_slow: bool = False) -> None:
    """A wrong flow, pixel size or frame interval shows in the cells' top velocities."""
    for flow in np.unique(u) if top.size else ():
        usual, fastest = np.quantile(top[u == flow], [0.5, 0.9])
        advice = "check u, pixel_size and frame_interval"
        if usual > _TOO_FAST * flow:
            notes.warn(f"cells reach {usual:.3g} µm/s where u = {flow:.3g}; {advice}")
        elif fastest < _TOO_SLOW * flow and not may_be_slow:
            notes.warn(f"cells reach {usual:.3g} µm/s where u = {flow:.3g}; unless all of them adhere, {advice}")


def check_flow(tracks: Tracks, *, may_be_slow: bool = False) -> None:
    """`check_speeds`, for tracks that may have a flow."""
    if "u" in tracks.about:
        moving = np.diff(tracks.starts) > 1
        check_speeds(top_velocities(tracks)[moving], tracks.about["u"][moving], tracks.notes, may_be_slow=may_be_slow)


def least_radius(noise: float, frames: float) -> float:
    """Within which a stopped cell is mostly seen to stay for so many frames. Two spots' distance is Rayleigh's."""
    return 2 * noise * math.sqrt(-math.log(1 - _SEEN_AS_STILL ** (1 / max(frames, 2))))


def radius_for_the_noise(tracks: Tracks, dwell: float) -> float:
    return least_radius(tracks.noise(), dwell / (tracks.frame_interval() or dwell))


def check_radius(tracks: Tracks, radius: float, dwell: float) -> None:
    if radius < (least := radius_for_the_noise(tracks, dwell)):
        noise = tracks.noise()
        tracks.notes.warn(
            f"radius = {radius:g} is within the tracks' noise of {noise:.2g} µm, so pauses are missed or cut short; "
            f"give at least {1.1 * least:.2g}"
        )
