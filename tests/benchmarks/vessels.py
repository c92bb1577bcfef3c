"""Capture in a network: against a loop of dense exponentials, and as the network grows. And its flows."""

import os
import resource
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from adhesion import AccuracyWarning, Model, Population, fit, sweep, vessels
from tests.benchmarks.measuring import Row, agree, race, speed_up, timed
from tests.benchmarks.workflow import run
from tests.movies import ACTIVATING, differing_cells
from tests.networks import expm_arrests, ladder, traced_mesh
from tests.studies import write_config

_FEW_TYPES = 33
MODEL = Model(u=500, c=3, r=2, d=10, alpha=0.02, velocity_per_bond=100)


def _peak(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def networks():
    if public := os.environ.get("ADHESION_PUBLIC_DATA"):
        ours = partial(vessels.capture, MODEL, vessels.read(Path(public, "vessels/mesentery_network.dat")))
        seconds, results = race({"ours": ours, "expm": partial(expm_arrests, MODEL, ours())}, rounds=5)
        agree(np.allclose(results["ours"].arrested, results["expm"], rtol=1e-6, atol=1e-12), "arrests in the mesentery")
        yield speed_up("The mesentery network", seconds["expm"] / seconds["ours"], f"{seconds['ours']:.3f} s")
    calls = {size: partial(vessels.capture, MODEL, ladder(size)) for size in (10_000, 100_000)}
    seconds, _ = race(calls, rounds=1)
    peaks = {size: _peak(call) for size, call in calls.items()}
    yield Row(
        "ten times the segments, to 100,000: time",
        seconds[100_000] / seconds[10_000],
        most=12,
        detail=f"{seconds[100_000]:.1f} s",
    )
    yield Row(
        "ten times the segments, to 100,000: memory",
        peaks[100_000] / peaks[10_000],
        most=12,
        detail=f"{peaks[100_000] / 1e6:.0f} MB",
    )


def flows():
    """Run it alone, since the memory is the most that this process has had."""
    vessels.solve(traced_mesh(4)[0], pressures=traced_mesh(4)[1])  # compiles
    table, pressures = traced_mesh(259)
    for viscosity, most in ((3, 5), ("blood", 60)):
        with warnings.catch_warnings(action="ignore"):
            seconds, solved = timed(partial(vessels.solve, table, pressures=pressures, viscosity=viscosity))
        what = f"flows in {len(table):,} segments, viscosity {viscosity}, seconds"
        yield Row(what, seconds, most=most, detail=solved.attrs.get("warnings", ""))
    yield Row("their memory, MB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, most=2000)


def with_a_band():
    """Cells with a spread and activation, in the mesentery. Their fit is not timed."""
    cell, *movie, _ = ACTIVATING["fast flights"]
    data, _ = differing_cells(cells := Population(cell, {"d": 0.5}), *movie, 0, tracks=40)
    free = ["d", "spread.d", "formation.spacing", "activation.rate"]
    result = fit(cells, data, of="track", free=free, starts=1)
    file = Path(os.environ["ADHESION_PUBLIC_DATA"], "vessels/mesentery_network.dat")
    network = vessels.solve(file, cell_radius=4)
    vessels.capture(cell, network)  # compiles
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        seconds, few = timed(partial(sweep, result.draws(100), "vessels", network=network, cell_types=_FEW_TYPES))
    what = "1,130 segments, 100 draws and {} types of activated cell, {}, seconds"
    yield Row(what.format(_FEW_TYPES, "by `sweep`"), seconds, most=120, detail=f"{few.nbytes / 1e6:.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        result.to_netcdf(Path(folder, "fit.nc"))
        stages = {"vessels": {"network": str(file), "solve": {"cell_radius": 4}}}
        study = {"model": {"from": "fit.nc"}, "draws": 100, "shard_by": "draw", "stages": stages}
        seconds, megabytes = run(folder, "--configfile", write_config(folder, {"band": study}), "--cores", 2)
        with xr.open_dataset(Path(folder, "results/band/vessels.nc")) as usual:
            captured = [each.population_captured.values[0] for each in (few, usual)]
            agree(np.isclose(*captured, rtol=1e-3, atol=0), "the cells captured, with few types and with many")
            detail = f"{usual.nbytes / 1e6:.0f} MB, and {megabytes:.0f} MB of memory"
            yield Row(what.format(usual.sizes["cell_type"], "on two cores"), seconds, most=120, detail=detail)
