"""The code that a job depends on: some modules, and all that they import from their own project.

Files count whole, since a finer rule is not worth a miss. There are two exceptions. The table of processes leads only
to the one that is chosen. And a function marked ``@plot`` counts only for figures, unless other code names it.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from adhesion._moved import MOVED
from adhesion.processes import TABLE
from adhesion.study.files import digest_of
from adhesion.study.fingerprints import PACKAGE, Import, Statement, digest_of_code, statements

# These run every job, and choose what it imports. They count, but what they import only if something else does.
_RUNNERS = tuple(PACKAGE / f"study/{name}.py" for name in ("running/job", "files", "fingerprints", "job_server"))

# A file, and the one name wanted from it if it is a front of ours, which passes on many.
Wanted = tuple[Path, str | None]


class Code(NamedTuple):
    digest: str
    # By which a job can tell that a file has changed: its checksum, whether its plots count, and its fingerprint.
    files: dict[str, tuple[str, bool, str]]


@cache
def _in_folder(name: str, root: Path) -> Path | None:
    base = root.joinpath(*name.split("."))
    return next((file for file in (base / "__init__.py", Path(f"{base}.py")) if file.is_file()), None)


@cache
def _fronts(file: Path) -> list[Path]:
    """The ``__init__.py`` of each package around a file, from the inside out."""
    fronts = []
    for folder in file.parents:
        if not (folder / "__init__.py").is_file():
            break
        fronts.append(folder / "__init__.py")
    return fronts


def _root(file: Path) -> Path:
    """The folder from which the file's project is imported."""
    fronts = _fronts(file)
    return fronts[-1].parents[1] if fronts else file.parent


@cache
def _is_ours(file: Path) -> bool:
    return file.is_relative_to(PACKAGE)


def _is_installed(path: Path) -> bool:
    return any(part.endswith("-packages") for part in path.parts) or path.is_relative_to(sysconfig.get_path("stdlib"))


@cache
def _elsewhere(package: str) -> Path | None:
    """The root of a project that is on the path, but is no installed library."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None or not (spec.submodule_search_locations or spec.has_location):
        return None
    place = Path(next(iter(spec.submodule_search_locations or [str(spec.origin)]))).resolve()
    return None if _is_installed(place) else place.parent


def _find(name: str, importer: Path) -> Path | None:
    """A module of ours, or of the user's. Among installed packages, only the importer's own counts."""
    package = name.partition(".")[0]
    if package == "adhesion" or _is_ours(importer):
        return _in_folder(MOVED.get(name, name), PACKAGE.parent) if package == "adhesion" else None
    root = _root(importer)
    if _is_installed(importer):
        return _in_folder(name, root) if importer.is_relative_to(root / package) else None
    roots = (root, importer.parent, _elsewhere(package))
    return next((file for each in roots if each and (file := _in_folder(name, each))), None)


def _targets(node: Import, alias: ast.alias, importer: Path) -> Iterator[Wanted]:
    """What one name of an import statement may lead to."""

    def find(name: str) -> Path | None:
        level = getattr(node, "level", 0)
        return _in_folder(name, importer.parents[level - 1]) if level else _find(name, importer)

    if isinstance(node, ast.Import):  # `import a.b` also gives all of `a`
        names = [alias.name] if alias.asname else [alias.name, alias.name.partition(".")[0]]
        yield from ((file, None) for file in map(find, names) if file)
        return
    parent, module = find(node.module or ""), find(f"{node.module or ''}.{alias.name}")
    if module:
        yield module, None
    elif parent:
        is_our_front = parent.name == "__init__.py" and _is_ours(parent) and alias.name != "*"
        yield parent, alias.name if is_our_front else None


class Sources:
    """Reads each file once."""

    def __init__(self) -> None:
        self.checksums: dict[str, str] = {}  # of the files as they were read
        self.found: dict[tuple[frozenset[str], bool, str | None], Code] = {}
        self._parsed, self._imported = cache(self._parse), cache(self._imports)
        for search in (_elsewhere, _in_folder, _fronts):  # files may have come or gone since the last plan
            search.cache_clear()

    def _parse(self, file: Path) -> list[Statement]:
        source = file.read_bytes()
        self.checksums[str(file)] = hashlib.sha256(source).hexdigest()
        return statements(source)

    def _imports(self, file: Path, name: str | None, plots: bool) -> list[Wanted]:
        nodes = [node for each in self._parsed(file) if plots or not each.plot for node in each.imports]
        pairs = [(node, alias) for node in nodes for alias in node.names]
        passed_on = [(node, alias) for node, alias in pairs if (alias.asname or alias.name) == name]
        found = [target for node, alias in passed_on or pairs for target in _targets(node, alias, file)]
        return found if _is_ours(file) else found + [(front, None) for front in _fronts(file)]

    def _closure(self, modules: Iterable[str], plots: bool, process: str | None) -> set[Path]:
        table = PACKAGE / "processes.py"
        others = {_find(f"adhesion.{name}.process", PACKAGE) or PACKAGE / f"{name}.py" for name in {*TABLE} - {process}}
        seen: set[Wanted] = set()
        pending: list[Wanted] = [(_file_of(module), None) for module in modules]
        while pending:
            if (wanted := pending.pop()) not in seen:
                seen.add(wanted)
                skipped = others if process and wanted[0] == table else ()
                pending += [each for each in self._imported(*wanted, plots) if each[0] not in skipped]
        files = {file for file, _ in seen} | set(_RUNNERS)
        return files | {front for file in files for front in _fronts(file)}

    def code(self, modules: Iterable[str], *, plots: bool = False, process: str | None = None) -> Code:
        key = (frozenset(modules), plots, process)
        if key not in self.found:
            self.found[key] = self._code(*key)
        return self.found[key]

    def _code(self, modules: frozenset[str], plots: bool, process: str | None) -> Code:
        files = self._closure(modules, plots, process)
        theirs = [each for file in files if not _is_ours(file) for each in self._parsed(file)]
        named = {name for each in theirs if not each.plot for name in each.names}
        if not plots and any(each.plot in named for each in theirs):
            return self._code(modules, True, process)
        prints = {file: digest_of_code(self._parsed(file), plots=plots) for file in files}
        digest = digest_of([plots, sorted((file.name, text) for file, text in prints.items())])
        return Code(digest, {str(file): (self.checksums[str(file)], plots, text) for file, text in prints.items()})


def _file_of(module: str) -> Path:
    if module.startswith("adhesion."):  # found without importing it, which for a solver takes a second
        return Path(str(_find(module, PACKAGE)))
    return Path(str((sys.modules.get(module) or importlib.import_module(module)).__file__)).resolve()
