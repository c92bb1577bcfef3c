"""A fit that feeds a sharded prediction with a plugin, through real schedulers. `make test-cluster` runs these."""

import os
import re
from pathlib import Path

import pytest

from tests.studies import MODEL, load, snakemake, write_config
from tests.support import ROOT

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif("WITH_SLURM_STATE" not in os.environ, reason="must not submit to any SLURM but its own"),
]

PLUGIN = """
from adhesion import law

@law("growth")
def halved(model, u, n):
    return model.r / 2
"""


def test_schedulers_give_the_local_results(tmp_path):
    stages = {"simulate": {"times": [1, 2], "paths": 300, "threads": 2}}
    studies = {"débit 1": {"model": MODEL | {"growth": "halved"}, "stages": stages}}
    fit = {"free": ["c"], "starts": 1, "data": [{"table": str(ROOT / "config/examples/simulated_cells.csv")}]}
    studies["measured"] = {"model": studies["débit 1"]["model"], "stages": {"fit": fit | {"velocity_per_bond": 10}}}
    studies["débit 1"] |= {"model": {"from": "measured"}, "sweep": {"d": [1, 2, 3]}, "shard_by": "d"}
    ways = {
        "local": [],
        "slurm": [
            *("--profile", ROOT / "workflow/profiles/slurm", "--retries", "0"),
            *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "5"),
        ],
        "generic": [
            "--executor",
            "cluster-generic",
            "--jobs",
            "3",
            "--cluster-generic-submit-cmd",
            "sbatch --parsable -c {threads} --mem {resources.mem_mb}",
        ],
    }
    files = []
    for name, options in ways.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "laws.py").write_text(PLUGIN)
        snakemake(write_config(tmp_path / name, studies, plugins=["laws.py"]), *options)
        files.append((tmp_path / name / "results/débit 1/simulate.nc").read_bytes())
        assert (tmp_path / name / "results/débit 1/simulate.png").exists()
    assert files[0] == files[1] == files[2]

    assert load(tmp_path, "slurm/results/débit 1/grid.nc").c == load(tmp_path, "local/results/measured/fit.nc").estimate

    # Only the fit and the shards went to the queue, each with the threads that it asked for.
    record = Path(os.environ["WITH_SLURM_STATE"], "completed.txt").read_text()
    assert re.findall(r"JobState=(\w+).*ProcCnt=(\d+)", record) == ([("COMPLETED", "1")] + [("COMPLETED", "2")] * 3) * 2
