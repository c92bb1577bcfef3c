"""Reading the spots of tracking exports."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from adhesion.chamber import Chamber, velocity_of
from adhesion.errors import DataWarning, InputError, MissingOptions
from adhesion.inputs.files import Document, Files, documents, matching
from adhesion.inputs.header import NoHeader
from adhesion.inputs.notes import Notes
from adhesion.inputs.spelling import one_spelling
from adhesion.inputs.table import Table
from adhesion.inputs.units import FLOWS, factor, has_unit, measure, split_header
from adhesion.inputs.validation import Positive, checked
from adhesion.numerics.arrays import Array
from adhesion.outputs.labels import Dataset, Variables, dataset
from adhesion.tracks.calibration import micrometres, seconds
from adhesion.tracks.direction import warn_of_depth
from adhesion.tracks.formats import COUNTS_FROM_ONE, Columns, say_unused, spots_table
from adhesion.tracks.groups import LABELS, MOST_FLOWS, joined, movies_of
from adhesion.tracks.names import Origin, stem_of
from adhesion.tracks.rows import in_order, leave_out_strays
from adhesion.tracks.seams import movie_columns, sorting_columns

ColumnNames = dict[str, Annotated[int, Field(ge=0, strict=True)] | str | None]
Repeated = Literal["refuse", "first", "last"]
_CORRECTED_BY_REPEATING = ("Manual Tracking", "ibidi")
_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE][-+]\d{1,3})?")
_MOST_DIGITS = 18
_STAND_INS = {"pixel_size": 1.0, "frame_interval": 1.0, "repeated": "first"}


class _Text(NamedTuple):
    """A column of text: its distinct values, and which each row has."""

    values: Array
    codes: Array


def _whole_number(name: str) -> int | None:
    """In any form in which a program writes one, such as 7.0 or 1e+05. With no sign, 1E5 may well be a name."""
    if name.isdecimal() and len(name) <= _MOST_DIGITS:
        return int(name)
    if not _NUMBER.fullmatch(name):
        return None
    number = Decimal(name.replace(",", "."))
    return int(number) if abs(number) < 10**_MOST_DIGITS and number == int(number) else None


def _track_numbers(table: Table) -> _Text:
    """The names as numbers if all are, and none would be lost: 007 beside 7 is another track."""
    names, codes = table.text("track")
    numbers = list(map(_whole_number, names.tolist()))
    if None in numbers:
        return _Text(names, codes)
    distinct, merged = np.unique(np.array(numbers), return_inverse=True)
    is_padded = np.char.startswith(names, "0") & (distinct[merged] != 0) | np.char.startswith(names, "00")
    if (np.bincount(merged)[merged[is_padded]] > 1).any():
        return _Text(names, codes)
    return _Text(distinct, merged[codes])


def _shortest(number: str) -> str:
    return f"{float(number):.15g}" if re.fullmatch(r"\d+\.\d*", number) else number


def _merged(labels: Array, codes: Array, spellings: Mapping[str, str]) -> _Text:
    distinct, merged = np.unique([spellings[label] for label in labels.tolist()], return_inverse=True)
    return _Text(distinct, merged[codes])


def names_of(table: Table, role: str) -> _Text:
    """The column of the conditions or of the replicates, with each name spelt one way."""
    labels, codes = table.text(role)
    return _merged(labels, codes, one_spelling(labels.tolist(), role, table.warn))


def flows_of(table: Table, mark: str) -> _Text:
    """The flow column, each value with its unit if the cell or the header has one."""
    values, codes = table.text("flow")
    unit = table.units["flow"] or ("um/s" if split_header(table.titles["flow"])[0] in ("u", "flowvelocity") else "")
    texts = [value.replace(mark, ".") for value in values.tolist()]
    flows = [text if has_unit(text) or not unit else f"{_shortest(text)} {unit}" for text in texts]
    return _merged(np.array(flows), codes, one_spelling(flows, "flow", table.warn))


def _groups(table: Table, mark: str, named: bool) -> dict[str, _Text]:
    """The columns that tell one movie's tracks from another's."""
    groups: dict[str, _Text] = {
        role: names_of(table, role) if role in LABELS else _Text(*table.text(role))
        for role in ("movie", "condition", "replicate", "cluster")
        if role in table.columns
    }
    if "flow" in table.columns:
        groups["flow"] = flows_of(table, mark)
    for role in ("movie", "flow"):
        count = groups[role].values.size if role in groups and not named else 0
        if count > max(table.lines.size / 2, 1) or (count > MOST_FLOWS and role == "flow"):
            table.warn(f"'{table.titles[role]}' changes from spot to spot, so it is not taken as the {role}")
            del groups[role]
    for role in sorted(groups.keys() - {"cluster"}):
        blank = np.take(*table.text(role)) == ""
        if blank.any() and not blank.all():
            table.warn(f"'{table.titles[role]}' is empty in some rows, first on line {table.lines[blank.argmax()]}")
    if "movie" in groups:  # a file for each frame is no movie
        time = table.columns["frame" if "frame" in table.columns else "time"]
        time = time if isinstance(time, np.ndarray) else time.codes
        if (
            groups["movie"].values.size > 2
            and np.unique(groups["movie"].codes + 1j * time).size == groups["movie"].values.size
        ):
            del groups["movie"]
    return groups


class ReaderOptions(NamedTuple):
    """As `read` takes them."""

    pixel_size: float | None = None
    frame_interval: float | None = None
    columns: Columns | None = None
    decimal: str | None = None
    repeated: str | None = None
    sheet: str | int | None = None
    where: dict[str, Any] | None = None


class _Spots(NamedTuple):
    """One document's spots. What is the same for a whole track is given once for each."""

    layout: str
    by_spot: dict[str, Array]  # time, x and y
    by_track: dict[str, Array]  # its number, and any movie, condition, cluster and flow
    lengths: Array  # the spots of each track
    left_out: Counter[str]


