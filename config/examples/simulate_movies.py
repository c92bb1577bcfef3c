"""Print simulated_movies.csv: simulated cells that roll through a field of 400 µm, at 8 frames a second."""

import numpy as np

from adhesion import Model, jump

CELL = Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12, arrest="reversible")
FIELD, FRAMES, ERROR = 400, 160, 0.5

print("Simulated movies (not measurements) of cells with c = 3 and r = 1.2 and d = 2.5 and alpha = 0.2")
print("movie,u (um/s),track,time (s),x (um),y (um)")
for u in (30, 45, 70):
    random = np.random.default_rng(u)
    paths = jump.simulate(CELL.replace(u=u), 5 + np.arange(FRAMES) / 8, paths=30, keep=30, seed=u).position.values
    for track, path in enumerate(paths - paths[:, :1]):
        first, lane = random.integers(FRAMES // 2), random.uniform(0, 300)
        for frame, x in enumerate(path[path < FIELD][: FRAMES - first], first):
            print(f"{u},{u},{track},{frame / 8},{random.normal(x, ERROR):.2f},{random.normal(lane, ERROR):.2f}")
