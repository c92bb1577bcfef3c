"""The installed package under Windows' own Python, in a folder with a space and an accent."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from adhesion import Model, fit, load
from tests.studies import stamps
from tests.support import ROOT
from tests.tracks.test_groups import movie

pytestmark = pytest.mark.windows

GUESS = {"u": 30, "c": 0.5, "r": 0.35, "d": 1.1, "alpha": 0.2, "velocity_per_bond": 10}
CELLS = ROOT / "config/examples/simulated_cells.csv"


def windows(folder, *arguments, status=0):
    """What Python prints, as if it were redirected to a file: in the code page 1252."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "XDG", "PYTEST"))
    }
    command = ["wine", os.environ["WINDOWS_PYTHON"], *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, env=environment, input=b"", stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    printed = done.stdout.decode("cp1252", "replace")
    assert done.returncode == status, printed
    return printed


@pytest.fixture
def lab(tmp_path):
    (folder := tmp_path / "Müller lab").mkdir()
    return folder


@pytest.fixture
def drive(tmp_path):
    """A folder that Windows knows as Q:."""
    (folder := tmp_path / "share").mkdir()
    (link := Path(os.environ["WINEPREFIX"], "dosdevices/q:")).unlink(missing_ok=True)
    link.symlink_to(folder)
    yield folder
    link.unlink()


def test_look_names_what_is_missing_and_then_compares_files_from_two_drives(lab, drive):
    assert windows(lab, "-c", "import sys; print(sys.platform, sys.stdout.encoding)").split() == ["win32", "cp1252"]
    movie(10).to_csv(lab / "my control.csv", index=False)
    movie(20).to_csv(drive / "TNF-α.csv", index=False)
    look = ["-m", "adhesion", "look", "my control.csv", "Q:\\TNF-α.csv"]
    assert 'adhesion look "my control.csv" Q:' in windows(lab, *look, status=1)
    printed = windows(lab, *look, "--pixel-size", "1", "--frame-interval", "1", "--study", "étude")
    assert re.search(r"TNF \\u03b1 / my control +2", printed)
    windows(lab / "étude", "-m", "snakemake", "--cores", "2", "results/look/motion.nc")
    assert load(lab / "étude/results/look/motion.nc").velocity_ratio.item() == pytest.approx(2, rel=0.01)


def test_a_study_with_a_fit_runs_and_a_rerun_redoes_only_what_changed(lab, drive):
    windows(lab, "-m", "adhesion", "init", "my study")
    study = lab / "my study"
    shutil.copy(CELLS, drive / "cells.csv")
    options = {"free": ["c"], "starts": 1, "data": [{"table": "Q:\\cells.csv"}]}
    predicted = {"model": {"from": "TNF-α 1.5"}, "draws": 5, "sweep": {"u": [20, 30]}, "shard_by": "u"}
    studies = {
        "TNF-α 1.5": {"model": GUESS, "stages": {"fit": options}},
        "next": predicted | {"stages": {"rolling": {}}},
    }

    def write():
        text = yaml.safe_dump({"studies": studies}, allow_unicode=True)
        (study / "config/config.yaml").write_text(text, encoding="utf-8")

    write()
    assert "use `adhesion run`" in windows(study, "-m", "snakemake", "--cores", "2", status=1)
    run = ["-m", "adhesion", "run", "config\\config.yaml"]
    assert "Status: good" in windows(study, *run)
    expected = fit(Model(**GUESS), [{"table": CELLS}], free=["c"], starts=1).estimate.item()
    assert load(study / "results/TNF-α 1.5/fit.nc").estimate.item() == pytest.approx(expected, rel=1e-4)
    assert "TNF-α 1.5/fit.png" in (study / "results/index.html").read_text(encoding="utf-8")

    before = stamps(study / "results")
    assert "Nothing to be done" in windows(study, *run)
    studies["next"]["stages"]["rolling"] = {"at": [1]}
    write()
    assert "reason: at changed from none to [1]" in windows(study, *run)
    changed = {file for file, stamp in stamps(study / "results").items() if before.get(file) != stamp}
    assert "next/rolling.png" in changed and all(file.startswith("next/") for file in changed)
    code = "import adhesion; print(round(adhesion.load('results/TNF-α 1.5/fit.nc').model.c, 2))"
    assert windows(study, "-c", code).strip() == str(round(expected, 2))
