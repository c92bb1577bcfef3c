"""The mesentery: its solved flows against the measured ones, and where the CAR-T cells would stop in it."""

import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

from adhesion import figure, sweep, vessels
from adhesion.plots.style import GREY, STYLE, canvas
from tests.support import ROOT

CELL_RADIUS = 4  # µm
DRAWS, CELL_TYPES = 20, 300  # two spreads would take 1,250 types


def public(name):
    return Path(os.environ["ADHESION_PUBLIC_DATA"], "vessels", name)


def beside_the_measured(**options):
    """Each measured vessel's velocity in mm/s and its haematocrit, and the solved ones."""
    measured = pd.read_csv(public("mesentery_measured.csv"), dtype={"segment": str})
    solved = vessels.solve(public("mesentery_network.dat"), **options).sel(segment=measured.segment.values)
    return measured.assign(solved_velocity=solved.u.values / 1000, solved_haematocrit=solved.haematocrit.values)


def flows():
    for options in ({"viscosity": 3}, {"haematocrit": 0.4, "separation": False}, {}):
        both = beside_the_measured(**options)
        moving = both[both.velocity_mm_s != 0]
        factors = np.exp(np.abs(np.log(moving.solved_velocity / moving.velocity_mm_s.abs())))
        print(f"{options}: {len(moving)} of {len(both)} vessels miss by a median factor of {factors.median():.2f};")
        print(f"  {np.mean(factors > 2):.0%} by over 2; {(both.velocity_mm_s < 0).sum()} are negative;")
        print(f"  haematocrits miss by a median of {(both.solved_haematocrit - both.haematocrit).abs().median():.3f}")
    with matplotlib.rc_context(STYLE):
        drawing, ((velocity, haematocrit),) = canvas(1, 2, width=3.9, height=3.6)
        velocity.loglog(moving.velocity_mm_s.abs(), moving.solved_velocity, ".", alpha=0.5)
        velocity.set(xlabel="measured velocity (mm/s)", ylabel="solved velocity (mm/s)")
        haematocrit.plot(both.haematocrit, both.solved_haematocrit, ".", alpha=0.5)
        haematocrit.set(xlabel="measured haematocrit", ylabel="solved haematocrit")
        for axes in (velocity, haematocrit):
            axes.axline((0.2, 0.2), (0.5, 0.5), color=GREY, linewidth=1)
        drawing.savefig(ROOT / "docs/figures/mesentery.png", metadata={"Software": None})


def arrests(chosen):
    network = vessels.solve(public("mesentery_network.dat"), cell_radius=CELL_RADIUS)
    result = sweep(chosen.draws(DRAWS), "vessels", network=network, cell_types=CELL_TYPES)
    means = [result[f"population_captured{side}"].values.flat[0] for side in ("", "_lower", "_upper")]
    depth = result.depth.isel(draw=0, cell_type=0).values
    arrested, order = result.population_arrested.isel(draw=0).values, np.argsort(depth)
    half = depth[order][np.searchsorted(np.cumsum(arrested[order]), arrested.sum() / 2)]
    print(f"captured, and its band: {np.round(means, 4)}; half of them in segments that begin within {half:.0f} µm")
    print(f"u from {np.quantile(network.u, [0.05, 0.5, 0.95]).round()} µm/s\n{result.caveat}")
    return figure(result)
