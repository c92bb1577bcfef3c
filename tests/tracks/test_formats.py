"""Each tracker's files, and the ways in which a table can mislead."""

import gzip
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from adhesion import Chamber, DataWarning, InputError, LimitError, tracks
from tests.support import ROOT

FILES = ROOT / "tests/data/tracks"
PIXELS = {"pixel_size": 1, "frame_interval": 0.5}
HEADER = "track,time (s),x (um),y (um)\n"


def first_arrests(name, **options):
    return tracks.arrests(tracks.read(FILES / name, **options), radius=2, dwell=1)


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("time_and_frame.csv", {"pixel_size": 1, "frame_interval": 1}, None),
        ("time_and_frame.csv", PIXELS, None),
        ("uncalibrated.csv", PIXELS, "belong to no track"),
        ("time_in_seconds.csv", {}, None),
        ("time_in_seconds.csv", {"frame_interval": 0.5}, None),
        ("untracked_marker.csv", {}, "2 rows that belong to no track"),
        ("flow_along_y.csv", {}, "run at 90°"),
        ("imaris_birth.csv", {}, None),
        ("spots.csv.gz", {}, None),
        ("workbook.xlsx", PIXELS, None),
        ("mtrackj_points.xls", {}, None),
        ("ibidi.txt", PIXELS, None),
    ],
)
def test_one_cell_stops_at_one_second_after_twenty_microns(name, options, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        cells = first_arrests(name, **options)
    assert [cells.time.item(), cells.distance.item(), cells.arrested.item()] == [1, 20, True]
    assert [warning in str(each.message) and warning in cells.warnings for each in caught] == [True] * bool(warning)


def test_times_are_checked_against_frames():
    with pytest.warns(DataWarning) as caught:
        tracks.read(FILES / "uncalibrated.csv", pixel_size=1)
    assert "no calibration; give frame_interval" in str(caught[-1].message)
    with pytest.warns(DataWarning, match=r"times are 0\.5 apart, but frame_interval = 0\.2"):
        tracks.read(FILES / "spots.csv.gz", frame_interval=0.2)


def test_a_stated_direction_is_kept_but_checked():
    with pytest.warns(DataWarning, match="direction = 0, but the tracks run at 89°"):
        cells = tracks.arrests(tracks.read(FILES / "flow_along_y.csv"), radius=2, dwell=1, direction=0)
    assert cells.distance == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("name", "arrested"), [("two_movies.csv", [False, True]), ("two_movies_at_once.csv", [True, False])]
)
def test_a_track_is_named_by_its_movie_and_its_number(name, arrested):
    cells = first_arrests(name, **PIXELS)
    assert cells.track.values.tolist() == ["a/0", "b/0"] and cells.condition.values.tolist() == ["low", "high"]
    assert cells.arrested.values.tolist() == arrested
    assert first_arrests(name, **PIXELS, where={"Condition": "HIGH"}).arrested.values.tolist() == arrested[1:]
    with pytest.raises(InputError, match="no row has 'condition' 'medium'; it has high, low"):
        first_arrests(name, **PIXELS, where={"condition": "medium"})


def test_a_column_of_flows(tmp_path):
    assert first_arrests("two_flows.csv").u.values.tolist() == [20, 40]
    assert first_arrests("two_flows.csv", where={"flow": {"min": 30}}).u.values.tolist() == [40]
    (file := tmp_path / "shear.csv").write_text(
        (FILES / "two_flows.csv").read_text().replace("flow (um/s)", "shear (1/s)")
    )
    chamber = Chamber(cell_radius="5 um", gap="50 nm")
    assert set(tracks.read(file).flow.values) == {"20 1/s", "40 1/s"}
    assert tracks.read(file, chamber=chamber).u[-1] == chamber.velocity("40/s")


