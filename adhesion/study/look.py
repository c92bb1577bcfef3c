"""From a tracker's files to their readouts, with no config; and to a study that gives the same."""

import json
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from adhesion.chamber import Chamber
from adhesion.errors import DataWarning, InputError, MissingOptions
from adhesion.inputs.files import matching
from adhesion.inputs.spelling import key_of_name
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Dataset
from adhesion.outputs.terminal import to_copy
from adhesion.tracks import read
from adhesion.tracks.doubts import radius_for_the_noise
from adhesion.tracks.entries import batches_in, checked_entries, grouped, load_entry, load_movies
from adhesion.tracks.groups import LABELS, Batch
from adhesion.tracks.movement import Settings, motion_of
from adhesion.tracks.paths import Tracks
from adhesion.tracks.spots import ReaderOptions

_PLACEHOLDERS = {"pixel_size": "MICRONS", "frame_interval": "SECONDS", "repeated": "first"}
_FEW_REPEATS = 0.03  # of the rows. More may be several movies in one file.
_DWELL_FRAMES, _RADIUS_MARGIN = 3.9, 1.5
_LEAST_RADIUS = 0.02  # of a long step, for tracks that show no noise
_FAR_SLOWER, _JERKY = 10, 4  # than the flow; and the long steps over the mean one
_SIZES = ("firm_after", "field", "movie_length")
LEAST_SPOTS = 10
Entries = list[dict[str, Any]]


class Look(NamedTuple):
    entries: Entries
    chamber: Mapping[str, str]
    stated: dict[str, Any]  # those of the stage's further options that were given
    movies: list[Tracks]
    result: Dataset
    choices: list[str]  # what was chosen for the user, in words


