"""Names that look like numbers, and numbers in the forms that programs write."""

import numpy as np
import pytest

from adhesion import DataWarning, tracks

UNITS = {"pixel_size": 1, "frame_interval": 1}


def table(folder, *tracks_of, header="track,frame,x,y,well"):
    """Five spots for each track, given as its name, its first frame and its last cell."""
    rows = [f"{name},{first + k},{100 * first + k},0,{last}" for name, first, last in tracks_of for k in range(5)]
    (file := folder / "spots.csv").write_text("\n".join([header, *rows]))
    return file


@pytest.mark.parametrize("form", ["%.18e", "%.5E", "%g", "%.1f"])
def test_track_numbers_and_marks_in_any_form(tmp_path, form):
    rows = [(track, k, k, 0, k < 4) for track in (-1, 0, 12, 10**6) for k in range(5)]
    np.savetxt(
        file := tmp_path / "spots.csv", rows, form, ",", header="TRACK_ID,FRAME,POSITION_X,POSITION_Y,VISIBILITY"
    )
    with pytest.warns(DataWarning) as said:
        spots = tracks.read(file, **UNITS)
    assert spots.track.values.tolist() == [0] * 4 + [12] * 4 + [10**6] * 4
    assert "5 rows that belong to no track" in str(said[0].message)


@pytest.mark.parametrize(
    "names, expected",
    [(["007", "7"], ["007", "7"]), (["007", "008"], [7, 8]), (["7", "7.0"], [7]), (["1E5", "2E5"], ["1E5", "2E5"])],
)
def test_tracks_are_numbered_unless_that_would_join_two(tmp_path, names, expected):
    spots = tracks.read(table(tmp_path, (names[0], 0, ""), (names[1], 5, "")), **UNITS)
    assert np.unique(spots.track).tolist() == expected


@pytest.mark.parametrize("wells", [["1.1", "1.10", "2"], ["007", "7"], ["a long name 1", "a long name 2"]])
@pytest.mark.parametrize("frames_apart", [0, 50])
def test_an_unused_column_that_tells_movies_apart_is_text(tmp_path, wells, frames_apart):
    file = table(tmp_path, *((1, k * (frames_apart + 1), well) for k, well in enumerate(wells)))
    with pytest.warns(DataWarning, match="start again under 'well'"):
        assert np.unique(tracks.read(file, **UNITS).movie).tolist() == wells


@pytest.mark.parametrize("wanted, kept", [("1.10", [2]), ("1.1", [1]), (1.1, [1, 2])])
def test_where_keeps_text_apart_and_says_so(tmp_path, wanted, kept):
    file = table(tmp_path, (1, 0, "1.1"), (2, 0, "1.10"), (3, 0, "2"))
    with pytest.warns(DataWarning, match="'well' has 1.1 and 1.10"):
        assert np.unique(tracks.read(file, where={"well": wanted}, **UNITS).track).tolist() == kept


def test_first_arrests_as_numpy_saves_them(tmp_path):
    np.savetxt(file := tmp_path / "cells.csv", [[16, 1.5, 1], [16, 20, 0]], delimiter=",", header="u,time,arrested")
    cells = tracks.read_cells(file)
    assert np.transpose([cells.u, cells.time, cells.arrested]).tolist() == [[16, 1.5, 1], [16, 20, 0]]
