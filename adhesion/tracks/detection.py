"""Finding where a track stands still, and its first arrest."""

import json
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs.spelling import Warn
from adhesion.inputs.validation import Positive, Real, checked
from adhesion.numerics.arrays import Floats, Integers
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.tracks.direction import UNSTATED
from adhesion.tracks.doubts import check_radius
from adhesion.tracks.field import rooms
from adhesion.tracks.groups import LABELS, as_text
from adhesion.tracks.paths import Track, Tracks, tracks_of

_ROUNDING = 1e-3  # of a frame, by which a file's times may be off
_OF_A_TRACK = ("movie", *LABELS)
_APPROACH = 100  # frames, within which a cell covers the last of its way


class Detector(NamedTuple):
    """A cell stands still while it stays within the radius for a dwell. None leaves the choice open."""

    radius: float | None = None
    dwell: float | None = None


def completing(time: Floats, dwell: float, starts: Integers | None = None) -> Integers:
    """For each frame, the one that completes a dwell from it; past the last of all, if its track ends first.

    ``starts`` are those of `Tracks`. Without them, the frames are of one track.
    """
    starts = np.array([0, time.size]) if starts is None else starts
    owner = np.arange(starts.size - 1).repeat(np.diff(starts))
    steps = np.append(np.where(np.diff(owner) == 0, np.diff(time), dwell), dwell)
    slack = _ROUNDING * np.minimum(np.minimum.reduceat(steps, starts[:-1]), dwell)[owner]
    # Complex numbers are ordered by their real parts first, which keeps each search within its track.
    last = np.searchsorted(owner + 1j * time, owner + 1j * (time + dwell - slack))
    last = np.maximum(last, np.arange(time.size) + 1)
    return np.where(last < starts[1:][owner], last, time.size)


def still_frames_with_reach(spots: Track | Tracks, radius: float, last: Integers) -> tuple[Integers, Floats]:
    """The frames from which a cell is seen to stay within the radius, up to the one `completing` its dwell.

    With each comes the furthest that the cell gets from it.
    """
    x, y, frames = spots.along, spots.across, np.flatnonzero(last < last.size)
    reach = np.zeros(frames.size)
    for lag in range(int((last[frames] - frames).max(initial=0)), 0, -1):
        later = np.minimum(frames + lag, last[frames])
        reach = np.maximum(reach, np.hypot(x[later] - x[frames], y[later] - y[frames]))
        frames, reach = frames[reach <= radius], reach[reach <= radius]
        if not frames.size:
            break
    return frames, reach


def least_move(radius: float, noise: float) -> float:
    """The distance within which a cell that arrives cannot be told from one that was stuck from the start."""
    return max(4 * noise, radius / 4)


def _arrival(time: Floats, short: Floats, noise: float) -> int:
    """The first frame at rest, from how far short of its place the cell is in each.

    From the last frame that is clearly short, the cell runs at some constant speed and then stands. Each moment for
    that is weighed by its likelihood, and the median is taken.
    """
    last = int(np.argmax(short <= 4 * noise)) - 1
    if last < 0:
        return 0
    time, short = time[last : last + _APPROACH], short[last : last + _APPROACH]
    moments = np.interp(np.arange(0.125, time.size - 1, 0.25), np.arange(time.size), time)
    ahead = np.maximum(moments[:, None] - time, 0)
    speeds = ahead @ short / np.sum(ahead**2, axis=1)
    misfit = np.sum((short - speeds[:, None] * ahead) ** 2, axis=1)
    weights = np.cumsum(np.exp((misfit.min() - misfit) / (2 * noise**2)))
    return last + 1 + int(np.searchsorted(weights, weights[-1] / 2)) // 4


