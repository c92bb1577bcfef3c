"""What real cameras and trackers do to a movie is allowed for, or named as the likely cause of a miss."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, Population, fit, tracks
from adhesion.inputs.notes import Notes
from adhesion.tracks.artefacts import unmeasured
from tests.fitting.test_whole_tracks import near
from tests.movies import DIFFERING, KINETICS, ONE_BOND, ROLLING, differing_cells, rolling_cells
from tests.support import ROOT, approx

B = ROLLING["slow bonds"][0].replace(u=45)
TRUE = {name: B.value(name) for name in KINETICS}


def fitted(name, more=(), **entry):
    data = {"tracks": ROOT / f"tests/data/faults/movie_{name}.csv.gz", "u": 45} | entry
    return fit(B, data, of="track", free=[*KINETICS, *more], starts=1)


def covers(result, name, value):
    return result.lower.sel(parameter=name) < value < result.upper.sel(parameter=name)


def clean_spots():
    spots = rolling_cells(B, 0.3, 8, [45], 1, frames=60)[0]["tracks"]
    return spots.assign(y=spots.y + 17.3 * spots.track).round(3)


@pytest.mark.long
@pytest.mark.parametrize("name", ["blur_open", "uneven", "short"])
def test_the_true_model_passes_with_closed_intervals(name):
    assert fitted(name).status == "good"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "more", "entry"), [("blur", [], {"exposure": 0.125}), ("interpolated", [], {}), ("drift", ["drift"], {})]
)
def test_a_camera_s_bias_is_taken_out(name, more, entry):
    result = fitted(name, more, **entry)
    assert result.status == "good" and near(result, TRUE, widest=[0.3, 1.1, 0.6, 1.1, 0.2])
    assert covers(result, "velocity_per_bond", 12) and covers(result, "c", 3)
    assert ("filled in on straight lines" in result.verdict) == (name == "interpolated")


@cache
def fast_flights(**entry):
    _, *movie = DIFFERING["one bond"]
    data, _ = differing_cells(Population(ONE_BOND), *movie, 1, tracks=100, exposure=1.2)
    return fit(ONE_BOND, data | entry, of="track", free=["d", "formation.spacing"], starts=1)


@pytest.mark.long
def test_fast_flights_under_an_open_shutter():
    truth = {"d": 2, "formation.spacing": 1}
    assert near(fast_flights(), truth) and fast_flights().converged
    assert not near(fast_flights(exposure=0), truth)
    assert fast_flights().status == "good"


@pytest.mark.long
@pytest.mark.parametrize("cause", ["rounded to pixels of 1.3 µm", "3 tracks never move"])
def test_a_rejection_names_the_likely_cause(cause):
    spots = clean_spots()
    if "pixels" in cause:
        spots[["x", "y"]] = (spots[["x", "y"]] / 1.3).round() * 1.3
    else:
        spots.loc[spots.track < 3, "x"] = np.random.default_rng(1).normal(50, 0.3, 180)
    result = fit(B, {"tracks": spots, "u": 45}, of="track", free=["c"], starts=1)
    assert result.status == "rejected" and cause in result.verdict


@pytest.mark.parametrize("digits", [2, 4, 9])
def test_spots_that_were_never_measured_count_as_missed(digits):
    spots = rolling_cells(B, 0.3, 8, [45], digits, frames=60)[0]["tracks"].round({"x": digits, "y": digits})
    fake = pd.Series(np.isin(spots.index % 60, range(3, 56, 7)))
    repeated, filled = spots.copy(), spots.copy()
    repeated.loc[fake, ["x", "y"]] = spots.shift().loc[fake, ["x", "y"]]
    filled.loc[fake, ["x", "y"]] = ((spots.shift() + spots.shift(-1)) / 2).round(digits).loc[fake, ["x", "y"]]
    with warnings.catch_warnings(action="error"):
        expected = tracks.motion(spots[~fake], radius=1.5, dwell=0.5).velocity_density.values[0]
    for damaged, message in ((repeated, "1[34]% of the spots repeat"), (filled, "1[34]% of the spots were filled in")):
        with pytest.warns(DataWarning, match=message):
            found = tracks.motion(damaged, radius=1.5, dwell=0.5).velocity_density.values[0]
        assert found == approx(expected, abs=2e-3)


@pytest.mark.parametrize("degrees", [0, 35, 90])
def test_a_simulation_with_no_noise_keeps_every_spot(degrees):
    model, _, rate, flows = ROLLING["slow bonds"]
    spots = rolling_cells(model, 0.0, rate, flows[:1], 0, tracks=10, frames=100)[0]["tracks"]
    x, y = np.outer([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], spots.x).round(4)
    assert not unmeasured(spots.track.to_numpy(), spots.time.to_numpy(), x, y, Notes()).any()
