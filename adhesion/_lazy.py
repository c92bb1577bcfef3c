"""Package fronts whose solvers load on first use, so that checking a config need not import the compiler."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(package: str, **homes: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__getattr__`` and ``__dir__``, given the module of it in which each name is defined."""
    names = vars(sys.modules[package])

    def load(name: str) -> Any:
        if name in homes:
            names[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
            return names[name]
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module '{package}' has no attribute {name!r}")

    return load, lambda: sorted({*names, *homes})
