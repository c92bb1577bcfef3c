"""The ``adhesion`` command."""

import argparse
import json
import re
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from adhesion.errors import InputError, choices
from adhesion.outputs.terminal import allow_any_text
from adhesion.study.cache import workflow_root
from adhesion.study.files import digest_of, replacing
from adhesion.study.jobs import PAGE, POINTER, STATE, Plan
from adhesion.study.snakemake_adapter import sets_cores
from adhesion.version import __version__

_CONFIG, _LOG = "config/config.yaml", "run.log"
_EVERY = 1.0  # seconds, at which progress is looked for
_PAIRS = ("chamber", "columns", "where")


def _example(name: str) -> dict[str, bytes]:
    """A shipped config, and the files beside it that it names."""
    folder = workflow_root() / "config"
    known = {file.stem: file for file in sorted(folder.glob("examples/*.yaml"))} | {
        "paper": next(folder.glob("*.yaml"))
    }
    if name not in known:
        raise InputError(f"--example {name}: there is no such example; {choices(name, known)}")
    text = re.sub(r"\$schema=\S+", "$schema=config.schema.json", known[name].read_text(encoding="utf-8"))
    named = [file for file in folder.glob("examples/*.*") if file.suffix != ".yaml" and file.name in text]
    return {"config/config.yaml": text.encode()} | {f"config/{file.name}": file.read_bytes() for file in named}


def _start_study(folder: Path, own: Mapping[str, bytes]) -> None:
    sources = {
        "Snakefile": "starter/Snakefile",
        "config/config.yaml": "starter/config.yaml",
        "config/config.schema.json": "schemas/config.schema.json",
        "profiles/slurm/config.yaml": "profiles/slurm/config.yaml",
    }
    files = {name: (workflow_root() / "workflow" / source).read_bytes() for name, source in sources.items()} | dict(own)
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists, and is left as it is; choose another folder")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def init(folder: Path, example: str | None = None) -> None:
    """Start a study folder in which plain `snakemake --cores N` works."""
    _start_study(folder, {} if example is None else _example(example))
    print(f"Started a study in {folder}. Edit config/config.yaml there, and run: snakemake --cores 2")


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: dict(value) if name in _PAIRS else value for name, value in options.items() if value is not None}


def look(files: list[Path], output: Path, study: Path | None, typed: Sequence[str], **options: Any) -> None:
    """Summarise and compare a tracker's files, on a page with figures and tables. It needs no config."""
    from adhesion.study.look import look_at, study_files
    from adhesion.study.look_output import report

    found = look_at(files, _given(options), ["adhesion", *typed])
    print(report(found, output))
    if study:
        _start_study(study, study_files(found))
        print(f"Study: in {study}, `snakemake --cores 2` gives the same. For the bonds, run `adhesion fit` instead.")


def _is_under_way(folder: Path, files: Mapping[str, bytes]) -> bool:
    """Whether a folder holds these files, and perhaps more at the end of its config."""
    held = {name: (folder / name).read_bytes() if (folder / name).is_file() else b"" for name in files}
    return all(held[name].startswith(own) if name == _CONFIG else held[name] == own for name, own in files.items())


def _follow(folder: Path, snakemake: "subprocess.Popen[bytes]") -> None:
    from adhesion.study.movie_to_bonds import tried_in

    begun, said = time.monotonic(), set[str]()
    while snakemake.poll() is None:
        time.sleep(_EVERY)
        for candidate in tried_in(folder):
            if candidate not in said:
                print(f"{time.monotonic() - begun:4.0f} s  tried {candidate}", flush=True)
                said.add(candidate)


