"""The layouts of tracking programs, and which of them a file has."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from adhesion.errors import InputError
from adhesion.inputs.delimited import read_table
from adhesion.inputs.files import Document
from adhesion.inputs.leftovers import Vocabulary, unused_columns
from adhesion.inputs.table import Table
from adhesion.inputs.units import split_header
from adhesion.inputs.validation import refuse_unknown
from adhesion.tracks.sessions import mtrackj, trackmate_xml

_POSITIONS = {"x": "positionx", "y": "positiony"}
_PLAIN = {"x": "x", "y": "y"}
# For each layout, the names that each column may have, as regular expressions.
_LAYOUTS = {
    "TrackMate": _POSITIONS | {"track": "trackid", "time": "positiont", "frame": "frame"},
    "Imaris": _POSITIONS | {"track": "trackid parent", "time": "birth", "frame": "time timeindex", "unit": "unit"},
    "Manual Tracking": _PLAIN | {"track": "trackn trackno trackna tracknâ", "frame": "slicen sliceno slicena slicenâ"},
    "ibidi": _PLAIN | {"track": "tracknumber", "frame": "slicenumber"},
    "MTrackJ": _PLAIN | {"track": "tid", "time": "t", "cluster": "cid", "point": "pid"},
    "trackpy": _PLAIN | {"track": "particle", "frame": "frame"},
    "CellProfiler": {
        "track": r"trackobjectslabel\d*",
        "x": "locationcenterx areashapecenterx",
        "y": "locationcentery areashapecentery",
        "frame": "imagenumber",
    },
    "ilastik": {
        "track": "trackid",
        "x": "objectcenter0 centeroftheobject0",
        "y": "objectcenter1 centeroftheobject1",
        "frame": "frame",
    },
    "MotilityLab": {"track": "trackingid", "x": "xpos", "y": "ypos", "time": "time", "frame": "timepoint"},
    "plain": _PLAIN | {"track": "track trackid", "time": "time t", "frame": "frame"},
    "other": {
        "track": "track trackid tracknumber trackno cell cellid cellnumber cellno object objectid particleid",
        "x": "x horizontalposition xposition positionx posx xpos centroidx xcentroid xcoordinate",
        "y": "y verticalposition yposition positiony posy ypos centroidy ycentroid ycoordinate",
        "time": "time t",
        "frame": "frame framenumber frameno frameindex slice",
    },
    "btrack": _PLAIN | {"track": "id", "time": "t", "filled in": "dummy"},
}
# What any layout may have besides.
GROUPS = {
    "movie": "movie moviename movieid filename file video image imagename originalimagename",
    "condition": "condition treatment",
    "replicate": "replicate donor day",
    "flow": "u flow flowvelocity flowrate shear shearrate wallshearrate shearstress wallshearstress",
}
_MARKS = {"visible": "trackvisible", "spot visible": "visibility"}
_DEPTH = {"z": "z positionz zposition posz zpos centroidz locationcenterz objectcenter2 centeroftheobject2"}
# What those programs also write. None of it bears on how a cell moves along the wall.
_IRRELEVANT = (
    "id|name|uniqueid",
    r"quality|radius|(manual|spot|track)\w+|\w*intensity\w*|standarddeviation|estimateddiameter|(contrast|snr)\w*",
    r"ellipse\w+|area|perimeter|circularity|solidity|shapeindex",  # TrackMate
    "category|collection|death|original(id|componentname|componentid|imageid)",  # Imaris
    "distance|velocity|pixelvalue|consecutivenumber",  # Manual Tracking and ibidi
    "i|c|len|d2[srp]|v|δ?α|δi|[ad]?alpha",  # MTrackJ
    r"mass|size[xyz]?|ecc|signal|rawmass|ep[xyz]?|frame1",  # trackpy
    r"(number)?objectnumber|(areashape|children|location|parent|texture|neighbors)\w+",  # CellProfiler
    r"(labelimage|lineage|mergerlabel)id|(boundingbox|centerof|object|sizeinpixels|principal|radiiof)\w*\d",  # ilastik
    "parent|root|state|generation",  # btrack
)
COUNTS_FROM_ONE = ("Imaris", "Manual Tracking", "ibidi", "MTrackJ", "CellProfiler")
_REQUIRED = ("track", "x", "y")
_EXPECTED = "the columns of TrackMate, Imaris, trackpy or another usual tracker (name others with `columns`)"

Columns = Mapping[str, str | int | None]


def _match(layout: Mapping[str, str], given: Columns, names: list[str]) -> dict[str, str | int]:
    roles: dict[str, str | int] = {
        role: name
        for role, allowed in layout.items()
        for pattern in allowed.split()[::-1]
        for name in names
        if role not in given and re.fullmatch(pattern, name)
    }
    for role, title in given.items():
        if isinstance(title, int) and title < len(names):
            roles[role] = title
        elif isinstance(title, str) and split_header(title)[0] in names:
            roles[role] = split_header(title)[0]
        elif title is not None:
            return {}
    return roles if all(role in roles for role in _REQUIRED) and ("time" in roles or "frame" in roles) else {}


def _recognise(given: Columns, found: list[str], names: list[str]) -> dict[str, str | int] | None:
    if "trackid" in names and "numberspots" in names:
        raise InputError(
            "this is TrackMate's table of tracks, which has no positions over time; export the spots table"
        )
    own = given.keys() - GROUPS.keys()
    # A time that is named stands alone, and so does a frame.
    given = {"time": None, "frame": None, **given} if own & {"time", "frame"} else given
    for name, layout in {"columns": _LAYOUTS["plain"], **_LAYOUTS}.items():
        if (own or name != "columns") and (roles := _match(layout | GROUPS | _MARKS | _DEPTH, given, names)):
            found.append(name)
            return roles
    return None


def _vocabulary(given: Columns) -> Vocabulary:
    """The user has turned down the usual names of each column that they give, and those of a time for a frame."""
    known = _LAYOUTS["plain"] | GROUPS
    roles = {*given, "time", "frame"} if given.keys() & {"time", "frame"} else set(given)
    declined = [
        name for role in roles for layout in (*_LAYOUTS.values(), GROUPS) for name in layout.get(role, "").split()
    ]
    if any(isinstance(title, int) for title in given.values()):
        declined.append("")  # a column with no title
    return Vocabulary("track", " ".join(known.values()).split(), "|".join([*_IRRELEVANT, *declined]))


def is_a_trackers_own(title: str) -> bool:
    """Whether a column is known to say nothing of how cells move, or of which belong together."""
    return bool(re.fullmatch("|".join(_IRRELEVANT), split_header(title)[0]))


def say_unused(table: Table, columns: Columns, named: Collection[str]) -> None:
    """Name the columns that were not used, but for those that have been ``named`` already."""
    unused = {place: title for place, title in table.unused.items() if title not in named}
    if message := unused_columns(unused, _vocabulary(columns)):
        table.warn(message)


def spots_table(
    document: Document, columns: Columns, where: Mapping[str, Any] | None, decimal: str | None
) -> tuple[Table, str]:
    refuse_unknown(columns, [*_LAYOUTS["plain"], *GROUPS])
    source, start = str(document), document.data[:400].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    if start.startswith((b"<?xml", b"<Track", b"<!", b"MTrackJ ")):
        if where or columns:
            raise InputError(f"{source}: is not a table, so it takes neither `columns` nor `where`")
        return (mtrackj(document), "MTrackJ") if start.startswith(b"M") else (trackmate_xml(document), "TrackMate")
    found: list[str] = []
    expected = f"a track, x, y and a time or frame, given the columns {dict(columns)}" if columns else _EXPECTED
    text_roles = ("track", "cluster", "unit", "filled in", *GROUPS, *_MARKS)
    recognise = partial(_recognise, columns, found)
    options: dict[str, Any] = {"text_roles": text_roles, "where": where, "decimal": decimal}
    return read_table(document, recognise, expected, _vocabulary(columns), say_unused=False, **options), found[-1]
