"""What the Snakefile asks of a plan, and the one place that tells Snakemake which jobs to run.

A fresh job's inputs are marked ancient, and each stale job is forced. The exception is a job whose data another rule
makes. That rule may be about to run, so Snakemake's own dates count too, and the job is planned again once it is due.
"""

import atexit
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache, cached_property, partial
from pathlib import Path
from time import time
from typing import Any

from snakemake.io import ancient, local
from snakemake.utils import update_config

from adhesion.errors import InputError
from adhesion.study import job_server
from adhesion.study.cache import default_config, library_stamps, load_plan, workflow_root
from adhesion.study.files import write_receipt
from adhesion.study.jobs import Job, Plan
from adhesion.study.reasons import Facts
from adhesion.study.snakemake_adapter import Snakemake, read_config_file

_TRIVIAL_SECONDS = 2
_SECONDS_A_THREAD = 5
_MOST_THREADS = 8


def _embedded_planning(snakemake: Snakemake, config: dict[str, Any]) -> Callable[..., Plan]:
    """How to plan the config of a larger workflow, whose own keys are left alone."""
    given, options = snakemake.given_config_files, snakemake.config_options
    files = [file for file in snakemake.config_files if file not in given] + given
    contents = [read_config_file(file) for file in files]
    merged: dict[str, Any] = {}
    for content in (*contents, options):
        update_config(merged, content)
    if not {"studies", "adhesion"} & {*config, *merged}:
        return partial(load_plan, [default_config(snakemake.main_snakefile.parent)], options, shared=True)
    if not config or config == merged:  # the files are all there is to it, so they can be read strictly
        return partial(load_plan, files or [default_config(snakemake.main_snakefile.parent)], options, shared=True)
    homes = [file.parent for file, content in zip(files, contents, strict=True) if "'studies'" in repr(content)]
    return partial(load_plan, [], deepcopy(config), shared=True, folder=homes[-1] if homes else Path.cwd())


def _renew_if_touched(output: Path, before: os.stat_result, digest: str, facts: Facts) -> None:
    """``--touch`` declares current only the files that it touches: the same file, with another date."""
    with suppress(FileNotFoundError):
        after = output.stat()
        if after.st_ino == before.st_ino and after.st_mtime_ns != before.st_mtime_ns:
            write_receipt(output, output, digest, facts)


