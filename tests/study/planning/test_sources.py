"""A job imports, and is rerun by, only the code that it uses."""

import shutil
import subprocess

import pytest

from adhesion.study.fingerprints import fingerprint
from adhesion.study.planning.sources import PACKAGE, Sources
from tests.studies import command
from tests.support import ROOT


@pytest.mark.parametrize(
    ("stage", "process", "used", "unused"),
    [
        ("stop_time", "jump", ["jump/moments", "jump/direct", "ode/threshold"], ["diffusion/moments"]),
        ("simulate", "diffusion", ["diffusion/euler", "model/flow"], ["jump/direct", "cir/kummer"]),
        ("stationary", "ode", ["ode/zeros", "linear"], ["cir/free", "plots/style"]),
        ("fit", "diffusion", ["diffusion/hitting", "tracks/spots"], ["vessels/transport"]),
    ],
)
def test_what_a_stage_depends_on_follows_from_its_imports(stage, process, used, unused):
    files = Sources().code([f"adhesion.stages.{stage}"], process=process).files
    assert all((PACKAGE / f"{name}.py").exists() for name in unused)
    assert [name for name in used + unused if str(PACKAGE / f"{name}.py") in files] == used


def test_a_job_imports_neither_the_planner_nor_another_process(tmp_path):
    (tmp_path / "job.py").write_text(
        "import sys, adhesion.stages, adhesion.study.running.compute\n"
        "from adhesion import Model, registry\n"
        "registry.stages['stop_time'].function(Model(u=2, c=1, r=1, d=1))\n"
        "print(*sys.modules)"
    )
    loaded = set(command(tmp_path, "job").stdout.split())
    assert "adhesion.jump.moments" in loaded
    assert not loaded & {"adhesion.study.planning", "adhesion.study.config", "adhesion.diffusion", "adhesion.cir"}


SAMPLE = """
class Cell:
    def label(self, width, *names, **more):
        return f"{self!r:>{width}.{3}f} é " "joined" f"{names}" + u"" + (lambda: None)()
"""


def test_the_fingerprint_ignores_layout_but_no_value(tmp_path):
    def of(text):
        (tmp_path / "sample.py").write_text(text, encoding="utf-8")
        return fingerprint(tmp_path / "sample.py", plots=True)

    assert of(SAMPLE) == of(SAMPLE.replace("Cell:", 'Cell:  # why\n    """What."""\n')) != of(SAMPLE.replace("3", "4"))


@pytest.mark.long
@pytest.mark.parametrize("version", ["3.12", "3.13"])
def test_the_fingerprint_is_the_same_under_another_python(tmp_path, version):
    pythons = [shutil.which(f"python{version}"), *PACKAGE.home().glob(f".pyenv/versions/{version}*/bin/python")]
    python = next((p for p in pythons if p and not subprocess.run([p, "-V"], capture_output=True).returncode), None)
    if not python:
        pytest.skip(f"there is no Python {version} here")
    (tmp_path / "sample.py").write_text(SAMPLE, encoding="utf-8")
    files = [tmp_path / "sample.py", *PACKAGE.rglob("*.py")]
    code = "import sys, pathlib; from adhesion.study.fingerprints import fingerprint\n"
    code += "for name in sys.argv[1:]: print(fingerprint(pathlib.Path(name), plots=True))"
    theirs = subprocess.run([python, "-c", code, *files], cwd=ROOT, capture_output=True, text=True, check=True)
    assert theirs.stdout.split() == [fingerprint(file, plots=True) for file in files]


def test_planning_the_paper_loads_nothing_that_only_figures_need(tmp_path):
    (tmp_path / "plan.py").write_text(
        "import sys\n"
        "from adhesion.study.cache import load_plan\n"
        "assert len(load_plan([], {}).jobs) > 50\n"
        "print(*sys.modules)"
    )
    assert not {"matplotlib", "scipy.stats", "scipy.integrate"} & set(command(tmp_path, "plan").stdout.split())
