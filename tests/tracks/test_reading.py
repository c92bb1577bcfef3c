import numpy as np
import pytest
import xarray as xr

from adhesion import DataWarning, InputError, tracks

ROWS = [(7, 0, 1.5, 2.0), (7, 1, 3.25, 2.5), (7, 3, 6.0, 2.0), (12, 2, 0.5, 9.0), (12, 3, 1.0, 9.5)]
CELLS = "u,time,arrested\n16,1.5,yes\n16,20,no\n33.5,0.25,yes\n"
CALIBRATION = {"pixel_size": 0.5, "frame_interval": 0.125}

LAYOUTS = {
    "TrackMate": (
        "LABEL,POSITION_Y,TRACK_ID,POSITION_X,FRAME,POSITION_T\nLabel,Y,Track ID,X,Frame,T\n"
        "Label,Y,Track ID,X,Frame,T\n"
        ",(µm),,(µm),,(sec)\n" + "".join(f"ID{f},{y},{k},{x},{f},{f / 8}\n" for k, f, x, y in reversed(ROWS)),
        {},
    ),
    "trackpy": (
        "frame,y,x,mass,frame,particle\n" + "".join(f"{f},{2 * y},{2 * x},9,{f},{k}\n" for k, f, x, y in ROWS),
        CALIBRATION,
    ),
    "Manual Tracking": (
        "Track n°,Slice n°,X,Y,Distance,Velocity\n"
        + "".join(f"{k},{f + 1},{2 * x},{2 * y},-1,-1\n" for k, f, x, y in ROWS),
        CALIBRATION,
    ),
    "Imaris": (
        "\nPosition\n ==================== \n"
        "Position X,Position Y,Position Z,Unit,Category,Collection,Time,TrackID,ID,\n"
        + "".join(f"{x},{y},0,µm,Spot,Position,{f + 1},{k},{f},\n" for k, f, x, y in ROWS),
        {"frame_interval": 0.125},
    ),
    "columns": (
        "cell id,clock (ms),along [nm],across [nm]\n"
        + "".join(f"{k},{125 * f},{1000 * x},{1000 * y}\n" for k, f, x, y in ROWS),
        {"columns": {"track": "Cell ID", "time": "clock (ms)", "x": "along", "y": "across"}},
    ),
}
SAVED = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "latin-1 and crlf": lambda text: text.replace("\n", "\r\n").encode("latin-1"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "capitals and padding": lambda text: text.upper().replace(",", " , ").encode(),
    "title and empty rows": lambda text: ("Run 3, chamber B\n\n" + text.replace("\n", "\n,,\n")).encode(),
}


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "data.csv"

    return write


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_however_saved(write, layout, saved):
    text, options = LAYOUTS[layout]
    spots = tracks.read(write(SAVED[saved](text)), **options)
    assert spots.layout == layout
    np.testing.assert_allclose(np.transpose([spots.track, 8 * spots.time, spots.x, spots.y]), ROWS)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("answers", [("yes", "no"), ("True", "FALSE"), ("1", "0")])
def test_a_table_of_cells_however_saved(write, saved, answers):
    cells = tracks.read_cells(write(SAVED[saved](CELLS.replace("yes", answers[0]).replace("no", answers[1]))))
    assert np.transpose([cells.u, cells.time, cells.arrested]).tolist() == [[16, 1.5, 1], [16, 20, 0], [33.5, 0.25, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELLS.replace("20", ""), "line 3: 'time' is empty"),
        (CELLS.replace("20", "-2"), "line 3: .*negative"),
        (CELLS.replace("20", "inf"), "line 3: 'time' is 'inf'"),
        (CELLS.replace("no", "maybe"), "line 3: 'arrested' is 'maybe'"),
        (CELLS.replace("1.5", "1,5"), "line 2: has 4 values.*decimal comma"),
        (CELLS.replace("1.5", '"1,5"'), "line 2: .*both points and commas"),
        (CELLS.replace("1.5", '"1.5'), "line 2: a quotation mark"),
        ("u\ttime\tarrested\n16\t1,250\tyes\n", "line 2: .*thousands separator"),
        (CELLS.replace("time", "time (frames)"), "line 1: .*cannot be converted"),
        (CELLS.replace("arrested", "stuck"), "line 1: found no header.*u, time, stuck"),
        ("u,time,time,arrested\n1,2,3,yes\n", "line 2: two columns"),
        ("u,time,arrested\n", "line 1: there is no row"),
        ("", "line 1: .*empty"),
    ],
)
def test_ambiguity_is_refused_with_the_file_the_line_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=f"data.csv, {message}"):
        tracks.read_cells(write(text))