def _rest(track: Track, still: Integers, radius: float, dwell: float, noise: float) -> tuple[float, float, float]:
    """Where the cell first comes to rest, and the times of the frames just before and just after.

    If it never does: the last place and time at which it is known to be free, and NaN.
    The radius catches a cell while it is still creeping up to that place, and may catch one that only rolls slowly.
    """
    time, along, _ = track
    last = completing(time, dwell)
    still = still[along[last[still]] - along[still] <= max(radius / 2, min(5 * noise, radius))]
    if not still.size:
        free_until = max(time[-1] - dwell, 0.0)
        return float(np.interp(free_until, time, along)), free_until, np.nan
    first = still[0]
    again = last[last[first]] if last[first] in still else last[first]  # a second dwell, if it stays for one
    place = float(np.median(along[(first + again + 1) // 2 : again + 1]))
    arrival = _arrival(time[: again + 1], place - along[: again + 1], noise + 1e-9 * radius)
    stuck = first == 0 and place - along[0] <= max(
        least_move(radius, noise), radius / dwell * time[max(arrival - 1, 0)]
    )
    return (place, time[0], time[0]) if stuck or not arrival else (place, time[arrival - 1], time[arrival])


@checked
def arrests(spots: Any, *, radius: Positive, dwell: Positive, direction: Real = UNSTATED) -> Dataset:
    """Find each cell's first arrest in its track.

    Tracks that are arrested at their first frame are left out, and counted in the attribute ``stuck``.

    Parameters
    ----------
    spots
        What `read` returns, or a table with the columns ``track``, ``time``, ``x`` and ``y`` in seconds and µm.
    radius
        In µm. A cell stands still while it stays within this distance for a ``dwell``.
    dwell
        In seconds: the shortest stay that counts as standing still.
    direction
        Of the flow, in degrees from +x towards +y. By default +x, unless a movie's tracks clearly run another way.

    Returns
    -------
    Dataset
        For each cell, whether it was ``arrested``, and the ``time`` and ``distance`` along the flow to that or to the
        end of its track. An arrest within the last ``dwell`` could not have been seen, so a censored cell is known to
        be free only up to ``time_at_risk`` and ``distance_at_risk``. For a fit, the variables ``rest_*`` date the
        arrest whatever the radius, and ``room_*`` say how long and how far the cell could have been followed.

    Examples
    --------
    >>> from adhesion import tracks
    >>> spots = tracks.read("simulated_movies.csv")
    >>> int(tracks.arrests(spots, radius=2, dwell=0.5).arrested.sum())
    42
    """
    return arrests_of(tracks_of(spots, direction), radius, dwell)


def _one_or_each(directions: Floats) -> float | list[float]:
    distinct = list(dict.fromkeys(directions.tolist())) or [0.0]
    return distinct if len(distinct) > 1 else distinct[0]


def arrests_of(tracks: Tracks, radius: float, dwell: float) -> Dataset:
    check_radius(tracks, radius, dwell)
    noise, rows = tracks.noise(), []
    for track in tracks.each():
        t, s = track.time - track.time[0], track.along - track.along[0]
        track = Track(t, s, track.across)
        still = still_frames_with_reach(track, radius, completing(track.time, dwell))[0]
        end, risk = (t[still[0]], t[still[0]]) if still.size else (t[-1], max(t[-1] - dwell, 0.0))
        seen = (end, np.interp(end, t, s), still.size > 0, risk, np.interp(risk, t, s))
        rows.append((*seen, *_rest(track, still, radius, dwell, noise)))
    end, distance, arrested, risk, risk_distance, place, before, after = np.array(rows, dtype=float).reshape(-1, 8).T
    kept = ~((arrested == 1) & (end == 0))
    time, length = {"units": "s"}, {"units": "um"}
    columns: Variables = {
        "track": (tracks.names, {}),
        "time": (end, {"long_name": "time to arrest or to the end of the track"}),
        "distance": (distance, {"long_name": "distance along the flow in that time"} | length),
        "arrested": (arrested.astype(bool), {}),
        "time_at_risk": (risk, time),
        "distance_at_risk": (risk_distance, length),
        "rest_distance": (place, {"long_name": "distance to where the cell comes to rest, or is last free"} | length),
        "rest_after": (before, {"long_name": "last time at which it is known to be free"} | time),
        "rest_by": (after, {"long_name": "time of the first frame at rest"} | time),
        **{name: (values, {"units": "um/s"} if name == "u" else {}) for name, values in tracks.about.items()},
        **rooms(tracks, dwell),
    }
    variables = {name: ("track", values[kept], attrs) for name, (values, attrs) in columns.items()}
    about: dict[str, Any] = {
        "direction": _one_or_each(tracks.direction),
        "frame_interval": tracks.frame_interval(),
        "localisation_error": noise,
        "dwell": dwell,
    }
    # A fit must not lose the cells that were seen to arrive, though within the radius.
    early = {name: values[~kept & (after > 0)].tolist() for name, (values, _) in columns.items()}
    about |= {"least_move": least_move(radius, noise), "early_arrests": json.dumps([int(kept.sum()), early])}
    about["stuck_labels"] = json.dumps(
        {
            name: [as_text(values[~kept & ~(after > 0)]).tolist(), np.unique(as_text(values[kept])).tolist()]
            for name, values in tracks.about.items()
            if name in _OF_A_TRACK
        }
    )
    return dataset(variables, stuck=int((~kept).sum()), **about, **tracks.notes.attribute)


def _labels_left_out(cells: Dataset, name: str, count: int) -> list[str | None] | None:
    """Of the stuck tracks and then the early ones, as the cells are labelled now.

    One is None if the user has since dropped all cells of its kind; and the list is, if the labels cannot be told.
    """
    now = set(as_text(cells[name]).ravel().tolist()) if name in cells else {""}
    if name in (recorded := json.loads(cells.attrs.get("stuck_labels", "{}"))):
        stuck, before = recorded[name]
        if now <= {*before}:
            early = as_text(json.loads(cells.attrs["early_arrests"])[1][name]).tolist()
            return [None if each in {*before} - now else each for each in (*stuck, *early)]
    return [now.pop()] * count if len(now) == 1 else None


def with_early_arrests(cells: Dataset, warn: Warn) -> tuple[Dataset, dict[str, list[str]]]:
    """A result of `arrests` with those cells back in it, unless the user has since chosen some.

    With it come the movie, the condition and the replicate of each track that is still left out, as stuck.
    """
    kept, early = json.loads(cells.attrs.get("early_arrests", "[-1, {}]"))
    more, count = len(early.get("track", [])), int(cells.attrs.get("stuck", 0))
    labels = {name: _labels_left_out(cells, name, count) for name in _OF_A_TRACK}
    known = {name: each for name, each in labels.items() if each is not None}
    if unknown := [name for name in LABELS if name not in known]:
        if count:
            warn(f"left out {count} stuck tracks, whose {unknown[0]} is not known; give it to the spots instead")
        return cells, {name: [] for name in _OF_A_TRACK}
    early |= {name: each[count - more :] for name, each in known.items()}
    own = [str(name) for name, variable in cells.variables.items() if variable.dims == ("track",)]
    added = [name for name in own if name not in early]  # given since, for each cell
    if more and kept == cells.sizes.get("track") and all(np.unique(cells[name]).size == 1 for name in added):
        early |= {name: [cells[name].values[0]] * more for name in added}
        whole = {name: ("track", np.append(cells[name], early[name]), cells[name].attrs) for name in own}
        cells, count = cells.drop_dims("track").assign(whole), count - more
    rows = [row for row in range(count) if all(each[row] is not None for each in known.values())]
    return cells, {name: [str(each[row]) for row in rows] for name, each in known.items()}
