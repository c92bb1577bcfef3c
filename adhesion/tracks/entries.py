"""The data of a fit or of the `motion` stage: where they come from, and with which flow."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    GetJsonSchemaHandler,
    GetPydanticSchema,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from adhesion.chamber import Chamber, velocity_of
from adhesion.errors import InputError, bad_key, bad_value
from adhesion.inputs.files import Files, matching
from adhesion.inputs.memory import is_in_memory, key_of
from adhesion.inputs.notes import Notes
from adhesion.inputs.units import FLOWS, has_unit, measure
from adhesion.inputs.validation import (
    Count,
    NonNegative,
    Positive,
    Real,
    Strict,
    lenient,
    listed,
    number,
    validate,
)
from adhesion.kinds import ARRESTS, KINDS, TRACKS, kind_of_entry
from adhesion.numerics.arrays import Array, Floats
from adhesion.tracks.cells import read_cells
from adhesion.tracks.direction import UNSTATED
from adhesion.tracks.doubts import check_flow
from adhesion.tracks.groups import Batch, batches_of, labels_of, listing, settled, stated_labels
from adhesion.tracks.names import Origin
from adhesion.tracks.paths import Tracks, tracks_of
from adhesion.tracks.spots import ColumnNames, ReaderOptions, Repeated, spots_in

_LONGEST_EXPOSURE = 1.05  # frames, which allows for rounding
Label = Annotated[str, BeforeValidator(lambda name: str(name) if isinstance(name, int | float | date) else name)]
Entry = Any  # one item of `data`: a checked `FileSource` as a dict, or a table of cells in memory


def _flow(given: object) -> Any:
    size = measure(given, *FLOWS).value if has_unit(given) else number(given)
    if not (isinstance(size, int | float) and 0 < size < np.inf):
        raise ValueError("must be a positive velocity in µm/s, or any flow with its unit")
    return (given if isinstance(given, str) else str(measure(given, *FLOWS))) if has_unit(given) else float(size)


Flow = Annotated[Any, PlainValidator(lambda u: None if u is None else _flow(u), json_schema_input_type=float | str)]


class FileSource(Strict):
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None
    where: dict[str, Any] | None = None
    condition: Label | None = None
    replicate: Label | None = None

    @staticmethod
    def table_in_memory(given: Any) -> Any:
        """What stands in place of an entry's files; None if it names files."""
        return given if is_in_memory(given) or isinstance(given, Mapping) else None


class TracksSource(FileSource):
    """Tracking exports, with the options of `tracks.read` and `tracks.arrests`."""

    tracks: Files
    frame_interval: Positive | None = None
    u: Flow = None
    u_is_a_guess: bool = False
    min_spots: Count | None = None
    exposure: NonNegative | None = None
    radius: Positive | None = None
    dwell: Positive | None = None
    direction: Real | None = None
    pixel_size: Positive | None = None
    columns: ColumnNames | None = None
    repeated: lenient(Repeated | None) = None  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.radius is None) != (self.dwell is None):
            given, missing = ("radius", "dwell") if self.radius else ("dwell", "radius")
            raise bad_key(missing, f"is required with `{given}`")
        return self


def _source(given: Any) -> Any:
    if isinstance(given, str | Path):
        given = {"table": given}
    if not isinstance(given, Mapping) and not is_in_memory(given):
        raise ValueError(f"must be {' or '.join(f'{{{kind.key}: FILE}}' for kind in reversed(KINDS))}")
    if key_of(given, "arrested") is not None:  # the cells themselves, as a Dataset, a DataFrame or a dict of arrays
        return given
    given = {"tracks": given} if is_in_memory(given) or "track" in given else dict(given)
    kind = kind_of_entry(given) or (TRACKS if "radius" in given else ARRESTS)
    source = kind.part("entry").Source
    if kind != ARRESTS and (table := source.table_in_memory(given.get(kind.key))) is not None:
        return validate(source, given | {kind.key: "."}) | {kind.key: table}
    return validate(source, given)


def _schema_of_any_source(_: object, handler: GetJsonSchemaHandler) -> dict[str, Any]:
    return handler(TypeAdapter(reduce(or_, [kind.part("entry").Source for kind in reversed(KINDS)])).core_schema)


Source = Annotated[Any, PlainValidator(_source), GetPydanticSchema(get_pydantic_json_schema=_schema_of_any_source)]
Sources = Annotated[list[Source], BeforeValidator(listed)]


class _Data(Strict):
    data: Sources


def checked_entries(given: object) -> list[Entry]:
    return validate(_Data, {"data": given})["data"]


def has_guessed_flow(source: Entry) -> bool:
    return type(source) is dict and source.get("u_is_a_guess") is True


def files_of(source: Entry) -> list[Path]:
    given = source[kind.key] if (kind := kind_of_entry(source)) else None
    return matching(given) if isinstance(given, Path | list) else []


@contextmanager
def naming(source: Entry, index: int) -> Iterator[None]:
    """Add the file, or else the entry's place, to a fault that does not name it."""
    try:
        yield
    except InputError as error:
        files = files_of(source)
        if any(str(file) in str(error) for file in files):
            raise
        raise type(error)(f"{files[0]}, {error}") if len(files) == 1 else error.within(f"data.{index}") from None


