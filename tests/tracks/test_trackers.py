"""What trackers write beside plain tracks: other headers, branches, a third dimension, and counts."""

import warnings

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, Model, fit, tracks
from tests.support import ROOT

FAULTS = ROOT / "tests/data/faults"
PIXELS = {"pixel_size": 1, "frame_interval": 0.5}
EXPORTS = {
    "CellProfiler": (
        "ImageNumber,ObjectNumber,AreaShape_Area,Location_Center_X,Location_Center_Y,TrackObjects_Label_50,"
        "TrackObjects_Lifetime_50",
        "{k1},{k1},80,{x},9,4,{k1}",
    ),
    "ilastik": (
        "frame,labelimageId,trackId,lineageId,parentTrackId,mergerLabelId,Center_of_the_object_0,"
        "Center_of_the_object_1,Size_in_pixels_0",
        "{k},{k1},4,2,0,0,{x},9,80",
    ),
    "btrack": ("ID t x y z parent root state generation dummy", "4 {k} {x} 9 0 4 4 5 0 False"),
    "MotilityLab": ("Tracking ID\tTimepoint\tTime (sec)\tX pos (µm)\tY pos (µm)\tZ pos (µm)", "4\t{k}\t{t}\t{x}\t9\t0"),
    "Imaris": (
        "Position X,Position Y,Position Z,Unit,Category,Collection,Time,TrackID,ID,OriginalID,Original Component Name",
        "{x},9,0,µm,Spot,Position,{k1},4,{k},{k},Spots 1",
    ),
}


def export(folder, layout, *more):
    header, row = EXPORTS[layout]
    rows = [row.format(k=k, k1=k + 1, t=k / 2, x=5 * k) for k in range(4)]
    (file := folder / "spots.csv").write_text("\n".join([header, *rows, *more]), encoding="utf-8")
    return file


@pytest.mark.parametrize("layout", EXPORTS)
def test_a_tracker_s_own_headers_need_no_columns_and_get_no_warning(tmp_path, layout):
    with warnings.catch_warnings(action="error", category=DataWarning):
        spots = tracks.read(export(tmp_path, layout), **PIXELS)
    assert spots.layout == layout and set(spots.track.values) == {4}
    assert spots.time.values.tolist() == [0, 0.5, 1, 1.5] and spots.x.values.tolist() == [0, 5, 10, 15]


@pytest.mark.parametrize(
    ("layout", "row"), [("btrack", "4 4 99 9 0 4 4 5 0 True"), ("ilastik", "2,7,1,1,0,0,300,50,12")]
)
def test_what_a_tracker_marks_as_no_cell_is_left_out(tmp_path, layout, row):
    spots = tracks.read(export(tmp_path, layout, row), **PIXELS)
    assert spots.sizes["spot"] == 4 and "left out 1 rows" in spots.warnings


@pytest.mark.parametrize("repeated", [None, "first", "last"])
def test_each_branch_of_a_session_is_a_track(repeated):
    spots = tracks.read(FAULTS / "merge.xml", repeated=repeated).to_dataframe()
    assert spots.groupby("track").size().tolist() == [40, 35, 6]
    assert spots.groupby("track").x.diff().abs().max() < 6


@pytest.mark.parametrize("repeated", ["first", "last"])
def test_in_a_table_a_track_does_not_leap_to_a_cell_that_joins_it(tmp_path, repeated):
    spots = tracks.read(FAULTS / "merge.xml").to_dataframe().assign(track=0).sample(frac=1, random_state=1)
    spots.rename(columns={"time": "t (s)", "x": "x (um)", "y": "y (um)"}).to_csv(tmp_path / "t.csv", index=False)
    assert np.abs(np.diff(tracks.read(tmp_path / "t.csv", repeated=repeated).x)).max() < 6


def test_tracks_that_leave_the_plane_say_by_how_much_they_are_slow():
    spots = tracks.read(FAULTS / "diving_vessel.csv", frame_interval=0.5)
    assert "29% too low" in spots.warnings  # 6.93 of 9.80 µm/s
    table = spots.to_dataframe()
    assert "29% too low" in tracks.motion(table.assign(z=table.x), radius=1, dwell=2).warnings
    assert "warnings" not in tracks.motion(table.assign(z=7.0), radius=1, dwell=2).attrs


def test_cells_may_be_counted_under_n_unless_that_numbers_the_rows():
    guess, table = (
        Model(u=30, c=1, r=0.35, d=1.1, velocity_per_bond=10),
        pd.read_csv(FAULTS / "grouped_n.csv", true_values=["yes"], false_values=["no"]),
    )
    for data in ({"table": FAULTS / "grouped_n.csv", "frame_interval": 2}, table):
        result = fit(guess, [data], free=["c"], starts=1)
        assert result.cells.sum() == 300 and "number of cells in each row" in result.warnings
    numbered = fit(guess, [table.assign(n=range(1, 12))], free=["c"], starts=1)
    assert numbered.cells.sum() == 11 and "to number the rows" in numbered.warnings


def test_a_fit_by_time_says_why_it_drops_arrests(public):
    entry = {"tracks": public / "tracks/cart_eselectin_control.csv", "pixel_size": 0.64516, "frame_interval": 1.2}
    guess = Model(u=500, c=0.01, r=0, d=1, velocity_per_bond=500)
    data = [entry | {"repeated": "first", "u": 500}]
    result = fit(guess, data, free=["c"], radius=2.9, dwell=30, of="time", starts=1)
    assert "only 0 of 53 arrests count" in result.verdict and "leave `of` out" in result.verdict
