"""An edit to any source file that a job ran makes that job stale, and its kernels compile again."""

import ast
import re
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from adhesion.numerics import kernel_cache
from adhesion.study.cache import load_plan
from adhesion.study.planning.sources import PACKAGE, Sources
from adhesion.study.running import run_job
from tests.random_laws import cases
from tests.studies import MODEL, command, write_config
from tests.support import ROOT

DATA = ROOT / "tests/data"
CELLS = {"free": "c", "starts": 1, "data": {"table": str(DATA / "format_1/simulated_cells.csv")}}
TRACKS = {"tracks": str(DATA / "format_1_stop_and_go/simulated_tracks.csv"), "u": 30}
LAB = MODEL | {"u": 30, "alpha": 0.2, "velocity_per_bond": 12}
STAGES = [
    ("fit", CELLS),
    ("motion", {"data": TRACKS, "radius": 1.5, "dwell": 0.5}),
    ("vessels", {"network": str(DATA / "faults/net_chain_ok.csv")}),
    ("rolling", {}),
    ("arrests", {"cells": 5}),
    ("convergence", {"K": [2, 4], "paths": 4}),
    *(("stop_time", {"process": name}) for name in ("jump", "diffusion", "cir")),
    *(("spectrum", {"process": name, "modes": 1, "points": 4}) for name in ("jump", "cir")),
    *(("stationary", {"process": name}) for name in ("ode", "linear")),
    *(("simulate", {"process": name, "times": [1]}) for name in ("jump", "diffusion", "ode")),
]


def files_run_by(plan, job):
    """Those of which a function was called. To import a file is not to run it."""
    spec, ran, importing = plan.post(job), set(), []

    def note(frame, event, _):
        if frame.f_code.co_name in ("<module>", "find_spec") and event in ("call", "return"):
            importing.append(None) if event == "call" else importing.pop()
        elif event == "call" and not importing:
            ran.add(frame.f_code.co_filename)

    threading.setprofile(note), sys.setprofile(note)
    try:
        assert run_job(spec, Path("job.log"), 1) == 0
    finally:
        threading.setprofile(None), sys.setprofile(None)
    return {file for file in ran if file.startswith(str(PACKAGE))}


@pytest.mark.long
@pytest.mark.parametrize(("stage", "options"), STAGES)
def test_every_file_that_a_job_runs_is_in_its_digest(here, stage, options):
    model = LAB | ({"alpha": 0} if options.get("process") == "cir" else {})
    plan = load_plan([write_config(here, {"s": {"model": model, "stages": {stage: options}}})], {})
    for job in plan.jobs:
        ran = files_run_by(plan, job)
        assert len(ran) > 2 and ran - set(plan._sources[job.spec["code"]]) == set(), job.output


@pytest.mark.parametrize("seed", cases(3))
def test_an_edit_anywhere_in_such_a_file_changes_the_digest(seed, monkeypatch):
    def code():
        return Sources().code(["adhesion.stages.fit"], process="jump")

    random, before, read = np.random.default_rng(seed), code(), Path.read_bytes
    files = [file for file in sorted(before.files) if "def " in Path(file).read_text()]
    file = PACKAGE / "jump/process.py" if seed == 0 else Path(random.choice(files))
    tree = ast.parse(file.read_bytes())
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    edited = next(node for node in functions if node.name == "bond_size") if seed == 0 else random.choice(functions)
    edited.body.append(ast.Pass())
    monkeypatch.setattr(Path, "read_bytes", lambda path: ast.unparse(tree).encode() if path == file else read(path))
    assert code().digest != before.digest


PLUGIN = """
import sys, pathlib
sys.path.insert(0, str(pathlib.Path(__file__).parent / "lib"))
from adhesion import law, plot
from stale_helpers.laws import constant

@plot("stop_time_too")
def draw(result):
    return 3

law("growth", name="from_a_factory")(constant(draw(None) + 1))
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "old"), [("mine.py", "+ 1"), ("mine.py", "return 3"), ("lib/stale_helpers/__init__.py", "1")]
)
def test_so_does_an_edit_to_whatever_made_a_user_s_law(tmp_path, file, old):
    (tmp_path / "lib/stale_helpers").mkdir(parents=True)
    (tmp_path / "lib/stale_helpers/__init__.py").write_text("SET_UP = 1\n")
    (tmp_path / "lib/stale_helpers/laws.py").write_text("def constant(r):\n    return lambda model, u, n: r\n")
    (tmp_path / "mine.py").write_text(PLUGIN + "from adhesion import stage\n@stage\ndef stop_time_too(model): ...\n")
    studies = {"s": {"model": MODEL | {"growth": "from_a_factory"}, "stages": {"stop_time": {}}}}
    config = write_config(tmp_path, studies, plugins="mine.py")
    (tmp_path / "digest.py").write_text(
        f"from adhesion.study.cache import load_plan\nprint(load_plan([{str(config)!r}], {{}}).jobs[1].digest)"
    )
    before = command(tmp_path, "digest").stdout
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, old + "0"))
    assert command(tmp_path, "digest").stdout != before


def test_a_kernel_s_cache_is_named_after_all_that_its_module_imports():
    assert PACKAGE / "chains/propagator.py" in kernel_cache.sources_of(PACKAGE / "vessels/transport.py")
    for file in PACKAGE.rglob("*.py"):
        imports = [node for node in ast.parse(file.read_bytes()).body if isinstance(node, ast.ImportFrom)]
        assert not any(node.level for node in imports)
        modules = {node.module for node in imports if node.module.startswith("adhesion.")}
        sources = {
            re.sub(r"(/__init__)?\.py$", "", str(each.relative_to(ROOT))) for each in kernel_cache.sources_of(file)
        }
        assert {module.replace(".", "/") for module in modules} <= sources


def test_an_edited_helper_gets_a_new_cache_and_the_old_one_goes(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "adhesion")
    (tmp_path / "cache/not ours").mkdir(parents=True)
    (tmp_path / "load.py").write_text("import adhesion.vessels.transport")

    def folders():
        command(tmp_path, "load", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return {each.name for each in (tmp_path / "cache").iterdir()}

    before, helper = folders(), tmp_path / "adhesion/chains/propagator.py"
    helper.write_text(helper.read_text().replace("_SPARE_TERMS = 16", "_SPARE_TERMS = 17"))
    after = folders()
    assert len(after) == len(before) and "not ours" in after
    assert "adhesion.vessels.transport" in {name.partition("-")[0] for name in after - before}
