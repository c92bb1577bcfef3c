"""What the Snakefile asks of a plan, and the one place that tells Snakemake which jobs to run.

Snakemake would decide by dates and by its records in ``.snakemake/``, which know nothing of edited modules or of
results copied from elsewhere. So a fresh job's inputs are marked ancient, each stale job is forced, and a record that
would rerun a fresh job is dropped. Those last two reach into Snakemake; hence the bound on its version.
"""

import atexit
import gc
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.io import IOFile, ancient
from snakemake.logging import logger
from snakemake.utils import update_config

from adhesion.errors import InputError
from adhesion.study import job_server
from adhesion.study.cache import library_stamps, load_plan, workflow_root
from adhesion.study.files import write_receipt
from adhesion.study.jobs import Job, Plan

_TRIVIAL_SECONDS = 2
_SECONDS_A_THREAD = 5
_MOST_THREADS = 8


def _embedded_plan(workflow: Any, config: dict[str, Any]) -> Plan:
    """The plan for the config of a larger workflow, whose own keys are left alone."""
    given = [Path(file).absolute() for file in workflow.config_settings.configfiles]
    files = [path for file in workflow.configfiles if (path := Path(file).absolute()) not in given] + given
    contents = [load_configfile(file) for file in files]
    merged: dict[str, Any] = {}
    for content in (*contents, workflow.config_settings.config):
        update_config(merged, content)
    if not {"studies", "adhesion"} & {*config, *merged}:
        return load_plan([], workflow.config_settings.config, shared=True)
    if not config or config == merged:  # the files are all there is to it, so they can be read strictly
        return load_plan(files, workflow.config_settings.config, shared=True)
    homes = [file.parent for file, content in zip(files, contents, strict=True) if "'studies'" in repr(content)]
    return load_plan([], config, shared=True, folder=homes[-1] if homes else Path.cwd())


class Wiring:
    """A plan within a Snakemake workflow: ours, a study folder's, or a larger one that includes it."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.workflow, self._modifier = workflow, workflow.modifier
        main = Path(workflow.main_snakefile).read_bytes()
        ours = (workflow_root() / name for name in ("Snakefile", "workflow/starter/Snakefile"))
        self.alone = any(main.split() == file.read_bytes().split() for file in ours)
        self.command = [sys.executable, str(workflow_root() / "workflow/scripts/job.py")]
        # A larger workflow may wrap its jobs in a container, or in a prefix of its own.
        self._may_serve = self.alone and workflow.is_main_process and not workflow.output_settings.dryrun
        os.environ.pop(job_server.ADDRESS, None)  # a cluster's job inherits it, and must stay in its allocation
        if self.alone:
            gc.set_threshold(100_000)  # planning imports the library, which makes many objects and no garbage
            settings = workflow.config_settings
            self.plan = load_plan(settings.configfiles, settings.config, meanwhile=self._server_warming)
        else:
            self.plan = _embedded_plan(workflow, config)
        self.plan.folder = Path(self._prefixed(f"{self.plan.results}/"))
        self.study = f"{Path(self.plan.results).as_posix()}/{{study}}"
        # A parent that includes this workflow keeps the name `all` for its own rule.
        taken = not self.alone and self._modifier.parent_modifier is None and re.search(rb"(?m)^rule all\s*:", main)
        self.target_rules = ["adhesion_all"] if taken else ["all", "adhesion_all"]
        for warning in self.plan.warnings if workflow.is_main_process else ():
            logger.warning(f"warning: {warning}")

    def finish(self) -> None:
        """Spare a finished run Snakemake's timer of a second, and a last search for garbage."""
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and thread.function.__module__.startswith("snakemake.scheduling"):
                thread.cancel()
        atexit.register(gc.freeze)

    def _prefixed(self, path: str) -> str:
        return self._modifier.path_modifier.replace_prefix(path)

    def rule(self, name: str) -> "Rule":
        return Rule(name, self)

    def _path(self, output: str) -> str:
        return Path(self.plan.results, output).as_posix()

    @cached_property
    def _to_run(self) -> set[str]:
        """The outputs that are stale or that the user forces, with all that follows from the forced ones."""
        dag, jobs = self.workflow.dag, self.plan.jobs
        rules = {rule.name for rule in dag.forcerules}
        forced: set[str] = set()
        for job in jobs:
            named = self._modifier.modify_rulename(job.rule) in rules
            if named or self._prefixed(self._path(job.output)) in dag.forcefiles or forced.intersection(job.inputs):
                forced.add(job.output)
        wanted = forced | {job.output for job in jobs if not job.is_shard and not self.plan.is_fresh(job)}
        shards = {name for job in jobs if job.output in wanted for name in job.inputs if name.endswith(".npz")}
        return wanted | {name for name in shards if not (self.plan.folder / name).exists()}

    def _start_server(self) -> None:
        if self._may_serve:
            job_server.start(self.command)
        self._may_serve = False

    @contextmanager
    def _server_warming(self) -> Iterator[None]:
        """A config that needs planning is about to need jobs, so their imports need not wait for the plan."""
        before = library_stamps()
        self._start_server()
        yield
        if library_stamps() != before:  # the server may hold older code than the plan describes
            os.environ.pop(job_server.ADDRESS, None)

    def inputs(self, job: Job) -> list[str]:
        """A job's inputs. Snakemake asks for them as it adds the job to its DAG, which is the time to steer it."""
        output = self.plan.folder / job.output
        if not self.workflow.is_main_process:
            return [self._path(name) for name in job.inputs]
        if job.output in self._to_run:
            if len(self._to_run) > 2 and not (self.workflow.dryrun or self.workflow.touch):
                self._start_server()
            if self.workflow.touch and output.exists():
                write_receipt(output, output, job.digest)
            self.workflow.dag.forcefiles.add(self._prefixed(self._path(job.output)))
            inputs = [self._path(name) for name in job.inputs]
        else:
            # Snakemake reruns a job whose ancient input is missing, and overlooks all that lies beyond one whose
            # ancient input reruns. So a fresh job lets go of such inputs, unless it is a shard that is to be merged.
            merged = job.is_shard and f"{job.study}/{job.spec['stage']}.nc" in self._to_run
            kept = (n for n in job.inputs if n not in self._to_run or (merged and (self.plan.folder / n).exists()))
            inputs = [ancient(self._path(name)) for name in kept]
        if output.exists():
            self._drop_misleading_record(job, inputs)
        return inputs

    def _drop_misleading_record(self, job: Job, inputs: list[str]) -> None:
        """One that lists other inputs; or a mark of being incomplete, which no output of ours can be."""
        records, output = self.workflow.persistence, IOFile(self._prefixed(self._path(job.output)))
        changed = records.input(output) not in (None, sorted(self._prefixed(str(name)) for name in inputs))
        if changed or records._filter_incomplete_keys([str(output)]):
            records.cleanup_metadata(output)


