"""What a Python file computes, as text that comments, docstrings, layout and the version of Python do not change."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
Import = ast.Import | ast.ImportFrom
_IGNORED = {"ctx", "kind", "type_comment"}
_BLOCKS = ("body", "orelse", "finalbody")
_NAMING: dict[type, str] = {ast.Attribute: "attr", ast.Name: "id", ast.alias: "name"}  # the field that has the name
_KEPT = 1024  # parsed files, for a process that makes many plans


class Statement(NamedTuple):
    text: str
    imports: list[Import]
    names: set[str]  # that it uses
    plot: str | None  # its name, if it defines a function that is marked @plot


def _is_empty(node: object) -> bool:
    """A docstring; or an empty part of an f-string, which some versions keep."""
    lone = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return lone or (isinstance(node, ast.Constant) and node.value == "")


@cache
def _telling(fields: tuple[str, ...]) -> list[str]:
    return sorted(set(fields) - _IGNORED)


def _spell(node: object, imports: list[Import], names: set[str]) -> str:
    """The tree as text, without the fields that are empty, since versions add such fields."""
    if not isinstance(node, ast.AST):
        return ascii(node)
    kind = type(node)
    if kind in _NAMING:
        names.add(getattr(node, _NAMING[kind]))
    elif isinstance(node, Import):
        imports.append(node)
    parts = [kind.__name__]
    for name in _telling(node._fields):
        value = getattr(node, name, None)
        if isinstance(value, list):
            if name in _BLOCKS or kind is ast.JoinedStr:
                value = [item for item in value if not _is_empty(item)]
            if value:
                parts.append(f"{name}=[{','.join([_spell(item, imports, names) for item in value])}]")
        elif value is not None:
            parts.append(f"{name}={_spell(value, imports, names)}")
    return f"({' '.join(parts)})"


def _statement(node: ast.stmt) -> Statement:
    imports: list[Import] = []
    names: set[str] = set()
    calls = [mark.func for mark in getattr(node, "decorator_list", []) if isinstance(mark, ast.Call)]
    is_plot = any(getattr(call, "id", getattr(call, "attr", "")) == "plot" for call in calls)
    return Statement(_spell(node, imports, names), imports, names, getattr(node, "name", None) if is_plot else None)


@lru_cache(_KEPT)
def statements(source: bytes) -> list[Statement]:
    return [_statement(node) for node in ast.parse(source).body if not _is_empty(node)]


def digest_of_code(found: Iterable[Statement], *, plots: bool) -> str:
    texts = (each.text for each in found if plots or not each.plot)
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:24]


def fingerprint(file: Path, *, plots: bool) -> str:
    return digest_of_code(statements(file.read_bytes()), plots=plots)