@pytest.mark.parametrize(
    ("layout", "options", "message"),
    [
        ("trackpy", {"frame_interval": 1}, "give pixel_size"),
        ("Manual Tracking", {"pixel_size": 1}, "give frame_interval"),
        ("Imaris", {}, "give frame_interval"),
        ("TrackMate", {"pixel_size": 0.3}, "already in"),
    ],
)
def test_units_are_never_guessed(write, layout, options, message):
    with pytest.raises(InputError, match=message):
        tracks.read(write(LAYOUTS[layout][0]), **options)


def test_rows_left_out_are_counted(write):
    text = LAYOUTS["TrackMate"][0]
    with pytest.warns(DataWarning, match="1 rows that belong to no track, the first on line 10"):
        assert tracks.read(write(text + "ID,1,,1,1,1\n")).untracked_spots == 1
    with pytest.raises(InputError, match=r"line 10: track 7 is at another place.*line 9"):
        tracks.read(write(text + "ID,1,7,1,0,0\n"))
    with pytest.warns(DataWarning, match="repeat"):
        assert tracks.read(write(text + "ID,1,7,1,0,0\n"), repeated="last").x[0] == 1


def test_arrests():
    time = np.arange(21) / 2
    paths = {
        "stops": np.minimum(4 * time, 12),
        "stuck": 0 * time,
        "passes": 4 * time,
        "stops too late": np.minimum(4 * time, 36),
    }
    columns = {
        "track": np.repeat(list(paths), 21),
        "time": np.tile(5 + time, 4),
        "x": np.zeros(84),
        "y": -np.hstack(list(paths.values())),
    }
    result = tracks.arrests(
        xr.Dataset({name: ("spot", values) for name, values in columns.items()}), radius=1, dwell=2, direction=-90
    )
    assert result.stuck == 1 and result.track.values.tolist() == ["passes", "stops", "stops too late"]
    found = [result[name] for name in ("time", "distance", "arrested", "time_at_risk")]
    np.testing.assert_allclose(found, [[10, 3, 10], [40, 12, 36], [0, 1, 0], [8, 3, 8]])


@pytest.mark.parametrize(
    ("flow", "stuck", "censored", "arrested"),
    [(10, 4, 3, {14: 39.5}), (20, 6, 13, {1: 12.25, 4: 1.75, 84: 33.5, 88: 27.375, 117: 9.875})],
)
def test_real_flow_chamber_exports(public, flow, stuck, censored, arrested):
    result = tracks.arrests(tracks.read(public / f"tracks/rlnek_10ugmL_{flow}uLhr_spots.csv"), radius=2, dwell=2)
    assert (result.stuck, (~result.arrested).sum()) == (stuck, censored)
    assert result.time[result.arrested].to_series().to_dict() == arrested


def test_other_real_exports(public):
    excerpt, whole = (
        tracks.read(public / f"tracks/rlnek_10ugmL_20uLhr_spots{end}.csv") for end in ("_allcolumns_excerpt", "")
    )
    xr.testing.assert_equal(excerpt, whole.isel(spot=whole.track.isin(excerpt.track.values)))
    with pytest.raises(InputError, match="table of tracks"):
        tracks.read(public / "tracks/rlnek_10ugmL_20uLhr_tracks.csv")
    with pytest.warns(DataWarning):
        manual = tracks.read(public / "tracks/manualtracking_dreem.csv", **CALIBRATION)
    assert manual.sizes["spot"] + manual.repeated_spots == 12_577
