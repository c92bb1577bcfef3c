"""Velocities, pauses and classes from tracks, and the stages that draw them."""

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, InputError, fit, jump, sweep, tracks
from tests.movies import TRUTH, Movie
from tests.studies import load, run_here, write_config
from tests.support import ROOT, approx, z_bound

ROLLING = {"u": 30, "c": 3, "r": 1.2, "d": 2.5, "alpha": 0.2, "velocity_per_bond": 12}


def by_hand(**speeds):
    """A frame each second, with the given steps."""
    rows = [(name, t, x, 0) for name, steps in speeds.items() for t, x in enumerate(np.cumsum([0, *steps]))]
    return pd.DataFrame(rows, columns=["track", "time", "x", "y"])


def test_classes_pauses_and_censoring_of_tracks_worked_by_hand():
    spots = by_hand(a=[20] * 10, b=[5] * 10, c=[10, 10, 0, 0, 10, 10, 10, 0, 0, 0], d=[0] * 10, e=[10, 0, 0, 0, 0, 10])
    result = tracks.motion(spots, radius=1, dwell=2, u=20)
    assert result.track_class.values.tolist() == [0, 1, 2, 3, 2] and result.class_count.values.tolist() == [
        [1, 1, 2, 1]
    ]
    assert result.mean_velocity.values == approx([20, 5, 5, 0, 20 / 6])
    assert result.stopped_fraction.values == approx([0, 0, 0.5, 1, 4 / 6])
    pauses = result[["pause_track", "pause_duration", "pause_censored"]].to_dataframe().values.tolist()
    assert pauses == [["c", 2, False], ["c", 3, True], ["d", 10, True], ["e", 4, False]]
    assert result.step_distance[~result.step_censored].values.tolist() == [30]
    # The pause that the movie cuts short at 3 s is at risk at 2 s, but not at 4 s.
    survival = result.pause_survival[0].sel(pause_time=[1.5, 2.5, 3.5, 4.08], method="nearest")
    assert survival.values == approx([1, 2 / 3, 2 / 3, 0])
    with pytest.raises(InputError, match="more than one spot"):
        tracks.motion(by_hand(a=[]), radius=1, dwell=1)


@pytest.mark.repeats
def test_the_stage_draws_the_true_model_on_the_data_and_a_wrong_one_off_it(here):
    model, movie = TRUTH.replace(**ROLLING, arrest="reversible"), Movie(cells=150, field=400, length=40, entering=15)
    data = [movie.write(here / f"{u}.csv", model.replace(u=u), u) for u in (30, 45)]
    stages = {"motion": {"data": [entry | {"tracks": str(entry["tracks"])} for entry in data]}}
    studies = {"true": {"model": ROLLING}, "wrong": {"model": ROLLING | {"d": 3.5}}, "none": {}}
    run_here(write_config(here, {name: study | {"stages": stages} for name, study in studies.items()}))
    for name, agrees in (("true", True), ("wrong", False)):
        result = load("results", name, "motion.nc")
        error = result.mean_velocity.groupby(result.track_condition).std().values / np.sqrt(150)
        off = abs(result.condition_velocity - result.model_condition_velocity).values
        assert (off < z_bound(2) * error).all() == agrees
        off = abs(result.rolling_velocity - result.model_rolling_velocity).values
        assert (off < z_bound(2) * error).all() == agrees
    assert "model_pause_survival" not in load("results/none/motion.nc")
    tables = {len(pd.read_csv(file)) for file in (here / "results/none").glob("motion*.csv")}
    assert {1, 2, 300, result.sizes["pause"], result.sizes["step"]} == tables


def test_real_movies_have_their_humps_at_the_known_velocities(public):
    for flow, velocity in ((10, 16), (20, 33)):
        result = tracks.motion(tracks.read(public / f"tracks/rlnek_10ugmL_{flow}uLhr_spots.csv"), radius=2, dwell=1)
        moving = result.velocity_density[0].where(result.velocity > velocity / 3)
        assert result.velocity.weighted(moving.fillna(0)).mean() == approx(velocity, rel=0.15)


def test_the_rolling_stage_gives_the_library_s_values_on_a_curve_and_on_a_map(here):
    sweeps = {"curve": {"u": [20, 45]}, "map": {"u": [20, 45, 200], "c": [3, 30]}}
    studies = {name: {"model": ROLLING, "sweep": sweep, "stages": {"rolling": {}}} for name, sweep in sweeps.items()}
    run_here(write_config(here, studies))
    exact = jump.rolling(TRUTH.replace(**ROLLING | {"u": 45}))
    for result in (load("results/curve/rolling.nc"), load("results/map/rolling.nc").sel(c=3)):
        for name in ("mean_velocity", "dispersion", "log10_mean_step"):
            assert result[name].sel(u=45) == approx(exact[name].item()) and result[name].units == exact[name].units


