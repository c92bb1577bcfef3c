"""Digests of the code that a job depends on: some modules, and all that they import from their own project.

A digest is of the syntax tree, so comments, docstrings and layout do not count.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).resolve().parent.parent


def _is_plot(node: ast.stmt) -> bool:
    calls = [mark.func for mark in getattr(node, "decorator_list", []) if isinstance(mark, ast.Call)]
    return any(ast.unparse(function).rpartition(".")[2] == "plot" for function in calls)


def _find(name: str, roots: Iterable[Path]) -> Path | None:
    for root in roots:
        base = root.joinpath(*name.split("."))
        for file in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            if name and file.is_file():
                return file
    return None


class Sources:
    """Parses each file once, and remembers which were read."""

    def __init__(self) -> None:
        self.trees: dict[Path, ast.Module] = {}
        self._digests: dict[tuple[Path, bool], str] = {}
        self._imports: dict[tuple[Path, bool], list[ast.Import | ast.ImportFrom]] = {}

    def _body(self, file: Path, plots: bool) -> list[ast.stmt]:
        if file not in self.trees:
            self.trees[file] = tree = ast.parse(file.read_bytes())
            for node in ast.walk(tree):
                if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                    node.body = [
                        line
                        for line in node.body
                        if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
                    ]
        return [node for node in self.trees[file].body if plots or not _is_plot(node)]

    def _imported(
        self, file: Path, roots: tuple[Path, ...], plots: bool, only: str | None = None
    ) -> Iterator[tuple[Path, str | None]]:
        """The files that one imports, each with the name wanted from it if it is a package's front."""
        if (file, plots) not in self._imports:
            nodes = (node for top in self._body(file, plots) for node in ast.walk(top))
            self._imports[file, plots] = [
                node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)
            ]
        for node in self._imports[file, plots]:
            for alias in node.names:
                if only and only != (alias.asname or alias.name):
                    continue
                if isinstance(node, ast.Import):
                    found, name = _find(alias.name, roots), None
                else:
                    where, module = (
                        (file.parents[node.level - 1],) if node.level else roots,
                        node.module or "",
                    )
                    found, name = _find(f"{module}.{alias.name}".lstrip("."), where), None
                    if not found:
                        found = _find(module, where) if module else where[0] / "__init__.py"
                        name = (
                            alias.name
                            if found and found.name == "__init__.py" and alias.name != "*"
                            else None
                        )
                if found:
                    yield found, name

    def _defines(self, file: Path, name: str) -> bool:
        """Whether a package's front defines a name itself, rather than passing it on."""
        nodes = (
            node
            for node in self._body(file, True)
            if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign | ast.AnnAssign)
        )
        return file.parent != PACKAGE and any(
            name in ast.unparse(node) for node in nodes if "__all__" not in ast.unparse(node)
        )

    def digest(self, modules: Iterable[ModuleType | str], *, plots: bool = False) -> str:
        """Functions marked ``@plot`` count only with ``plots``, so that editing one only redraws."""
        files = set()
        for given in modules:
            module = sys.modules[given] if isinstance(given, str) else given
            start = Path(str(module.__file__)).resolve()
            root = start.parents[module.__name__.count(".") + (start.name == "__init__.py")]
            # Among installed packages, follow only the plugin's own, not NumPy and the like.
            own = module.__name__.partition(".")[0] if root.name.endswith("-packages") else ""
            pending: list[tuple[Path, str | None]] = [(start, None)]
            seen = set(pending)
            while pending:
                file, name = pending.pop()
                files.add(file)
                only = None if name is None or self._defines(file, name) else name
                for entry in self._imported(file, (PACKAGE.parent, root), plots, only):
                    ours = entry[0].is_relative_to(PACKAGE)
                    theirs = not file.is_relative_to(PACKAGE) and entry[0].is_relative_to(root / own)
                    if entry not in seen and (ours or theirs):
                        seen.add(entry)
                        pending.append(entry)
        for file in files:
            if (file, plots) not in self._digests:
                text = "\n".join(map(ast.unparse, self._body(file, plots)))
                self._digests[file, plots] = hashlib.sha256(text.encode()).hexdigest()
        return hashlib.sha256(
            "".join(sorted(self._digests[file, plots] for file in files)).encode()
        ).hexdigest()
