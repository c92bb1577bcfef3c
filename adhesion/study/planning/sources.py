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
from adhesion.study.files import digest_of
from adhesion.study.fingerprints import PACKAGE, Import, Statement, digest_of_code, is_process, statements

# A file, and the one name wanted from it if it is a package's front, which passes on many.
Wanted = tuple[Path, str | None]


class Code(NamedTuple):
    digest: str
    files: dict[
        str, tuple[str, str]
    ]  # each one's checksum and fingerprint, by which a job can tell that it has changed


class _Reach(NamedTuple):
    """Which of the functions that count only when reached are."""

    plots: bool
    process: str | None  # None for any
    methods: frozenset[str]


def _find(name: str, roots: tuple[Path, ...]) -> Path | None:
    bases = (root.joinpath(*MOVED.get(name, name).split(".")) for root in roots)
    files = (file for base in bases for file in (base / "__init__.py", Path(f"{base}.py")))
    return next((file for file in files if file.is_file()), None)


class Sources:
    """Reads each file once."""

    def __init__(self) -> None:
        self.checksums: dict[str, str] = {}  # of the files as they were read
        self.found: dict[tuple[frozenset[str], bool, str | None], Code] = {}
        self._find, self._parsed, self._resolve = cache(_find), cache(self._parse), cache(self._locate)

    def _parse(self, file: Path) -> list[Statement]:
        source = file.read_bytes()
        self.checksums[str(file)] = hashlib.sha256(source).hexdigest()
        return list(statements(file, source))

    def _statements(self, file: Path, reach: _Reach) -> list[Statement]:
        found = [each for each in self._parsed(file) if reach.plots or not each.is_plot]
        if is_process(file):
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
        key = (frozenset(modules), plots, process)
        if key not in self.found:
            self.found[key] = self._code(key[0], _Reach(plots, process, frozenset()))
        return self.found[key]

    def _code(self, modules: Iterable[str], reach: _Reach) -> Code:
        texts = {file: self._statements(file, reach) for module in modules for file in self._closure(module, reach)}
        # A method is reached once it is named in a file that deals in processes.
        callers = (text for text in texts.values() if any("process" in each.text for each in text if each.imports))
        named = frozenset().union(*(each.attributes for text in callers for each in text))
        if named != reach.methods:
            return self._code(modules, reach._replace(methods=named))
        digests = [reach.plots, *sorted(digest_of_code(text, plots=True) for text in texts.values())]
        marks = {str(f): (self.checksums[str(f)], digest_of_code(self._parsed(f), plots=reach.plots)) for f in texts}
        return Code(digest_of(digests), marks)
