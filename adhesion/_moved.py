"""Modules of a release that now live elsewhere. Their old names go on importing, as the same modules."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FOLDERS = {
    "numerics": ["arrays"],
    "inputs": ["limits", "text", "validation"],
    "outputs": ["labels"],
    "model": ["flow", "laws"],
    "passage": ["ensemble"],
    "study.config": ["study.yaml_file"],
    "study.planning": ["study.checking", "study.schema", "study.sources"],
    "study.running": ["study.compute", "study.drawing", "study.netcdf", "study.stack", "study.tables"],
}
MOVED = {
    f"adhesion.{old}": f"adhesion.{folder}.{old.rpartition('.')[2]}"
    for folder, names in _FOLDERS.items()
    for old in names
} | {f"adhesion.tracks.{name}": f"adhesion.inputs.{name}" for name in ("units", "table", "notes")}
MOVED |= {
    "adhesion.jump.propagator": "adhesion.chains.propagator",
    "adhesion.jump.chain": "adhesion.chains.birth_death",
    "adhesion.plots.track_fit": "adhesion.fitting.tracks.figure",
    "adhesion.plots.means_fit": "adhesion.fitting.means.figure",
    "adhesion.fitting.data": "adhesion.tracks.entries",
    "adhesion.fitting.curves": "adhesion.fitting.arrests.curves",
}
_MOVED_NAMES = {
    "adhesion.plots.style": dict.fromkeys(("add_parameters", "add_caveat"), "adhesion.plots.headings"),
}


def old_names_of(module: str) -> Callable[[str], Any]:
    """A module's ``__getattr__``, for the names that it had in a release."""

    def look_up(name: str) -> Any:
        if name not in _MOVED_NAMES[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(_MOVED_NAMES[module][name]), name)

    return look_up


class OldNames:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
