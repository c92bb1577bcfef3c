"""What the rules ask of the plan: their files, and for each job its command, threads and memory."""

import math
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.io import report

from adhesion.errors import InputError
from adhesion.study.embedding import code_of_the_parent
from adhesion.study.jobs import PAGE, PAGE_RULE, Job, KnownStage
from adhesion.study.rules import JOB_SCRIPT, Wiring
from adhesion.traits import GRID

_TRIVIAL_SECONDS = 2
_SECONDS_A_THREAD = 5
_MOST_THREADS = 8
_WILDCARDS = {"shard": "[0-9a-f]+", "format": "pdf|svg", "part": "([.][^./]+)?"}


def _part_of(job: Job) -> str:
    """What tells a study's jobs under one rule apart: a shard's digest, a format, or a table's dimension."""
    file = Path(job.output)
    if file.suffix in (".pdf", ".svg"):
        return file.suffix[1:]
    return file.stem if job.is_shard else Path(file.stem).suffix


def _part_in(wildcards: Any) -> str:
    return next(filter(None, map(wildcards.get, _WILDCARDS)), "")


class LoopedRule(NamedTuple):
    name: str
    purpose: str
    output: str
    log: str

    @property
    def is_reported(self) -> bool:
        return self.output.endswith((".png", ".csv"))


def _rules_of(stage: str, known: KnownStage) -> list[LoopedRule]:
    """As those of a built-in stage are written out."""
    part = "{part}" if known.has_further_figures else ""
    return [
        LoopedRule(stage, known.summary, f"{stage}.nc", f"{stage}.log"),
        LoopedRule(
            f"shard_{stage}", f"A part of `{stage}`.", f"shards/{stage}/{{shard}}.npz", f"{stage}/{{shard}}.log"
        ),
        LoopedRule(f"plot_{stage}", f"The figure of `{stage}`.", f"{stage}{part}.png", f"plot_{stage}{part}.log"),
        LoopedRule(
            f"vector_plot_of_{stage}", "The same as PDF or SVG.", f"{stage}.{{format}}", f"plot_{stage}.{{format}}.log"
        ),
        LoopedRule(f"table_{stage}", f"The tables of `{stage}`.", f"{stage}{{part}}.csv", f"table_{stage}{{part}}.log"),
    ]


class Caption:
    """Only a report turns it into text, by which time the result is there to be read."""

    def __init__(self, text: str, results: list[Path]) -> None:
        self._text, self._results = text, results

    def __str__(self) -> str:
        """Escaped, so that reStructuredText shows it as typed."""
        from adhesion.study.summary import remarks_on

        paragraphs = [self._text, *(each for file in self._results if file.exists() for each in remarks_on(file))]
        return "\n\n".join(re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(each.split())) for each in paragraphs)

    def __repr__(self) -> str:
        return repr(self._text)


