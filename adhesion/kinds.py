"""The table of the kinds of data that can be fitted.

Each has a folder in `fitting`, whose modules are imported only when they are needed:

- ``entry`` has ``Source``, which checks an entry of ``data`` that has the kind's key;
- ``loading`` has ``likelihood_of``, which reads such entries, and the ``OPTIONS`` that only some kinds take;
- ``figure`` has ``draw``;
- ``choosing`` has ``space_of``, with its candidates, if `select_model` takes that kind.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from adhesion.outputs.labels import Dataset

KIND = "data_kind"  # the attribute in which a fit records its kind's folder


class Kind(NamedTuple):
    folder: str
    key: str  # of an entry
    name: str  # for a message
    fitted: str  # for the Methods
    unit: str = "replicates"  # whose disagreement widens an interval

    def module(self, part: str) -> str:
        return f"adhesion.fitting.{self.folder}.{part}"

    def part(self, part: str) -> ModuleType:
        return import_module(self.module(part))


TRACKS = Kind("tracks", "tracks", "whole tracks", "every frame of the tracks", "tracks or replicates")
ARRESTS = Kind("arrests", "table", "first arrests", "the first arrests")
LIFETIMES = Kind("lifetimes", "lifetimes", "lifetimes", "the lifetimes", "tracks or replicates")
KINDS = (
    LIFETIMES,
    Kind("means", "means", "tables of means", "the means"),
    TRACKS,
    ARRESTS,
)
_OF_EARLIER_RELEASES = {"measured": "means", "check_p_value": "tracks"}  # which only their variables tell apart


def kind_of_entry(entry: object) -> Kind | None:
    """None for cells that are in memory."""
    is_entry = type(entry) is dict and "arrested" not in entry
    return next((kind for kind in KINDS if isinstance(entry, Mapping) and is_entry and kind.key in entry), None)


def kind_to_fit(data: Sequence[object], of: str | None) -> Kind:
    """Tracks are fitted by their first arrests, unless ``of`` says otherwise."""
    own = (kind for kind in map(kind_of_entry, data) if kind and kind not in (TRACKS, ARRESTS))
    return next(own, TRACKS if of == "track" else ARRESTS)


def kind_fitted(result: Dataset) -> Kind:
    earlier = next((folder for name, folder in _OF_EARLIER_RELEASES.items() if name in result), ARRESTS.folder)
    return next(kind for kind in KINDS if kind.folder == result.attrs.get(KIND, earlier))
