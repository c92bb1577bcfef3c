"""Print simulated_cells.csv: 100 simulated cells at each of four flows, each watched for 20 to 60 s."""

import numpy as np

from adhesion import Model, jump

VELOCITY_PER_BOND = 10  # µm/s

print("Simulated cells (not measurements) with c = 1 and alpha = 0.2")
print("u,time,arrested")
for u in (2, 3, 4, 5):
    model = Model(u=u, c=1, r=0.35, d=1.1, alpha=0.2)
    arrests = 10 ** jump.sample_arrests(model, cells=100, seed=u).log10_time.values
    watched = np.random.default_rng(u).uniform(20, 60, arrests.size)
    for arrest, end in zip(arrests, watched, strict=True):
        print(f"{u * VELOCITY_PER_BOND},{min(arrest, end):.3f},{'yes' if arrest <= end else 'no'}")
