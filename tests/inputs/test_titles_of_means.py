"""Titles in a table of means that could pass for a unit, a replicate or a condition."""

import pytest

from adhesion.fitting.means.table import load_means
from adhesion.tracks.entries import checked_entries


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("u,velocity,,\n,Mean,Upper Limit,Lower Limit", "10,5,6,4", [(5, "", "")]),
        ("u,velocity (min),velocity (max),velocity (mean)", "10,4,6,5", [(5, "", "")]),
        ("u,velocity (mean ± 95% CI)", "10,5 ± 1", [(5, "", "")]),
        ("u,velocity (donor 1),velocity (donor 2)", "10,5,6", [(5, "", "donor 1"), (6, "", "donor 2")]),
    ],
)
def test_each_is_read_as_what_it_is(tmp_path, header, row, expected):
    (file := tmp_path / "means.csv").write_text(f"{header}\n{row}\n", encoding="utf-8")
    means, _ = load_means(checked_entries({"means": file}), None)
    assert [(each.value, each.condition, each.replicate) for each in means] == expected
    assert all(each.sem != each.sem for each in means)