def _part(job: Job) -> str:
    """What tells a study's jobs under one rule apart: a shard's digest, a format, or a table's dimension."""
    if job.output.endswith((".pdf", ".svg")):
        return Path(job.output).suffix
    return Path(job.output).stem if job.is_shard else Path(Path(job.output).stem).suffix


class Rule:
    """What one rule asks about its jobs, as functions of the wildcards."""

    def __init__(self, name: str, wiring: Wiring) -> None:
        self.name, self._plan, self._alone = name, wiring.plan, wiring.alone
        own = [job for job in self._plan.jobs if job.rule == name]
        self._jobs = {(job.study, _part(job)): job for job in own}
        self.studies = "|".join(sorted({re.escape(job.study) for job in own})) or "(?!)"
        # Not worth a place in a queue. Shards are always submitted, since that is what they are asked for.
        self.local = all(job.seconds < _TRIVIAL_SECONDS and not job.is_shard for job in own)
        self.inputs: Callable[[Any], list[str]] = lambda wildcards: wiring.inputs(self._job(wildcards))

    def _job(self, wildcards: Any) -> Job:
        try:
            return self._jobs[wildcards.study, wildcards.get("shard") or wildcards.get("part") or ""]
        except KeyError:
            raise InputError("this shard is not in the plan: its config, data or code has changed") from None

    def threads(self, wildcards: Any) -> int:
        job = self._job(wildcards)
        return job.threads or min(1 + int(job.seconds / _SECONDS_A_THREAD), _MOST_THREADS)

    def priority(self, wildcards: Any) -> int:
        """Long work starts first, so that no core idles at the end. A larger workflow keeps its own order."""
        return round(math.log2(1 + self._plan.seconds_ahead[self._job(wildcards).output])) if self._alone else 0

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        job = self._job(wildcards)
        return attempt * (800 + math.ceil((4 * job.data_bytes + job.working_bytes) / 1e6))

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        """Minutes: four times the forecast, and time to compile."""
        return attempt * (5 + math.ceil(4 * self._job(wildcards).seconds / threads / 60))

    def no_environment(self, wildcards: Any) -> None:
        """Jobs run with the Python that runs Snakemake, so there is no conda environment for it to build."""

    # Snakemake compares no param that takes `output` with its records.

    def spec(self, wildcards: Any, output: Any) -> str:
        return str(self._plan.post(self._job(wildcards)))

    def caption(self, wildcards: Any, output: Any) -> str:
        """Escaped, so that reStructuredText shows it as typed."""
        return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(self._job(wildcards).spec["caption"].split()))

    def category(self, wildcards: Any) -> str:
        """Only a report asks for this, and it must not put today's caption on an older figure."""
        job = self._job(wildcards)
        if not self._plan.is_fresh(job):
            raise SystemExit(f"error: {self._plan.folder / job.output} is stale; run the workflow before the report")
        return job.study
