"""Snakemake's flags mean what they mean in any workflow, or are refused in a plain line."""

import re

import pytest

from adhesion.study.snakemake_adapter import Snakemake, sets_cores
from tests.studies import MODEL, command, snakemake, write_config
from tests.workflow.test_freshness import to_do

STUDY = {"model": MODEL, "stages": {"stationary": {"process": "linear"}}}


@pytest.mark.repeats
def test_touch_renews_only_what_snakemake_touches(study):
    study.run({"s": STUDY})
    study.write({"s": STUDY | {"model": MODEL | {"r": 0.5}}})
    stale = to_do(study)
    (locks := study.folder / ".snakemake/locks").mkdir(exist_ok=True)
    (locks / "0.output.lock").write_text("results/s/grid.nc\n")
    assert snakemake(study.config, "--touch", check=False).returncode and to_do(study) == stale
    (locks / "0.output.lock").unlink()
    study.run(None, "--touch", "--until", "grid")
    assert to_do(study) == stale - {"s/grid.nc"}
    study.run(None, "--touch", "--omit-from", "plot_stationary")
    assert to_do(study) == {"s/stationary.png"}


@pytest.mark.long
def test_another_directory_gets_the_study_folder_s_own_config(tmp_path):
    command(tmp_path, "adhesion", "init", "study")
    planned = command(tmp_path / "study", "snakemake", "--dry-run", "--directory", "../elsewhere").stdout
    assert set(re.findall(r"output: results/(\w+)/", planned)) == {"first_look"}


@pytest.mark.long
def test_a_profile_s_cores_are_kept(here, monkeypatch):
    (here / "Snakefile").touch()
    for name, text in (("mine", "cores: 1"), ("quiet", "quiet: rules")):
        (here / name).mkdir()
        (here / name / "config.yaml").write_text(text)
    assert not sets_cores([]) and not sets_cores(["--profile", "quiet"])
    assert sets_cores(["--workflow-profile", "mine"]) and sets_cores(["-nc1"])
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "mine")
    shown = command(here, "adhesion", "run", write_config(here, {"s": {"model": MODEL}})).stdout
    assert "Provided cores: 1" in shown


def test_no_thread_is_refused_in_a_plain_line(tmp_path):
    done = snakemake(write_config(tmp_path, {"s": STUDY}), "--set-threads", "stationary=0", check=False)
    assert done.returncode and "a job needs at least one thread" in done.stdout and "Traceback" not in done.stdout


def test_remote_storage_is_refused_at_once(tmp_path):
    pytest.importorskip("snakemake_storage_plugin_fs")
    done = snakemake(write_config(tmp_path, {"s": STUDY}), "--default-storage-provider", "fs", check=False)
    assert done.returncode and "need a shared file system" in done.stdout and not (tmp_path / "results").exists()


def test_a_private_name_that_has_gone_is_said_in_plain_words():
    with pytest.raises(SystemExit, match=r"lacks something that adhesion relies on .*pip install 'snakemake=="):
        Snakemake(object())