def test_short_tracks_have_a_class_of_their_own_and_no_cell_is_free_on_a_guess():
    result = tracks.motion(by_hand(a=[20] * 10, b=[5] * 10, c=[0, 0], d=[], e=[0] * 3), radius=1, dwell=3)
    meanings = np.array(result.track_class.flag_meanings.split())
    assert meanings[result.track_class].tolist() == ["rolling", "rolling", "too_short", "too_short", "firm"]
    assert result.too_short_count == 2 and result.class_count.sum() == 3 and result.free_velocity.isnull()
    assert result.condition_stopped == approx(3 / 23) and "no cell is called free" in result.track_class.comment


def test_the_two_real_conditions_are_compared_by_one_rule(public):
    columns = {"track": "Cell Number", "frame": "Frame", "x": "Horizontal Position", "y": "Vertical Position"}
    entry = {"columns": columns, "pixel_size": 0.64516, "frame_interval": 1.2, "repeated": "first"}
    files = {name: public / f"tracks/cart_eselectin_{name}.csv" for name in ("activated", "control")}
    data = [entry | {"tracks": file, "condition": name} for name, file in files.items()]
    result = sweep(None, "motion", data=data, radius=2, dwell=3.6)
    cells = [pd.read_csv(file)["Cell Number"].nunique() for file in files.values()]
    assert (result.class_count.sum("class") + result.too_short_count).values.tolist() == cells
    assert result.class_count.sel({"class": "free"}).sum() == 0
    spans = [pd.read_csv(file).groupby("Cell Number").Frame.agg(np.ptp) for file in files.values()]
    assert result.too_short_count.values.tolist() == [(each < 3).sum() for each in spans]


def stop_and_go(seed, count, run, pause, noise=0.0, seconds=10, rate=20):
    """Cells that run at 30 µm/s for a random time, and pause for a fixed one."""
    random, time, rows = np.random.default_rng(seed), np.arange(seconds * rate) / rate, []
    for number in range(count):
        spells = np.ravel([[run(random), pause] for _ in range(20)])
        knots = np.append(0, np.cumsum(spells))
        x = np.interp(time + random.uniform(10, 20), knots, np.append(0, np.cumsum(spells * np.tile([30, 0], 20))))
        rows.append(pd.DataFrame({"track": number, "time": time, "x": random.normal(x, noise)}))
    return pd.concat(rows).assign(y=random.normal(0, noise, count * time.size))


def test_a_step_is_watched_only_while_a_pause_could_still_be_seen():
    spots = stop_and_go(1, 2000, lambda random: 0.3 + random.exponential(2), 2.5)
    survival = tracks.motion(spots, radius=0.1, dwell=2).step_survival[0].sel(step_length=120, method="nearest")
    # At least 500 steps could have been followed that far.
    assert survival == approx(np.exp(-3.7 / 2), abs=z_bound() * np.sqrt(0.157 * 0.843 / 500))


def test_a_radius_within_the_noise_is_warned_of_and_the_advice_holds():
    spots = stop_and_go(1, 60, lambda _: 1, 2, noise=0.5)
    for call in (tracks.arrests, tracks.motion):
        with pytest.warns(DataWarning, match="within the tracks' noise of 0.[45]"):
            advised = float(call(spots, radius=1, dwell=0.5).warnings.split()[-1])
    result = tracks.motion(spots, radius=advised, dwell=0.5)
    assert "warnings" not in result.attrs
    assert result.pause_duration[~result.pause_censored].median() == approx(2, rel=0.1)


def test_cells_far_faster_than_the_flow_are_warned_of():
    spots = stop_and_go(1, 6, lambda _: 3, 0.5, noise=0.1, seconds=2)
    entry = {"tracks": spots, "u": 1}
    for call in (
        lambda: tracks.motion(spots, radius=1, dwell=0.5, u=1),
        lambda: sweep(None, "motion", data=entry, radius=1, dwell=0.5),
        lambda: fit(TRUTH, entry, free="c", of="track", starts=1),
    ):
        with pytest.warns(DataWarning, match="where u = 1; check u"):
            assert "where u = 1" in call().warnings


def test_each_movie_has_its_own_direction():
    spots = tracks.read([ROOT / f"tests/data/faults/flow_{side}.csv" for side in ("left", "right")])
    with pytest.warns(DataWarning, match="the tracks of flow_left run at 180°"):
        assert tracks.motion(spots, radius=1, dwell=0.2).mean_velocity.values == approx([30] * 4)
    with pytest.warns(DataWarning, match="direction = 0, but the tracks of flow_left run at 180°"):
        tracks.motion(spots, radius=1, dwell=0.2, direction=0)
    with pytest.warns(DataWarning, match="share no direction"):
        tracks.motion(spots.drop_vars("movie"), radius=1, dwell=0.2)
