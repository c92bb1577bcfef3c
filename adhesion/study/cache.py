"""The plan for a config, from a cache while nothing that it depends on has changed.

Planning imports the whole library and checks every study, which takes a second or two. A rerun with nothing
to do, and every cluster job, only reads the cache.
"""

import gc
import glob
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.study.files import digest_of, file_digest, replacing
from adhesion.study.jobs import STATE, Plan

_PACKAGE = Path(__file__).resolve().parent.parent
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def workflow_root() -> Path:
    """The folder with the Snakefile: inside the installed package, or the checkout around it."""
    return _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent


def library_stamps() -> dict[Path, int]:
    """When each of the package's files was last changed."""
    return {file: file.stat().st_mtime_ns for file in _PACKAGE.rglob("*.py")}


def default_config(home: Path | None = None) -> Path:
    """That of the working directory, or else of the ``home`` of the Snakefile, which ``--directory`` has left."""
    folders = (Path(), home or workflow_root())
    candidates = [folder / name for folder in folders for name in ("config/config.yaml", "config.yaml")]
    for file in candidates:
        if file.is_file():
            return file
    raise InputError("there is no config/config.yaml here; give --configfile FILE, or start with `adhesion init DIR`")


def _unchanged(files: Mapping[str, str], patterns: Mapping[str, list[str]]) -> bool:
    if any(sorted(glob.glob(pattern, recursive=True)) != found for pattern, found in patterns.items()):  # noqa: PTH207
        return False
    return all(file_digest(Path(file)) == digest for file, digest in files.items())


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports and syntax trees are a great many objects and no garbage, which Python would search again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def load_plan(
    files: Sequence[str | Path],
    overrides: Mapping[str, Any],
    *,
    shared: bool = False,
    folder: Path | None = None,
    awaited: Sequence[str] | None = None,
    chosen: Mapping[str, str] | None = None,
    meanwhile: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Plan:
    """The plan for the config files; or for the overrides alone, given their ``folder``; or for the default config.

    A ``shared`` config also holds the keys of a larger workflow, whose rules may have yet to make the data files that
    are missing or ``awaited``. ``meanwhile`` surrounds the planning, if there is any.
    """
    paths = [Path(file).absolute() for file in files or ([] if folder else [default_config()])]
    context = [
        [str(path) for path in (*paths, Path.cwd(), _PACKAGE, sys.executable)],
        repr((dict(overrides), shared, folder, awaited, chosen)),
        {name: value for name, value in os.environ.items() if name.startswith(limits.PREFIX)},
        sorted(entry.value for entry in entry_points(group="adhesion.plugins")),
    ]
    cached = STATE / "plans" / f"{digest_of(context)}.json"
    try:
        data = json.loads(cached.read_text())
        if _unchanged(data["files"], data["patterns"]) and not any(Path(file).exists() for file in data["missing"]):
            return Plan(data)
    except (OSError, ValueError, KeyError, TypeError):  # no cache, a damaged one, or a watched file that is gone
        pass
    with meanwhile(), _seldom_collecting():
        from adhesion.study.planning import make_plan

        data = make_plan(paths, overrides, shared=shared, folder=folder, awaited=awaited, chosen=chosen)
    with replacing(cached) as temporary:
        temporary.write_text(json.dumps(data))
    return Plan(data)
