"""Each title stands over its own column, or the reader says that it may not."""

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, InputError, Model, tracks, vessels
from tests.support import ROOT, approx

pytestmark = pytest.mark.filterwarnings("error::adhesion.errors.DataWarning")
SPOTS = np.array([[1, frame / 2, 10 * frame, 7] for frame in range(30)])
TITLES = ["track", "time (s)", "x (um)", "y (um)"]


def saved(folder, header, rows=SPOTS, **options):
    np.savetxt(folder / "data.txt", rows, header=header, **options)
    return folder / "data.txt"


def test_a_header_that_is_longer_than_every_row_is_said():
    with pytest.raises(DataWarning, match="header has 6 titles, but no row has more than 5 values"):
        tracks.read(ROOT / "tests/data/faults/header_longer.csv")


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("has_a_last_delimiter", [False, True])
def test_a_title_too_many_is_said_wherever_it_stands(tmp_path, place, delimiter, has_a_last_delimiter):
    end = delimiter if has_a_last_delimiter else ""
    header = delimiter.join([*TITLES[:place], "area", *TITLES[place:]]) + end
    with pytest.raises((DataWarning, InputError), match="header has 5 titles"):
        tracks.read(saved(tmp_path, header, delimiter=delimiter, newline=f"{end}\n", comments=""))


@pytest.mark.parametrize(("title", "last"), [("notes", ""), ("area", "1,15,300,7,80\n")])
def test_rows_may_omit_their_last_empty_cells(tmp_path, title, last):
    file = saved(tmp_path, ",".join([*TITLES, title]), delimiter=",", fmt="%g", comments="")
    file.write_text(file.read_text() + last)
    assert tracks.read(file).x.values[:30] == approx(SPOTS[:, 2])


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("comments", ["# ", "#", ""])
@pytest.mark.parametrize(
    "lines", ["track time_s x_um y_um", "Run~3\ntrack time~(s) x~(um) y~[um]", "track time x y\n- s um um"]
)
def test_what_numpy_saves_is_read(tmp_path, delimiter, comments, lines):
    header = lines.replace(" ", delimiter).replace("~", " ")
    spots = tracks.read(saved(tmp_path, header, delimiter=delimiter, comments=comments))
    np.testing.assert_allclose(np.transpose([spots.time, spots.x, spots.y]), SPOTS[:, 1:])


@pytest.mark.parametrize("delimiter", [",", " "])
def test_numpys_mark_is_no_part_of_the_first_title(tmp_path, delimiter):
    file = saved(tmp_path, f"dissociation.d_catch{delimiter}length", [[3, 100], [4, 80]], delimiter=delimiter)
    assert vessels.read(file)["dissociation.d_catch"].values.tolist() == [3, 4]
    file = saved(tmp_path, f"time{delimiter}velocity", [[0, 1], [1, 2], [2, 1]], delimiter=delimiter)
    assert Model(u=30, c=1, r=0, d=1, flow={"law": "waveform", "file": file}).flow_velocity([1.0]) == approx([60])


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_column_may_be_called_by_that_mark(tmp_path, delimiter):
    rows = np.column_stack([np.arange(30), SPOTS])
    file = saved(tmp_path, delimiter.join(["#", *TITLES]), rows, delimiter=delimiter, comments="")
    with pytest.warns(DataWarning, match="did not use the column '#'"):
        assert tracks.read(file).x.values == approx(SPOTS[:, 2])


@pytest.mark.parametrize(
    "text",
    [
        "length\n100.5\n80\n",
        "Vessel 3\n\nLength (mm)\n0.1005\n0.08\n",
        ",length\n0,100.5\n1,80\n",
        "length;notes\n100,5;wide\n80;\n",
        "Length\nlength,u\n100.5,30\n80,30\n",
    ],
)
def test_one_vessel_needs_only_its_lengths(tmp_path, text):
    (file := tmp_path / "vessel.csv").write_text(text)
    model = Model(u=30, c=3, r=1.2, d=2.5, velocity_per_bond=12)
    in_memory = vessels.capture(model, pd.DataFrame({"length": [100.5, 80]}))
    assert vessels.capture(model, file).arrested.values == approx(in_memory.arrested.values)


def test_a_comma_in_a_lone_column_is_a_decimal_mark_only_if_that_is_said(tmp_path):
    (file := tmp_path / "vessel.csv").write_text("length\n100,5\n80\n")
    with pytest.raises(InputError, match="a decimal comma needs decimal=','"):
        vessels.read(file)
    assert vessels.read(file, decimal=",").length.values.tolist() == [100.5, 80]
