"""Print simulated_arrests.csv: simulated cells that roll at two flows, and are now and then activated and arrested."""

import numpy as np

from adhesion import Model, jump

FLOWS, TRACKS = (60, 100), 40  # µm/s, and at each
FIELD, FRAMES, INTERVAL, ERROR = 400, 100, 0.125, 0.5  # µm and s
BEFORE = 2  # s for which a cell has rolled when it is first seen
CELL = Model(
    u=FLOWS[0],
    c=4,
    r=0,
    d=2.5,
    velocity_per_bond=22,
    activation={"law": "when_slow", "rate": 0.2},
    activated={"d": 0.5},
    deactivation=0.05,
    arrest="reversible",
)

print("Simulated movies (not measurements) of cells with c = 4 and d = 2.5 that are activated at 0.2 /s while slow")
print("track,time (s),x (um),y (um),u (um/s)")
random, times = np.random.default_rng(0), INTERVAL * np.arange(FRAMES)
for number, u in enumerate(FLOWS):
    paths = jump.simulate(CELL.replace(u=u), BEFORE + times, paths=TRACKS, keep=TRACKS, seed=number).position.values
    for track, path in enumerate(paths, number * TRACKS):
        path, lane = random.uniform(0, FIELD / 4) + path - path[0], random.uniform(0, FIELD)
        for time, x in zip(times, path[path < FIELD], strict=False):
            print(f"{track},{time},{random.normal(x, ERROR):.2f},{random.normal(lane, ERROR):.2f},{u}")
