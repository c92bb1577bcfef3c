"""Measured means under the fitted curves, with a panel for each quantity."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.outputs.misses import miss_in_words
from adhesion.plots.conditions import colours_of
from adhesion.plots.fit import draw_profiles
from adhesion.plots.headings import add_verdict
from adhesion.plots.style import Axes, Figure, legend, literal, plain_ticks, stacked, with_unit

_NAMES = {
    "mean_velocity": "mean velocity",
    "stopped_fraction": "fraction of the time stopped",
    "mean_pause": "mean pause",
    "off_rate": "off-rate of a lone bond",
    "mean_lifetime": "mean lifetime of a lone bond",
}
_PROFILES_IN_A_ROW = 4
_WIDE = 20  # the ratio of the largest value to the least, from which an axis is logarithmic


def draw_quantity(axes: Axes, result: Dataset, quantity: str) -> None:
    colours = colours_of(result.series_label.values)
    indices = np.flatnonzero(result.series_quantity.values == quantity)
    for index in indices:
        series, rows = result.isel(series=index), result.isel(row=result.row_series.values == index)
        name = series.series_label.item()
        axes.plot(series.curve_at, series.curve, color=colours[name])
        axes.vlines(rows.row_at, rows.measured - rows.measured_sem, rows.measured + rows.measured_sem, colours[name])
        axes.plot(rows.row_at, rows.measured, "o", color=colours[name], mfc="white", label=literal(name) or None)
    rows, first = result.isel(row=result.row_quantity.values == quantity), result.isel(series=indices[0])
    for which, values in (("x", rows.row_at), ("y", rows.measured)):
        if values.max() > _WIDE * values.min():
            getattr(axes, f"set_{which}scale")("log")
            plain_ticks(getattr(axes, f"{which}axis"))
        else:
            getattr(axes, f"set_{which}lim")(0, None)
    misses = result.sel(quantity=quantity)
    axes.set(
        xlabel=with_unit(first.series_axis.item()),
        ylabel=with_unit(_NAMES[quantity], first.series_unit.item()),
        title=f"data (circles) and model: {miss_in_words(misses.rms_miss.item(), 0)} rms apart",
    )
    legend(axes)


def draw(result: Dataset, _: str) -> Figure:
    quantities, count = result.quantity.values.tolist(), result.sizes["parameter"]
    rows = -(-count // _PROFILES_IN_A_ROW)
    figure, (above, below) = stacked(11, [3.8, 2.2 * rows])
    for quantity, axes in zip(quantities, above.subplots(1, len(quantities), squeeze=False).flat, strict=True):
        draw_quantity(axes, result, quantity)
    draw_profiles(below, result, rows)
    add_verdict(figure, result)
    return figure
