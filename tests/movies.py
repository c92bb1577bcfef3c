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
