"""Our workflow within a larger one, as the manual shows it; and the manual's recipe for grouping jobs."""

import re
import shlex

import pytest
import yaml

from tests.studies import MODEL, command, load, snakemake, write_config
from tests.support import ROOT

MANUAL = (ROOT / "docs/running.md").read_text()
INCLUDE, MODULE = re.findall(r"```snakemake\n(.*?)```", MANUAL, re.DOTALL)
OURS = {"plugins": ["laws.py"], "studies": {"mine": {"model": MODEL | {"growth": "halved", "c": "1e-3"}}}}
LAW = "from adhesion import law\n@law('growth')\ndef halved(model, u, n):\n    return model.r / 2\n"


@pytest.mark.parametrize(
    ("snakefile", "config", "results"),
    [
        (INCLUDE, OURS, "results"),
        (MODULE, {"adhesion": OURS, "results": "theirs"}, "cells/results"),
        (MODULE.replace('config["adhesion"]', "config"), OURS, "cells/results"),
    ],
    ids=["include", "module", "module with the whole config"],
)
def test_a_larger_workflow_runs_its_own_studies(tmp_path, snakefile, config, results):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/laws.py").write_text(LAW)
    (tmp_path / "config/mine.yaml").write_text(yaml.safe_dump(config | {"samples": ["a", "b"]}))
    (tmp_path / "Snakefile").write_text(snakefile)
    command(tmp_path, "snakemake", "--cores", "1")
    assert [folder.name for folder in (tmp_path / results).iterdir()] == ["mine"]
    assert load(tmp_path, results, "mine/grid.nc").c == 0.001
    assert "Nothing to be done" in command(tmp_path, "snakemake", "--dry-run").stdout
    (tmp_path / "config/mine.yaml").write_text(yaml.safe_dump(config).replace("1e-3", "2"))
    command(tmp_path, "snakemake", "--cores", "1")
    assert load(tmp_path, results, "mine/grid.nc").c == 2


@pytest.mark.long
def test_the_recipe_for_grouping_shards_asks_for_little(tmp_path):
    recipe = shlex.split(re.search(r"`(--groups [^`]*)`", MANUAL)[1])
    study = {"model": MODEL, "sweep": {"c": list(range(1, 51))}, "shard_by": "c", "stages": {"stop_time": {}}}
    config = write_config(tmp_path, {"s": study})
    submit = "echo {threads} {resources.mem_mb} >> asked.txt; false"  # a scheduler that only takes note
    options = ["--executor", "cluster-generic", "--jobs", "9", "--cluster-generic-submit-cmd", submit]
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    snakemake(config, "results/s/stop_time.nc", *options, *recipe, check=False)
    threads, megabytes = map(int, (tmp_path / "asked.txt").read_text().split())
    assert threads == 1 and megabytes < 1000


def test_adhesion_run_passes_on_the_status_and_paths_with_spaces(tmp_path):
    config = write_config(tmp_path, {"s": {"model": MODEL}})
    assert command(tmp_path, "adhesion", "run", config, "no such target", check=False).returncode == 1
