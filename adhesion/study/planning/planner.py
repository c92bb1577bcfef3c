"""From a config to its jobs."""

import itertools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import adhesion.stages  # (registers the built-in stages)
from adhesion import plots, registry
from adhesion.errors import InputError, bad_key, bad_value
from adhesion.kinds import KINDS
from adhesion.model.fitted_with import FittedWith
from adhesion.model.laws import PAPER
from adhesion.study.config import Study, read_config
from adhesion.study.files import digest_of, file_digest
from adhesion.study.jobs import PAGE, PAGE_RULE, Job, KnownStage
from adhesion.study.planning.basis import Basis, before_a_choice, of_a_file
from adhesion.study.planning.checking import CheckedStage, check_stages, settings_of, within
from adhesion.study.planning.data_files import DataFiles
from adhesion.study.planning.models import Points, condition_of, in_order, is_a_file, points_of, source_of
from adhesion.study.planning.sources import PACKAGE, Code, Sources
from adhesion.study.running import compute, drawing, page, tables
from adhesion.study.settings import plain
from adhesion.study.spec import Spec
from adhesion.traits import GRID, Rounds
from adhesion.version import __version__

_RULE_PREFIXES = ("all", "shard", "plot", "table")


def load_plugins(files: Sequence[Path]) -> None:
    registry.load_installed()
    for index, file in enumerate(files):
        with within(f"plugins.{index}"):
            registry.load_file(file)
    for stage, prefix in itertools.product(list(registry.stages.values()), _RULE_PREFIXES):
        if theirs := registry.stages.get(f"{prefix}_{stage.name}") or registry.stages.get("all"):
            if theirs.name == "all" or not registry.is_newcomer(stage):
                raise InputError(f"name clash: {theirs} has the name of a rule of the workflow; rename it")
            registry.give_way(registry.stages, stage, theirs)
    for name, plot in registry.plots.items():
        if name not in registry.stages and not plot.is_built_in:
            raise InputError(f"{plot} is for a stage that does not exist")


def _reading(result: Job, inputs: list[str]) -> Job:
    """A job whose work is to read the data of a result from some files."""
    seconds = result.data_bytes / 2e8 + len(inputs) / 2e3
    return result._replace(inputs=inputs, seconds=seconds, working_bytes=0.0, threads=1)


def _in_rounds(whole: Job, rounds: Rounds) -> list[Job]:
    """Jobs that each read all the earlier rounds, and a last one that reads them all."""
    done: list[Job] = []
    for number in range(rounds.count_of_rounds):
        inputs = [*whole.inputs, *(job.output for job in done)]
        for share in range(rounds.jobs):
            job = whole._replace(
                rule=f"shard_{whole.rule}",
                output=f"{whole.study}/shards/{whole.rule}/{number:02}{share}.npz",
                inputs=inputs,
                digest=digest_of([whole.digest, number, share]),
                spec=whole.spec | {"action": "shard", "round": number, "share": [share, rounds.jobs]},
                seconds=whole.seconds / rounds.count_of_rounds,
                threads=1,
            )
            done.append(job)
    inputs = [*whole.inputs, *(job.output for job in done)]
    return [*done, whole._replace(inputs=inputs, spec=whole.spec | {"round": rounds.count_of_rounds})]


def _named_source(study: Study) -> str | None:
    source = source_of(study)
    return source and Path(source).name


def _beside_a_fit(study: str, checked: Sequence[CheckedStage], *, has_a_model: bool) -> Iterator[str]:
    stages = [each.stage for each in checked if not each.stage.traits.is_the_grid]
    others = [stage.name for stage in stages if has_a_model and stage.takes_model and not stage.traits.is_a_fit]
    if others and any(stage.traits.is_a_fit for stage in stages):
        yield (
            f"in the study '{study}', the model of {' and '.join(others)} has the starting values of the fit, and not "
            f"its estimates; for those, use another study with `model: {{from: {study}}}`"
        )


