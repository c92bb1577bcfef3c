"""Our workflow within a larger one, as the manual shows it; and the manual's recipe for grouping jobs."""

import os
import re
import shlex
import time

import pytest
import yaml

from tests.studies import MODEL, command, load, snakemake, write_config
from tests.support import ROOT, first_few

MANUAL = (ROOT / "docs/running.md").read_text()
INCLUDE, MODULE = re.findall(r"```snakemake\n(.*?)```", MANUAL, re.DOTALL)
OURS = {"plugins": ["laws.py"], "studies": {"mine": {"model": MODEL | {"growth": "halved", "c": "1e-3"}}}}
LAW = "from adhesion import law\n@law('growth')\ndef halved(model, u, n):\n    return model.r / 2\n"


@pytest.mark.long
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
    assert {file.name for file in (tmp_path / results).glob("[!.]*")} == {"mine", "index.html"}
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


@pytest.mark.long
def test_adhesion_run_passes_on_the_status_and_paths_with_spaces(tmp_path):
    config = write_config(tmp_path, {"s": {"model": MODEL}})
    assert command(tmp_path, "adhesion", "run", config, "no such target", check=False).returncode == 1


MAKER = """
rule network:
    input: "length.txt"
    output: "config/net.csv"
    shell: "printf 'length,u\\\\n%s,2\\\\n' $(cat {input}) > {output}"
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("snakefile", "results"), first_few(1, [(MODULE, "cells/results"), (INCLUDE, "results")]), ids=["mod", "in"]
)
def test_a_rule_that_makes_a_data_file_runs_first_and_the_results_follow_it(tmp_path, snakefile, results):
    study = {"model": MODEL, "sweep": {"c": [1, 2]}, "shard_by": "c", "stages": {"vessels": {"network": "net.csv"}}}
    (tmp_path / "config").mkdir()
    (tmp_path / "config/mine.yaml").write_text(yaml.safe_dump({"adhesion": {"studies": {"s": study}}}))
    (tmp_path / "Snakefile").write_text(snakefile + MAKER)
    for length in (3, 7):
        (tmp_path / "length.txt").write_text(str(length))
        command(tmp_path, "snakemake", "--cores", "2")
        assert (load(tmp_path, results, "s/vessels.nc").length == length).all()
        assert f",{length}.0," in (tmp_path / results / "s/vessels.csv").read_text()
        assert "Nothing to be done" in command(tmp_path, "snakemake", "--dry-run").stdout


@pytest.mark.long
def test_a_data_file_is_an_input_whatever_its_name_and_date(study):
    files = [study.folder / name for name in ("my net.csv", "net {1}.csv")]
    for file in files:
        file.write_text("length,u\n3,2\n")
    study.write({str(k): {"model": MODEL, "stages": {"vessels": {"network": f.name}}} for k, f in enumerate(files)})
    assert "input: results/0/grid.nc, my net.csv" in snakemake(study.config, "--dry-run").stdout
    os.utime(files[0], (time.time() + 3600,) * 2)
    targets = [f"results/{k}/vessels.nc" for k in (0, 1)]
    assert len(study.run(None, *targets)) == 4
    files[0].touch()
    assert study.run(None, *targets) == set()
