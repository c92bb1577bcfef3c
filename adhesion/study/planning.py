"""From a config to its jobs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import adhesion.stages  # noqa: F401  (registers the built-in stages)
from adhesion import plots, registry
from adhesion.errors import InputError
from adhesion.laws import PAPER
from adhesion.study import compute, drawing, tables
from adhesion.study.checking import CheckedStage, check_stage, sample_models, within
from adhesion.study.config import Study, read_config
from adhesion.study.files import digest_of, file_digest
from adhesion.study.grid import Grid
from adhesion.study.jobs import Job
from adhesion.study.settings import plain
from adhesion.study.sources import PACKAGE, Sources
from adhesion.version import __version__

_RULE_PREFIXES = ("all", "shard", "plot", "table")


def load_plugins(files: Sequence[Path]) -> None:
    registry.load_installed()
    for index, file in enumerate(files):
        with within(f"plugins.{index}"):
            registry.load_file(file)
    rules = {"all", *(f"{prefix}_{name}" for prefix in _RULE_PREFIXES for name in registry.stages)}
    for name in rules & set(registry.stages):
        raise InputError(f"name clash: {registry.stages[name]} has the name of a rule of the workflow; rename it")
    for name in set(registry.plots) - set(registry.stages):
        raise InputError(f"{registry.plots[name]} is for a stage that does not exist")


class _Planner:
    def __init__(self, config: Mapping[str, Any], folder: Path) -> None:
        self.results = os.path.normpath(Path(config["results"]).expanduser())
        self.seed, self.folder = config["seed"], folder
        self.plugins = [folder / file.expanduser() for file in config["plugins"]]
        self.sources = Sources()
        self.data_files: dict[Path, str] = {}
        self.code = cache(self.sources.digest)

    def _contents(self, file: Path) -> dict[str, str]:
        """What stands for a data file in the settings: no path, which would tie the result to one machine."""
        if file not in self.data_files:
            self.data_files[file] = file_digest(file)
        return {"name": file.name, "sha256": self.data_files[file]}

    def study(self, name: str, study: Study) -> list[Job]:
        grid = Grid(study.model, study.sweep)
        shards = list(grid.shards(study.shard_by)) if study.shard_by else []
        models = sample_models(grid)
        jobs: dict[str, list[Job]] = {}
        for key, options in (study.stages if "grid" in study.stages else {"grid": {}} | study.stages).items():
            checked = check_stage(key, options or {}, self.folder, grid, models)
            if checked.stage.name in jobs:
                raise InputError(f"stages.{key}: the stage is repeated; each may appear once")
            laws = [getattr(models[0][1], kind).plugin.function.__module__ for kind in PAPER]
            jobs[checked.stage.name] = list(self._stage(name, study, grid, shards, checked, laws))
        return [job for each in jobs.values() for job in each]

    def _stage(
        self, name: str, study: Study, grid: Grid, shards: list[dict[str, int]], checked: CheckedStage, laws: list[str]
    ) -> Iterator[Job]:
        stage, folder, is_grid = checked.stage, Path(self.results, name), checked.stage.name == "grid"
        used = tuple(stage.uses(**checked.options)) if stage.uses else ()
        code = [
            __version__,
            self.code((compute.__name__, stage.function.__module__, *used, *([] if is_grid else laws))),
        ]
        settings = {
            "model": plain(grid.fixed()),
            "sweep": plain(grid.axes),
            "stage": stage.name,
            "options": plain(checked.options, self._contents),
        }
        if "seed" in stage.arguments:
            settings["seed"] = self.seed if checked.seed is None else checked.seed
        spec = {"stage": stage.name, "plugins": list(map(str, self.plugins)), "options": plain(checked.options)}
        threads = (checked.threads or 0) if "threads" in stage.arguments else 1
        size = grid.size * checked.worst.output_bytes if stage.check else grid.size * 100

        inputs, result, digest = [], str(folder / f"{stage.name}.nc"), digest_of([settings, code])
        for index in [] if is_grid else shards:
            part = settings | {
                "sweep": settings["sweep"] | {axis: [settings["sweep"][axis][i]] for axis, i in index.items()}
            }
            part_digest = digest_of([part, code])
            inputs.append(str(folder / "shards" / stage.name / f"{part_digest}.npz"))
            seconds = checked.worst.seconds * grid.size / len(shards)
            memory = 3 * size / len(shards) + checked.worst.memory_bytes
            part_spec = spec | {"action": "shard", "settings": part}
            yield Job(f"shard_{stage.name}", name, inputs[-1], [], part_digest, part_spec, seconds, memory, threads)
        if inputs:
            work = (size / 2e8 + len(shards) / 2e3, 3 * size / len(shards), 1)
            yield Job(
                stage.name,
                name,
                result,
                inputs,
                digest,
                spec | {"action": "merge", "settings": settings, "shards": shards},
                *work,
            )
        else:
            seconds = 0 if is_grid else checked.typical.seconds * grid.size
            work = (seconds, 3 * size + checked.worst.memory_bytes, threads)
            yield Job(stage.name, name, result, [], digest, spec | {"action": "compute", "settings": settings}, *work)

        after = (size / 2e8, 4 * size, 1)
        if not is_grid:
            drawn = digest_of(
                [digest, self.code((drawing.__name__, plots.plot_for(stage.name).__module__), plots=True)]
            )
            caption = f"{study.description} {stage.summary or f'The stage {stage.name}.'}"
            picture = str(folder / f"{stage.name}.png")
            yield Job(
                f"plot_{stage.name}",
                name,
                picture,
                [result],
                drawn,
                spec | {"action": "plot", "caption": caption},
                *after,
            )
        if stage.table:
            written, table = (digest_of([digest, self.code((tables.__name__,))]), str(folder / f"{stage.name}.csv"))
            yield Job(f"table_{stage.name}", name, table, [result], written, spec | {"action": "table"}, *after)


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
    planner.sources.digest({p.function.__module__ for p in everything if p.origin != "built in"}, plots=True)
    watched = {*read, *planner.plugins, *planner.sources.parsed, *PACKAGE.rglob("*.py")}
    return {
        "results": planner.results,
        "stages": list(registry.stages),
        "jobs": jobs,
        "files": {str(file): file_digest(file) for file in watched}
        | {str(f): d for f, d in planner.data_files.items()},
    }
