"""From a config to its jobs."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import adhesion.stages  # noqa: F401  (registers the built-in stages)
from adhesion import plots, registry
from adhesion.errors import InputError
from adhesion.model.laws import PAPER
from adhesion.study.config import Study, read_config
from adhesion.study.files import digest_of, file_digest
from adhesion.study.grid import Grid
from adhesion.study.jobs import Job
from adhesion.study.planning.checking import CheckedStage, check_stage, sample_models, within
from adhesion.study.planning.sources import PACKAGE, Sources
from adhesion.study.running import compute, drawing, tables
from adhesion.study.settings import plain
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


class _Planner:
    def __init__(self, config: Mapping[str, Any], folder: Path) -> None:
        self.results = os.path.normpath(Path(config["results"]).expanduser())
        self.seed, self.folder = config["seed"], folder
        self.plugins = [folder / file.expanduser() for file in config["plugins"]]
        self.sources = Sources()
        self.data_files: dict[Path, str] = {}
        self.code = cache(self.sources.code)

    def _contents(self, file: Path) -> dict[str, str]:
        """What stands for a data file in the settings: no path, which would tie the result to one machine."""
        if file not in self.data_files:
            self.data_files[file] = file_digest(file)
        return {"name": file.name, "sha256": self.data_files[file]}

    def study(self, name: str, study: Study) -> list[Job]:
        grid = Grid(study.model, study.sweep)
        shards = list(grid.shards(study.shard_by)) if study.shard_by else []
        models = sample_models(grid)
        laws = tuple(getattr(models[0][1], kind).plugin.function.__module__ for kind in PAPER)
        jobs: dict[str, list[Job]] = {}
        for key, options in (study.stages if "grid" in study.stages else {"grid": {}} | study.stages).items():
            checked = check_stage(key, options or {}, self.folder, grid, models)
            stage = checked.stage
            if stage.name in jobs:
                raise InputError(f"stages.{key}: the stage is repeated; each may appear once")
            if stage.name == "grid":  # it calls no law, and takes no time at any size
                jobs["grid"] = [self._result(name, grid, checked, ())._replace(seconds=0.0)]
                continue
            result = self._result(name, grid, checked, laws)
            computing = self._sharded(result, shards, grid.size * checked.worst.seconds) if shards else [result]
            jobs[stage.name] = [*computing, *self._presenting(result, stage, study.description)]
        return [job for each in jobs.values() for job in each]

    def _result(self, study: str, grid: Grid, checked: CheckedStage, laws: tuple[str, ...]) -> Job:
        """The job that computes a stage over the whole grid."""
        stage = checked.stage
        process = checked.options.get("process") if stage.is_built_in else None
        used = tuple(stage.uses(**checked.options)) if stage.uses else ()
        code = [
            __version__,
            self.code((compute.__name__, stage.function.__module__, *used, *laws), process=process).digest,
        ]
        settings = {
            "model": plain(grid.fixed()),
            "sweep": plain(grid.axes),
            "stage": stage.name,
            "options": plain(checked.options, self._contents),
        }
        if "seed" in stage.arguments:
            settings["seed"] = self.seed if checked.seed is None else checked.seed
        spec = {"action": "compute", "stage": stage.name, "plugins": list(map(str, self.plugins))}
        return Job(
            rule=stage.name,
            study=study,
            output=str(Path(self.results, study, f"{stage.name}.nc")),
            inputs=[],
            digest=digest_of([settings, code]),
            spec=spec | {"options": plain(checked.options), "settings": settings, "code": code},
            seconds=grid.size * checked.typical.seconds,
            data_bytes=grid.size * (checked.worst.output_bytes if stage.check else 100),
            working_bytes=checked.worst.memory_bytes,
            threads=(checked.threads or 0) if "threads" in stage.arguments else 1,
        )

    def _sharded(self, whole: Job, shards: list[dict[str, int]], seconds: float) -> list[Job]:
        """The same work as a job for each shard, and one that merges them."""
        settings, folder = whole.spec["settings"], Path(whole.output).parent / "shards" / whole.rule
        share = whole._replace(seconds=seconds / len(shards), data_bytes=whole.data_bytes / len(shards))
        parts = []
        for index in shards:
            values = {axis: [settings["sweep"][axis][at]] for axis, at in index.items()}
            part = settings | {"sweep": settings["sweep"] | values}
            digest = digest_of([part, whole.spec["code"]])
            spec = whole.spec | {"action": "shard", "settings": part}
            output = str(folder / f"{digest}.npz")
            parts.append(share._replace(rule=f"shard_{whole.rule}", output=output, digest=digest, spec=spec))
        merge = _reading(whole, [part.output for part in parts])._replace(
            spec=whole.spec | {"action": "merge", "shards": shards}, data_bytes=share.data_bytes
        )
        return [*parts, merge]

    def _presenting(self, result: Job, stage: registry.Stage, description: str) -> Iterator[Job]:
        """The jobs that draw a result, and write its table."""

        def job(action: str, suffix: str, code: str, **more: str) -> Job:
            return _reading(result, [result.output])._replace(
                rule=f"{action}_{stage.name}",
                output=str(Path(result.output).with_suffix(suffix)),
                digest=digest_of([result.digest, code]),
                spec={"action": action, "stage": stage.name, "plugins": result.spec["plugins"], **more},
            )

        code = self.code((drawing.__name__, plots.plot_for(stage.name).__module__), plots=True).digest
        yield job("plot", ".png", code, caption=f"{description} {stage.summary or f'The stage {stage.name}.'}")
        if stage.table:
            yield job("table", ".csv", self.code((tables.__name__,)).digest)


def make_plan(files: Sequence[Path], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Check every study, and return the data of a `Plan` with a digest of each file that it depends on."""
    config, folder, read = read_config(files, overrides)
    planner = _Planner(config, folder)
    if Path(planner.results).is_file():
        raise InputError(f"results = {config['results']!r}: is a file, and must be a folder")
    load_plugins(planner.plugins)
    jobs, faults = [], []
    for name, study in config["studies"].items():
        try:
            with within(f"studies.{name}"):
                jobs += planner.study(name, study)
        except InputError as error:
            faults.append(error)
    if faults:
        raise type(faults[0])("\n".join(map(str, faults)))
    # Any plugin can break the config, by a clash or a failed import, even if no study uses it.
    everything = [
        *registry.stages.values(),
        *registry.plots.values(),
        *(p for kind in registry.laws.values() for p in kind.values()),
    ]
    planner.sources.code({p.function.__module__ for p in everything if not p.is_built_in}, plots=True)
    watched = {*read, *planner.plugins, *planner.sources.read, *PACKAGE.rglob("*.py")}
    return {
        "results": planner.results,
        "stages": list(registry.stages),
        "jobs": jobs,
        "files": {str(file): file_digest(file) for file in watched}
        | {str(f): d for f, d in planner.data_files.items()},
    }