class _Planner:
    def __init__(
        self, config: Mapping[str, Any], folder: Path, awaited: Sequence[str] | None, chosen: Mapping[str, str]
    ) -> None:
        self.chosen, self.fit_stages = chosen, dict[str, registry.Stage]()  # both by study
        self.results = os.path.normpath(Path(config["results"]).expanduser())
        self.seed, self.formats = config["seed"], config["figures"]
        self.plugins = [folder / file.expanduser() for file in config["plugins"]]
        self.sources, self.files = Sources(), DataFiles(folder, awaited)
        self.studies, self.fits = list(config["studies"]), dict[str, Basis]()
        self.jobs: dict[str, Job] = {}  # by output
        self._doubts: dict[str, list[str]] = {}  # about each study's config, for the page
        self._shard_digests: dict[tuple[str, str], list[str]] = {}

    def _basis(self, study: Study) -> Basis | None:
        source = source_of(study)
        if source is not None and source in self.chosen:
            return of_a_file(Path(self.chosen[source]), condition_of(study))._replace(name=source, file=None)
        if source in self.fit_stages and self.fit_stages[source].traits.chooses_the_model:
            return before_a_choice(source, self.fits[source].fitted_with, [*(study.model or ()), *study.sweep])
        if source is None or not is_a_file(source, self.studies):
            return None if source is None else self.fits[source]
        try:
            file = Path(self.files.existing(self.files.folder / Path(source).expanduser()))
            if not file.exists():
                raise InputError(f"{file} must be there before the run is planned; make it first")
            return of_a_file(file, condition_of(study))
        except InputError as error:
            raise bad_value("model.from", source, str(error)) from None

    def add(self, name: str, study: Study) -> None:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            points = points_of(study, self._basis(study), self.files)
        grid = points.grid
        shards = list(grid.shards(study.shard_by)) if study.shard_by else []
        stages, first = check_stages(study, points, self.files), grid.model({})
        self._doubts[name] = [
            *(str(each.message) for each in caught),
            *_beside_a_fit(name, stages, has_a_model=first is not None),
        ]
        for doubt in self._doubts[name]:
            warnings.warn(doubt, stacklevel=2)
        laws = [getattr(first, kind).plugin for kind in PAPER] if first else []
        functions = [function for law in laws for function in (law.function, law.breakpoints) if function]
        if sum(each.stage.traits.is_a_fit for each in stages) > 1:
            raise bad_key("stages", "a study has one fit, so give `fit` and `select_model` a study each")
        for checked in stages:
            if checked.stage.traits.is_the_grid:  # it calls no law, and takes no time at any size
                jobs = [self._result(name, points, checked, [])._replace(seconds=0.0)]
            else:
                result = self._result(name, points, checked, functions)
                jobs = self._sharded(result, checked, shards, grid.size) if shards else [result]
                if checked.stage.traits.rounds and not grid.axes:
                    jobs = _in_rounds(result, checked.stage.traits.rounds)
                jobs += self._presenting(result, checked.stage, study, checked.stage.tables(first, checked.options))
            self.jobs |= {job.output: job for job in jobs}
            if checked.stage.traits.is_a_fit and not study.sweep:
                self.fit_stages[name] = checked.stage
                self.fits[name] = (
                    before_a_choice(name, FittedWith(chamber=checked.options["chamber"]), [])
                    if checked.stage.traits.chooses_the_model
                    else points.basis_for_others(name, checked.options)
                )

    def _modules(self, *functions: Any) -> set[str]:
        """Those that define the functions. A user's may have been made or set up by any of the plugin files."""
        modules = {getattr(each, "func", each).__module__ for each in functions}
        is_ours = all(module.startswith("adhesion.") for module in modules)
        return modules if is_ours else modules | set(map(registry.module_of, self.plugins))

    def _result(self, study: str, points: Points, checked: CheckedStage, laws: list[Any]) -> Job:
        """The job that computes a stage over the whole grid."""
        stage, grid = checked.stage, points.grid
        used = stage.uses(**checked.options) if stage.uses else ()
        modules = self._modules(stage.function, *laws) | {compute.__name__, *used}
        process = checked.options.get("process") if stage.is_built_in else None  # None may run any
        code = self.sources.code(modules, process="none" if stage.traits.is_the_grid else process)
        files: dict[str, str] = {}
        settings = settings_of(points, checked, self.seed, lambda value: self.files.contents(value, files))
        source, file = (points.basis.name, points.basis.file) if points.basis else (None, None)
        fit = [f"{source}/{self.fit_stages[source].name}.nc"] if source and not file else []
        awaits = {study: output for name in fit for study, output in self.jobs[name].spec["awaits"].items()}
        if source and fit and self.fit_stages[source].traits.chooses_the_model:
            awaits[source] = fit[0]
        # What a job takes from the grid is in its settings and this basis, so a longer axis leaves a shard fresh.
        basis = [__version__, code.digest, [self.jobs[name].digest for name in fit], source, points.inherited]
        if "seed" in settings:
            basis.append(sorted(points.typed_paths.values()))
        needed = [f"{study}/{name}.nc" for name in stage.needs]
        spec: Spec = {
            "action": "compute",
            "stage": stage.name,
            "plugins": list(map(str, self.plugins)),
            "model": plain(grid.fixed()),
            "from": source,
            "awaits": awaits,  # by study, the results that choose its model
            "from_file": str(file) if file else None,
            "drag_factor": points.drag_factor,
            "inherited": points.inherited,
            "typed_paths": points.typed_paths,
            "options": plain(checked.options),
            "settings": settings,
            "basis": digest_of(basis),
            "code": code.digest,
            "data": files,
        }
        inputs = fit if stage.traits.is_the_grid else [f"{study}/{GRID}.nc", *needed]
        return Job(
            rule=stage.name,
            study=study,
            output=f"{study}/{stage.name}.nc",
            inputs=inputs,
            data=sorted({*files, *(file for name in inputs for file in self.jobs[name].data)}),
            digest=digest_of([settings, spec["basis"], [self.jobs[name].digest for name in needed]]),
            spec=spec,
            seconds=grid.size * checked.typical.seconds,
            data_bytes=grid.size * (checked.worst.output_bytes if stage.check else 100),
            working_bytes=checked.worst.memory_bytes + sum(self.jobs[name].data_bytes for name in needed),
            threads=(checked.threads or int(checked.typical.serial)) if "threads" in stage.arguments else 1,
        )

    def _sharded(self, whole: Job, checked: CheckedStage, shards: list[dict[str, int]], size: int) -> list[Job]:
        """The same work as a job for each shard, and one that merges them."""
        settings, parts = whole.spec["settings"], []
        share = whole._replace(
            seconds=size * checked.worst.seconds / len(shards), data_bytes=whole.data_bytes / len(shards)
        )
        needed = [self._shard_digests[whole.study, name] for name in checked.stage.needs if name != GRID]
        for number, index in enumerate(shards):
            part = settings | {
                "sweep": settings["sweep"] | {axis: [settings["sweep"][axis][at]] for axis, at in index.items()}
            }
            digest = digest_of([part, whole.spec["basis"], [each[number] for each in needed]])
            spec = whole.spec | {"action": "shard", "settings": part, "shard": index}
            name = digest_of([part["sweep"][axis] for axis in index]) if whole.data else digest
            output = f"{whole.study}/shards/{whole.rule}/{name}.npz"
            parts.append(share._replace(rule=f"shard_{whole.rule}", output=output, digest=digest, spec=spec))
        self._shard_digests[whole.study, whole.rule] = [part.digest for part in parts]
        merge = _reading(whole, [*whole.inputs, *(part.output for part in parts)])
        return [
            *parts,
            merge._replace(spec=whole.spec | {"action": "merge", "shards": shards}, data_bytes=share.data_bytes),
        ]

    def _presenting(self, result: Job, stage: registry.Stage, study: Study, along_each: list[str]) -> Iterator[Job]:
        """The jobs that draw a result, and write its table."""

        def job(suffix: str, code: Code, own: Spec) -> Job:
            spec: Spec = {"stage": stage.name, "plugins": result.spec["plugins"], "code": code.digest}
            return _reading(result, [result.output])._replace(
                rule=f"{own['action']}_{stage.name}",
                output=f"{result.study}/{stage.name}{suffix}",
                digest=digest_of([result.digest, code.digest, own.get("along")]),
                spec=spec | own,
            )

        figures = [kind.module("figure") for kind in KINDS] if stage.traits.is_a_fit else []
        code = self.sources.code({*self._modules(plots.plot_for(stage.name)), drawing.__name__, *figures}, plots=True)
        caption = " ".join([study.title, study.description, stage.summary or f"The stage {stage.name}."]).strip()
        yield job(".png", code, {"action": "plot", "caption": caption})
        for part in plots.further_parts(stage.name):
            yield job(f".{part}.png", code, {"action": "plot", "caption": caption, "part": part})
        for suffix in sorted(set(self.formats) - {"png"}):
            yield job(f".{suffix}", code, {"action": "plot"})._replace(rule=f"vector_plot_of_{stage.name}")
        for index, along in enumerate(along_each):
            suffix, rows = f".{along}.csv" if index else ".csv", f"A row for each {along or 'point'}."
            code = self.sources.code({tables.__name__})
            yield job(suffix, code, {"action": "table", "along": along, "caption": f"{caption} {rows}"})

    def add_page(self, studies: Mapping[str, Study]) -> None:
        """It shows the studies in the order of the config."""
        shown = [job for job in self.jobs.values() if job.output.endswith((".nc", ".png", ".csv"))]
        texts = {
            name: {
                "title": study.title,
                "description": study.description,
                "from": _named_source(study),
                "doubts": self._doubts[name],
            }
            for name, study in studies.items()
        }
        settings, code = {"studies": texts, "order": list(studies)}, self.sources.code({page.__name__})
        self.jobs[PAGE] = Job(
            rule=PAGE_RULE,
            study="",
            output=PAGE,
            inputs=[job.output for job in shown],
            digest=digest_of([__version__, code.digest, settings, sorted(job.digest for job in shown)]),
            spec={"action": "page", "stage": "", "plugins": [], "code": code.digest, "settings": settings},
            seconds=1.0,
            data_bytes=max(job.data_bytes for job in shown),
            working_bytes=0.0,
            threads=1,
            data=sorted({file for job in shown for file in job.data}),
        )