def _one_for_each(files: Sequence[Path], name: str, values: Sequence[Any] | None) -> list[Any]:
    if values and len(values) not in (1, len(files)):
        raise InputError(f"--{name}: has {len(values)} values for {len(files)} files; give one, or one for each")
    return list(values or [None]) * (len(files) // len(values or [None]))


def entries_of(key: str, files: Sequence[Path], options: Mapping[str, Any]) -> Entries:
    """One for each file, from the flags that belong in an entry."""
    files, shared = matching(list(files)), dict(options)
    own = {name: _one_for_each(files, name, shared.pop(name, None)) for name in ("condition", "replicate", "u")}
    return [
        {key: file, **shared, **{name: values[index] for name, values in own.items() if values[index] is not None}}
        for index, file in enumerate(files)
    ]


def _has_few_repeats(entry: Mapping[str, Any]) -> bool:
    options = {name: entry[name] for name in ReaderOptions._fields if name in entry}
    spots = read(entry["tracks"], **options, repeated="first")
    return spots.repeated_spots <= _FEW_REPEATS * spots.sizes["spot"]


def _loaded(entries: Entries, chamber: Chamber | None, command: Sequence[str]) -> tuple[list[Tracks], list[str]]:
    """With what was chosen to make the files readable. One error lists all that is missing."""
    movies, faults, choices = [], [], []
    for index, entry in enumerate(entries):
        try:
            movies.append(load_entry(checked_entries(entry)[0], index, chamber))
        except MissingOptions as error:
            if error.options != ("repeated",) or not _has_few_repeats(entry):
                faults.append(error)
                continue
            entry["repeated"] = "first"
            choices = ["Where a track has two positions at one time, the first counts (--repeated)."]
            movies.append(load_entry(checked_entries(entry)[0], index, chamber))
    if faults:
        missing = dict.fromkeys(name for error in faults for name in error.options)
        flags = [part for name in missing for part in (f"--{name.replace('_', '-')}", _PLACEHOLDERS[name])]
        causes = "\n".join(str(error) for error in {error.options: error for error in reversed(faults)}.values())
        raise InputError(f"{causes}\nRun this, with your own values for any capitals:\n  {to_copy([*command, *flags])}")
    return movies, choices


def _with_names(entry: dict[str, Any], before: list[Batch], after: list[Batch]) -> Entries:
    """An entry that states what was read from its file's name; or one for each sheet, if their names differ so."""
    named: dict[str, dict[str, str]] = {}
    for old, new in dict.fromkeys(zip(before, after, strict=True)):
        own = {role: getattr(new, role) for role in LABELS if getattr(new, role) and not getattr(old, role)}
        named[old.origin.sheet if old.origin else ""] = own
    first, *others = named.values()
    if all(each == first for each in others):
        return [entry | first]
    return [entry | {"sheet": sheet} | own for sheet, own in named.items()]


def _grouped_by_name(entries: Entries, movies: list[Tracks], chamber: Chamber | None) -> tuple[Entries, list[Tracks]]:
    """The entries say all that was decided, so that a config with them gives the same."""
    before, movies = list(map(batches_in, movies)), grouped(movies, by_name=True)
    named = [
        each for parts in zip(entries, before, map(batches_in, movies), strict=True) for each in _with_names(*parts)
    ]
    return named, movies if len(named) == len(entries) else load_movies(checked_entries(named), chamber)


def _steps(movies: Sequence[Tracks]) -> Floats:
    """Their lengths and their times."""
    return np.hstack([np.diff([tracks.along, tracks.time])[:, tracks.within] for tracks in movies])


def _detector(movies: Sequence[Tracks], radius: float | None, dwell: float | None) -> tuple[float, float, list[str]]:
    """One for all conditions, which suits the slowest and the noisiest movie."""
    for name, value in (("radius", radius), ("dwell", dwell)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"--{name} {value:g}: must be a positive number")
    frames, choices = [tracks.frame_interval() for tracks in movies], []
    if not max(frames):
        raise InputError("no track has more than one spot")
    if dwell is None:
        dwell = float(f"{_DWELL_FRAMES * max(frames):.2g}")
        choices.append(f"A pause lasts at least {dwell:g} s, which is four frames (--dwell).")
    if radius is None:
        noise = max(tracks.noise() for tracks in movies)
        least = max(radius_for_the_noise(tracks, dwell) for tracks in movies)
        radius = float(
            f"{max(_RADIUS_MARGIN * least, _LEAST_RADIUS * np.quantile(np.abs(_steps(movies)[0]), 0.9)) or 1:.2g}"
        )
        choices.append(
            f"A paused cell stays within {radius:g} µm, which allows for a noise of {noise:.2g} µm (--radius). "
            f"So a cell that is slower than {radius / dwell:.2g} µm/s counts as paused."
        )
    return radius, dwell, choices


def look_at(files: Sequence[Path], options: Mapping[str, Any], command: Sequence[str]) -> Look:
    """``options`` are the flags that were given, and ``command`` the words that were typed."""
    shared = dict(options)
    radius, dwell, chamber = shared.pop("radius", None), shared.pop("dwell", None), shared.pop("chamber", {})
    stated: dict[str, Any] = {name: shared.pop(name) for name in ("reference", *_SIZES) if name in shared}
    for name in _SIZES:
        if not all(0 < value < np.inf for value in np.ravel(stated.get(name, 1))):
            raise InputError(f"--{name.replace('_', '-')}: must be positive")
    entries = entries_of("tracks", files, shared)
    walls = Chamber(**chamber) if chamber else None
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the result holds them all
        movies, choices = _loaded(entries, walls, command)
        entries, movies = _grouped_by_name(entries, movies, walls)
        radius, dwell, chosen = _detector(movies, radius, dwell)
        result = motion_of(movies, Settings(radius, dwell, chamber=walls, **stated)).result
    if "firm_after" not in stated:
        chosen.append(
            f"A cell is firmly adherent from the start of a pause of {result.firm_after:.3g} s (--firm-after)."
        )
    return Look(entries, chamber, stated, movies, result, choices + chosen)


def _first_fit(look: Look, data: Entries) -> dict[str, Any]:
    """A study with starting values from the tracks: one bond for cells that jerk along, and else the paper's laws."""
    lengths, times = _steps(look.movies)
    mean, fastest = max(lengths.sum() / times.sum(), 1e-3), np.quantile(lengths / times, 0.99)
    rate, known = 1 / max(tracks.frame_interval() for tracks in look.movies), look.result.free_velocity.max().item()
    is_jerky = known > _FAR_SLOWER * fastest if np.isfinite(known) else fastest > _JERKY * mean
    u = known if np.isfinite(known) else float(f"{fastest * (3 * _FAR_SLOWER if is_jerky else 1):.2g}")
    if is_jerky:
        formation = {"law": "encounter", "spacing": float(f"{mean / rate:.2g}")}
        model = {"u": u, "c": 0, "r": 0, "d": float(f"{rate:.2g}"), "velocity_per_bond": u, "formation": formation}
        free, differs = ["d", "formation.spacing", "spread.d", "stuck_fraction", "wild_fraction"], "formation.spacing"
    else:
        d = float(f"{rate / 4:.2g}")
        model = {"u": u, "c": d, "r": d / 2, "d": d, "alpha": 0.1, "velocity_per_bond": float(f"{u / 4:.2g}")}
        free, differs = ["c", "r", "d", "alpha", "velocity_per_bond"], "c"
        if not np.isfinite(known):
            free.append("flow_factor")
    flows = [{} if "u" in tracks.about else {"u": u, "u_is_a_guess": True} for tracks in look.movies]
    options: dict[str, Any] = {
        "of": "track",
        "data": [{"min_spots": LEAST_SPOTS, **entry, **flow} for entry, flow in zip(data, flows, strict=True)],
        "free": free,
    }
    names = set(look.result.condition_name.values.tolist())
    if len(names) > 1 and "" not in names:
        options["separate"] = [differs]
        references = [name for name in names if key_of_name(name) == key_of_name(look.stated.get("reference", ""))]
        options |= {"reference": references[0]} if references else {}
    return {"description": "A first fit, from rough starting values.", "model": model, "stages": {"fit": options}}


def _below_what_they_share(paths: Sequence[Path]) -> list[str]:
    """Files on several drives of Windows share no folder, and go by their drives' letters."""
    if len({path.anchor for path in paths}) > 1:
        return ["/".join([re.sub(r"\W+", "", path.anchor), *path.parts[1:]]) for path in paths]
    shared = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(shared).as_posix() for path in paths]


