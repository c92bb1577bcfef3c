"""The jobs of a config as Snakemake sees them, and how it learns which results are stale.

Snakemake notices neither edited modules nor, once ``.snakemake/`` is gone, changed params. So each job has a
digest of its settings, data and code, and leaves a receipt with that digest beside its output. The job's input
is its spec, a JSON file that is dated long ago if the receipt matches and now if it does not. A shard needs no
receipt, since its digest is in its name.
"""

import math
import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from adhesion.study.files import canonical, digest_of, receipt_of, replacing

STATE = Path(".snakemake/adhesion")
POINTER = "adhesion_config"  # the one key of a config that stands for another file
_LONG_AGO = 1e6
_TRIVIAL_SECONDS = 2
_SECONDS_A_THREAD = 5
_MOST_THREADS = 8


class Job(NamedTuple):
    rule: str
    study: str
    output: str
    inputs: list[str]
    digest: str
    spec: dict[str, Any]
    seconds: float  # on one thread, roughly
    data_bytes: float  # of results, which it holds up to four times over
    working_bytes: float
    threads: int  # 0 lets the work decide

    @property
    def is_shard(self) -> bool:
        return self.spec["action"] == "shard"

    @property
    def is_fresh(self) -> bool:
        """Whether the output is there, and comes from this job's settings, data and code."""
        try:
            return Path(self.output).exists() and (self.is_shard or receipt_of(self.output).read_text() == self.digest)
        except OSError:
            return False

    @property
    def spec_file(self) -> Path:
        return STATE / "jobs" / f"{digest_of([self.output, self.digest])}.json"

    def post(self) -> None:
        """Write the spec, dated so that Snakemake runs the job exactly if it is stale."""
        stale = not self.is_shard and not self.is_fresh
        # Snakemake ignores a newer input whose checksum it knows, so a stale job's spec differs every time.
        header = {"study": self.study, "output": self.output, "inputs": self.inputs, "digest": self.digest}
        date = time.time() if stale else _LONG_AGO
        if stale and Path(self.output).exists():  # the file server's clock may be ahead of this one
            date = max(date, Path(self.output).stat().st_mtime + 1e-3)
        with replacing(self.spec_file, durable=False) as temporary:  # a running job may be reading it
            temporary.write_text(canonical(self.spec | header | {"posted": date}))
            os.utime(temporary, (date, date))


class Plan:
    """The jobs of a config, with the lookups that the rules need."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.results: str = data["results"]
        self.stages: list[str] = data["stages"]
        self.jobs = [Job(*fields) for fields in data["jobs"]]
        self._by_key = {
            (job.rule, job.study, Path(job.output).stem if job.is_shard else None): job for job in self.jobs
        }

    def post(self) -> None:
        for job in self.jobs:
            job.post()

    def targets(self, stage: str | None = None) -> list[str]:
        return [job.output for job in self.jobs if not job.is_shard and stage in (None, job.spec["stage"])]

    def rule(self, name: str) -> "Rule":
        return Rule(name, self._by_key)


class Rule:
    """What one rule asks about its jobs, as functions of the wildcards."""

    def __init__(self, name: str, jobs: Mapping[tuple[str, str, str | None], Job]) -> None:
        self.name, self._jobs = name, jobs
        own = [job for job in jobs.values() if job.rule == name]
        self.studies = "|".join(sorted({re.escape(job.study) for job in own})) or "(?!)"
        # Not worth a place in a queue. Shards are always submitted, since that is what they are asked for.
        self.local = all(job.seconds < _TRIVIAL_SECONDS and not job.is_shard for job in own)

    def _job(self, wildcards: Any) -> Job:
        return self._jobs[self.name, wildcards.study, wildcards.get("shard")]

    def spec(self, wildcards: Any) -> str:
        return str(self._job(wildcards).spec_file)

    def inputs(self, wildcards: Any) -> list[str]:
        return self._job(wildcards).inputs

    def threads(self, wildcards: Any) -> int:
        job = self._job(wildcards)
        return job.threads or min(1 + int(job.seconds / _SECONDS_A_THREAD), _MOST_THREADS)

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        job = self._job(wildcards)
        return attempt * (800 + math.ceil((4 * job.data_bytes + job.working_bytes) / 1e6))

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        """Minutes: four times the forecast, and time to compile."""
        return attempt * (5 + math.ceil(4 * self._job(wildcards).seconds / threads / 60))

    def caption(self, wildcards: Any) -> str:
        """Escaped, so that reStructuredText shows it as typed."""
        return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(self._job(wildcards).spec["caption"].split()))
