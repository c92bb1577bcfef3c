"""The code that a job depends on: some modules, and all that they import from their own project.

Three kinds of function count only for the jobs that reach them: one marked ``@plot``, an entry of the table of
processes, and a method of a process. So editing a plot only redraws, and editing a solver reruns only its users.
"""

import ast
import hashlib
import importlib
import os
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from adhesion._moved import MOVED
from adhesion.processes import TABLE
from adhesion.study.fingerprints import Import, Statement, statements

PACKAGE = Path(__file__).resolve().parents[2]

# A file, and the one name wanted from it if it is a package's front, which passes on many.
Wanted = tuple[Path, str | None]


class Code(NamedTuple):
    digest: str
    files: list[Path]


class _Reach(NamedTuple):
    """Which of the functions that count only when reached are."""

    plots: bool
    process: str | None  # None for any
    methods: frozenset[str]


def _find(name: str, roots: tuple[Path, ...]) -> Path | None:
    bases = (root.joinpath(*MOVED.get(name, name).split(".")) for root in roots)
    files = (file for base in bases for file in (base / "__init__.py", Path(f"{base}.py")))
    return next((file for file in files if file.is_file()), None)


def _is_process(file: Path) -> bool:
    return file.name == "process.py" and file.parent.parent == PACKAGE


class Sources:
    """Reads each file once, and keeps in ``read`` what it held."""

    def __init__(self) -> None:
        self.read: dict[Path, bytes] = {}
        self._find, self._parsed, self._resolve = cache(_find), cache(self._parse), cache(self._locate)

    def _parse(self, file: Path) -> list[Statement]:
        self.read[file] = file.read_bytes()
        return list(statements(self.read[file], methods_apart=_is_process(file)))

    def _statements(self, file: Path, reach: _Reach) -> list[Statement]:
        found = [each for each in self._parsed(file) if reach.plots or not each.is_plot]
        if _is_process(file):
            return [each for each in found if not each.function or each.function in reach.methods]
        if reach.process and file == PACKAGE / "processes.py":
            return [each for each in found if each.function not in TABLE or each.function == reach.process]
        return found

    def _locate(self, node: Import, name: str, roots: tuple[Path, ...]) -> Wanted | None:
        if isinstance(node, ast.Import):
            file = self._find(name, roots)
            return (file, None) if file else None
        parent = self._find(node.module or "", roots)
        if parent and parent.name != "__init__.py":
            return parent, None
        if module := self._find(f"{node.module or ''}.{name}", roots):
            return module, None
        return (parent, None if name == "*" else name) if parent else None

    def _imported(self, wanted: Wanted, root: Path, reach: _Reach) -> list[Wanted]:
        file, name = wanted
        pairs = [
            (node, alias) for each in self._statements(file, reach) for node in each.imports for alias in node.names
        ]
        passed_on = [(node, alias) for node, alias in pairs if (alias.asname or alias.name) == name]
        found = []
        for node, alias in passed_on or pairs:
            level = getattr(node, "level", 0)
            roots = (file.parents[level - 1],) if level else (PACKAGE.parent, root)
            found.append(self._resolve(node, alias.name, roots))
        return [entry for entry in found if entry]

    def _closure(self, module: str, reach: _Reach) -> set[Path]:
        if module.startswith("adhesion."):  # found without importing it, which for a solver takes a second
            location = self._find(module, (PACKAGE.parent,))
        else:
            location = getattr(sys.modules.get(module) or importlib.import_module(module), "__file__", None)
        start = Path(str(location)).resolve()
        root = start.parents[module.count(".") + (start.name == "__init__.py")]
        # Among installed packages, follow only the plugin's own, and not NumPy and the like.
        project = root / module.partition(".")[0] if root.name.endswith("-packages") else root
        within = (f"{PACKAGE}{os.sep}", f"{project}{os.sep}")
        seen: set[Wanted] = set()
        pending: list[Wanted] = [(start, None)]
        while pending:
            if (wanted := pending.pop()) not in seen:
                seen.add(wanted)
                ours = str(wanted[0]).startswith(within[0])
                entries = self._imported(wanted, PACKAGE.parent if ours else root, reach)
                pending += [entry for entry in entries if str(entry[0]).startswith(within[:1] if ours else within)]
        return {file for file, _ in seen}

    def code(self, modules: Iterable[str], *, plots: bool = False, process: str | None = None) -> Code:
        reach = _Reach(plots, process, frozenset())
        while True:  # a method is reached once it is named in a file that deals in processes
            files = sorted({file for module in set(modules) for file in self._closure(module, reach)})
            texts = [self._statements(file, reach) for file in files]
            callers = (text for text in texts if any("process" in each.text for each in text if each.imports))
            named = frozenset().union(*(each.attributes for text in callers for each in text))
            if named == reach.methods:
                joined = sorted("\n".join(each.text for each in text) for text in texts)
                return Code(hashlib.sha256("\0".join(joined).encode()).hexdigest(), files)
            reach = reach._replace(methods=named)
