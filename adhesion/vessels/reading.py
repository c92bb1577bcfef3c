"""Reading a network: a table of segments, or Secomb's ``network.dat``."""

import json
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from adhesion.errors import InputError, bad_key, choices
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import Document, only_document
from adhesion.inputs.header import NO_UNIT, NoHeader
from adhesion.inputs.leftovers import Vocabulary, is_irrelevant
from adhesion.inputs.notes import Notes
from adhesion.inputs.table import Table
from adhesion.inputs.text import decode
from adhesion.inputs.units import UNITS, factor, split_header
from adhesion.inputs.validation import checked
from adhesion.numerics.arrays import Array, Floats
from adhesion.outputs.labels import Dataset, dataset
from adhesion.vessels.columns import (
    BOUNDARIES,
    ENDS,
    KINDS,
    NAMES,
    OF_THE_BLOOD,
    VOCABULARY,
    doubts_of_sizes,
    of_the_blood,
    role_of,
)
from adhesion.vessels.names import key_of_name

Columns = dict[str, tuple[Array, str]]  # the values, and their unit if it is known
_USUAL = "from, to, length, diameter or u, and any flow; or your own in `columns`"
_SEGMENT_COUNT = re.compile(r"^\s*(\d+)\s+(?:total\s+)?number of segments(?! per)", re.IGNORECASE | re.MULTILINE)


def _recognise(own: Mapping[str, str], names: list[str]) -> dict[str, str] | None:
    """``own`` are the names that the user has given some roles."""
    if not {*own.values()} <= {*names}:
        return None
    roles = {role: name for name in names[::-1] if (role := role_of(name)) and name not in own.values()} | dict(own)
    return roles if {"length", "from"} & roles.keys() and len(roles) > 1 else None


def _recognise_lengths(names: list[str]) -> dict[str, str] | None:
    """Of one vessel, with nothing else."""
    titled = [name for name in names if name and not is_irrelevant(name, VOCABULARY)]
    return {"length": titled[0]} if len(titled) == 1 and role_of(titled[0]) == "length" else None


def _is_per_second(unit: str) -> bool:
    """The one unit that a law's parameter is sure to have as it stands."""
    return factor(unit, "shear rate") == 1


def _measured(
    table: Table, role: str, kind: str | None, mark: str, *, may_be_missing: bool = False
) -> tuple[Floats, str]:
    values, unit = table.numbers(role, mark, may_be_missing=may_be_missing), table.units.get(role)
    if unit and not kind and unit.lower() not in NO_UNIT and (role in KINDS or not _is_per_second(unit)):
        raise table.fault(None, f"'{table.title(role)}' cannot be converted; give it in the model's own unit")
    if not (unit and kind) or (role == "flow" and unit.lower().startswith(("rel", "%", "a.u"))):
        return values, ""
    if (scale := factor(unit, kind)) is None:
        raise table.fault(None, f"'{table.title(role)}' is in a unit that cannot be converted to {UNITS[kind]}")
    return scale * values, UNITS[kind]


def _own_names(titles: Mapping[str, str]) -> dict[str, str]:
    """By role."""
    for key in (key for key in titles if role_of(split_header(key)[0]) not in (*NAMES, *KINDS)):
        raise bad_key(f"columns.{key}", f"is no column of a network; {choices(key, [*NAMES, *KINDS])}")
    return {str(role_of(split_header(key)[0])): split_header(title)[0] for key, title in titles.items()}


