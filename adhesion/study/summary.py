"""What a run found, for the terminal: each fit's estimates and verdict, any warnings, and where the figures are."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from adhesion.outputs.estimates import aligned, comparison_tables, estimates_table, verdict_of, warnings_of
from adhesion.outputs.files import opened, read_result
from adhesion.outputs.labels import Dataset
from adhesion.study.jobs import PAGE, Job, Plan
from adhesion.study.running.logs import logged_warnings
from adhesion.traits import GRID

_WIDTH, _MOST_WARNINGS = 110, 5


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def findings(result: Dataset) -> list[str]:
    """Of a fit, or of a comparison of conditions."""
    if "estimate" in result:
        if not (rows := estimates_table(result)):
            return ["There is a fit at each point of the sweep; see fit.csv."]
        return [*aligned(rows), *_wrapped(verdict_of(result.attrs))]
    if not (tables := comparison_tables(result)):
        return []
    units = " or ".join(sorted(set(result.interval_by.values)))
    scope = " With fewer than three replicates, they apply to these cells only." if "track" in units else ""
    pause = (
        "The velocity, the time stopped and the mean pause are over all the time tracked, so adherent cells weigh on"
        " them."
    )
    if (result.pairs > 1).any():
        scope += (
            " Replicates of one name are paired, so a ratio is the geometric mean of theirs; if they are different"
            " donors or animals, name them apart."
        )
    lines = [line for rows in tables for line in (*aligned(rows), "")]
    remarks = [
        f"In brackets are 95% intervals, by {units}.{scope} {pause}",
        *result.attrs.get("left_out", "").splitlines(),
    ]
    return [*lines, *_wrapped(" ".join(remarks))]


def remarks_on(path: Path) -> list[str]:
    """A result's verdict and warnings."""
    with opened(path) as file:
        attrs = vars(file)
    return [*filter(None, [verdict_of(attrs)]), *(f"Warning: {each}" for each in warnings_of(attrs))]


def _of_a_study(plan: Plan, jobs: list[Job]) -> Iterator[str]:
    warnings: dict[str, None] = {}
    for job in (job for job in jobs if job.output.endswith(".nc") and job.rule != GRID):
        path = plan.folder / job.output
        with opened(path) as file:
            own = warnings_of(vars(file))
        warnings |= dict.fromkeys([*own, *logged_warnings(path.parent, job.rule, own)])
        if plan.stages[job.rule].measures:
            yield from findings(read_result(path))
    for warning in list(warnings)[:_MOST_WARNINGS]:
        yield from _wrapped(f"Warning: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        yield f"More warnings are in {plan.folder / PAGE}."
    for title, suffix in (("Figures", ".png"), ("Tables", ".csv")):
        if files := [str(plan.folder / job.output) for job in jobs if job.output.endswith(suffix)]:
            yield from _wrapped(f"{title}: {', '.join(files)}")


def summary(plan: Plan) -> str:
    """Of the results that are there and fresh."""
    studies: dict[str, list[Job]] = {}
    for job in plan.jobs:
        if job.study and not job.is_shard and plan.is_fresh(job):
            studies.setdefault(job.study, []).append(job)
    parts = {name: "\n".join(_of_a_study(plan, jobs)) for name, jobs in studies.items()}
    lines = [f"\n{name}\n{textwrap.indent(text, '  ')}" for name, text in parts.items() if text]
    if plan.is_fresh(plan.by_output[PAGE]):
        lines.append(f"\n\nAll of it, on one page: {plan.folder / PAGE}")
    return "".join(lines)