class _Part(NamedTuple):
    name: str  # of the file and the sheet, as far as they tell it from the others
    origin: Origin
    spots: _Spots


def _read_one(document: Document, options: ReaderOptions) -> _Spots:
    """If options are missing, it goes on with stand-ins, so that one message names them all."""
    table, layout = spots_table(document, options.columns or {}, options.where, options.decimal)
    faults: list[MissingOptions] = []
    for _ in range(len(_STAND_INS) + 1):
        try:
            with warnings.catch_warnings(action="ignore") if faults else nullcontext():
                spots = _spots_of(table.copy(), layout, options)
            if not faults:
                return spots
        except MissingOptions as error:
            faults.append(error)
            options = options._replace(**{name: _STAND_INS[name] for name in error.options})  # type: ignore[arg-type]
            continue
        except InputError:
            if not faults:
                raise
        break
    further = [str(each).removeprefix(f"{table.source}, ") for each in faults[1:]]
    together = MissingOptions("; and, ".join([str(faults[0]), *further]))
    together.options = tuple(name for each in faults for name in each.options)
    raise together


def _combined(keys: Collection[_Text]) -> Array:
    if len(keys) == 1:
        return next(iter(keys)).codes
    return np.ravel_multi_index([key.codes for key in keys], [key.values.size for key in keys])


def _with_other_movies(
    table: Table, keys: dict[str, _Text], x: Array, y: Array, mark: str, columns: Columns
) -> dict[str, _Text]:
    """With any column that turns out to tell movies apart, unless the user has said that none does."""
    named: list[str] = []
    if table.others and columns.get("movie", "") is not None:
        time = table.numbers("frame" if "frame" in table.columns else "time", mark)
        named = movie_columns(_combined(keys.values()), time, x + 1j * y, table.others, table.warn)
        parts = [keys["movie"]] if "movie" in keys else []
        parts += [_Text(table.others[title].categories.to_numpy(str), table.others[title].codes) for title in named]
        if named:
            _, firsts, codes = np.unique(_combined(parts), return_index=True, return_inverse=True)
            movie = _Text(joined(*(part.values[part.codes[firsts]] for part in parts)), codes)
            keys = {"movie": movie} | {role: key for role, key in keys.items() if role != "movie"}
    if others := {title: cells for title, cells in table.others.items() if title not in named}:
        groups = [keys[role] for role in (*LABELS, "flow") if role in keys]
        group = _combined(groups) if groups else np.zeros(x.size, dtype=np.int64)
        named += sorting_columns(_combined(keys.values()), group, others, table.warn)
    say_unused(table, columns, named)
    return keys


