"""The jobs of a config, and which of their results are fresh.

Each job has a digest of its settings, data and code, and of the digests of the jobs that it reads. It leaves a
receipt beside its output, with that digest and the output's checksum. A shard has its digest in its name instead,
unless that depends on a data file, which may not be made yet. So freshness follows from the config, the data, the code
and the results folder, and from no date.
"""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from adhesion.study.files import canonical, digest_of, facts_of, is_made_from, receipt_of, replacing
from adhesion.study.reasons import Facts, reason_for
from adhesion.study.spec import Spec
from adhesion.version import __version__

_PACKAGE = Path(__file__).resolve().parents[1]
STATE = Path(".snakemake/adhesion")
POINTER = "adhesion_config"  # the one key of a config that stands for another file
PAGE, PAGE_RULE = "index.html", "adhesion_page"


class KnownStage(NamedTuple):
    summary: str
    is_built_in: bool
    has_tables: bool
    measures: bool
    has_further_figures: bool


class Job(NamedTuple):
    rule: str
    study: str  # empty for the page
    output: str  # within the results folder, like the inputs
    inputs: list[str]
    digest: str
    spec: Spec
    seconds: float  # on one thread, roughly
    data_bytes: float  # of results, which it holds up to four times over
    working_bytes: float
    threads: int  # 0 lets the work decide
    data: list[str]  # the data files that it reads, or that went into its inputs

    @property
    def has_receipt(self) -> bool:
        return not self.is_shard or bool(self.data)

    @property
    def is_shard(self) -> bool:
        return self.spec["action"] == "shard"


def _short_name(file: Path) -> str:
    return file.relative_to(_PACKAGE.parent).as_posix() if file.is_relative_to(_PACKAGE) else file.name


class Plan:
    """The jobs of a config, each after those that it reads."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.results: str = data["results"]
        self.folder = Path(self.results)  # where they really lie, which a parent workflow's prefix changes
        self.stages = {name: KnownStage(*fields) for name, fields in data["stages"].items()}
        self.has_every_built_in: bool = data["has_every_built_in"]
        self.has_plugins: bool = data["has_plugins"]
        self.warnings: list[str] = data["warnings"]
        self.jobs = [Job(*fields) for fields in data["jobs"]]
        self.by_output = {job.output: job for job in self.jobs}
        self._sources: Mapping[str, Any] = data["sources"]

    def targets(self, stage: str | None = None) -> list[str]:
        jobs = (job for job in self.jobs if not job.is_shard and stage in (None, job.spec["stage"]))
        return [Path(self.results, job.output).as_posix() for job in jobs]

    def is_fresh(self, job: Job) -> bool:
        output = self.folder / job.output
        return is_made_from(output, job.digest) if job.has_receipt else output.exists()

    def facts(self, job: Job) -> Facts:
        """What its digest stands for, with no path of this machine."""
        code = {_short_name(Path(file)): text for file, (*_, text) in self._sources[job.spec["code"]].items()}
        inputs = {name: self.by_output[name].digest for name in job.inputs if not self.by_output[name].is_shard}
        return {"version": __version__, "settings": job.spec.get("settings", {}), "code": code, "inputs": inputs}

    def why(self, job: Job) -> str:
        """It is not fresh. A shard goes by the result that it is part of."""
        whole = self.by_output[f"{job.study}/{job.spec['stage']}.nc"] if job.is_shard else job
        output = self.folder / whole.output
        old, new = facts_of(output), self.facts(whole)
        if old is not None and old != new:
            return reason_for(old, new)
        if job.is_shard or not output.exists():
            return "it has not been made yet" if old is None else "its file is missing"
        if old is not None:
            return "its file has been edited or replaced"
        return "an earlier release made it" if receipt_of(output).exists() else "it has no receipt"

    @cached_property
    def seconds_ahead(self) -> dict[str, float]:
        """By output: the forecast for its job, and for the longest chain of jobs that wait on it."""
        ahead = dict.fromkeys(self.by_output, 0.0)
        for job in reversed(self.jobs):
            ahead[job.output] += job.seconds
            for name in job.inputs:
                ahead[name] = max(ahead[name], ahead[job.output])
        return ahead

    def choices_for(self, job: Job) -> dict[str, str]:
        """By study, the results that choose a job's model, once they are all there."""
        results = {study: self.by_output[name] for study, name in job.spec.get("awaits", {}).items()}
        is_chosen = all(map(self.is_fresh, results.values()))
        return {study: str(self.folder / each.output) for study, each in results.items() if is_chosen}

    def post(self, job: Job, once_chosen: "Plan | None" = None) -> Path:
        """Write the file that tells a job what to do. It is named after its content, so no later plan changes it.

        A plan that knows the chosen model says what the work is. Whether it is fresh still follows from this one.
        """
        inputs = [self.by_output[name] for name in job.inputs]
        spec = (once_chosen or self).by_output[job.output].spec | {
            "study": job.study,
            "digest": job.digest,
            "output": str(self.folder / job.output),
            "inputs": [str(self.folder / each.output) for each in inputs],
            "input_digests": [each.digest if each.has_receipt else None for each in inputs],
            "facts": self.facts(job) if job.has_receipt else {},
            "has_receipt": job.has_receipt,
            "sources": self._sources[job.spec["code"]],
        }
        file = STATE / "jobs" / f"{digest_of(spec)}.json"
        if not file.exists() or not file.stat().st_size:
            with replacing(file, durable=False) as temporary:
                temporary.write_text(canonical(spec))
        return file
