"""The job that draws a stage's result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adhesion.errors import InputError
from adhesion.plots.style import STYLE, add_caveat, add_parameters


def run(spec: Mapping[str, Any], target: Path, threads: int) -> None:
    import matplotlib
    import xarray as xr

    from adhesion.plots import plot_for

    matplotlib.use("agg")
    draw = plot_for(spec["stage"])
    with (
        xr.open_dataset(spec["inputs"][0], engine="netcdf4", decode_times=False, decode_timedelta=False) as result,
        matplotlib.rc_context(STYLE),
    ):
        figure = draw(result)
        figure = getattr(figure, "figure", figure)
        if not hasattr(figure, "savefig"):
            raise InputError(
                f"the plot '{draw.__name__}' returned {type(figure).__name__}; it must return a matplotlib Figure"
            )
        if draw.__module__.startswith("adhesion."):
            add_parameters(figure, result)
        add_caveat(figure, result)
        figure.savefig(target, format="png", metadata={"Software": None})
