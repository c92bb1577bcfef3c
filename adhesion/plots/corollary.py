"""The paper's two tables of stationary states, with a computed example in each row."""

from typing import Any

import numpy as np

from adhesion.outputs.labels import FATES, Dataset
from adhesion.plots.style import GREY, Figure, assignment, canvas, footnote, value_in, velocity_per_bond
from adhesion.plots.tables import draw_table

_CONDITIONS = {
    "1a": "r ≤ d",
    "1b_i": "r > d,  u ≤ Uα",
    "1b_ii": "r > d,  u > Uα",
    "2a_i_A": "r < d,  u > Ūα,  u > Uc",
    "2a_i_B": "r < d,  u > Ūα,  u = Uc",
    "2a_i_C": "r < d,  u > Ūα,  u < Uc",
    "2a_ii_A": "r < d,  u = Ūα,  c > C̄",
    "2a_ii_B": "r < d,  u = Ūα,  c = C̄",
    "2a_ii_C": "r < d,  u = Ūα,  c < C̄",
    "2a_iii_A": "r < d,  u < Ūα,  u = Uc",
    "2a_iii_B": "r < d,  u < Ūα,  u ≠ Uc",
    "2b": "r = d",
    "2c_i": "r > d,  u ≤ Uα",
    "2c_ii": "r > d,  u > Uα",
}
_TITLES = {"1": "No new bonds form: u > u*, or c = 0", "2": "New bonds form: u ≤ u*"}
_HEADER = ("case", "conditions", "stationary states", "fate from n₀", "example", "its states")


def _rows(result: Dataset, dims: list[str]) -> list[list[str]]:
    """One for each case and each way in which its states lie about u."""
    rows: dict[tuple[Any, ...], list[str]] = {}
    names = result.case.attrs["flag_meanings"].split()
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        point = result.isel(dict(zip(dims, index, strict=True)))
        u, unit = float(value_in(point, "u", 1)), float(velocity_per_bond(point))
        states = point.state.values[np.isfinite(point.state.values)]
        sides = [
            "= 0" if n == 0 else "= u" if np.isclose(n, u / unit) else "< u" if n < u / unit else "> u" for n in states
        ]
        kinds = [f"n{'₁₂'[k]} {side} ({'stable' if point.stable[k] else 'unstable'})" for k, side in enumerate(sides)]
        case, example = names[int(point.case)], ", ".join(assignment(dim, point[dim].item()) for dim in dims)
        row = [case.replace("_", " "), _CONDITIONS[case], ",  ".join(kinds) or "none", FATES[int(point.fate)]]
        rows.setdefault((int(point.case), *row), [*row, example, ", ".join(f"{n:.3g}" for n in states)])
    return [row for _, row in sorted(rows.items())]


def draw(result: Dataset, dims: list[str]) -> Figure:
    rows = _rows(result, dims)
    parts = {title: own for key, title in _TITLES.items() if (own := [row for row in rows if row[0][0] == key])}
    heights = [len(own) + 1 for own in parts.values()]
    figure, panels = canvas(
        len(parts), 1, width=11, height=0.25 * sum(heights) / len(parts) + 0.5, height_ratios=heights
    )
    for axes, (title, own) in zip(panels[:, 0], parts.items(), strict=True):
        draw_table(axes, _HEADER, own, [0.08, 0.2, 0.27, 0.1, 0.25, 0.1])
        axes.set_title(title, loc="left", weight="bold")
    footnote(figure, "Uα = ln(r / d) / α,  Ūα = (1 − r / d) / α,  Uc = c / (d − r),  C̄ = (r − d)² / (α d)", GREY)
    return figure
