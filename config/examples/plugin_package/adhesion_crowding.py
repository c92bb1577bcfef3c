"""A law, a stage and the stage's own plot, found through the package's entry point."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from adhesion import law, plot, stage


@law("growth")
def crowded(model, u, n, *, sites: float):
    """Growth that slows as the binding sites fill."""
    return model.r * np.maximum(1 - n / sites, 0)


@stage
def drift_curve(model, *, points: int = 50):
    """F between no bond and arrest."""
    fraction = np.linspace(0, 1, points)
    drift = ("fraction", model.drift(fraction * model.u), {"long_name": "drift F", "units": "1/s"})
    return xr.Dataset({"drift": drift}, coords={"fraction": fraction})


@plot("drift_curve")
def draw_drift(result):
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(result.fraction, result.drift.values.reshape(-1, result.fraction.size).T)
    axes.set(xlabel="bonds / u", ylabel="drift F (1/s)")
    return figure
