"""Digests of the code that a job depends on: some modules, and all that they import from their own project.

A digest is of the syntax tree, so comments, docstrings and layout do not count. Functions marked ``@plot``
count only for the jobs that draw, so that editing one only redraws.
"""

import ast
import hashlib
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from adhesion._moved import MOVED

PACKAGE = Path(__file__).resolve().parents[2]

# A file, and the one name wanted from it if it is a package's front, which passes on many.
Wanted = tuple[Path, str | None]


class _Statement(NamedTuple):
    text: str
    imports: list[ast.Import | ast.ImportFrom]
    is_plot: bool


def _clean(node: Any) -> Iterator[ast.Import | ast.ImportFrom]:
    """Drop the docstrings within a statement, and yield its imports."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        block = getattr(node, field, [])
        block[:] = [line for line in block if not _is_docstring(line)]
        for line in block:
            yield from _clean(line)


def _is_docstring(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _parse(file: Path) -> list[_Statement]:
    statements = []
    for node in ast.parse(file.read_bytes()).body:
        if not _is_docstring(node):
            imports = list(_clean(node))
            calls = [mark.func for mark in getattr(node, "decorator_list", []) if isinstance(mark, ast.Call)]
            is_plot = any(ast.unparse(function).rpartition(".")[2] == "plot" for function in calls)
            statements.append(_Statement(ast.unparse(node), imports, is_plot))
    return statements


def _find(name: str, roots: tuple[Path, ...]) -> Path | None:
    bases = (root.joinpath(*MOVED.get(name, name).split(".")) for root in roots)
    files = (file for base in bases for file in (base / "__init__.py", Path(f"{base}.py")))
    return next((file for file in files if file.is_file()), None)


class Sources:
    """Parses each file once, and remembers in ``parsed`` which were read."""

    def __init__(self) -> None:
        self.parsed: dict[Path, list[_Statement]] = {}
        self._find, self._imported = cache(_find), cache(self._list_imported)

    def _statements(self, file: Path, plots: bool) -> list[_Statement]:
        if file not in self.parsed:
            self.parsed[file] = _parse(file)
        return [statement for statement in self.parsed[file] if plots or not statement.is_plot]

    def _resolve(self, node: ast.Import | ast.ImportFrom, name: str, roots: tuple[Path, ...]) -> Wanted | None:
        if isinstance(node, ast.Import):
            file = self._find(name, roots)
            return (file, None) if file else None
        parent = self._find(node.module or "", roots)
        if parent and parent.name != "__init__.py":
            return parent, None
        if module := self._find(f"{node.module or ''}.{name}", roots):
            return module, None
        return (parent, None if name == "*" else name) if parent else None

    def _list_imported(self, wanted: Wanted, root: Path, plots: bool) -> list[Wanted]:
        file, name = wanted
        nodes = (node for statement in self._statements(file, plots) for node in statement.imports)
        pairs = [(node, alias) for node in nodes for alias in node.names]
        passed_on = [(node, alias) for node, alias in pairs if (alias.asname or alias.name) == name]
        found = []
        for node, alias in passed_on or pairs:
            level = getattr(node, "level", 0)
            roots = (file.parents[level - 1],) if level else (PACKAGE.parent, root)
            found.append(self._resolve(node, alias.name, roots))
        return [entry for entry in found if entry]

    def _closure(self, module: str, plots: bool) -> set[Path]:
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
                entries = self._imported(wanted, PACKAGE.parent if ours else root, plots)
                pending += [entry for entry in entries if str(entry[0]).startswith(within[:1] if ours else within)]
        return {file for file, _ in seen}

    def digest(self, modules: Iterable[str], *, plots: bool = False) -> str:
        files = {file for module in set(modules) for file in self._closure(module, plots)}
        texts = ("\n".join(statement.text for statement in self._statements(file, plots)) for file in files)
        return hashlib.sha256("\0".join(sorted(texts)).encode()).hexdigest()
