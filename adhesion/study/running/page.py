"""The job that writes the page of a run."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from adhesion.outputs.files import lazily
from adhesion.page.document import Section, page_of, part_of
from adhesion.page.methods import methods_of
from adhesion.study.running.logs import logged_warnings
from adhesion.study.spec import Spec
from adhesion.traits import GRID


def _section(name: str, about: Mapping[str, Any], files: list[Path]) -> Section:
    with ExitStack() as stack:
        results = {file.stem: stack.enter_context(lazily(file)) for file in files if file.suffix == ".nc"}
        parts = []
        for stage in (stage for stage in results if stage != GRID):
            own = {f"{name}/{file.name}": file for file in files if file.name.startswith(f"{stage}.")}
            part = part_of(stage, f"{name}/{stage}.nc", results[stage], own)
            parts.append(part._replace(warnings=part.warnings + logged_warnings(files[0].parent, stage, part.warnings)))
        methods = methods_of(results, about["from"])
        return Section(name, about["title"], about["description"], about["doubts"], parts, methods)


def run(spec: Spec, target: Path, threads: int) -> None:
    files, settings = list(map(Path, spec["inputs"])), spec["settings"]
    sections = [
        _section(name, settings["studies"][name], [file for file in files if file.parent.name == name])
        for name in settings["order"]
    ]
    target.write_text(page_of(sections), encoding="utf-8", newline="\n")
