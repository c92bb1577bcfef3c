"""What the Snakefile asks of a plan, and the one place that tells Snakemake which jobs to run.

A fresh job's inputs are marked ancient, and each stale job is forced. The exception is a job whose data another rule
makes. That rule may be about to run, so Snakemake's own dates count too, and the job is planned again once it is due.
"""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from time import time
from typing import Any

from snakemake.io import ancient, local

from adhesion.errors import InputError
from adhesion.outputs.terminal import allow_any_text, fits_the_code_page
from adhesion.study import job_server
from adhesion.study.cache import default_config, library_stamps, load_plan, workflow_root
from adhesion.study.embedding import embedded_planning, stands_alone
from adhesion.study.files import write_receipt
from adhesion.study.jobs import PAGE, Job, Plan
from adhesion.study.reasons import Facts
from adhesion.study.snakemake_adapter import Snakemake

JOB_SCRIPT = workflow_root() / "workflow/scripts/job.py"


def _renew_if_touched(output: Path, before: os.stat_result, digest: str, facts: Facts) -> None:
    """``--touch`` declares current only the files that it touches: the same file, with another date."""
    with suppress(FileNotFoundError):
        after = output.stat()
        if after.st_ino == before.st_ino and after.st_mtime_ns != before.st_mtime_ns:
            write_receipt(output, output, digest, facts)


def _relative(file: str) -> str:
    try:
        return os.path.relpath(file)
    except ValueError:  # on another drive of Windows
        return file


class Wiring:
    """A plan within a Snakemake workflow: ours, a study folder's, or a larger one that includes it."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.snakemake = snakemake = Snakemake(workflow)
        snakemake.refuse_what_cannot_work()
        self.alone = stands_alone(snakemake)
        # A larger workflow may wrap its jobs in a container, or in a prefix of its own.
        self._may_serve = (
            self.alone and snakemake.is_main_process and not (snakemake.is_dry_run or snakemake.uses_conda)
        )
        os.environ.pop(job_server.ADDRESS, None)  # a cluster's job inherits it, and must stay in its allocation
        if self.alone:
            snakemake.keep_calm_on_ctrl_c()
            allow_any_text()
            files = snakemake.given_config_files or [default_config(snakemake.main_snakefile.parent)]
            self._planning: Callable[..., Plan] = partial(load_plan, files, snakemake.config_options)
            self.plan = self._planning(meanwhile=self._server_warming)
            gc.freeze()  # all that is loaded by now stays; Python would search it for garbage, and most of all at exit
        else:
            self._planning = embedded_planning(snakemake, config)
            self.plan = self._planning(awaited=[])
        self.plan.folder = Path(snakemake.prefixed(f"{self.plan.results}/"))
        for name in (self.path(job.output) for job in self.plan.jobs):
            if not fits_the_code_page(name):
                raise InputError(
                    f"Snakemake cannot write {name} in this code page; use `adhesion run`, or set PYTHONUTF8=1"
                )
        self._plan_for = cache(self._plan_again)
        for warning in self.plan.warnings if snakemake.is_main_process else ():
            snakemake.warn(warning)

    def say_what_was_found(self) -> None:
        from adhesion.study.summary import summary  # with NumPy, which a run that has nothing to do is spared

        if self.snakemake.is_main_process and not self.snakemake.is_touching:
            print(summary(self.plan))
            self.warn_of_an_old_page()

    def warn_of_an_old_page(self) -> None:
        """After a run that failed, or that was asked for only some results."""
        page = self.plan.folder / PAGE
        if self.snakemake.is_main_process and page.exists() and not self.plan.is_fresh(self.plan.by_output[PAGE]):
            self.snakemake.warn(f"{page} is out of date: it shows an earlier run until every job has succeeded")

    def path(self, output: str) -> str:
        return Path(self.plan.results, output).as_posix()

    @cached_property
    def _made(self) -> dict[str, str]:
        """The data files that some rule makes, each with the spelling by which that rule knows it."""
        files = {file for job in self.plan.jobs for file in job.data}
        spellings = {file: (_relative(file), os.path.normpath(file)) for file in files}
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
        job = plan.by_output[job.output]
        chosen = plan.choices_for(job)
        return plan.post(job, self._planning(chosen=chosen) if chosen else None)

    def _forced(self) -> set[str]:
        """The outputs that the user forces, with all that follows from them."""
        forced: set[str] = set()
        for job in self.plan.jobs:
            if self.snakemake.is_forced(job.rule, self.path(job.output)) or forced.intersection(job.inputs):
                forced.add(job.output)
        return forced

    @cached_property
    def _to_run(self) -> set[str]:
        """The outputs that are forced or stale. A shard counts as stale only if something that runs needs it."""
        plan = self.plan
        wanted = self._forced() | {job.output for job in plan.jobs if not job.is_shard and not plan.is_fresh(job)}
        needed = [plan.by_output[name] for output in wanted for name in plan.by_output[output].inputs]
        return wanted | {job.output for job in needed if job.is_shard and not plan.is_fresh(job)}

    def _start_server(self) -> None:
        if self._may_serve:
            job_server.start([sys.executable, str(JOB_SCRIPT)])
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

        Snakemake takes braces for a wildcard, keeps names in the code page, and throws away an output that is dated
        before an input.
        """
        inputs = []
        for file in map(Path, job.spec.get("data", ())):
            name = os.path.relpath(file) if file.is_relative_to(Path.cwd()) else os.path.normpath(file)
            if str(file) in self._made:
                inputs.append(local(self._made[str(file)]))
            elif "{" not in name and fits_the_code_page(name) and not (file.exists() and file.stat().st_mtime > time()):
                inputs.append(ancient(local(name)))
        return inputs

    def _result_inputs(self, job: Job) -> list[str]:
        if job.output in self._to_run or self._follows_a_rule(job):
            return [self.path(name) for name in job.inputs]
        # Snakemake reruns a job whose ancient input is missing, and overlooks all that lies beyond one whose
        # ancient input reruns. So a fresh job lets go of such inputs, unless it is a shard that is to be merged.
        merged = job.is_shard and f"{job.study}/{job.spec['stage']}.nc" in self._to_run
        kept = (n for n in job.inputs if n not in self._to_run or (merged and (self.plan.folder / n).exists()))
        return [ancient(self.path(name)) for name in kept]

    def inputs(self, job: Job) -> list[str]:
        """A job's inputs. Snakemake asks for them as it adds the job to its DAG, which is the time to steer it."""
        snakemake, output, data = self.snakemake, self.plan.folder / job.output, self._data_inputs(job)
        if not snakemake.is_main_process:
            return [*map(self.path, job.inputs), *data]
        if job.output in self._to_run:
            if len(self._to_run) > 2 and not snakemake.is_touching:
                self._start_server()
            if snakemake.is_touching and output.exists():
                atexit.register(_renew_if_touched, output.absolute(), output.stat(), job.digest, self.plan.facts(job))
            if not self.plan.is_fresh(job):
                snakemake.explain(self.path(job.output), self.plan.why(job))
            snakemake.force(self.path(job.output))
        results = self._result_inputs(job)
        if output.exists():
            names = [*(snakemake.prefixed(str(name)) for name in results), *map(str, data)]
            snakemake.drop_misleading_record(self.path(job.output), names)
        return [*results, *data]
