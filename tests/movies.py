"""Simulated movies as a tracker exports them: cells enter at any time, cross a field, and are seen with noise."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from adhesion import Model, fit, jump

TRUTH = Model(u=30, c=1, r=0.6, d=0.7, alpha=0.2, velocity_per_bond=10)
_PHASES = 8  # the times within a frame at which a cell may enter


class Movie(NamedTuple):
    cells: int = 100
    field: float = 1e6  # µm
    length: float = 100  # s
    entering: float = 40  # s, over which cells come in
    rate: float = 16  # frames a second
    noise: float = 0.1  # µm
    upstream: float = 0.0  # µm that a cell has rolled, without arrest, when it enters
    inert: float = 0.0
    radius: float = 1
    dwell: float = 0.5

    def spots(self, model, seed):
        random, rows = np.random.default_rng(seed), []
        tick, count = 1 / (self.rate * _PHASES), 0
        times = np.arange(0, self.length + self.upstream / 5, tick)
        while count < self.cells:
            for x in jump.simulate(model, times, paths=50, keep=50, seed=random.integers(2**60)).position.values:
                x = model.u * times if random.random() < self.inert else x
                if x[-1] <= self.upstream or count == self.cells:
                    continue
                entry = random.integers(self.entering / tick + 1)
                first = -entry % _PHASES
                x = x[np.searchsorted(x, self.upstream) + first :: _PHASES] - self.upstream
                frames = (entry + first) // _PHASES + np.arange(x.size)
                seen = (x < self.field) & (frames < self.length * self.rate)
                errors = random.normal(0, self.noise, (2, seen.sum()))
                rows.append(
                    [
                        np.full(seen.sum(), count),
                        frames[seen],
                        5 + x[seen] + errors[0],
                        500 * random.random() + errors[1],
                    ]
                )
                count += 1
        track, frame, x, y = np.concatenate(rows, axis=1)
        return pd.DataFrame(
            {"track": track.astype(int), "time": frame / self.rate, "x": x, "y": y, "frame": frame.astype(int)}
        )

    def write(self, file, model, seed):
        """As TrackMate's table of spots. Returns the entry of a fit's data."""
        header = (
            "TRACK_ID,POSITION_T,POSITION_X,POSITION_Y,FRAME\n" + "Track ID,T,X,Y,Frame\n" * 2 + ",(sec),(µm),(µm),\n"
        )
        file.write_text(header + self.spots(model, seed).round(4).to_csv(header=False, index=False), encoding="latin-1")
        return {"tracks": file, "u": model.u, "radius": self.radius, "dwell": self.dwell}


# Each with the model, the flows and the options of its fit.
SCENES = {
    "a field that half of the cells leave": (Movie(field=60, length=50), TRUTH, [30], {}),
    "a movie that ends early": (Movie(field=120, length=8, entering=7, cells=200), TRUTH, [30], {}),
    "8 frames a second": (
        Movie(rate=8, length=14, entering=5, radius=2, dwell=1),
        TRUTH.replace(c=4),
        [15, 25, 33],
        {},
    ),
    "a rolling start": (Movie(field=150, length=25, entering=20, upstream=100), TRUTH, [30], {"start": "rolling"}),
}


def fit_scene(name, folder, seed):
    movie, model, flows, options = SCENES[name]
    data = [movie.write(folder / f"{seed}_{u}.csv", model.replace(u=u), [seed, u]) for u in flows]
    return fit(model.replace(c=0.5), data, free=["c", "alpha"] if len(flows) > 1 else ["c"], **options)


# The model, the localisation error, the frames a second and the flows.
ROLLING = {
    "slow bonds": (Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12), 0.5, 8, (30, 45, 70)),
    "fast bonds": (Model(u=40, c=20, r=4, d=9, alpha=0.15, velocity_per_bond=10), 0.3, 10, (40, 60, 90)),
}
KINETICS = ["c", "r", "d", "alpha", "velocity_per_bond"]


def as_spots(x, rate, error, random, missed=0.0):
    """Positions (track, frame) as a table of noisy spots."""
    track, frame = np.indices(x.shape)
    columns = {"track": track, "time": frame / rate, "x": random.normal(x, error), "y": random.normal(0 * x, error)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})[random.random(x.size) >= missed]


def rolling_cells(model, error, rate, flows, seed, *, tracks=60, frames=300, warm=5.0, missed=0.0):
    """The entries of a fit's data, for cells that have rolled for ``warm`` seconds when they are first seen."""
    random, data = np.random.default_rng(seed), []
    for u in flows:
        cell, times = model.replace(u=u, arrest="reversible"), warm + np.arange(frames) / rate
        x = jump.simulate(cell, times, paths=tracks, keep=tracks, seed=random.integers(2**60)).position.values
        data.append({"tracks": as_spots(x - x[:, :1], rate, error, random, missed), "u": u})
    return data


def two_speed_cells(error, rate, flows, seed, *, tracks=60, frames=300):
    """Cells that switch at 1/s between 0.85 and 0.25 of the flow, which no bonds of this model do."""
    random, data = np.random.default_rng(seed), []
    for u in flows:
        flips = random.random((tracks, 20 * frames)) < 1 / (20 * rate)
        fast = (flips.cumsum(axis=1) + random.integers(2, size=(tracks, 1))) % 2
        x = np.cumsum(u * (0.25 + 0.6 * fast) / (20 * rate), axis=1)[:, ::20]
        data.append({"tracks": as_spots(x, rate, error, random), "u": u})
    return data


def far_from(model, seed):
    """Each of the kinetic parameters three times too large or too small."""
    factors = 3.0 ** np.random.default_rng(seed).choice([-1, 1], len(KINETICS))
    return model.replace(**{name: model.value(name) * factor for name, factor in zip(KINETICS, factors, strict=True)})
