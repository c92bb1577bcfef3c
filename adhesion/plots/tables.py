"""Figures that are tables."""

from collections.abc import Sequence

from adhesion.outputs.labels import Dataset
from adhesion.plots.style import Axes

_COARSE = 6  # values along an axis


def is_too_coarse_for_maps(result: Dataset, dims: Sequence[str]) -> bool:
    return len(dims) > 2 and max(result.sizes[dim] for dim in dims) <= _COARSE


def draw_table(axes: Axes, header: Sequence[str], rows: list[list[str]], widths: Sequence[float]) -> None:
    table = axes.table(
        rows, colLabels=header, colWidths=widths, cellLoc="left", colLoc="left", bbox=axes.dataLim.unit()
    )
    table.auto_set_font_size(False)
    for (row, _), cell in table.get_celld().items():
        cell.PAD = 0.02
        cell.set(linewidth=0, facecolor="#dddddd" if row == 0 else "white" if row % 2 else "#f4f4f4")
        cell.set_text_props(fontsize=9, weight="bold" if row == 0 else "normal")
    axes.set_axis_off()