def fit(files: list[Path], output: Path, cores: int | None, typed: Sequence[str], **options: Any) -> int:
    """Choose and fit a model for a tracker's files, or for lists of lifetimes. It leaves a page and a study folder."""
    from adhesion.fitting.saved import load
    from adhesion.study import movie_to_bonds as road
    from adhesion.study.look_output import report
    from adhesion.study.summary import findings

    given = _given(options)
    found = road.looked_at(files, given, ["adhesion", *typed])
    own, choices = road.files_for_tracks(found) if found else road.files_for_lifetimes(files, given)
    if not _is_under_way(output, own):
        _start_study(output, own)
    print(*([report(found, output / "look"), ""] if found else []), *choices, sep="\n")
    print(
        "Choosing a model, and then fitting it. If this is interrupted, the same command goes on from there.",
        flush=True,
    )
    command = [sys.executable, "-X", "utf8", "-m", "snakemake", "--cores", str(cores or "all"), "--rerun-incomplete"]
    with (output / _LOG).open("wb") as log, subprocess.Popen(command, cwd=output, stdout=log, stderr=log) as snakemake:
        _pass_signals_to(snakemake)
        _follow(output, snakemake)
    if snakemake.returncode:
        lines = (output / _LOG).read_text(encoding="utf-8", errors="replace").splitlines()
        causes = dict.fromkeys(line for line in lines if line.startswith("error"))
        unfinished = f"the run has not finished, and what it has done is kept; see {output / _LOG}"
        raise InputError("\n".join([unfinished, *causes]))
    result: Any = load(output / "results" / road.STUDY / f"{road.STAGE}.nc")
    print(
        "", *findings(result), *(f"Warning: {each}" for each in result.attrs.get("warnings", "").splitlines()), sep="\n"
    )
    if (output / _CONFIG).read_bytes() == own[_CONFIG]:
        (output / _CONFIG).write_bytes(own[_CONFIG] + road.chosen_studies(result).encode())
    print(f"\nPage: {output / 'results' / PAGE}")
    print(f"Study: the chosen model is in {output / _CONFIG}. Edit it, and in {output} run `snakemake --cores 2`.")
    return 0