def _table(document: Document, decimal: str | None, titles: Mapping[str, str]) -> tuple[Columns, dict[str, str]]:
    own = _own_names(titles)
    expected = f"the columns {', '.join(titles.values()) or _USUAL}"
    try:
        table = read_table(document, partial(_recognise, own), expected, VOCABULARY, text_roles=NAMES, decimal=decimal)
    except NoHeader:  # only now, since one word could as well be a title above the header
        if own:
            raise
        table = read_table(document, _recognise_lengths, expected, VOCABULARY, decimal=decimal)
    table.units |= {str(role_of(name)): unit for name, unit in map(split_header, titles) if unit}
    for doubt in doubts_of_sizes({role: table.title(role) for role in table.columns}, table.units):
        table.warn(doubt)
    mark = decimal or table.decimal_mark([role for role in table.columns if role not in NAMES])
    columns: Columns = {role: (np.take(*table.text(role)), "") for role in NAMES if role in table.columns}
    for role in [role for role in table.columns if role not in NAMES]:
        title = re.split(r"\s*[(\[]", table.title(role))[0]
        if title in ("D", "R") and role not in own:
            raise table.fault(
                None, f"'{title}' could be a rate or a size; write `{title.lower()}`, `radius` or `diameter`"
            )
        values = _measured(table, role, KINDS.get(role), mark, may_be_missing=role not in ("flow", *ENDS))
        columns[role if role in KINDS else title.lower()] = values
    passed_over = ", ".join(of_the_blood(table.unused.values()))
    return columns | {"line": (table.lines, "")}, {OF_THE_BLOOD: passed_over} if passed_over else {}


def _nodes(path: Path, decimal: str | None) -> dict[str, Floats]:
    def recognise(names: list[str]) -> dict[str, str] | None:
        roles = {
            "node" if name in ("id", "name") else name: name for name in ("id", "name", "node", *"xyz") if name in names
        }
        return roles if {"node", "x", "y"} <= roles.keys() else None

    table = read_table(
        only_document(path),
        recognise,
        "the columns node, x and y",
        Vocabulary("node", ("node", *"xyz")),
        text_roles=["node"],
        decimal=decimal,
    )
    mark = decimal or table.decimal_mark([axis for axis in "xyz" if axis in table.columns])
    places = [_measured(table, x, "length", mark)[0] if x in table.columns else 0.0 * table.lines for x in "xyz"]
    found: dict[str, Floats] = {}
    for row, (name, place) in enumerate(zip(np.take(*table.text("node")).tolist(), np.transpose(places), strict=True)):
        if (found.setdefault(name, place) != place).any():
            raise table.fault(row, f"the node '{name}' is listed twice, at different places")
    return found


def _with_places(columns: Columns, nodes: Mapping[str, Floats], source: object) -> Columns:
    nodes = {key_of_name(name): place for name, place in nodes.items()} | dict(nodes)
    for end in ("from", "to"):
        if end not in columns:
            raise InputError(f"{source}: has no column `{end}`, so it has no use for `nodes`")
        names = [name if name in nodes else key_of_name(name) for name in columns[end][0].tolist()]
        for name, line in zip(names, columns["line"][0].tolist(), strict=True):
            if name not in nodes:
                raise InputError(f"{source}, line {line}: the node '{name}' is not in the list of nodes")
        places = np.array([nodes[name] for name in names]).reshape(-1, 3)
        columns |= {f"{end}_{axis}": (values, "um") for axis, values in zip("xyz", places.T, strict=True)}
    return columns


def _block(lines: list[str], at: int, width: int, what: str, source: object) -> Floats:
    """The rows under the count on line ``at``, from 0, and the header that follows it."""
    rows, number = [], at
    try:
        for number in range(at + 2, at + 2 + int(lines[at].split()[0])):
            rows.append([float(cell) for cell in lines[number].replace("*", " ").split()[:width]])
            if len(rows[-1]) < width:
                raise ValueError
    except (ValueError, IndexError):
        raise InputError(f"{source}, line {number + 1}: should be part of the list of {what}, or its count") from None
    return np.array(rows).reshape(-1, width)


