"""Flow-chamber movies with a known answer, from no model of bonds: cells come in, roll, and arrest for good."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Assay(NamedTuple):
    velocity: float = 10  # µm/s, the mean over cells of their own
    arrest_rate: float = 0.01  # 1/s
    arrivals: float = 1.0  # 1/s
    field: tuple[float, float] = (400, 300)  # µm
    length: float = 150  # s
    frame: float = 0.5  # s
    noise: float = 0.2  # µm
    stuck: int = 0  # cells
    loss: float = 0.0  # 1/s, at which the tracker loses any cell
    pause: float = 0.0  # s, for which a rolling cell stands after each 20 µm

    def spots(self, seed):
        random, rows = np.random.default_rng(seed), []
        times, count = np.arange(0, self.length + 1e-9, self.frame), random.poisson(self.arrivals * self.length)
        entries = random.uniform(0, self.length, count)
        for track, entry in enumerate([*entries, *[0] * self.stuck]):
            velocity = self.velocity * random.gamma(16, 1 / 16)
            rolled = np.minimum(times - entry, random.exponential(1 / self.arrest_rate) if self.arrest_rate else np.inf)
            strides, within = np.divmod(rolled + random.uniform(0, 20 / velocity), 20 / velocity)
            x = 20 * (strides + np.clip((within - self.pause) / (20 / velocity - self.pause), 0, 1))
            x = x - np.interp(entry, times, x) if track < count else 0 * x + random.uniform(0, self.field[0])
            lost = entry + (random.exponential(1 / self.loss) if self.loss else np.inf)
            seen = (times >= entry) & (times < lost) & (x < self.field[0])
            place = random.normal([x, 0 * x + random.uniform(0, self.field[1])], self.noise)
            rows.append(np.vstack([np.full(times.size, track), times, place])[:, seen])
        return pd.DataFrame(np.hstack(rows).T, columns=["track", "time", "x", "y"]).astype({"track": int})

    def write(self, file, seed):
        titles = {"time": "time (s)", "x": "x (um)", "y": "y (um)"}
        self.spots(seed).round(3).rename(columns=titles).to_csv(file, index=False)
        return str(file)
