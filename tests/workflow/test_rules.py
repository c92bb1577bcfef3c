"""The rules as a Snakemake user meets them: by name, with their purposes and their reasons."""

import re
import tomllib

import pytest
import yaml

from adhesion import registry
from adhesion.cli import main
from tests.studies import MODEL, command, run_here, snakemake, write_config
from tests.support import ROOT, first_few
from tests.test_promises import NEVER_RAN
from tests.workflow.test_embedding import INCLUDE, MAKER, MODULE

STUDY = {"model": MODEL, "stages": {"stationary": {"process": "linear"}}}
PLUGIN = '''
import xarray as xr
from adhesion import stage

@stage
def {name}(model):
    """Twice the flow."""
    return xr.Dataset({{"value": 2 * model.u}})
'''


def listed(config):
    return dict(re.findall(r"^(\w+)(.*)$", snakemake(config, "--list-rules").stdout, re.MULTILINE))


@pytest.mark.long
def test_each_rule_says_what_it_is_for_and_can_run(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.format(name="twice"))
    rules = listed(write_config(tmp_path, {"s": STUDY}, plugins="mine.py"))
    assert all(len(purpose) > 10 for purpose in rules.values()) and rules["twice"] == " (Twice the flow.)"
    assert not rules.keys() & {*NEVER_RAN, "table_twice"}
    written = "".join(file.read_text() for file in ROOT.glob("workflow/rules/*.smk"))
    for name, stage in registry.stages.items():
        assert not stage.is_built_in or re.search(rf"rule (grid as )?{name}\b", written)
        assert not stage.is_built_in or (f"table_{name}" in rules) == bool(stage.table)


@pytest.mark.long
def test_a_rule_that_never_ran_may_still_be_named(tmp_path):
    config = write_config(tmp_path, {"s": STUDY})
    options = ["--forcerun", "plot_grid", "--omit-from", "table_stop_time", "--set-threads", "shard_grid=2"]
    assert "output: results/s/stationary.png" in snakemake(config, "--dry-run", *options).stdout


@pytest.mark.long
def test_a_plugin_with_the_name_of_a_newer_rule_still_runs(study):
    (study.folder / "mine.py").write_text(PLUGIN.format(name="plot_motion"))
    assert "s/plot_motion.png" in study.run({"s": {"model": MODEL, "stages": {"plot_motion": {}}}}, plugins="mine.py")


def test_the_conda_environment_has_the_package_s_libraries():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    offered = yaml.safe_load((ROOT / "workflow/envs/adhesion.yaml").read_text())["dependencies"]
    assert {each for each in needed if "snakemake" not in each} <= {each.replace("-base", "") for each in offered}


@pytest.mark.long
def test_check_and_a_dry_run_say_why_each_job_runs(here, capsys):
    def reasons(studies):
        assert main(["check", str(write_config(here, studies, plugins="mine.py"))]) == 0
        return dict(re.findall(r"results/(\S+)  since (.*)", capsys.readouterr().out))

    (here / "mine.py").write_text(PLUGIN.format(name="why"))
    (here / "net.csv").write_text("length,u\n3,2\n")
    stages = {"simulate": {"times": [1], "paths": 2000}, "vessels": {"network": "net.csv"}, "why": {}}
    studies = {"s": {"model": MODEL, "stages": stages}}
    try:
        assert set(reasons(studies).values()) == {"it has not been made yet"}
        config = here / "my config.yaml"
        run_here(config)
        assert reasons(studies) == {}
        stages["simulate"]["paths"] = 4000
        (here / "net.csv").write_text("length,u\n4,2\n")
        (here / "mine.py").write_text(PLUGIN.format(name="why").replace("2 *", "3 *"))
        (here / "results/s/grid.nc").write_text("damaged")
        found = reasons(studies)
    finally:
        registry.stages.pop("why", None)
    assert found["s/simulate.nc"] == "paths changed from 2000 to 4000"
    assert found["s/vessels.nc"] == "the data file net.csv changed"
    assert found["s/why.nc"] == "the code in mine.py changed"
    assert found["s/grid.nc"] == "its file has been edited or replaced"
    assert found["s/simulate.png"] == "it is made from s/simulate.nc, which changed"
    shown = snakemake(config, "--dry-run").stdout
    assert set(re.findall(r"reason: (.*)", shown)) >= set(found.values()) and "Forced execution" not in shown


@pytest.mark.long
def test_a_comment_in_a_study_folder_s_snakefile_changes_nothing(tmp_path):
    command(tmp_path, "adhesion", "init", ".")
    snakefile, config = tmp_path / "Snakefile", tmp_path / "config/config.yaml"
    snakefile.write_text(f'"""Our chamber."""\n# Run on Mondays.\n{snakefile.read_text()}  # the end\n')
    config.write_text(yaml.safe_dump({"figures": ["pdf"], "studies": {"s": STUDY}}))
    shown = command(tmp_path, "snakemake", "--cores", "1").stdout
    assert (tmp_path / "results/s/stationary.pdf").exists() and "on one page" in shown
    config.write_text(yaml.safe_dump({"sead": 1, "studies": {"s": STUDY}}))
    assert "did you mean 'seed'" in command(tmp_path, "snakemake", "--dry-run", check=False).stdout


def embedded(folder, snakefile, study):
    (folder / "config").mkdir()
    (folder / "config/mine.yaml").write_text(yaml.safe_dump({"adhesion": {"studies": {"s": study}}}))
    (folder / "Snakefile").write_text(snakefile)


@pytest.mark.long
@pytest.mark.parametrize("snakefile", first_few(1, [INCLUDE, MODULE]), ids=["include", "module"])
def test_a_faulty_file_that_a_rule_has_just_made_is_named(tmp_path, snakefile):
    embedded(tmp_path, snakefile + MAKER, {"model": MODEL, "stages": {"vessels": {"network": "net.csv"}}})
    (tmp_path / "length.txt").write_text("long")
    done = command(tmp_path, "snakemake", "--cores", "1", check=False)
    assert done.returncode and "'long', and must be a number" in done.stdout and "user request" not in done.stdout


SEPARATELY = "".join(
    f"use rule {name} from adhesion as my_{name}\n" for name in ("grid", "stationary", "plot_stationary")
)
OWN_PAGE = '\nrule page:\n    output: "results/index.html"\n    shell: "echo ours > {output}"\n'


@pytest.mark.long
@pytest.mark.parametrize(
    ("snakefile", "target", "expected"),
    [
        (MODULE.partition("use rule")[0] + SEPARATELY, "cells/results/s/stationary.png", "rule my_stationary"),
        (
            MODULE + "use rule stationary from adhesion as cells_stationary with:\n    resources: mem_mb=1234\n",
            "all",
            "mem_mb=1234",
        ),
        (INCLUDE + OWN_PAGE, "results/index.html", "rule page"),
    ],
    ids=["one by one", "one changed", "a page of its own"],
)
def test_a_larger_workflow_may_pick_and_change_rules(tmp_path, snakefile, target, expected):
    embedded(tmp_path, snakefile, STUDY)
    assert expected in command(tmp_path, "snakemake", target, "--cores", "1").stdout
