"""Velocity and position over time, and the fraction of cells arrested."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots.style import BLUE, RED, Figure, arranged, axis_label, canvas, legend, settings, slices, swept
from adhesion.registry import plot


@plot("simulate")
def draw(result: Dataset) -> Figure:
    result = arranged(result)
    points = list(slices(result, swept(result), 4))
    rows = ["bonds"] if settings(result)["options"].get("process") == "cir" else ["velocity", "position"]
    rows = ["mean_bonds"] if result.sizes.get("path") == 0 else rows
    fraction = "stopped_fraction" if "stopped_fraction" in result else "arrested_fraction"
    rows += [fraction] * ("arrested_fraction" in result and bool(result[fraction].any()))
    figure, axes = canvas(
        len(rows), len(points), width=3.7, height=max(2.1, 3.2 / len(rows)), sharex=True, sharey="row"
    )
    for (title, point), column in zip(points, axes.T, strict=True):
        column[0].set_title(title)
        arrested = np.isfinite(np.atleast_1d(point.arrest_time.values))
        for name, panel in zip(rows, column, strict=True):
            if "path" not in point[name].dims:
                panel.plot(
                    point.time, point[name], color=RED if arrested.any() else BLUE, marker="o" * (point.time.size < 3)
                )
                continue
            paths = point[name].values[: 12 if fraction == "arrested_fraction" else 5]
            for path, stops in zip(paths, arrested, strict=False):
                kind = (
                    {"color": RED, "label": "arrested", "zorder": 3}
                    if stops
                    else {"color": BLUE, "label": "not arrested"}
                )
                kind = kind if fraction == "arrested_fraction" else {}  # nearly all stop at some time
                panel.plot(point.time, path, linewidth=0.9, alpha=1 if len(paths) == 1 else 0.75, **kind)
        column[-1].set_xlabel(axis_label(result.time))
    for name, panel in zip(rows, axes[:, 0], strict=True):
        panel.set_ylabel(axis_label(result[name], 20))
    if "position" in rows:
        legend(max(axes[1], key=lambda panel: len({line.get_label() for line in panel.lines})), loc="upper left")
    return figure
