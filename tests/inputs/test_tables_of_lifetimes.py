"""Tables of lifetimes give the times that were meant, or name the line and the cause."""

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, InputError
from adhesion.fitting.lifetimes.reading import load_lifetimes
from adhesion.tracks.entries import checked_entries
from tests.support import approx

FRAMES = {"frame_interval": 0.1}
PAUSES = (
    "pause_track,pause_condition,pause_start,pause_duration,pause_duration_unit,pause_censored,pause_begun,"
    "pause_shortest,pause_shortest_unit,pause_frame_interval,pause_replicate,pause_is_firm\n"
    "1,control,0,0.9,s,true,true,0.25,s,0.1,a,false\n"
    "1,control,2,0.3,s,false,false,0.25,s,0.1,a,false\n"
    "2,drug,1,40,s,true,false,0.25,s,0.1,b,true\n"
)
RELEASED = "pause_track,pause_start,pause_duration,pause_censored\n1,2,0.3,false\n"


def rows_of(given, **keys):
    return load_lifetimes(checked_entries({"lifetimes": given, **keys}), None)[0]


@pytest.fixture
def read(tmp_path):
    def rows(text, **keys):
        (tmp_path / "tethers.csv").write_text(text)
        return rows_of(tmp_path / "tethers.csv", **keys)

    return rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0.2\n0.5\n0.5\n", {}),
        ("\n2e-1\r\n0.5\r\n0.5", {}),
        ("0,2\n0,5\n0,5\n", {"decimal": ","}),
        ("time\n0.2\n0.5\n0.5\n", {}),
        ("Tethers\nid;Lifetime (ms)\n1;200\n2;500\n3;500\n", {}),
        ("duration,count\n0.2,1\n0.3,0\n0.5,2\n", {}),
        ("Duration (frames)\n2\n5\n5\n", {}),
        ("Frame Attached,Frame Detached\n0,1\n3,7\n10,14\n", {}),
        ("a,b\n0,1\n3,7\n10,14\n", {"columns": {"first_frame": "a", "last_frame": "b"}}),
        ("kind,duration\nx,0.2\ny,9\nx,0.5\nx,0.5\n", {"where": {"kind": "x"}}),
    ],
)
def test_every_layout_gives_the_same_frames(read, text, keys):
    rows = read(text, shortest="200 ms", **FRAMES, **keys)
    assert [*rows.entry, *rows.after, *rows.by] == approx([0.1] * 3 + [0.1, 0.4, 0.4, 0.2, 0.5, 0.5])


@pytest.mark.parametrize(
    "given",
    [
        [0.2, 0.5],
        np.array([0.2, 0.5]),
        np.array([200, 500], dtype="timedelta64[ms]"),
        pd.Series([200, 500], name="lifetime (ms)"),
        pd.DataFrame({"duration_ms": [200, 500], "ended": [True, True]}),
        {"duration": [0.2, 0.5], "censored": [0, 0]},
    ],
)
def test_values_in_memory(given):
    rows = rows_of(given)
    assert rows.by == approx([0.2, 0.5]) and rows.after == approx([0.2, 0.5]) and rows.ended.all()


def test_a_censored_lifetime_has_only_reached_its_last_frame(read):
    rows = read("duration,ended\n0.5,no\n", **FRAMES)
    assert (rows.entry.item(), rows.after.item(), rows.by.item(), rows.ended.item()) == (0, 0.4, 0.4, False)


def test_a_shortest_between_frames_and_a_rounded_frame_interval():
    assert rows_of([0.3, 0.5], shortest=0.25, **FRAMES).entry == approx([0.2, 0.2])
    assert rows_of([0.1, 0.2], shortest=0.1, frame_interval=0.033).entry == approx([0.066, 0.066])


def test_pauses_are_a_frame_longer_and_count_only_if_seen_to_begin(read):
    with pytest.warns(DataWarning, match="left out 1 rows whose pause began before its track") as caught:
        rows = read(PAUSES)
    assert len(caught) == 1 and rows.ended.tolist() == [True, False]
    assert [*rows.entry, *rows.after, *rows.by] == approx([0.3, 0.3, 0.3, 40, 0.4, 40])
    assert (rows.conditions, rows.replicate.tolist()) == (["control", "drug"], ["a", "b"])
    assert read(RELEASED, shortest=0.25, **FRAMES).by == approx([0.4])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1\n-2\n", {}, "line 2: 'duration' is -2, and must not be negative"),
        ("duration\n1\n0.1\n", {"shortest": 0.2}, "line 3: 'duration' is 0.1, which makes it shorter than the `sh"),
        ("frames\n3\n1\n", {"shortest": 0.2} | FRAMES, "line 3: 'frames' is 1, which makes it shorter"),
        ("duration\n1\n0\n", FRAMES, "line 3: 'duration' is 0, which is no frame at all"),
        ("first_frame,last_frame\n1,2\n5,4\n", FRAMES, "line 3: 'last_frame' is 4, which is before its 'first_frame'"),
        ("first_frame,last_frame\n1,2.5\n", FRAMES, "line 2: 'last_frame' is 2.5, and must be a whole number"),
        ("first_frame,last_frame\n1,2\n", {}, "line 1: 'last_frame' is in frames, so the entry needs a `frame_int"),
        ("duration (um)\n1\n", {}, "line 1: .* cannot be converted to a time"),
        ("duration,ended\n1,maybe\n", {}, "line 2: 'ended' is 'maybe'"),
        ("duration,ended,censored\n1,yes,yes\n", {}, "line 2: 'censored' is yes, which contradicts 'ended'"),
        ("duration,count\n1,0.5\n", {}, "line 2: 'count' is 0.5, and must be a whole number"),
        ("duration,count\n1,0\n", {}, "no lifetime to fit"),
        ("duration,force\n1,-3\n", {}, "line 2: 'force' is -3"),
        ("duration,force\n1,3\n", {"force": "4 pN"}, "leave the entry's `force` out"),
        ("1\nlong\n", {}, "line 2: 'duration' is 'long', and must be a number"),
        ("2,7\n3,9\n", {}, "found no header with a duration"),
        (RELEASED, FRAMES, "do not state their `shortest`; give the entry the `dwell`"),
        (RELEASED, {"shortest": 0.25}, "do not state their `frame_interval`"),
        (RELEASED + "2,0,1,true\n", {"shortest": 0.25} | FRAMES, "line 3: .* whether its start or its end was missed"),
        (RELEASED + "1,2,0.3,false\n", {"shortest": 0.25} | FRAMES, "line 3: .* listed twice"),
        (PAUSES, {"frame_interval": 0.2}, "line 3: 'pause_frame_interval' is 0.1, but `frame_interval` is 0.2"),
        (PAUSES, {"shortest": 1}, "line 3: 'pause_duration' is 0.3, which is under `shortest`"),
    ],
)
def test_a_fault_is_named(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_a_camera_that_was_not_stated_gets_a_warning():
    durations = 0.5 + np.random.default_rng(0).exponential(1, 300)
    for given, keys, message in (
        (durations, {}, "give that as `shortest`"),
        (np.ceil(durations * 5) / 5, {"shortest": 0.6}, "give `frame_interval`"),
        (durations, {"shortest": 0.5} | FRAMES, "are not whole frames of 0.1 s"),
    ):
        with pytest.warns(DataWarning, match=message):
            rows_of(given, **keys)
    assert not load_lifetimes(checked_entries({"lifetimes": durations, "shortest": 0.5}), None)[1]
