"""Running a config: through the real workflow, or its jobs one after another in this process."""

import os
import subprocess
import sys
from pathlib import Path

import xarray as xr
import yaml

from adhesion.study.cache import load_plan
from adhesion.study.running import run_job
from tests.support import ROOT

MODEL = {"u": 2, "c": 1, "r": 0.6, "d": 0.7, "alpha": 0.8, "a": 0.1}


def write_config(folder, studies, **top):
    file = Path(folder, "my config.yaml")
    file.write_text(yaml.safe_dump({**top, "studies": studies}, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return file


def command(folder, *arguments, check=True, **environment):
    """Run a Python module, and return its status and everything that it printed."""
    done = subprocess.run(
        [sys.executable, "-m", *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def snakemake(config, *options, root=ROOT, cores=2, **settings):
    arguments = ["--snakefile", root / "Snakefile", "--configfile", config, "--cores", cores, *options]
    return command(config.parent, "snakemake", *arguments, **settings)


def run_here(config, figures=True):
    """The same jobs as the workflow's, without its seconds of start-up. The working directory takes the results."""
    plan = load_plan([config], {})
    for job in plan.jobs:
        if plan.is_fresh(job) or (job.spec["action"] in ("plot", "page") and not figures):
            continue
        chosen = plan.choices_for(job)
        spec = plan.post(job, load_plan([config], {}, chosen=chosen) if chosen else None)
        assert run_job(spec, Path("job.log"), 1) == 0, Path("job.log").read_text()
    return plan


def load(*parts):
    return xr.load_dataset(Path(*parts))


def stamps(folder):
    """When each result and shard was written."""
    files = (file for file in Path(folder).rglob("*") if file.suffix in (".nc", ".png", ".csv", ".npz"))
    return {str(file.relative_to(folder)): file.stat().st_mtime_ns for file in files}


class Study:
    """A folder with a config, whose runs through Snakemake return the files that they wrote."""

    def __init__(self, folder):
        self.folder, self.root = folder, ROOT
        folder.mkdir()

    def write(self, studies, **top):
        self.config = write_config(self.folder, studies, **top)

    def run(self, studies=None, *options, **top):
        if studies:
            self.write(studies, **top)
        before = stamps(self.folder / "results")
        snakemake(self.config, *options, root=self.root)
        return {file for file, stamp in stamps(self.folder / "results").items() if before.get(file) != stamp}

    def edit(self, file, old, new):
        text = (self.folder / file).read_text()
        assert old in text
        (self.folder / file).write_text(text.replace(old, new))
