"""The job that draws a stage's result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adhesion.plots import plot_for
from adhesion.plots.finishing import finished


def run(spec: Mapping[str, Any], target: Path, threads: int) -> None:
    import matplotlib
    import xarray as xr

    matplotlib.use("agg")
    with xr.open_dataset(spec["inputs"][0], engine="netcdf4", decode_times=False, decode_timedelta=False) as result:
        finished(plot_for(spec["stage"]), result).savefig(target, format=Path(spec["output"]).suffix[1:])