class Directives:
    """A function that takes ``rulename`` serves every rule, since Snakemake fills that in."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._wiring = wiring = Wiring(workflow, config)
        self._snakemake, self.plan, self.alone = wiring.snakemake, wiring.plan, wiring.alone
        self.say_what_was_found, self.warn_of_an_old_page = wiring.say_what_was_found, wiring.warn_of_an_old_page
        self.end_promptly = wiring.snakemake.end_promptly
        self._parent = "" if self.alone else code_of_the_parent(self._snakemake)
        self._by_file = {self._snakemake.prefixed(wiring.path(job.output)): job for job in self.plan.jobs}
        self._by_rule = {(job.rule, job.study, _part_of(job)): job for job in self.plan.jobs}
        self._names = {self._snakemake.name_of(rule): rule for rule in {job.rule for job in self.plan.jobs}}

    # Which rules there are

    @property
    def may_be_called_all(self) -> bool:
        """A parent that includes this workflow keeps that name for its own rule."""
        return self._snakemake.is_module or not re.search(r"(?m)^rule all\s*:", self._parent)

    @property
    def has_a_page(self) -> bool:
        """Unless a parent makes a file of that name itself."""
        return not re.search(rf"output:[^:]*{re.escape(self._snakemake.prefixed(self.in_results(PAGE)))}", self._parent)

    def targets(self, stage: str | None = None) -> list[str]:
        targets = self.plan.targets(stage)
        is_made = self.has_a_page and self._snakemake.name_of(PAGE_RULE)
        return targets if is_made else [name for name in targets if name != self._wiring.path(PAGE)]

    @property
    def can_inherit(self) -> bool:
        """Whether the written rules serve: no plugin has displaced a stage, and no module imports without `grid`."""
        return self.plan.has_every_built_in and self._snakemake.name_of(GRID) is not None

    @property
    def looped_stages(self) -> list[str]:
        return [name for name, stage in self.plan.stages.items() if not (stage.is_built_in and self.can_inherit)]

    def looped_rules(self) -> Iterator[LoopedRule]:
        """Those of the looped stages. An earlier release also had rules that never ran, which come only when named."""
        asked = " ".join([*sys.argv, self._parent])
        for name, stage in self.plan.stages.items():
            for rule in _rules_of(name, stage):
                can_run = rule.name == name or (name != GRID and (stage.has_tables or rule.name != f"table_{name}"))
                if name in self.looped_stages if can_run else rule.name in asked:
                    yield rule

    def finish(self) -> None:
        """Once the rules are there. One whose jobs are all short is not worth a place in a queue; a shard always is."""
        slow = {job.rule for job in self.plan.jobs if job.seconds >= _TRIVIAL_SECONDS or job.is_shard}
        for name in {job.rule for job in self.plan.jobs} - slow:
            self._snakemake.run_locally(name)
        for rule in self.looped_rules():
            self._snakemake.describe(rule.name, rule.purpose)
        for stage in self.looped_stages:
            self._snakemake.describe(f"all_{stage}", f"Everything of `{stage}`, in every study.")

    # Their files

    def in_study(self, file: str) -> str:
        """An output, in the folder of each study that has it. On Windows a pattern must have no backslash."""
        pattern = re.compile(
            file.replace(".", "[.]").format_map({name: f"({each})" for name, each in _WILDCARDS.items()})
        )
        studies = {job.study for job in self.plan.jobs if pattern.fullmatch(job.output.partition("/")[2])}
        names = "|".join(sorted(studies)).replace(".", "[.]") or "(?!)"
        constrained = file.format_map({name: f"{{{name},{each}}}" for name, each in _WILDCARDS.items()})
        return self.in_results(f"{{study,{names}}}/{constrained}")

    def in_logs(self, file: str) -> str:
        return self.in_results(f"{{study}}/logs/{file}")

    def in_results(self, file: str) -> str:
        return self._wiring.path(file)

    def _job(self, rulename: str, wildcards: Any) -> Job:
        """A rule that a parent has derived from one of ours is given what the study's longest such job needs."""
        key = (wildcards.get("study", ""), _part_in(wildcards))
        if rulename in self._names:
            return self._by_rule[self._names[rulename], *key]
        return max((job for job in self.plan.jobs if (job.study, _part_of(job)) == key), key=lambda job: job.seconds)

    def inputs(self, rule: str, *files: str) -> Callable[[Any], list[str]]:
        """Some results of the same study; and what the plan adds: shards, data files, and what a stage `needs`."""

        def of_a_job(wildcards: Any) -> list[str]:
            key = (rule, wildcards.get("study", ""), _part_in(wildcards))
            if key not in self._by_rule:
                raise InputError("this file is not in the plan: its config, data or code has changed")
            job = self._by_rule[key]
            names = dict.fromkeys([*(f"{job.study}/{file}" for file in files), *job.inputs])
            return self._wiring.inputs(job._replace(inputs=list(names)))

        return of_a_job

    # What each job needs

    @property
    def may_use_conda(self) -> bool:
        """A plugin may import what only Snakemake's own environment has, and a parent may mean only its own rules."""
        return not self._snakemake.uses_conda or bool(
            self.alone and not self.plan.has_plugins and shutil.which("conda")
        )

    def threads(self, wildcards: Any, rulename: str) -> int:
        job = self._job(rulename, wildcards)
        return job.threads or min(1 + int(job.seconds / _SECONDS_A_THREAD), _MOST_THREADS)

    def priority(self, wildcards: Any, rulename: str) -> int:
        """Long work starts first, so that no core idles at the end. A larger workflow keeps its own order."""
        return round(math.log2(1 + self.plan.seconds_ahead[self._job(rulename, wildcards).output])) if self.alone else 0

    def mem_mb(self, wildcards: Any, attempt: int, rulename: str) -> int:
        job = self._job(rulename, wildcards)
        return attempt * (800 + math.ceil((4 * job.data_bytes + job.working_bytes) / 1e6))

    def runtime(self, wildcards: Any, threads: int, attempt: int, rulename: str) -> int:
        """Minutes: four times the forecast, and time to compile."""
        return attempt * (5 + math.ceil(4 * self._job(rulename, wildcards).seconds / max(threads, 1) / 60))

    # Snakemake compares no param that takes `output` with its records.

    def command(self, wildcards: Any, output: Any) -> list[str]:
        """The script that does every job, and the file that tells it what to do."""
        try:
            spec = self._wiring.post(self._by_file[output[0]])
        except InputError as error:  # in a file that a rule has just made
            self._snakemake.fail(str(error))
        python = "python" if self._snakemake.uses_conda and self.may_use_conda else sys.executable
        return [python, str(JOB_SCRIPT), str(spec)]

    def caption(self, wildcards: Any, output: Any) -> Caption:
        job = self._by_file[output[0]]
        results = [self.plan.folder / name for name in job.inputs if "caption" in job.spec and job.study]
        return Caption(job.spec.get("caption", ""), results)

    def _require_fresh(self, job: Job) -> None:
        if not self.plan.is_fresh(job):
            raise SystemExit(f"error: {self.plan.folder / job.output} is stale; run the workflow before the report")

    def category_of_the_page(self, wildcards: Any) -> str:
        self._require_fresh(self.plan.by_output[PAGE])
        return "All studies"

    def reported(self, file: str) -> Any:
        """`in_study`, and with a place in the report."""

        def category(wildcards: Any) -> str:
            """Only a report asks for this, and it must not put today's caption on an older figure."""
            job = self.plan.by_output[f"{wildcards.study}/{file.format_map(dict(wildcards.items()))}"]
            self._require_fresh(job)
            return job.study

        return report(self.in_study(file), caption="../report/caption.rst", category=category, labels={"file": file})