class Wiring:
    """A plan within a Snakemake workflow: ours, a study folder's, or a larger one that includes it."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.snakemake = snakemake = Snakemake(workflow)
        snakemake.refuse_what_cannot_work()
        main = snakemake.main_snakefile.read_bytes()
        ours = (workflow_root() / name for name in ("Snakefile", "workflow/starter/Snakefile"))
        self.alone = any(main.split() == file.read_bytes().split() for file in ours)
        self.command = [sys.executable, str(workflow_root() / "workflow/scripts/job.py")]
        # A larger workflow may wrap its jobs in a container, or in a prefix of its own.
        self._may_serve = self.alone and snakemake.is_main_process and not snakemake.is_dry_run
        os.environ.pop(job_server.ADDRESS, None)  # a cluster's job inherits it, and must stay in its allocation
        if self.alone:
            snakemake.keep_calm_on_ctrl_c()
            files = snakemake.given_config_files or [default_config(snakemake.main_snakefile.parent)]
            self._planning: Callable[..., Plan] = partial(load_plan, files, snakemake.config_options)
            self.plan = self._planning(meanwhile=self._server_warming)
        else:
            self._planning = _embedded_planning(snakemake, config)
            self.plan = self._planning(awaited=[])
        self.plan.folder = Path(snakemake.prefixed(f"{self.plan.results}/"))
        self.study = f"{Path(self.plan.results).as_posix()}/{{study}}"
        # A parent that includes this workflow keeps the name `all` for its own rule.
        taken = not (self.alone or snakemake.is_module) and re.search(rb"(?m)^rule all\s*:", main)
        self.target_rules = ["adhesion_all"] if taken else ["all", "adhesion_all"]
        self._plan_for = cache(self._plan_again)
        for warning in self.plan.warnings if snakemake.is_main_process else ():
            snakemake.warn(warning)

    def say_what_was_found(self) -> None:
        from adhesion.study.summary import summary  # with NumPy, which a run that has nothing to do is spared

        if self.snakemake.is_main_process and not self.snakemake.is_touching:
            print(summary(self.plan))

    def rule(self, name: str) -> "Rule":
        return Rule(name, self)

    def _path(self, output: str) -> str:
        return Path(self.plan.results, output).as_posix()

    @cached_property
    def _made(self) -> dict[str, str]:
        """The data files that some rule makes, each with the spelling by which that rule knows it."""
        files = {file for job in self.plan.jobs for file in job.data}
        spellings = {file: (os.path.relpath(file), os.path.normpath(file)) for file in files}
        return {file: name for file in files for name in spellings[file] if self.snakemake.has_rule_for(name)}

    def _follows_a_rule(self, job: Job) -> bool:
        return not self._made.keys().isdisjoint(job.data)

    def _plan_again(self, stamps: tuple[tuple[str, int], ...]) -> Plan:
        """With these files as they are now. Others may be half written."""
        plan = self._planning(awaited=sorted(self._made.keys() - dict(stamps).keys()))
        plan.folder = self.plan.folder
        return plan

    def post(self, job: Job) -> Path:
        """The file that tells a job what to do. Snakemake asks again for it once the job's inputs are made."""
        plan, made = self.plan, [Path(file) for file in job.data if file in self._made]
        if made and all(file.exists() for file in made):
            plan = self._plan_for(tuple((str(file), file.stat().st_mtime_ns) for file in made))
        return plan.post(plan.by_output[job.output])

    @cached_property
    def _to_run(self) -> set[str]:
        """The outputs that are stale or that the user forces, with all that follows from the forced ones."""
        forced: set[str] = set()
        for job in self.plan.jobs:
            if self.snakemake.is_forced(job.rule, self._path(job.output)) or forced.intersection(job.inputs):
                forced.add(job.output)
        wanted = forced | {job.output for job in self.plan.jobs if not job.is_shard and not self.plan.is_fresh(job)}
        needed = {name for job in self.plan.jobs if job.output in wanted for name in job.inputs}
        shards = (job for job in self.plan.jobs if job.is_shard and job.output in needed)
        return wanted | {job.output for job in shards if not self.plan.is_fresh(job)}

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

    def _data_inputs(self, job: Job) -> list[str]:
        """The files that the job itself reads, but for those that only its digest can follow.

        Snakemake takes braces for a wildcard, and throws away an output that is dated before an input.
        """
        inputs = []
        for file in map(Path, job.spec.get("data", ())):
            name = os.path.relpath(file) if file.is_relative_to(Path.cwd()) else os.path.normpath(file)
            if str(file) in self._made:
                inputs.append(local(self._made[str(file)]))
            elif "{" not in name and not (file.exists() and file.stat().st_mtime > time()):
                inputs.append(ancient(local(name)))
        return inputs

    def _result_inputs(self, job: Job) -> list[str]:
        if job.output in self._to_run or self._follows_a_rule(job):
            return [self._path(name) for name in job.inputs]
        # Snakemake reruns a job whose ancient input is missing, and overlooks all that lies beyond one whose
        # ancient input reruns. So a fresh job lets go of such inputs, unless it is a shard that is to be merged.
        merged = job.is_shard and f"{job.study}/{job.spec['stage']}.nc" in self._to_run
        kept = (n for n in job.inputs if n not in self._to_run or (merged and (self.plan.folder / n).exists()))
        return [ancient(self._path(name)) for name in kept]

    def inputs(self, job: Job) -> list[str]:
        """A job's inputs. Snakemake asks for them as it adds the job to its DAG, which is the time to steer it."""
        snakemake, output, data = self.snakemake, self.plan.folder / job.output, self._data_inputs(job)
        if not snakemake.is_main_process:
            return [*map(self._path, job.inputs), *data]
        if job.output in self._to_run:
            if len(self._to_run) > 2 and not snakemake.is_touching:
                self._start_server()
            if snakemake.is_touching and output.exists():
                atexit.register(_renew_if_touched, output.absolute(), output.stat(), job.digest, self.plan.facts(job))
            if not self.plan.is_fresh(job):
                snakemake.explain(self._path(job.output), self.plan.why(job))
            snakemake.force(self._path(job.output))
        results = self._result_inputs(job)
        if output.exists():
            names = [*(snakemake.prefixed(str(name)) for name in results), *map(str, data)]
            snakemake.drop_misleading_record(self._path(job.output), names)
        return [*results, *data]


def _part(job: Job) -> str:
    """What tells a study's jobs under one rule apart: a shard's digest, a format, or a table's dimension."""
    if job.output.endswith((".pdf", ".svg")):
        return Path(job.output).suffix
    return Path(job.output).stem if job.is_shard else Path(Path(job.output).stem).suffix


class Rule:
    """What one rule asks about its jobs, as functions of the wildcards."""

    def __init__(self, name: str, wiring: Wiring) -> None:
        self.name, self._plan, self._alone, self._post = name, wiring.plan, wiring.alone, wiring.post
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
        return attempt * (5 + math.ceil(4 * self._job(wildcards).seconds / max(threads, 1) / 60))

    def no_environment(self, wildcards: Any) -> None:
        """Jobs run with the Python that runs Snakemake, so there is no conda environment for it to build."""

    # Snakemake compares no param that takes `output` with its records.

    def spec(self, wildcards: Any, output: Any) -> str:
        try:
            return str(self._post(self._job(wildcards)))
        except InputError as error:  # in a file that a rule has just made
            raise SystemExit(f"error: {error}") from None

    def caption(self, wildcards: Any, output: Any) -> str:
        """Escaped, so that reStructuredText shows it as typed."""
        return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(self._job(wildcards).spec["caption"].split()))

    def category(self, wildcards: Any) -> str:
        """Only a report asks for this, and it must not put today's caption on an older figure."""
        job = self._job(wildcards)
        if not self._plan.is_fresh(job):
            raise SystemExit(f"error: {self._plan.folder / job.output} is stale; run the workflow before the report")
        return job.study
