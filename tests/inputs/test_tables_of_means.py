"""Tables of means as laboratories lay them out give the numbers that were meant, or say what is in doubt."""

import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

from adhesion import DataWarning, InputError
from adhesion.fitting.means.table import load_means
from tests.random_laws import cases
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::adhesion.errors.DataWarning")
FILES = ROOT / "tests/data/faults"
UNSTATED = dict.fromkeys(("columns", "sheet", "where", "decimal", "condition", "replicate"))


def loaded(file, **options):
    return pd.DataFrame(load_means([UNSTATED | {"means": file} | options], None)[0])


def like(values):
    return pytest.approx(values, nan_ok=True)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "means.csv").write_text(text, encoding="utf-8")
        return loaded(tmp_path / "means.csv", **options)

    return read


def test_an_error_is_in_its_own_unit_or_else_in_that_of_its_mean():
    assert loaded(FILES / "sem_bare_percent.csv")["sem"].tolist() == like([0.009, 0.008, 0.007, 0.005])
    assert loaded(FILES / "sem_ms.csv")["sem"].tolist() == like([0.02, 0.02])
    with pytest.raises(InputError, match="'sem %' seems to be a percentage of the mean"):
        loaded(FILES / "sem_relative.csv")


@pytest.mark.parametrize(
    ("header", "mean", "sem"),
    [
        ("mean_pause (ms),SE", 0.04, 0.002),
        ("mean_pause (min),s.e.m.", 2400, 120),
        ("MeanPause,MeanPauseSEM", 40, 2),
        ("mean_pause,mean_pause (ms) sem", 40, 0.002),
        ("mean_pause_ms,mean_pause_s_sem", 0.04, 2),
        ("mean_pause,mean_pause_sem_ms", 40, 0.002),
        ("mean_pause,sem_mean_pause (ms)", 40, 0.002),
        ("velocity_mm_s,mean_velocity_um_s_sem", 40000, 2),
        ("velocity (um/s),± SEM", 40, 2),
        ("off_rate_per_s,off_rate_per_s_sem", 40, 2),
        ("k_off (s^-1),k_off_sem_per_s", 40, 2),
        ("% fraction stopped,sem", 0.4, 0.02),
        ("stopped_fraction [percent],stopped_fraction_sem", 0.4, 0.02),
    ],
)
def test_a_unit_is_found_wherever_it_stands(read, header, mean, sem):
    assert read(f"u,{header}\n10,40,2\n")[["value", "sem"]].values[0].tolist() == like([mean, sem])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("velocity,sem (%)", "percentage of the mean"),
        ("mean_pause,% SD", "percentage of the mean"),
        ("velocity,velocity_ms_sem", "cannot be converted"),
        ("velocity (px/s),sem", "cannot be converted"),
        ("velocity (umm/s),sem", "cannot be converted"),
        ("velocity (um/s),velocity (mm/s)", "two columns are called"),
        ("velocity,sem (mss)", "cannot be converted|did not use"),
        ("velocity (x1000) (um/s),sem", "found no header"),
        ("velocity (control),sem", "if it names the table's only condition"),
        ("velocity,relative sem", "did not use"),
        ("velocity,velocity_max", "did not use the column 'velocity_max'"),
        ("velocity,sd", "takes `n` to make a standard error"),
    ],
)
def test_what_cannot_be_read_for_sure_is_said(read, header, cause):
    with pytest.raises((InputError, DataWarning), match=cause):
        read(f"u,{header}\n10,40,2\n")


def test_an_error_goes_only_to_its_own_mean(read):
    means = read("u,velocity,sem,mean_pause,sem,n\n10,8,1,0.5,0.1,4\n")
    assert means[["sem", "n"]].values.tolist() == [[1, 4], [0.1, 4]]
    for header in ("velocity,mean_pause,sem", "mean_velocity,velocity,velocity_sem"):
        with pytest.warns(DataWarning, match="did not use"):
            assert read(f"u,{header}\n10,8,0.5,0.1\n")["sem"].isna().all()


def test_conditions_in_the_header():
    means, table = loaded(FILES / "wide_means.csv"), pd.read_csv(FILES / "wide_means.csv")
    for name in ("control", "drug"):
        assert means[means.condition == name].value.tolist() == table[f"velocity ({name})"].tolist()
    one = loaded(FILES / "wide_means.csv", columns={"mean_velocity": "velocity (drug)"}, condition="treated")
    assert (one.value.tolist(), set(one.condition)) == (table["velocity (drug)"].tolist(), {"treated"})
    assert set(loaded(FILES / "wide_means.csv", condition="day 1").condition) == {"day 1, control", "day 1, drug"}


def test_conditions_without_brackets_are_named(read):
    with pytest.warns(DataWarning, match="took 'WT', 'KO 2' in the header for conditions"):
        means = read("u,WT velocity (mm/s),velocity_KO 2,velocity_KO 2_sem\n10,0.008,4,1\n")
    assert means.condition.tolist() == ["WT", "KO 2"]
    assert [*means.value, *means["sem"]] == like([8, 4, math.nan, 1])


