"""A fit's estimates, and a comparison of conditions, as tables for the eye."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from adhesion.outputs.labels import Dataset, printed

Rows = list[list[str]]  # the first is the header
_MEASURES = {"velocity": "velocity", "stopped": "time stopped", "pause": "mean pause"}


def _ends(lower: float, upper: float, digits: int) -> str:
    return " to ".join("open" if math.isinf(end) else f"{end:.{digits}g}" for end in (lower, upper))


def estimates_table(fit: Dataset) -> Rows | None:
    """None for a part of a fit, or for a sweep of fits."""
    if not all(name in fit.data_vars and fit[name].ndim == 1 for name in ("estimate", "lower", "upper")):
        return None
    rows, count = [["parameter", "estimate", "unit", "95% interval"]], fit.sizes.get("parameter", 0)
    units = fit["parameter_unit"].values.tolist() if "parameter_unit" in fit else ["1"] * count
    columns = (fit[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    for unit, name, value, lower, upper in zip(units, *columns, strict=True):
        rows.append([name, f"{value:.4g}", "" if unit == "1" else printed(unit), _ends(lower, upper, 4)])
    if "ratio" in fit:
        columns = (fit[name].values.tolist() for name in ("comparison", "ratio", "ratio_lower", "ratio_upper"))
        rows += [
            [name, f"{value:.4g}", "", _ends(low, high, 4)] for name, value, low, high in zip(*columns, strict=True)
        ]
    return rows


def _with_ends(value: float, lower: float, upper: float) -> str:
    if math.isnan(value):
        return "none seen"
    return f"{value:.3g} ({_ends(lower, upper, 3)})" if math.isfinite(lower) else f"{value:.3g}"


def comparison_table(motion: Dataset) -> Rows | None:
    """None for a sweep."""
    if "interval_by" not in motion or motion["interval_by"].ndim != 1:
        return None

    def cells(names: Sequence[str], index: int) -> list[str]:
        found = [[motion[name + end].values[index] for end in ("", "_lower", "_upper")] for name in names]
        return [_with_ends(*each) for each in found]

    own, ratios = [f"condition_{name}" for name in _MEASURES], [f"{name}_ratio" for name in _MEASURES]
    units = [motion[name].attrs["units"] for name in own]
    titles = [
        printed(title if unit == "1" else f"{title} ({unit})")
        for title, unit in zip(_MEASURES.values(), units, strict=True)
    ]
    counts = (motion["class_count"].sum("class") + motion["too_short_count"]).values
    rows = [["condition", "tracks", *titles]]
    rows += [
        [printed(name), f"{counts[k]:.0f}", *cells(own, k)] for k, name in enumerate(motion["condition_label"].values)
    ]
    return rows + [[printed(name), "", *cells(ratios, k)] for k, name in enumerate(motion["comparison"].values)]


def verdict_of(attrs: Mapping[Any, Any]) -> str:
    """A fit's, without its warnings. It is empty for any other result, and for a sweep of fits that differ in it."""
    status = f"Status: {attrs['status']}. " if "status" in attrs else ""
    return f"{status}{attrs.get('verdict', '').partition(' Warning: ')[0]}".strip()


def warnings_of(attrs: Mapping[Any, Any]) -> list[str]:
    return [*attrs.get("warnings", "").splitlines(), *filter(None, [attrs.get("caveat")])]


def aligned(rows: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
