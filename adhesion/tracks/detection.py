"""Finding each track's first arrest."""

import math
from typing import Any

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.validation import Positive, Real, checked
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset, dataset


def _first_arrest(time: Floats, x: Floats, y: Floats, radius: float, dwell: float) -> int | None:
    """The first frame from which the track is seen to stay within the radius for the whole dwell."""
    slack = 1e-3 * np.diff(time).min(initial=dwell)  # times are often rounded in the file
    last = np.searchsorted(time, time + dwell - slack)  # the frame that completes the dwell
    frames = np.flatnonzero(last < time.size)
    lag = 1
    while frames.size and frames[0] + lag <= last[frames[0]]:
        later = np.minimum(frames + lag, last[frames])
        frames = frames[np.hypot(x[later] - x[frames], y[later] - y[frames]) <= radius]
        lag += 1
    return int(frames[0]) if frames.size else None


@checked
def arrests(spots: Any, *, radius: Positive, dwell: Positive, direction: Real = 0.0) -> Dataset:
    """Each cell's time and distance along the flow to its first arrest, or to the end of its track.

    ``direction`` is the flow's, in degrees from +x towards +y. Tracks that are arrested at their first frame
    are left out, and counted in the attribute ``stuck``.

    An arrest within the last ``dwell`` of a track could not have been seen, so a censored cell is known to be
    free only up to ``time_at_risk`` and ``distance_at_risk``. Those are what a fit uses.
    """
    try:
        track, time, x, y = (np.asarray(spots[name]) for name in ("track", "time", "x", "y"))
    except (KeyError, TypeError, IndexError):
        raise InputError("spots: must have the variables track, time, x and y, as from tracks.read") from None
    if not np.isfinite([time, x, y]).all():
        raise InputError("spots: every time and position must be finite")
    along = x * math.cos(math.radians(direction)) + y * math.sin(math.radians(direction))
    order = np.lexsort((time, track))
    names, starts = np.unique(track[order], return_index=True)
    kept, rows = [], []
    for index, frames in enumerate(np.split(order, starts[1:]) if order.size else []):
        t, s = time[frames] - time[frames[0]], along[frames] - along[frames[0]]
        arrest = _first_arrest(t, x[frames], y[frames], radius, dwell)
        if arrest != 0:
            end, risk = (t[-1], max(t[-1] - dwell, 0.0)) if arrest is None else (t[arrest], t[arrest])
            kept.append(index)
            rows.append((end, np.interp(end, t, s), arrest is not None, risk, np.interp(risk, t, s)))
    end, distance, arrested, risk, risk_distance = np.array(rows, dtype=float).reshape(-1, 5).T
    variables = {
        "track": ("track", names[kept]),
        "time": ("track", end, {"long_name": "time to arrest or to the end of the track"}),
        "distance": ("track", distance, {"long_name": "distance along the flow in that time", "units": "um"}),
        "arrested": ("track", arrested.astype(bool)),
        "time_at_risk": ("track", risk, {"units": "s"}),
        "distance_at_risk": ("track", risk_distance, {"units": "um"}),
    }
    return dataset(variables, stuck=names.size - len(kept))
