"""The files of TrackMate and MTrackJ that are not tables, each as a table of spots."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs.files import Document
from adhesion.inputs.table import Table
from adhesion.inputs.text import decode


def _from_rows(
    document: Document, rows: list[tuple[Any, ...]], roles: tuple[str, ...], units: Mapping[str, str]
) -> Table:
    """A table from rows of text, each of which ends with its line."""
    import pandas as pd

    if not rows:
        raise InputError(f"{document}: holds no track")
    *columns, lines = zip(*rows, strict=True)
    cells = {role: pd.Categorical(np.array(column, dtype=str)) for role, column in zip(roles, columns, strict=True)}
    units = dict.fromkeys(roles, "") | dict(units)
    return Table(str(document), cells, np.array(lines), units=units, name=document.name)


def _elements(source: str, text: str) -> dict[str, list[dict[str, Any]]]:
    """The attributes of the elements that matter, each with its line and with the number of its track."""
    wanted = ("Tracks", "particle", "detection", "Model", "Spot", "Track", "Edge", "FilteredTracks", "TrackID")
    found: dict[str, list[dict[str, Any]]] = {name: [] for name in wanted}
    kept = {"ID", "FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z", "POSITION_T", "SPOT_SOURCE_ID", "SPOT_TARGET_ID"}
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, Any]) -> None:
        if name in found:
            attributes = (
                {key: attributes[key] for key in kept & attributes.keys()} if name in ("Spot", "Edge") else attributes
            )
            within = found["Track"][-1].get("TRACK_ID") if found["Track"] else len(found["particle"]) - 1
            found[name].append(attributes | {"line": parser.CurrentLineNumber, "track": within})

    def refuse(*_: Any) -> None:
        raise InputError(f"{source}: declares XML entities, which can expand past any limit and no tracker writes")

    parser.StartElementHandler, parser.EntityDeclHandler, parser.AttlistDeclHandler = start, refuse, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is not whole, valid XML: {expat.ErrorString(error.code)}"
        ) from None
    return found


def _branches(spots: list[dict[str, Any]], edges: list[dict[str, Any]]) -> dict[Any, tuple[str, str]]:
    """For each spot's ID: its track, and its branch of that. Every step along a branch is an edge."""
    frames = {spot.get("ID"): int(spot["FRAME"]) if spot.get("FRAME", "").isdecimal() else 0 for spot in spots}
    tracks, before, after = {}, defaultdict(set), defaultdict(set)
    for edge in edges:
        ends = (edge.get("SPOT_SOURCE_ID"), edge.get("SPOT_TARGET_ID"))
        earlier, later = sorted(ends, key=lambda spot: frames.get(spot, 0))
        tracks[earlier] = tracks[later] = str(edge["track"])
        after[earlier].add(later)
        before[later].add(earlier)
    numbers: dict[Any, int] = {}
    counts: Counter[str] = Counter()
    for spot in sorted(tracks, key=lambda spot: frames.get(spot, 0)):
        earlier = next(iter(before[spot]), None)
        if len(before[spot]) == 1 and len(after[earlier]) == 1 and earlier in numbers:
            numbers[spot] = numbers[earlier]
        else:
            counts[tracks[spot]] += 1
            numbers[spot] = counts[tracks[spot]]
    return {
        spot: (track, track if counts[track] == 1 else f"{track}-{numbers[spot]}") for spot, track in tracks.items()
    }


def trackmate_xml(document: Document) -> Table:
    found = _elements(str(document), decode(document.data, document))
    if found["Tracks"]:  # the simple export, whose t counts frames
        head = found["Tracks"][0]
        rows = [(*(spot.get(key, "") for key in ("track", *"xyzt")), spot["line"]) for spot in found["detection"]]
        units = dict.fromkeys("xyz", head.get("spaceUnits", "")) | {"time": head.get("timeUnits", "")}
        table = _from_rows(document, rows, ("track", "x", "y", "z", "frame"), units)
        interval = head.get("frameInterval", "")
        if re.fullmatch(r"\d+\.?\d*([eE]-?\d+)?", interval):
            table.columns["time"] = table.numbers("frame") * float(interval)
        return table
    if not found["Model"]:
        raise InputError(f"{document}: is XML, but neither a session nor an export of TrackMate")
    shown = {each.get("TRACK_ID") for each in found["TrackID" if found["FilteredTracks"] else "Track"]}
    branches, head = _branches(found["Spot"], found["Edge"]), found["Model"][0]
    keys = ("POSITION_X", "POSITION_Y", "POSITION_Z", "POSITION_T", "FRAME")
    rows = [
        (name, int(track in shown), *(spot.get(key, "") for key in keys), spot["line"])
        for spot in found["Spot"]
        for track, name in [branches.get(spot.get("ID"), ("", ""))]
    ]
    units = dict.fromkeys("xyz", head.get("spatialunits", "")) | {"time": head.get("timeunits", "")}
    table = _from_rows(document, rows, ("track", "visible", "x", "y", "z", "time", "frame"), units)
    if forked := list(dict.fromkeys(track for track, name in branches.values() if name != track and track in shown)):
        table.warn(f"{len(forked)} tracks split or merge, the first being {forked[0]}; each branch is a track")
    return table


def mtrackj(document: Document) -> Table:
    """Each point is its number, x, y, z, the frame and the channel, in pixels and from frame 1."""
    text = decode(document.data, document)
    rows, within = [], {"Cluster": "1", "Track": ""}
    for line, content in enumerate(text.splitlines(), 1):
        kind, *values = [*content.split(), *[""] * 6]
        if kind in within:
            within[kind] = values[0]
        elif kind == "Point":
            rows.append((within["Cluster"], within["Track"], values[1], values[2], values[4], line))
    if "End of MTrackJ Data File" not in text:
        raise InputError(f"{document}: is cut short, since it lacks the line that ends an MTrackJ file")
    return _from_rows(document, rows, ("cluster", "track", "x", "y", "frame"), {})
