"""The paper's table of mean fates without feedback, with what was computed in each row."""

import numpy as np

from adhesion.outputs.labels import FATES, Dataset
from adhesion.plots.style import Figure, assignment, canvas, settings, swept, value_in
from adhesion.plots.tables import draw_table, is_too_coarse_for_maps

_HEADER = ("new bonds", "conditions", "mean fate", "points", "example", "its mean bonds")
_NONE, _SOME = "none: u > u*, or c = 0", "at the rate c: u ≤ u*"
_ROWS = ((_NONE, ""), (_SOME, "r < d,  c / (d − r) < u"), (_SOME, "r < d,  u ≤ c / (d − r)"), (_SOME, "r ≥ d"))


def suits(result: Dataset) -> bool:
    """Whether it is a coarse sweep of stationary states with no feedback, in which the ODE is that of the mean."""
    has_no_feedback = settings(result)["model"].get("alpha") == 0 and "linear_fate" in result and "state" in result
    return has_no_feedback and is_too_coarse_for_maps(result, swept(result))


def _row_of(point: Dataset) -> int:
    fate = FATES[int(point.linear_fate)]
    if point.linear_mean == 0:
        return 0
    return 3 if value_in(point, "r", 0) >= value_in(point, "d", 0) else 1 if fate == "sliding" else 2


def draw(result: Dataset, dims: list[str]) -> Figure:
    points: dict[tuple[int, str], list[Dataset]] = {}
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        point = result.isel(dict(zip(dims, index, strict=True)))
        points.setdefault((_row_of(point), FATES[int(point.linear_fate)]), []).append(point)
    rows = []
    for (row, fate), (first, *others) in sorted(points.items(), key=lambda item: item[0]):
        example = ", ".join(assignment(dim, first[dim].item()) for dim in dims).replace("inf", "∞")
        mean = f"{first.linear_mean.item():.3g}".replace("inf", "∞")
        rows.append([*_ROWS[row], fate, str(1 + len(others)), example, mean])
    figure, panels = canvas(1, 1, width=9, height=0.3 * (len(rows) + 1) + 0.3)
    draw_table(panels[0, 0], _HEADER, rows, [0.21, 0.23, 0.11, 0.08, 0.22, 0.15])
    panels[0, 0].set_title("Mean fate of a cell that starts with no bond", loc="left", weight="bold")
    return figure