def _spots_of(table: Table, layout: str, options: ReaderOptions) -> _Spots:
    left_out = Counter(untracked_spots=leave_out_strays(table, layout))
    numeric = [role for role in ("x", "y", "time", "frame") if role in table.columns]
    mark = options.decimal or table.decimal_mark(numeric)
    x, y = (micrometres(table, role, mark, options.pixel_size) for role in "xy")
    are_named = bool({"movie", "flow"} & {*(options.columns or ())})
    keys = _groups(table, mark, are_named) | {"number": _track_numbers(table)}
    keys = _with_other_movies(table, keys, x, y, mark, options.columns or {})
    track = _combined(keys.values())
    time = seconds(table, mark, track, options.frame_interval, int(layout in COUNTS_FROM_ONE))
    is_manual = layout in _CORRECTED_BY_REPEATING
    repeated = options.repeated or ("last" if is_manual else "refuse")
    order, left_out["repeated_spots"] = in_order(table, track, time, x, y, repeated, may_split=not is_manual)
    track = track[order]
    firsts = np.append(0, np.flatnonzero(track[1:] != track[:-1]) + 1)
    for role in {"condition", "flow"} & keys.keys():
        if (stray := np.bincount(keys[role].codes)[keys[role].codes] == 1).any() and stray.size > 1:
            cell = table.cell(role, int(stray.argmax()))
            table.warn(f"only line {table.lines[stray.argmax()]} has the {role} {cell!r}; is it a typing error?")
    by_spot = {"time": time[order], "x": x[order], "y": y[order]}
    if "z" in table.columns:
        with suppress(InputError):  # it is not used, so whatever it holds is no fault
            size = factor(table.units["z"], "length") or factor(table.units["x"], "length") or options.pixel_size or 1.0
            z = size * table.numbers("z", mark, may_be_missing=True)[order]
            warn_of_depth(by_spot["x"] + 1j * by_spot["y"], z, firsts, table.warn)
    by_track = {name: key.values[key.codes[order][firsts]] for name, key in keys.items()}
    return _Spots(layout, by_spot, by_track, np.diff(firsts, append=by_spot["x"].size), left_out)


def _stems(paths: list[Path]) -> list[str]:
    """A name for each file that tells it from the others; empty for the only one."""
    if len(paths) == 1:
        return [""]
    stems = list(map(stem_of, paths))
    if len(set(stems)) < len(stems):
        stems = [f"{path.resolve().parent.name}/{path.name}" for path in paths]
    return stems if len(set(stems)) == len(stems) else [f"{k + 1}: {stem}" for k, stem in enumerate(stems)]


def _read_all(files: Any, options: ReaderOptions) -> list[_Part]:
    paths, found = matching(files), []
    for path, stem in zip(paths, _stems(paths), strict=True):
        sheets, faults = documents(path, options.sheet), []
        for document in sheets:
            sheet = str(document.sheet) if len(sheets) > 1 else ""
            try:
                spots = _read_one(document, options)
            except NoHeader as error:
                faults.append((document, error))
            else:
                name = "/".join(filter(None, [stem, sheet]))
                found.append(_Part(name, Origin.of(path, sheet or options.sheet), spots))
        if len(faults) == len(sheets):
            raise InputError(str(faults[0][1]) if faults else f"{path}: has no visible sheet")
        for document, _ in faults:
            if document.data.strip():
                message = f"{path.name}: left out the sheet '{document.sheet}', which has no tracks"
                warnings.warn(message, DataWarning, stacklevel=2)
    return found


def flow_variables(flows: Array, chamber: Chamber | None) -> dict[str, Array]:
    """``u`` in µm/s if every flow can be converted, and else ``flow`` as text."""
    values, codes = np.unique(flows, return_inverse=True)
    if all(map(has_unit, values.tolist())) and (
        chamber or {measure(v, *FLOWS).kind for v in values.tolist()} == {"velocity"}
    ):
        return {"u": np.array([velocity_of(value, chamber) for value in values.tolist()])[codes]}
    return {"flow": flows}


