"""Comparisons of conditions, from Python and by `adhesion look`."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from scipy import stats

from adhesion import Chamber, InputError, figure, tracks
from adhesion.cli import main
from adhesion.study.planning import make_plan
from tests.movies import as_spots
from tests.studies import load, run_here

DETECTOR = {"radius": 0.5, "dwell": 0.4}


def gliding(velocities, seed=0):
    """Twenty frames of cells that each keep one velocity."""
    return as_spots(np.outer(velocities, np.arange(20) / 10), 10, 0.02, np.random.default_rng(seed))


def donors(seed, ratio=2.0, count=4):
    """Each donor has a velocity of its own under both conditions, and each movie differs by chance too."""
    random = np.random.default_rng(seed)
    return [
        {
            "tracks": gliding(20 * factor * np.exp(donor + random.normal(0, 0.1) + random.normal(0, 0.1, 8))),
            "condition": name,
            "replicate": k,
        }
        for k, donor in enumerate(random.normal(0, 0.3, count))
        for name, factor in (("control", 1), ("blocked", ratio))
    ]


def test_by_track_the_interval_is_students():
    velocities = np.random.default_rng(1).normal(30, 2, 25)
    result = tracks.motion(gliding(velocities), **DETECTOR)
    expected = stats.t.interval(0.95, 24, velocities.mean(), stats.sem(velocities))
    assert [result.condition_velocity_lower.item(), result.condition_velocity_upper.item()] == pytest.approx(
        expected, rel=1e-3
    )
    assert result.interval_by.item() == "track"


@pytest.mark.parametrize(
    ("names", "expected"), [(["drug", "Control"], "drug / Control"), (["wet", "dry"], "dry / wet")]
)
def test_a_ratio_is_to_the_control_or_else_to_the_first(names, expected):
    entries = [{"tracks": gliding([20, 21, 22]), "condition": name} for name in names]
    assert tracks.motion(entries, **DETECTOR).comparison.item() == expected


@pytest.mark.long
def test_by_replicate_a_ratio_covers_the_truth_where_by_track_it_would_not():
    def covers(entries, truth):
        result = tracks.motion(entries, **DETECTOR).sel(comparison="blocked / control")
        return result.velocity_ratio_lower < truth < result.velocity_ratio_upper

    experiments = [donors(seed) for seed in range(40)]
    assert sum(covers(each, 2) for each in experiments) >= stats.binom.ppf(0.001, 40, 0.95)
    assert sum(covers(each, 3) for each in experiments[:10]) <= 3  # which takes the pairing


def test_pauses_that_the_movie_cuts_short_do_not_bias_their_mean():
    random, time = np.random.default_rng(2), np.arange(0, 8, 0.05)
    switches = np.cumsum(1 + random.exponential(3, (300, 60)), axis=1) - 60  # runs and pauses of mean 4 s
    is_moving = np.array([np.searchsorted(each, time) % 2 for each in switches])
    result = tracks.motion(as_spots(np.cumsum(2.0 * is_moving, axis=1), 20, 0.02, random), **DETECTOR)
    assert result.pause_duration.mean() < 3.2
    assert abs(np.log(result.condition_pause.item() / 4)) < 4 * np.sqrt(1 / result.sizes["pause"])


def test_a_condition_keeps_its_colour_and_its_flow_as_typed():
    chamber = Chamber(viscosity="1 cP", cell_radius="4 um", gap="50 nm")
    entries = [each | {"u": "0.5 dyn/cm2"} for each in donors(0)]

    def colours(given):
        lines = figure(tracks.motion(given, **DETECTOR, chamber=chamber)).axes[-1].lines
        return {line.get_label(): to_hex(line.get_color()) for line in lines}

    both, alone = colours(entries), colours(entries[1::2])
    assert list(alone) == ["blocked, 0.5 dyn/cm²"]
    assert alone.items() < both.items()
    assert len(set(both.values())) == 2


@pytest.fixture
def exports(here):
    """In pixels and frames, under headers like the CAR-T files', with a spot found twice."""
    for name, velocity in (("run_control_1", 20), ("run_control_2", 22), ("run_treated_1", 10)):
        spots = gliding(np.random.default_rng(velocity).normal(velocity, 1, 12), velocity)
        table = {"Cell Number": spots.track, "Frame": (10 * spots.time).round().astype(int)}
        table = pd.DataFrame(table | {"Vertical Position": 2 * spots.y, "Horizontal Position": 2 * spots.x})
        pd.concat([table, table[5:6] + np.array([0, 0, 0.5, 0])]).to_csv(f"{name}.csv", index=False)
    return sorted(map(str, Path().glob("run_*.csv")))


@pytest.mark.long
def test_one_message_lists_all_that_is_missing_with_a_command_that_works(exports, capsys):
    with pytest.raises(InputError, match=r"pixel_size.*frame_interval.*repeated"):
        tracks.read(exports[0])
    assert main(["look", *exports]) == 1
    command = capsys.readouterr().err.splitlines()[-1].replace("MICRONS", "0.5").replace("SECONDS", "0.1")
    assert main(shlex.split(command)[1:]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("treated / control", "--radius", "--dwell", "µm/s"))
    assert pd.read_csv("look/motion.comparison.csv").velocity_ratio.item() == pytest.approx(10 / 21, rel=0.1)
    assert pd.read_csv("look/motion.csv").mean_velocity_unit.unique().tolist() == ["um/s"]


@pytest.mark.long
def test_the_study_of_a_look_gives_the_same_and_is_ready_for_a_fit(exports):
    assert main(["look", *exports, "--pixel-size", "0.5", "--frame-interval", "0.1", "--study", "study"]) == 0
    run_here(Path("study/config/config.yaml"), figures=False)
    for name in ("motion.condition.csv", "motion.comparison.csv"):
        ours, theirs = (pd.read_csv(Path(folder, name)) for folder in ("look", "results/look"))
        pd.testing.assert_frame_equal(ours, theirs, check_like=True)
    assert isinstance(load("results/look/motion.nc").velocity_ratio, xr.DataArray)
    assert any(job.rule == "fit" for job in make_plan([Path("study/config/fit.yaml")], {})["jobs"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--condition", "a", "b"], "2 values for 3 files"),
        (["--u", "2 dyn/cm2"], "chamber"),
        (["--radius", "-1"], "radius"),
    ],
)
def test_a_flag_that_cannot_be_used_is_named(exports, capsys, flags, cause):
    assert main(["look", *exports, "--pixel-size", "0.5", "--frame-interval", "0.1", *flags]) == 1
    assert cause in capsys.readouterr().err
