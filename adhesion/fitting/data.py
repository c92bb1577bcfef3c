"""The data of a fit: where they come from, and their groups of cells."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from adhesion import tracks
from adhesion.errors import InputError
from adhesion.inputs.validation import Positive, Real, Strict, lenient, listed, located, validate
from adhesion.numerics.arrays import Array, Floats


class TableSource(Strict):
    """A table with one row for each cell."""

    table: Path
    decimal: Literal[".", ","] | None = None


class TracksSource(Strict):
    """A tracking export at one flow velocity, with the options of `tracks.read` and `tracks.arrests`."""

    tracks: Path
    u: Positive
    radius: Positive
    dwell: Positive
    direction: Real = 0.0
    pixel_size: Positive | None = None
    frame_interval: Positive | None = None
    columns: dict[str, str] | None = None
    decimal: Literal[".", ","] | None = None
    repeated: lenient(Literal["refuse", "first", "last"] | None) = None  # type: ignore[valid-type]


def _source(given: Any) -> Any:
    if isinstance(given, str | Path):
        given = {"table": given}
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise ValueError("must be {table: FILE} or {tracks: FILE, u: ..., radius: ..., dwell: ...}")
    if "arrested" in given:  # the cells themselves, as a Dataset, a DataFrame or a dict of arrays
        return given
    return validate(TracksSource if "tracks" in given or "radius" in given else TableSource, dict(given))


Source = Annotated[Any, PlainValidator(_source, json_schema_input_type=TableSource | TracksSource)]
Sources = Annotated[list[Source], BeforeValidator(listed)]


class Group(NamedTuple):
    """Cells at one flow velocity, in measured units."""

    u: float
    of: str
    at: Floats
    arrested: Array


def _cells(source: Any) -> Any:
    if "arrested" in source:
        return source
    options = dict(source)
    if "table" in options:
        return tracks.read_cells(options.pop("table"), **options)
    u, detection = options.pop("u"), {name: options.pop(name) for name in ("radius", "dwell", "direction")}
    return tracks.arrests(tracks.read(options.pop("tracks"), **options), **detection).assign(u=u)


def _columns(cells: Any, of: str | None) -> tuple[Floats, Array, Floats, Array]:
    """Each cell's u, whether its distance is what counts, that time or distance, and whether it was arrested."""
    arrested = np.asarray(cells["arrested"])
    if "u" not in cells or not np.isin(arrested, (0, 1)).all():
        raise InputError("cells need a flow velocity `u`, and `arrested` must be true or false")

    def column(*names: str) -> Floats:
        values = next((cells[name] for name in names if name in cells), np.nan)
        try:
            return np.broadcast_to(np.asarray(values, dtype=float), arrested.shape)
        except ValueError:
            raise InputError(f"`{names[-1]}` must hold one number for each cell") from None

    u, time, distance = column("u"), column("time_at_risk", "time"), column("distance_at_risk", "distance")
    by_distance = np.isnan(time) if of is None else np.full(arrested.shape, of == "distance")
    at = np.where(by_distance, distance, time)
    faults = {
        f"has no {of or 'time or distance'}": ~np.isfinite(at),
        "has a negative time or distance; does `direction` follow the flow?": at < 0,
        "has a flow velocity that is not a positive number": ~(np.isfinite(u) & (u > 0)),
        "is arrested at 0, so it was stuck from the start; leave it out": (at == 0) & (arrested == 1),
    }
    for cause, bad in faults.items():
        if bad.any():
            name = next((name for name in ("line", "track") if name in cells), None)
            which = f"{name} {np.asarray(cells[name])[bad][0]}" if name else f"cell {bad.argmax()}"
            raise InputError(f"{which}: the cell {cause}")
    return u, by_distance, at, arrested.astype(bool)


def load(sources: list[Any], of: str | None) -> tuple[list[Group], int]:
    """The groups of cells, and the number of tracks left out as stuck from the start."""
    columns, stuck = [], 0
    for index, source in enumerate(sources):
        cells = _cells(source)
        stuck += getattr(cells, "attrs", {}).get("stuck", 0)
        try:
            columns.append(_columns(cells, of))
        except InputError as error:
            file = None if "arrested" in source else source.get("table") or source.get("tracks")
            raise InputError(f"{file}, {error}") if file else located(error, f"data.{index}") from None
    if not sum(part[0].size for part in columns):
        raise InputError(f"data: there is no cell to fit ({stuck} tracks are stuck from the start)")
    u, by_distance, at, arrested = map(np.concatenate, zip(*columns, strict=True))
    groups = []
    for speed, distance in sorted(set(zip(u.tolist(), by_distance.tolist(), strict=True))):
        chosen = (u == speed) & (by_distance == distance)
        groups.append(Group(speed, "distance" if distance else "time", at[chosen], arrested[chosen]))
    return groups, stuck