def test_each_file_and_each_sheet_is_a_movie(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    for name in ("a", "b"):
        (tmp_path / f"movie_{name}.csv").write_text(HEADER + "1,0,0,0\n1,1,5,0\n")
        sheet = book.create_sheet(f"movie_{name}")
        for row in (HEADER.strip().split(","), [1, 0, 0, 0], [], [1, 1, 5, 0]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(DataWarning, match="left out the sheet 'Sheet'"):
        whole = tracks.read(tmp_path / "book.xlsx")
    assert whole.track.values.tolist() == ["movie_a/1"] * 2 + ["movie_b/1"] * 2
    for files in (tmp_path / "movie_*.csv", sorted(tmp_path.glob("*.csv"))):
        xr.testing.assert_equal(tracks.read(files), whole)
    assert tracks.read(tmp_path / "book.xlsx", sheet="movie_b").track.values.tolist() == [1, 1]
    for files, options, message in (
        (tmp_path / "book.xlsx", {"sheet": "movie_c"}, "has no sheet 'movie_c'"),
        (tmp_path / "film_*.csv", {}, "no file matches"),
        ([tmp_path / "movie_a.csv", tmp_path / "movie_*.csv"], {}, "listed twice"),
    ):
        with pytest.raises(InputError, match=message):
            tracks.read(files, **options)


def test_lines_are_counted_past_a_cell_with_a_line_break(tmp_path):
    (file := tmp_path / "spots.csv").write_text(HEADER.strip() + ',note\n1,0,0,0,"two\nlines"\n\n1,1,far,0,\n')
    with pytest.raises(InputError, match=r"line 5: 'x \(um\)' is 'far'"):
        tracks.read(file)


def test_a_fault_far_down_a_file_is_named(tmp_path):
    rows = [f"{k // 10},{k % 10},{k},0" for k in range(5000)]
    for row, message in (
        ("9,9,1,5,0", "has 5 values"),
        ("9,9,,0", "'x .um.' is empty"),
        ('9,9,"1,0', "a quotation mark"),
    ):
        (file := tmp_path / "spots.csv").write_text(HEADER + "\n".join([*rows[:4000], row, *rows[4000:]]))
        with pytest.raises(InputError, match=f"line 4002: {message}"):
            tracks.read(file)


def test_archives_and_xml_are_refused_by_their_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setenv("ADHESION_MAX_DATA_BYTES", "1e5")
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"1,2,3,4\n" * 10**6))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 10**7)
    for name in ("big.gz", "big.xlsx"):
        with pytest.raises(LimitError, match="once it is unpacked"):
            tracks.read(tmp_path / name)
    (tmp_path / "big.xml").write_text('<?xml version="1.0"?><!DOCTYPE Tracks [<!ENTITY a "aaaa">]><Tracks>&a;</Tracks>')
    with pytest.raises(InputError, match="entities"):
        tracks.read(tmp_path / "big.xml")


def test_units_of_values_in_memory():
    spots = tracks.read(FILES / "spots.csv.gz")
    in_milliseconds = spots.assign(
        time=(1000 * spots.time).assign_attrs(units="ms"), x=(spots.x / 1000).assign_attrs(units="mm")
    )
    frame = spots.to_dataframe()
    for given in (
        in_milliseconds,
        frame.assign(time=pd.to_timedelta(frame.time, unit="s")),
        frame.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.time, unit="s")),
        frame.assign(time=frame.time / 60).rename(columns={"time": "Time (min)"}),
    ):
        cells = tracks.arrests(given, radius=2, dwell=1)
        np.testing.assert_allclose([cells.time, cells.distance], [[1], [20]])
    with pytest.raises(InputError, match="`x` is in pixel"):
        tracks.arrests(spots.assign(x=spots.x.assign_attrs(units="pixel")), radius=2, dwell=1)


BY_POSITION = {"columns": {"track": 1, "time": 2, "x": 3, "y": 4}, "pixel_size": 1, "frame_interval": 1}


@pytest.mark.parametrize(
    ("name", "options", "spots", "count", "first"),
    [
        ("trackmate_session.xml", PIXELS, 133, 5, None),
        ("trackmate_simple.xml", {}, 799, 176, (0.6, 27.928842601109015, 23.326336237242934)),
        ("mtrackj.mdf", PIXELS, 109, 2, (0, 782, 43)),
        ("celltrackr_tcells.txt", BY_POSITION, 5157, 258, (48, 90.8534, 65.3943)),
    ],
)
def test_real_files_of_other_trackers(public, name, options, spots, count, first):
    result = tracks.read(public / "tracks" / name, **options)
    assert (result.sizes["spot"], np.unique(result.track).size) == (spots, count)
    assert first is None or [result[name][0].item() for name in ("time", "x", "y")] == pytest.approx(first)


def test_a_row_of_totals_and_a_slip_in_a_label_are_not_taken_for_cells_quietly(tmp_path):
    text = HEADER.strip() + ",condition\n1,0,0,0,low\n1,1,5,0,Low\n1,2,9,0,low\n"
    (file := tmp_path / "spots.csv").write_text(text + "Total,3,14,0,\n")
    with pytest.warns(DataWarning, match="belong to no track"):
        assert tracks.read(file).track.values.tolist() == [1, 1, 1]
    file.write_text(text + "1,3,9,0,lwo\n")
    with pytest.warns(DataWarning, match="only line 5 has the condition 'lwo'"):
        tracks.read(file)
