"""The columns of a table of lifetimes: a user's own, a bare column of numbers, or the pauses of `motion`."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import Document
from adhesion.inputs.header import Layout, Row
from adhesion.inputs.leftovers import Vocabulary
from adhesion.inputs.memory import as_csv
from adhesion.inputs.table import Table, number_in
from adhesion.inputs.text import as_single_bytes
from adhesion.inputs.units import split_header
from adhesion.inputs.validation import refuse_unknown
from adhesion.tracks.cells import COUNTS
from adhesion.tracks.formats import GROUPS

_OF_A_USER = {
    "duration": "duration lifetime bondlifetime tetherlifetime tetherduration dwelltime dwell pauseduration pausetime",
    "frames": "frames nframes numberofframes durationframes lifetimeframes",
    "first_frame": "firstframe startframe framestart frameattached",
    "last_frame": "lastframe endframe frameend framedetached",
    "ended": "ended event eventobserved",
    "censored": "censored",
    "count": " ".join(COUNTS),
    "force": "force tetherforce",
    "flow": f"{GROUPS['flow']} pauseu",
    "condition": f"{GROUPS['condition']} pausecondition",
    "replicate": f"{GROUPS['replicate']} pausereplicate",
    "track": "track trackid pausetrack",
}
_OF_MOTION = ("pause_censored", "pause_begun", "pause_start", "pause_shortest", "pause_frame_interval")
_NAMES = _OF_A_USER | {role: split_header(role)[0] for role in (*_OF_MOTION, "pause_duration_unit")}
_ALONE = ("time", "t", "pause", "pauses", "durations", "lifetimes")  # titles of a duration, if it is the only column
_LENGTHS = (("duration",), ("frames",), ("first_frame", "last_frame"))  # the first that a table has is used
_TEXTS = ("ended", "censored", "track", "pause_censored", "pause_begun", "pause_duration_unit", *GROUPS)
_IRRELEVANT = (
    r"(tether|cell)(id|name|number|no)?|event(id|name|number|no)|id|name|pause(x|y|distance|isfirm|index|\w+unit)?"
)
_EXPECTED = (
    "a duration, or a first_frame and a last_frame, and no bare number on the first line; name your own titles with "
    "`columns`, as in {duration: my title}"
)

Given = Mapping[str, str | None]  # the user's titles by their roles; None turns down the usual ones


def _recognise(given: Given, names: list[str]) -> dict[str, str] | None:
    chosen = {role: split_header(title)[0] for role, title in given.items() if title is not None}
    free = [name for name in names if name not in chosen.values()]
    roles = {role: name for role, usual in _NAMES.items() for name in usual.split()[::-1] if name in free}
    if len(names) == 1 and names[0] in _ALONE and not chosen:
        roles["duration"] = names[0]
    roles = {role: name for role, name in roles.items() if role not in given} | chosen
    lengths = [each for each in _LENGTHS if {*each} <= roles.keys()]
    lengths.sort(key=chosen.keys().isdisjoint)  # the user's own first
    if not lengths or not set(chosen.values()) <= set(names):
        return None
    unused = {role for each in _LENGTHS for role in each} - {*lengths[0]}
    return {role: name for role, name in roles.items() if role not in unused}


def _is_bare(document: Document, decimal: str | None) -> bool:
    """Whether it begins with one number. A comma may as well part two, unless it is said to be the decimal mark."""
    data, encoding = as_single_bytes(document.data, str(document))
    found = re.search(rb'[^\s,;"][^\r\n]*', data)
    first = found[0].decode(encoding).strip(' \t,;"') if found else ""
    return bool(np.isfinite(number_in(first))) and (decimal == "," or "," not in first)


def _below_a_title(layout: Layout) -> Layout:
    """What was taken for the header is the first row."""
    header = Row(layout.header.line - 1, ["duration"], 1)
    return Layout(layout.delimiter, header, {"duration": [0]}, [layout.header, *layout.below])


def table_of(document: Document, source: Mapping[str, Any]) -> tuple[Table, str]:
    """With its decimal mark."""
    given = source["columns"] or {}
    refuse_unknown(given, _OF_A_USER)
    declined = [name for role in given for name in _OF_A_USER[role].split()]
    vocabulary = Vocabulary("lifetime", " ".join(_OF_A_USER.values()).split(), "|".join([_IRRELEVANT, *declined]))
    expected = f"the columns {', '.join(filter(None, given.values()))}, and {_EXPECTED}" if given else _EXPECTED
    read = partial(
        read_table, expected=expected, vocabulary=vocabulary, where=source["where"], decimal=source["decimal"]
    )
    if not given and _is_bare(document, source["decimal"]):
        table = read(document, lambda names: {"duration": names[0]}, arrange=_below_a_title)
    else:
        table = read(document, partial(_recognise, given), text_roles=_TEXTS)
    if "flow" in table.columns and table.title("flow") == "pause_u":  # whose unit has a column of its own
        table.units["flow"] = "um/s"
    numbers = [role for role in table.columns if role in _NAMES and (role == "flow" or role not in _TEXTS)]
    return table, source["decimal"] or table.decimal_mark(numbers)


def csv_of(data: Any) -> bytes:
    """A table in memory; or the pauses in a result of `motion`, with what an earlier release only implied."""
    if "pause_censored" not in getattr(data, "data_vars", ()):
        return as_csv(data)
    pauses = {name: each for name, each in data.data_vars.items() if each.dims == data["pause_censored"].dims}
    if "pause_begun" not in pauses and "step_start" in data and data["pause_start"].ndim == 1:
        first_step = data["step_start"].to_series().groupby(data["step_track"].values).min()
        pauses["pause_begun"] = ~(
            first_step.reindex(data["pause_track"].values).to_numpy() < data["pause_start"].values
        )
    if "pause_shortest" not in pauses and "dwell" in data.attrs:
        pauses["pause_shortest"] = np.full(data["pause_start"].shape, data.attrs["dwell"])
    return as_csv(pauses)