def test_your_own_titles(read):
    columns = {"mean_velocity": "Speed", "mean_velocity_sd": "spread", "n": "donors"}
    assert read("u,Speed (mm/s),spread,donors\n10,8,2,4\n", columns=columns)["sem"].tolist() == [1000]
    assert read("u,Speed (mean),Speed (SD),n\n10,8,2,4\n", columns={"mean_velocity": "Speed"})["sem"].tolist() == [1]


def test_replicates_side_by_side(tmp_path):
    rows = np.loadtxt(FILES / "prism_replicates.csv", delimiter=",", skiprows=1)
    book = openpyxl.Workbook()
    for row in [["u", "Velocity"], [None, "Y1", "Y2", "Y3"], *rows.tolist()]:
        book.active.append(row)
    book.save(tmp_path / "prism.xlsx")
    for file in (FILES / "prism_replicates.csv", tmp_path / "prism.xlsx"):
        with pytest.warns(DataWarning, match="took the 3 columns under 'Velocity' for replicates"):
            means = loaded(file)
        assert means.pivot(index="u", columns="replicate", values="value").values.tolist() == rows[:, 1:].tolist()


def test_an_error_and_a_count_with_no_titles_are_not_replicates(read):
    with pytest.raises(InputError, match="has 4 values, but the header has 2"):
        read("u,Velocity,,\n15,3.75,0.4,3\n20,6.13,0.7,3\n")


def test_the_header_may_give_the_count(read):
    assert read('u,"velocity (um/s, mean ± SD, n = 4)"\n10,8 ± 1\n')[["sem", "n"]].values.tolist() == [[0.5, 4]]


def test_a_bare_plus_minus_gives_the_means_alone():
    with pytest.warns(DataWarning, match="may be an SD or an SEM"):
        means = loaded(FILES / "plus_minus.csv")
    assert means.value.tolist() == [3.75, 6.13, 11.57, 15.58, 22.26, 28.69]
    assert means["sem"].isna().all()


@pytest.mark.parametrize("count", ["1", "3-5", "2.5"])
def test_a_count_that_is_none_is_named(read, count):
    assert read(f"u,velocity,n\n10,8,{count}\n").value.tolist() == [8]
    with pytest.warns(DataWarning, match="such a count is not used"):
        assert read(f"u,velocity,sem,n\n10,8,1,{count}\n").n.isna().all()


# For one condition: the titles, any row below them, and the cells.
LAYOUTS = [
    (["{t}", "{t} SEM", "{t} n"], None, ["{mean}", "{sem}", "{n}"]),
    (["{t}", "SD", "N"], None, ["{mean}", "{sd}", "{n}"]),
    (["{t}", "", ""], ["Mean", "SD", "N"], ["{mean}", "{sd}", "{n}"]),
    (["{t}", "", ""], ["Mean", "SEM", "N"], ["{mean}", "{sem}", "{n}"]),
    (["{t} (mean ± SD)", "n ({c})"], None, ["{mean} ± {sd}", "{n}"]),
    (["{t} +/- s.e.m.", "n"], None, ["{mean}+/-{sem}", "{n}"]),
    (["{t}", ""], ["mean ± SD", "n"], ["{mean}±{sd}", "{n}"]),
]


@pytest.mark.parametrize("seed", cases(42))
def test_every_layout_gives_the_same_means(read, seed):
    random, (titles, below, cells) = np.random.default_rng(seed), LAYOUTS[seed % len(LAYOUTS)]
    conditions = random.choice(["control", "1.10", "007", "1 h", "10 µg/ml", "5% BSA", "P"], 2, replace=False).tolist()
    style, scale = [("velocity ({})", 1), ("Velocity ({}) [mm/s]", 1e-3), ("velocity (um/min, {})", 60)][seed % 3]
    delimiter, mark = [(";", ","), ("\t", ".")][random.integers(2)]
    mean, sd = random.uniform(5, 30, (2, 4)), random.uniform(1, 3, (2, 4))
    n = random.integers(3, 10, (2, 4))
    rows = [["u", *(title.format(t=style.format(name), c=name) for name in conditions for title in titles)]]
    if below:
        rows.append(["", *below, *below])
    for row in range(4):
        rows.append([str(10 * row + 10)])
        for at in ((0, row), (1, row)):
            numbers = {"mean": scale * mean[at], "sd": scale * sd[at], "sem": scale * sd[at] / n[at] ** 0.5, "n": n[at]}
            rows[-1] += [cell.format(**numbers).replace(".", mark) for cell in cells]
    means = read("\n".join(map(delimiter.join, rows)))
    assert means.condition.tolist() == np.repeat(conditions, 4).tolist()
    np.testing.assert_allclose(means[["value", "sem", "n"]].T, np.reshape([mean, sd / n**0.5, n], (3, -1)))