def _plan(
    config: Mapping[str, Any], folder: Path, awaited: Sequence[str] | None, chosen: Mapping[str, str]
) -> _Planner:
    planner = _Planner(config, folder, awaited, chosen)
    if Path(planner.results).is_file():
        raise bad_value("results", config["results"], "is a file, and must be a folder")
    load_plugins(planner.plugins)
    faults: list[InputError] = []
    for name in in_order(config["studies"]):
        study = config["studies"][name]
        if faults and source_of(study) in config["studies"].keys() - planner.fits.keys():
            continue  # it builds on a study that is at fault
        try:
            with within(f"studies.{name}"):
                planner.add(name, study)
        except InputError as error:
            faults.append(error)
    if faults:
        raise type(faults[0])("\n".join(map(str, faults)))
    planner.add_page(config["studies"])
    return planner


def _as_known(stage: registry.Stage) -> KnownStage:
    has_parts = bool(plots.further_parts(stage.name))
    return KnownStage(stage.summary, stage.is_built_in, bool(stage.table), stage.traits.measures, has_parts)


def make_plan(
    files: Sequence[Path],
    overrides: Mapping[str, Any],
    *,
    shared: bool = False,
    folder: Path | None = None,
    awaited: Sequence[str] | None = None,
    chosen: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Check every study, and return the data of a `Plan` with a digest of each file that it depends on.

    ``chosen`` has the result of each study that has by now chosen its model.
    """
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        config, home, read = read_config(files, overrides, shared=shared)
        planner = _plan(config, folder or home, awaited, chosen or {})
    # Any plugin can break the config, by a clash or a failed import, even if no study uses it.
    everything: tuple[Any, ...] = (registry.stages, registry.plots, *registry.laws.values())
    theirs = {p.function.__module__ for table in everything for p in table.values() if not p.is_built_in}
    planner.sources.code(theirs, plots=True)
    watched = {*read, *map(Path, planner.chosen.values()), *planner.plugins, *PACKAGE.rglob("*.py")}
    return {
        "results": planner.results,
        "stages": {name: _as_known(each) for name, each in registry.stages.items()},
        "has_every_built_in": all(
            name in registry.stages and registry.stages[name].is_built_in for name in adhesion.stages.__all__
        ),
        "has_plugins": bool(theirs or planner.plugins),
        "jobs": list(planner.jobs.values()),
        "sources": {code.digest: code.files for code in planner.sources.found.values()},
        "patterns": planner.files.patterns,
        "missing": planner.files.missing,
        "warnings": list(dict.fromkeys(str(each.message) for each in caught)),
        "files": {str(file): file_digest(file) for file in watched} | planner.sources.checksums | planner.files.digests,
    }
