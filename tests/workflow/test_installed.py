"""The package outside its checkout: from a wheel, from a git URL, and with a plugin package."""

import os
import shutil
import site
import subprocess
import sys

import pytest

from tests.manual import TUTORIALS, check_examples
from tests.studies import MODEL, command, load, write_config
from tests.support import ROOT

pytestmark = pytest.mark.wheel


def call(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, arguments)), cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, *packages):
    """A new environment with these packages. It borrows the dependencies, but not the editable install."""
    command(folder, "venv", "--without-pip", "env")
    python = folder / "env/bin/python"
    (own,) = (folder / "env/lib").glob("python*/site-packages")
    (own / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    call(folder, python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--ignore-installed", *packages)
    assert call(folder, python, "-c", "import adhesion; print(adhesion.__file__)").startswith(str(own))
    return python, folder / "env/bin/adhesion"


def start_a_study(folder, python, adhesion):
    call(folder, adhesion, "init", "my study")
    call(folder / "my study", python, "-m", "snakemake", "--cores", "2")
    results = folder / "my study/results/first_look"
    assert {file.stem for file in results.glob("*.png")} == {"stationary", "stop_time", "simulate"}
    assert (load(results, "stop_time.nc").log10_mean_time.diff("u") > 0).all()
    assert "to do" not in call(folder / "my study", adhesion, "check", "config/config.yaml")


def test_the_wheel_and_a_plugin_package(tmp_path):
    call(tmp_path, sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    python, adhesion = install(tmp_path, *tmp_path.glob("*.whl"), ROOT / "config/examples/plugin_package")
    start_a_study(tmp_path, python, adhesion)

    assert "crowded(sites)  [from adhesion_crowding]" in call(tmp_path, adhesion, "plugins")
    study = {
        "model": MODEL | {"growth": "crowded"},
        "sweep": {"growth.sites": [1, 4]},
        "stages": {"drift_curve": {"points": 3}},
    }
    call(tmp_path, adhesion, "run", write_config(tmp_path, {"s": study}))
    assert load(tmp_path, "results/s/drift_curve.nc").drift[:, -1].values == pytest.approx([-0.4, 0.2])
    assert (tmp_path / "results/s/drift_curve.png").exists()


@pytest.mark.repeats
def test_every_tutorial_runs_from_the_wheel(tmp_path):
    call(tmp_path, sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    python, _ = install(tmp_path, *tmp_path.glob("*.whl"))
    for page in TUTORIALS:
        (folder := tmp_path / page.stem).mkdir()
        check_examples(page, folder, python)


def test_a_git_url(tmp_path):
    source = tmp_path / "repository"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv*", ".snakemake", ".*_cache", "results"))
    call(source, "git", "init")
    call(source, "git", "add", "--all")
    call(source, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "--message=Copy")
    start_a_study(tmp_path, *install(tmp_path, f"git+{source.as_uri()}"))
