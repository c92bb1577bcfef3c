"""The same experiment again, with simulated cells: the same flows, frames, field of view and noise."""

from collections.abc import Callable, Sequence

import numpy as np

from adhesion.jump.long_run import reversible, rolling_variables
from adhesion.jump.simulation import simulate
from adhesion.model import Model
from adhesion.numerics.arrays import Floats
from adhesion.tracks.field import rooms
from adhesion.tracks.paths import Tracks

# From a cell's true positions at its frames to the ones that are seen.
Noise = Callable[[np.random.Generator, Floats], Floats]

_BATCH = 4_000_000  # positions simulated at once


def gaussian(sd: float) -> Noise:
    return lambda random, x: x + random.normal(0, sd, x.size)


def _long_run_law(model: Model, K: float, scaling: str) -> Floats | None:
    if not model.steady:
        return None
    p = rolling_variables(model.in_own_units(), K, scaling)["probability"][1]
    return p / p.sum() if p.sum() > 0.999 else None


def replay(
    tracks: Tracks,
    models: Sequence[Model],
    noise: Noise,
    random: np.random.Generator,
    *,
    copies: int = 1,
    K: float = 1.0,
    scaling: str = "fluid",
    start: Callable[[Model], Floats | None] | None = None,
) -> Tracks:
    """Each track so many times over, from its own model.

    A cell starts from the law ``start`` of its bonds, by default that of the long run, or from n0 if there is none.
    One whose track ends at the edge or with the movie is followed until its copy does; any other for as long as it was.
    """
    interval, room = tracks.frame_interval(), {name: values for name, (values, _) in rooms(tracks, 0.0).items()}
    begins = tracks.time[tracks.starts[:-1]]
    lasts = tracks.time[tracks.starts[1:] - 1] - begins
    whole = room["left"] | (lasts >= room["room_time"] - 2.5 * interval)
    frames = np.round(np.where(whole, room["room_time"], lasts) / interval).astype(np.int64) + 1
    fields = np.where(whole, np.maximum(room["room_distance"], 0), np.inf)
    source = np.repeat(np.arange(begins.size), copies)
    groups: dict[Model, list[int]] = {}
    for copy, index in enumerate(source.tolist()):
        groups.setdefault(models[index], []).append(copy)
    paths: dict[int, Floats] = {}
    for model, members in groups.items():
        model = reversible(model)
        law = start(model) if start else _long_run_law(model, K, scaling)
        firsts = np.full(len(members), model.n0) if law is None else random.choice(law.size, len(members), p=law) / K
        for n0 in np.unique(firsts).tolist():
            own = np.array(members)[firsts == n0]
            for batch in np.array_split(own, 1 + own.size * int(frames[source[own]].max()) // _BATCH):
                if not batch.size:
                    continue
                times, seed = interval * np.arange(frames[source[batch]].max()), int(random.integers(2**62))
                options = {
                    "paths": batch.size,
                    "keep": batch.size,
                    "seed": seed,
                    "K": K,
                    "scaling": scaling,
                    "threads": 1,
                }
                positions = simulate(model.replace(n0=n0), times, **options).position.values  # type: ignore[arg-type]
                for copy, x in zip(batch.tolist(), positions, strict=True):
                    paths[copy] = x[
                        : min(frames[source[copy]], max(np.searchsorted(x, fields[source[copy]], "right"), 1))
                    ].copy()
    ordered = [paths[copy] for copy in range(source.size)]
    time = np.concatenate(
        [begins[index] + interval * np.arange(x.size) for index, x in zip(source, ordered, strict=True)]
    )
    along = np.concatenate([noise(random, x) for x in ordered])
    starts = np.cumsum([0, *map(len, ordered)])
    about = {name: values[source] for name, values in tracks.about.items()}
    return tracks._replace(
        time=time,
        along=along,
        across=random.normal(0, tracks.noise(), time.size),
        starts=starts,
        names=np.arange(source.size),
        about=about,
    )
