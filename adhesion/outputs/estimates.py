"""A fit's estimates, and a comparison of conditions, as tables for the eye."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from adhesion.outputs.labels import Dataset, printed
from adhesion.outputs.measures import (
    OVER_ALL_THE_TIME,
    READOUTS,
    ROLLING_FRACTION,
    Measure,
    measures_in,
    reference_first,
)

Rows = list[list[str]]  # the first is the header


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
    if has_range := "range_lower" in fit:
        ranges = (_ends(*each, 4) for each in zip(fit["range_lower"].values, fit["range_upper"].values, strict=True))
        rows = [[*row, cell] for row, cell in zip(rows, ["over the candidates", *ranges], strict=True)]
    if "ratio" in fit:
        columns = (fit[name].values.tolist() for name in ("comparison", "ratio", "ratio_lower", "ratio_upper"))
        rows += [
            [name, f"{value:.4g}", "", _ends(low, high, 4), *([""] if has_range else [])]
            for name, value, low, high in zip(*columns, strict=True)
        ]
    return rows


def with_ends(value: float, lower: float, upper: float) -> str:
    if math.isnan(value):
        return "none seen"
    shown = f"{value:.3g}".replace("inf", "∞")
    return f"{shown} ({_ends(lower, upper, 3)})" if math.isfinite(lower) else shown


def comparison_table(motion: Dataset, measures: Sequence[Measure]) -> Rows:
    def cells(names: Sequence[str]) -> list[tuple[str, ...]]:
        ends = [[motion[name + end].values for end in ("", "_lower", "_upper")] for name in names]
        return list(zip(*(map(with_ends, *each) for each in ends), strict=True))

    units = [motion[each.name].attrs["units"] for each in measures]
    titles = [
        each.title if unit == "1" else f"{each.title} ({unit})" for each, unit in zip(measures, units, strict=True)
    ]
    counts = (motion["class_count"].sum("class") + motion["too_short_count"]).values
    own = zip(motion["condition_label"].values, counts, cells([each.name for each in measures]), strict=True)
    ratios = zip(motion["comparison"].values, cells([each.ratio for each in measures]), strict=True)
    return [
        ["condition", "tracks", *map(printed, titles)],
        *([printed(name), f"{count:.0f}", *row] for name, count, row in own),
        *([printed(name), "", *row] for name, row in ratios),
    ]


def comparison_tables(motion: Dataset) -> list[Rows]:
    """The readouts, and what is measured over all the time tracked. There are none for a sweep."""
    if "interval_by" not in motion or motion["interval_by"].ndim != 1:
        return []
    readouts = [each for each in measures_in(motion, READOUTS) if each != ROLLING_FRACTION]
    groups = readouts, measures_in(motion, OVER_ALL_THE_TIME)
    return [comparison_table(reference_first(motion), measures) for measures in groups if measures]


def verdict_of(attrs: Mapping[Any, Any]) -> str:
    """A fit's, without its warnings. It is empty for any other result, and for a sweep of fits that differ in it."""
    status = f"Status: {attrs['status']}. " if "status" in attrs else ""
    return f"{status}{attrs.get('verdict', '').partition(' Warning: ')[0]}".strip()


def warnings_of(attrs: Mapping[Any, Any]) -> list[str]:
    return [*attrs.get("warnings", "").splitlines(), *filter(None, [attrs.get("caveat")])]


def aligned(rows: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