def _boundaries(lines: list[str], after: int, source: object) -> dict[str, str]:
    """As an attribute; none if the file does not go on to list them. Type 0 is a pressure, and any other an inflow."""
    at = next((k for k in range(after, len(lines)) if lines[k].strip()), len(lines))
    try:
        rows = _block(lines, at, 4, "boundary nodes", source).tolist()
    except InputError:
        return {}
    found = {
        "pressures": {f"{node:.0f}": value for node, kind, value, _ in rows if kind == 0},
        "inflows": {f"{node:.0f}": value for node, kind, value, _ in rows if kind != 0},
        "haematocrit": {f"{node:.0f}": haematocrit for node, *_, haematocrit in rows},
    }
    return {BOUNDARIES: json.dumps(found)}


def _secomb(document: Document) -> tuple[Columns, dict[str, str]]:
    lines = re.split(r"\r\n|\r|\n", decode(document.data, document))
    at = next(number for number, line in enumerate(lines) if _SEGMENT_COUNT.match(line))
    segments = _block(lines, at, 6, "segments", document)
    following = next((k for k in range(at + 2 + len(segments), len(lines)) if lines[k].strip()), len(lines))
    places = _block(lines, following, 4, "nodes", document)
    nodes = {f"{name:.0f}": np.array(place) for name, *place in places.tolist()}
    rows = np.flatnonzero(np.isin(segments[:, 1], (4, 5)))
    name, _, start, end, diameter, flow = segments[rows].T
    columns: Columns = {
        role: (x.astype(int).astype(str), "") for role, x in zip(NAMES, (name, start, end), strict=True)
    }
    columns["flow"] = (
        (flow, "") if "rel" in split_header(lines[at + 1] + ".")[0] else (flow * 1e6 / 60, UNITS["flow rate"])
    )
    columns = _with_places(columns | {"diameter": (diameter, "um"), "line": (at + 3 + rows, "")}, nodes, document)
    return columns, _boundaries(lines, following + 2 + len(places), document) if columns["flow"][1] else {}


@checked
def read(
    path: Path,
    *,
    nodes: Path | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    columns: dict[str, str] | None = None,
) -> Dataset:
    """Read a network of vessels.

    Parameters
    ----------
    path
        A table with a row for each segment, or Secomb's ``network.dat``.
    nodes
        A table of the nodes' positions, with the columns ``node``, ``x``, ``y`` and perhaps ``z``. By default none.
    decimal
        ``"."`` or ``","``, where the file leaves its decimal mark in doubt. By default it is recognised.
    sheet
        One sheet of a workbook, by its name or by its number from 1. By default the only one that holds anything.
    columns
        Your own headers, as in ``{"diameter": "Mean width", "from": "Node 1", "x1 (mm)": "Left"}``. By default they
        are recognised.

    Returns
    -------
    Dataset
        The segments in the file's order, in µm, µm/s and µm³/s wherever the file states a unit. The boundary nodes of a
        ``network.dat`` are in the attribute ``boundaries``, for `solve`.

    Examples
    --------
    >>> from adhesion import vessels
    >>> vessels.read("invented_network.csv").sizes["segment"]
    12
    """
    document = only_document(path, sheet)
    is_secombs = _SEGMENT_COUNT.search(document.data[:8192].replace(b"\0", b"").replace(b"\r", b"\n").decode("latin-1"))
    with Notes.gathered() as notes:
        found, attrs = _secomb(document) if is_secombs else _table(document, decimal, columns or {})
        if nodes is not None:
            found = _with_places(found, _nodes(nodes, decimal), document)
    variables: dict[str, Any] = {
        name: ("segment", values, {"units": unit or "1"}) for name, (values, unit) in found.items()
    }
    return dataset(variables, source=path.name, **attrs, **notes.attribute)


def segments_of(network: Any) -> Any:
    """A table of them, from anything that a call takes for a network."""
    if isinstance(network, list):
        import pandas as pd

        return pd.DataFrame(network)
    if isinstance(network, str | Path):
        return read(Path(network))
    if not hasattr(network, "keys"):
        raise bad_key("network", "must be a file, or a table of segments")
    return network