def _number_or_text(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _pair(text: str) -> tuple[str, int | str]:
    key, is_pair, value = text.partition("=")
    if not is_pair:
        raise argparse.ArgumentTypeError(f"{text!r} must be KEY=VALUE; if it is a file, name the files first")
    return key, _number_or_text(value)


def _add_look_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    pairs: dict[str, Any] = {"nargs": "+", "action": "extend", "type": _pair, "metavar": "KEY=VALUE"}
    each: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add("files", type=Path, nargs="+", metavar="FILE", help="exports of TrackMate, Imaris, trackpy or the like")
    add("--pixel-size", type=float, metavar="MICRONS", help="for files whose positions are in pixels")
    add("--frame-interval", type=float, metavar="SECONDS", help="for files whose times are in frames")
    add("--condition", **each, help="for each file; by default from a column, or from the files' names")
    add("--replicate", **each, help="the donor or the day of each file; by default from a column or its name")
    add("--reference", metavar="NAME", help="the condition that the others are compared with; by default the control")
    add(
        "--u",
        nargs="+",
        action="extend",
        metavar="FLOW",
        help="a free cell's velocity in µm/s, or with --chamber any flow",
    )
    add("--chamber", **pairs, help="as in viscosity=1cP cell_radius=4um gap=50nm")
    add("--columns", **pairs, help="headers for track, x, y, time, frame, movie, condition, replicate or flow")
    add("--where", **pairs, help="keep the rows in which a column has a value")
    add("--sheet", type=_number_or_text, help="of a workbook, by name or from 1")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma, where the file leaves it in doubt")
    add("--repeated", choices=["refuse", "first", "last"], help="which counts, of a track's two positions at one time")
    add("--direction", type=float, metavar="DEGREES", help="of the flow, from +x towards +y; by default the tracks'")
    add("--min-spots", type=int, metavar="N", help="leave out shorter tracks")
    add("--exposure", type=float, metavar="SECONDS", help="of each frame; it is only used by a fit")
    add("--radius", type=float, metavar="MICRONS", help="within which a paused cell stays; by default from the noise")
    add("--dwell", type=float, metavar="SECONDS", help="the shortest pause; by default four frames")
    add("--firm-after", type=float, metavar="SECONDS", help="the shortest pause that is firm adhesion; by default 30")
    add("--field", type=float, nargs=2, metavar=("X", "Y"), help="the size of the field of view in µm")
    add("--movie-length", type=float, metavar="SECONDS", help="by default from the first spot to the last")


def check(file: Path) -> None:
    """Validate a config and list its jobs."""
    from adhesion.study.planning import make_plan

    plan = Plan(make_plan([file], {}))
    for warning in plan.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    shards = Counter((job.study, job.spec["stage"]) for job in plan.jobs if job.is_shard)
    kept = Counter((job.study, job.spec["stage"]) for job in plan.jobs if job.is_shard and plan.is_fresh(job))
    for job in plan.jobs:
        if not job.is_shard:
            count, done = shards[job.study, job.rule], kept[job.study, job.rule]
            line = f"{job.rule:<18} {plan.folder / job.output}"
            if count:
                line += f"  ({count} shards, {done} of them done)" if 0 < done < count else f"  ({count} shards)"
            print(f"done   {line}" if plan.is_fresh(job) else f"to do  {line}  since {plan.why(job)}")
    receipts = Path(plan.results).glob("*/.receipts/*.txt")
    for output in sorted({(path.parent.parent / path.stem).as_posix() for path in receipts} - set(plan.targets())):
        if Path(output).exists():
            print(f"other  {'':<18} {output}  (not from this config)")
    print(f"{file} is valid: {len(plan.jobs)} jobs.")


def _pass_signals_to(snakemake: "subprocess.Popen[bytes]") -> None:
    """Ctrl-C reaches Snakemake by itself, and it needs time to stop its jobs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: snakemake.terminate())


def run(file: Path, options: list[str]) -> int:
    """Run a config from anywhere. Further options go to Snakemake."""
    if not file.is_file():
        raise InputError(f"{file}: the file does not exist")
    # Snakemake would parse the file itself, and crash on anything but UTF-8. So it gets a file that points here.
    pointer = (STATE / "configs" / f"{digest_of(str(file.absolute()))}.json").absolute()
    with replacing(pointer) as temporary:
        temporary.write_text(json.dumps({POINTER: str(file.absolute())}, ensure_ascii=False), encoding="utf-8")
    arguments = ["--configfile", str(pointer), "--snakefile", str(workflow_root() / "Snakefile"), *options]
    cores = [] if sets_cores(arguments) else ["--cores", "all"]
    with subprocess.Popen([sys.executable, "-X", "utf8", "-m", "snakemake", *cores, *arguments]) as snakemake:
        _pass_signals_to(snakemake)
    return snakemake.returncode


def plugins(file: Path | None) -> None:
    """List the laws and stages with their options, those of a config or a plugin file included."""
    from adhesion import registry
    from adhesion.study.config import read_config
    from adhesion.study.planning import load_plugins

    files = [file] if file else []
    if file and file.suffix != ".py":
        config, folder, _ = read_config([file], {})
        files = [folder / name for name in config["plugins"]]
    load_plugins(files)
    tables: dict[str, Any] = {f"{kind} laws": laws for kind, laws in registry.laws.items()} | {
        "stages": registry.stages
    }
    for title, table in tables.items():
        print(f"{title}:")
        for plugin in table.values():
            fields = plugin.options.model_fields.values()
            options = [
                str(field.alias) if field.is_required() else f"{field.alias}={field.default!r}" for field in fields
            ]
            print(f"  {plugin.name}({', '.join(options)})  [{plugin.origin}]\n      {plugin.summary}".rstrip())


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="adhesion", description="Whether, when and where a cell stops on a vessel wall."
    )
    parser.add_argument("--version", action="version", version=f"adhesion {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[..., object]) -> argparse.ArgumentParser:
        subparser = commands.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        subparser.set_defaults(function=function)
        return subparser

    looker = command(look)
    fitter = command(fit)
    for each, folder in ((looker, "look"), (fitter, "fit")):
        _add_look_options(each)
        each.add_argument("--output", "-o", type=Path, default=Path(folder), metavar="DIR", help=f"by default {folder}")
        each.set_defaults(typed=sys.argv[1:] if arguments is None else arguments)
    looker.add_argument("--study", type=Path, metavar="DIR", help="also write a study folder that gives the same")
    fitter.add_argument(
        "--shortest", type=float, metavar="SECONDS", help="of lifetimes: the shortest that could be seen"
    )
    fitter.add_argument("--cores", type=int, metavar="N", help="by default all")
    starter = command(init)
    starter.add_argument("folder", type=Path, metavar="DIR")
    starter.add_argument("--example", metavar="NAME", help="start from a shipped example, such as movies or paper")
    command(check).add_argument("file", type=Path, metavar="FILE")
    runner = command(run)
    runner.add_argument("file", type=Path, metavar="FILE")
    runner.add_argument("options", nargs=argparse.REMAINDER, help="for Snakemake, such as --cores 2")
    command(plugins).add_argument("file", type=Path, nargs="?", metavar="FILE")
    allow_any_text()
    given = vars(parser.parse_args(arguments))
    try:
        return given.pop("function")(**given) or 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