def copies_of(entries: Entries, key: str) -> tuple[Entries, dict[str, bytes]]:
    """The entries of a study folder, and its copies of their files."""
    paths = [entry[key].resolve() for entry in entries]
    copies = [f"data/{name}" for name in _below_what_they_share(paths)]
    data = [entry | {key: copy} for entry, copy in zip(entries, copies, strict=True)]
    return data, {f"config/{copy}": path.read_bytes() for copy, path in zip(copies, paths, strict=True)}


def config_of(studies: Mapping[str, dict[str, Any]], chamber: Mapping[str, str]) -> bytes:
    studies = {name: ({"chamber": dict(chamber)} if chamber else {}) | study for name, study in studies.items()}
    plain = json.loads(json.dumps({"studies": studies}))  # which shares nothing, and so needs no anchors
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return f"# yaml-language-server: $schema=config.schema.json\n{text}".encode()


def motion_study(look: Look, data: Entries) -> dict[str, Any]:
    options = {"data": data, "radius": look.result.radius, "dwell": look.result.dwell} | look.stated
    return {"title": "The tracks", "stages": {"motion": options}}


def study_files(look: Look) -> dict[str, bytes]:
    """Of a study folder: copies of the data, a config that gives the same result, and one for a first fit."""
    data, files = copies_of(look.entries, "tracks")
    studies = {"config": {"look": motion_study(look, data)}, "fit": {"bonds": _first_fit(look, data)}}
    return files | {f"config/{name}.yaml": config_of(each, look.chamber) for name, each in studies.items()}
