"""Writes simulated_lifetimes.csv: tethers of a slip bond at four forces, as a camera would count them."""

from pathlib import Path

import numpy as np

OFF_RATES = {"control": 2.0, "mutant": 4.0}  # 1/s, with no force
FORCES = (20, 60, 100, 140)  # pN
X_SLIP, KT = 0.04, 4.114  # nm, and pN nm
FRAME, FEWEST, MOST = 0.02, 3, 50  # s; and the frames from which a tether is seen, and for which it is followed
TETHERS = 400

random, lines = np.random.default_rng(1), ["condition,force (pN),duration (s),ended,count"]
for condition, d in OFF_RATES.items():
    for force in FORCES:
        frames = np.ceil(random.exponential(1 / (d * np.exp(X_SLIP * force / KT)), TETHERS) / FRAME)
        for k, count in zip(*np.unique(np.minimum(frames[frames >= FEWEST], MOST), return_counts=True), strict=True):
            lines.append(f"{condition},{force},{k * FRAME:.2f},{'yes' if k < MOST else 'no'},{count}")
Path(__file__).with_name("simulated_lifetimes.csv").write_text("\n".join(lines) + "\n")
