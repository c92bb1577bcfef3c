"""Importing users' code, from files and from installed packages, and saying where it failed."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from adhesion.errors import InputError

ENTRY_POINT_GROUP = "adhesion.plugins"
FILE_PREFIX = "adhesion_plugin_"  # of the module that a plugin file becomes
_loaded_files: dict[Path, bytes] = {}


def describe_failure(error: BaseException) -> str:
    """An exception in a user's code, in one line, with the place where it arose."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith("<")]
    ours = Path(__file__).parents[1]
    theirs = [f for f in frames if not Path(f.filename).is_relative_to(ours) and "site-packages" not in f.filename]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{'' if isinstance(error, InputError) else f'{type(error).__name__}: '}{error}{place}"


@contextmanager
def _importing(name: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"the plugin {name} failed to import: {describe_failure(error)}") from error


@cache
def load_installed() -> None:
    """Import the plugins that installed packages announce."""
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        with _importing(f"'{entry.name}' ({entry.value})"):
            entry.load()


def module_of(path: Path) -> str:
    """The name of the module that a plugin file becomes."""
    return f"{FILE_PREFIX}{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"


def load_file(path: str | Path) -> None:
    """Import a plugin file. It may import modules that lie beside it."""
    path = Path(path).resolve()
    if not path.is_file():
        raise InputError(f"the plugin file {path} does not exist")
    source = path.read_bytes()
    if _loaded_files.get(path) == source:
        return
    name = module_of(path)
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, origin=str(path)))
    module.__file__ = str(path)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # No bytecode, for it or for what it imports: that misses an edit of the same length within the same second.
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with _importing(path.name):
            exec(compile(source, str(path), "exec"), module.__dict__)
    finally:
        sys.dont_write_bytecode = usual
    _loaded_files[path] = source