def _by_track(parts: list[_Part], chamber: Chamber | None) -> tuple[dict[str, Array], dict[str, Origin]]:
    """With the origin of each movie."""
    counts = [part.spots.lengths.size for part in parts]

    def gathered(name: str) -> Array:
        columns = (part.spots.by_track.get(name, np.full(part.spots.lengths.size, "")) for part in parts)
        return np.concatenate(list(columns))

    number, condition, replicate, flow, cluster = map(gathered, ("number", "condition", "replicate", "flow", "cluster"))
    owners = np.arange(len(parts)).repeat(counts)
    movie = joined(np.array([part.name for part in parts])[owners], gathered("movie"))
    movie = movies_of(movie, condition, replicate, flow)
    variables = {"track": joined(cluster, number) if np.unique(cluster).size > 1 else number}
    origins = {name: parts[owner].origin for name, owner in zip(movie.tolist(), owners.tolist(), strict=True)}
    if len(origins) > 1:
        variables = {"track": joined(movie, variables["track"]), "movie": movie}
    else:
        origins = {"": parts[0].origin}
    variables |= {"condition": condition} if (condition != "").any() else {}
    variables |= {"replicate": replicate} if (replicate != "").any() else {}
    return variables | (flow_variables(flow, chamber) if (flow != "").any() else {}), origins


def spots_in(files: Any, options: ReaderOptions, chamber: Chamber | None) -> tuple[Dataset, dict[str, Origin]]:
    """What `read` returns; and the origin of each movie, by its name or else by empty text."""
    with Notes.gathered() as notes:
        found = _read_all(files, options)
    parts, (by_track, origins) = [part.spots for part in found], _by_track(found, chamber)
    lengths = np.concatenate([each.lengths for each in parts])
    variables: Variables = {name: ("spot", each.repeat(lengths)) for name, each in by_track.items()}
    for name, units in (("time", "s"), ("x", "um"), ("y", "um")):
        first, *others = (each.by_spot[name] for each in parts)
        variables[name] = ("spot", np.concatenate([first, *others]) if others else first, {"units": units})
    if "u" in variables:
        variables["u"] += ({"units": "um/s"},)
    counts = {name: sum(each.left_out[name] for each in parts) for name in ("untracked_spots", "repeated_spots")}
    layout = ", ".join(dict.fromkeys(each.layout for each in parts))
    return dataset(variables, layout=layout, **counts, **notes.attribute), origins


@checked
def read(
    path: Files,
    *,
    pixel_size: Positive | None = None,
    frame_interval: Positive | None = None,
    columns: ColumnNames | None = None,
    decimal: Literal[".", ","] | None = None,
    repeated: Repeated | None = None,
    sheet: str | int | None = None,
    where: dict[str, Any] | None = None,
    chamber: Chamber | None = None,
) -> Dataset:
    """Read the files of a tracking program, such as TrackMate, Imaris, trackpy or MTrackJ.

    Whatever is left out or in doubt gets a `DataWarning`, which the attribute ``warnings`` repeats.

    Parameters
    ----------
    path
        A file, a pattern such as ``"movie_*.csv"``, or a list of those. Each file and each sheet is a movie.
    pixel_size
        The µm in one unit of the positions. It is needed unless the file states its unit.
    frame_interval
        The seconds from one frame to the next. It is needed unless the file states its times and their unit.
    columns
        Your headers, or positions from 0, for ``track``, ``x``, ``y``, ``time`` or ``frame``, and optionally ``movie``,
        ``condition``, ``replicate`` and ``flow``; None turns one off. By default they are recognised.
    decimal
        ``"."`` or ``","``, where the file leaves its decimal mark in doubt. By default it is recognised.
    repeated
        Which counts, if a track has two positions at one time: ``"first"`` or ``"last"``. A track that splits is
        followed along that branch. By default this is refused, but in Manual Tracking the last counts, as the
        correction; and in a TrackMate session each branch is a track.
    sheet
        One sheet of a workbook, by its name or by its number from 1. By default each visible sheet is a movie.
    where
        The rows to keep, by the value in a column, as in ``{"Condition": ["low", "high"], "QUALITY": {"min": 5}}``. By
        default all.
    chamber
        A `Chamber`, which turns a shear rate, a shear stress or a flow rate into a velocity. By default none.

    Returns
    -------
    Dataset
        ``track``, ``time`` (s), ``x`` and ``y`` (µm) for each ``spot``, sorted by track and time, with any condition,
        replicate and flow. With several movies, a track is named ``movie/number``.

    Examples
    --------
    >>> from adhesion import tracks
    >>> spots = tracks.read("simulated_movies.csv")
    >>> spots.x.units
    'um'
    """
    options = ReaderOptions(pixel_size, frame_interval, columns, decimal, repeated, sheet, where)
    return spots_in(path, options, chamber)[0]