def refuse_repeats(sources: Sequence[Entry]) -> None:
    """A file may stand in several entries only if each takes another sheet, or other rows."""
    seen: list[tuple[int, Path, Any]] = []
    for index, source in enumerate(sources):
        for file in files_of(source):
            for earlier, other, its in seen:
                apart = any(
                    None not in (source[key], its[key]) and source[key] != its[key] for key in ("sheet", "where")
                )
                if file.resolve() == other and not apart:
                    raise bad_key(
                        f"data.{index}", f"{file} is listed twice, here and in data.{earlier}, so it would count twice"
                    )
            seen.append((index, file.resolve(), source))


def load_table(source: Mapping[str, Any], chamber: Chamber | None) -> Iterator[tuple[Any, Origin]]:
    options = {name: source[name] for name in ("decimal", "sheet", "where")}
    for file in matching(source["table"]):
        cells = read_cells(file, chamber=chamber, **options).assign_attrs(frame_interval=source["frame_interval"])
        notes = Notes.of(cells)
        cells = cells.assign(stated_labels(source, cells, notes.warn)).assign_attrs(notes.attribute)
        yield cells, Origin.of(file, source["sheet"])


def velocities(about: Mapping[str, Array], stated: Any, chamber: Chamber | None, count: int) -> Floats | None:
    """Each cell's flow in µm/s: the one that its entry states, or else its file's own."""
    own = about.get("u", about.get("flow"))
    if stated is not None:
        if own is not None and (found := np.unique(own)).size > 1:
            shown = ", ".join(map(str, found[:4].tolist()))
            raise bad_value(
                "u", stated, f"the data have several flows ({shown}); leave `u` out, or choose with `where`"
            )
        return np.full(count, float(velocity_of(stated, chamber)))
    if own is None or own.dtype.kind == "f":
        return own
    values, codes = np.unique(own, return_inverse=True)
    if bare := [value for value in values.tolist() if not has_unit(value)]:
        raise InputError(f"the flow {bare[0]!r} has no unit; put one in its header, or give `u`")
    return np.array([velocity_of(value, chamber) for value in values.tolist()])[codes]


def load_tracks(source: Mapping[str, Any], chamber: Chamber | None) -> Tracks:
    """An entry's tracks, each with its ``u`` if that is known, and with any condition."""
    spots, origins = source["tracks"], dict[str, Origin]()
    if files_of(source):
        spots, origins = spots_in(spots, ReaderOptions._make(source[name] for name in ReaderOptions._fields), None)
    tracks = tracks_of(spots, UNSTATED if source["direction"] is None else source["direction"])._replace(
        origins=origins
    )
    if (u := velocities(tracks.about, source["u"], chamber, tracks.names.size)) is not None:
        tracks.about["u"] = u
    if source["u"] is not None:  # which a figure then shows as it was typed
        tracks.about.pop("flow", None)
        tracks.about.update({"flow": np.full(tracks.names.size, source["u"])} if has_unit(source["u"]) else {})
    for role, name in stated_labels(source, tracks.about, tracks.notes.warn).items():
        tracks.about[role] = np.full(tracks.names.size, name)
    if (source["exposure"] or 0) > _LONGEST_EXPOSURE * tracks.frame_interval() > 0:
        cause = f"is longer than a frame, {tracks.frame_interval():.3g} s; give it in seconds"
        raise bad_value("exposure", source["exposure"], f"{cause}")
    return tracks.at_least(source["min_spots"] or 1)._replace(exposure=source["exposure"] or 0.0)


def batches_in(tracks: Tracks) -> list[Batch]:
    return batches_of(tracks.about, tracks.names.size, tracks.origins)


def _name_the_files(movies: Sequence[Tracks]) -> None:
    """A warning about only some of the entries must say which."""
    of_all = set.intersection(*({*tracks.notes} for tracks in movies))
    for tracks in movies:
        names = list(dict.fromkeys(origin.stem for origin in tracks.origins.values()))
        for index, note in enumerate(tracks.notes):
            if names and note not in of_all and not note.startswith(tuple(f"{name}." for name in names)):
                tracks.notes[index] = f"{listing(names)}: {note}"


def grouped(movies: Sequence[Tracks], *, by_name: bool = False) -> list[Tracks]:
    """With their conditions and replicates settled. The first one's notes get what is said of them all."""
    _name_the_files(movies)
    parts = settled(list(map(batches_in, movies)), movies[0].notes.warn, by_name=by_name)
    for tracks, batches in zip(movies, parts, strict=True):
        tracks.about.update({role: names for role, names in labels_of(batches).items() if (names != "").any()})
    return list(movies)


def load_entry(source: Entry, index: int, chamber: Chamber | None, *, may_be_slow: bool = False) -> Tracks:
    with naming(source, index):
        if "tracks" not in source:
            raise InputError(f"is for a fit of {(kind_of_entry(source) or ARRESTS).name}, and this needs tracks")
        tracks = load_tracks(source, chamber)
        check_flow(tracks, may_be_slow=may_be_slow)
    return tracks


def load_movies(sources: Sequence[Entry], chamber: Chamber | None, *, may_be_slow: bool = False) -> list[Tracks]:
    """The tracks of every entry, for what needs every frame."""
    refuse_repeats(sources)
    if not sources:
        raise bad_key("data", "is empty; give at least one entry")
    return grouped([load_entry(source, at, chamber, may_be_slow=may_be_slow) for at, source in enumerate(sources)])
