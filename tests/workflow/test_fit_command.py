"""`adhesion fit`, and a choice of model as the jobs of a study."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from adhesion import load, select_model
from tests.movies import movie_to_choose_for
from tests.studies import command, run_here, stamps, write_config
from tests.support import ROOT, approx

pytestmark = pytest.mark.long


def write_lifetimes(name, rate, seed):
    durations = np.ceil(np.random.default_rng(seed).exponential(1 / rate, 150) / 0.05) * 0.05
    Path(name).write_text("duration (s)\n" + "".join(f"{each:.2f}\n" for each in durations))


def test_lifetimes_go_to_a_page_and_a_study_whose_finished_trials_are_kept(here):
    write_lifetimes("control.csv", 3, 0)
    write_lifetimes("drug.csv", 1, 1)
    arguments = ("adhesion", "fit", "control.csv", "drug.csv", "--frame-interval", 0.05)
    printed = " ".join(command(here, *arguments).stdout.split())
    assert "tried one bond + separate d" in printed and "The conditions differ in d" in printed
    assert "The conditions differ in d" in Path("fit/results/index.html").read_text(encoding="utf-8")
    found = load("fit/results/bonds/select_model.nc")
    data = [{"lifetimes": f"{name}.csv", "condition": name, "frame_interval": 0.05} for name in ("control", "drug")]
    assert found.estimate.values == approx(select_model(data).estimate.values, rel=1e-9)
    assert found.ratio_lower < 1 / 3 < found.ratio_upper

    trials = stamps("fit/results/bonds/shards")
    Path("fit/results/bonds/select_model.nc").unlink()  # as if the run had ended before its last job
    command(here, *arguments)
    assert trials and stamps("fit/results/bonds/shards") == trials
    assert load("fit/results/bonds/select_model.nc").estimate.equals(found.estimate)
    assert "chosen_drug" in Path("fit/config/config.yaml").read_text(encoding="utf-8")
    assert list(Path("fit/results/chosen_drug").glob("*.nc"))


def test_a_prediction_takes_the_chosen_model_and_its_caveat(here):
    shutil.copy(ROOT / "config/examples/traced_network.csv", here)
    entry, _, _ = movie_to_choose_for("fast flights", "activated", 0, tracks=40)
    entry["tracks"].rename(columns={"time": "time (s)"}).to_csv("movie.csv", index=False)
    data = [{"tracks": "movie.csv", "pixel_size": 1, "u": 500, "u_is_a_guess": True}]
    vessels = {"network": "traced_network.csv", "solve": {"pressures": {"in": 30, "out": 15}, "cell_radius": 4}}
    studies = {
        "bonds": {"stages": {"select_model": {"data": data, "candidates": ["activation"]}}},
        "arrests": {"model": {"from": "bonds"}, "draws": 20, "stages": {"vessels": vessels}},
    }
    run_here(write_config(here, studies))
    chosen, arrests = load("results/bonds/select_model.nc"), load("results/arrests/vessels.nc")
    assert chosen.chosen == "fast flights + activation"
    assert arrests["drawn_activation.rate"][0] == chosen.model.value("activation.rate")
    assert 0 < arrests.escaped_lower < arrests.escaped[0] < arrests.escaped_upper < 1
    assert "flow" in arrests.caveat and "guess" in arrests.caveat
