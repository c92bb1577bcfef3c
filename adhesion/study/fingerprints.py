"""What a Python file computes, as text that comments, docstrings, layout and the version of Python do not change."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
Import = ast.Import | ast.ImportFrom
_IGNORED = ("ctx", "kind", "type_comment")


class Statement(NamedTuple):
    text: str
    imports: list[Import]
    attributes: set[str]  # every name that follows a dot
    is_plot: bool
    function: str | None  # its name, if it defines a function or a method


def _is_empty(node: Any) -> bool:
    """A docstring; or an empty part of an f-string, which some versions keep."""
    lone = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return lone or (isinstance(node, ast.Constant) and node.value == "")


def _spell(node: Any, imports: list[Import], attributes: set[str]) -> str:
    """The tree as text, without the fields that are empty, since versions add such fields."""
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, Import):
        imports.append(node)
    elif isinstance(node, ast.Attribute):
        attributes.add(node.attr)
    parts = [type(node).__name__]
    for name in sorted(node._fields):
        value = getattr(node, name, None)
        if isinstance(value, list):
            droppable = name in ("body", "orelse", "finalbody") or isinstance(node, ast.JoinedStr)
            items = [_spell(item, imports, attributes) for item in value if not (droppable and _is_empty(item))]
            parts += [f"{name}=[{','.join(items)}]"] * bool(items)
        elif value is not None and name not in _IGNORED:
            parts.append(f"{name}={_spell(value, imports, attributes)}")
    return f"({' '.join(parts)})"


def _statement(node: ast.stmt, owner: str = "") -> Statement:
    imports: list[Import] = []
    attributes: set[str] = set()
    calls = [mark.func for mark in getattr(node, "decorator_list", []) if isinstance(mark, ast.Call)]
    is_plot = any(getattr(call, "id", getattr(call, "attr", "")) == "plot" for call in calls)
    function = node.name if isinstance(node, ast.FunctionDef) else None
    return Statement(owner + _spell(node, imports, attributes), imports, attributes, is_plot, function)


def is_process(file: Path) -> bool:
    return file.name == "process.py" and file.parent.parent == PACKAGE


def statements(file: Path, source: bytes) -> Iterator[Statement]:
    """The file's top-level statements, and in a process's file each method apart."""
    for node in ast.parse(source).body:
        if is_process(file) and isinstance(node, ast.ClassDef):
            yield from (_statement(part, node.name) for part in node.body if isinstance(part, ast.FunctionDef))
            node.body = [part for part in node.body if not isinstance(part, ast.FunctionDef)]
        if not _is_empty(node):
            yield _statement(node)


def digest_of_code(found: Iterable[Statement], *, plots: bool) -> str:
    return hashlib.sha256("\n".join(each.text for each in found if plots or not each.is_plot).encode()).hexdigest()[:24]


def fingerprint(file: Path, *, plots: bool) -> str:
    return digest_of_code(statements(file, file.read_bytes()), plots=plots)
