"""What `adhesion fit` does around its study: the config before the run, its progress, and the chosen model after it."""

import json
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from adhesion.chamber import Chamber
from adhesion.errors import DataWarning, InputError, MissingOptions
from adhesion.fitting.lifetimes.reading import load_lifetimes
from adhesion.fitting.lifetimes.table import table_of
from adhesion.fitting.result import Fit
from adhesion.inputs.files import matching, only_document
from adhesion.model import Model
from adhesion.study.look import LEAST_SPOTS, Entries, Look, config_of, copies_of, entries_of, look_at, motion_study
from adhesion.study.running import rounds
from adhesion.study.settings import plain
from adhesion.tracks.entries import checked_entries
from adhesion.tracks.groups import LABELS, Batch, settled
from adhesion.tracks.names import Origin

STUDY, STAGE = "bonds", "select_model"
_ENOUGH_TRACKS = 20  # of each file, for which the shorter ones are left out
_OF_LIFETIMES = ("shortest", "frame_interval", "condition", "replicate", "u", "columns", "where", "sheet", "decimal")
_CHOSEN = (
    "# The chosen model, to edit and to predict from. For 95% bands, give a study `model: {from: bonds}` and `draws`.\n"
)
_DIGITS = 4


def _are_lifetimes(files: Sequence[Path], options: Mapping[str, Any]) -> bool:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            source = {name: options.get(name) for name in ("columns", "where", "decimal")}
            table_of(only_document(matching(list(files))[0], options.get("sheet")), source)
    except InputError:
        return False
    return True


def looked_at(files: Sequence[Path], options: Mapping[str, Any], command: Sequence[str]) -> Look | None:
    """None if the files are lists of lifetimes."""
    if "shortest" in options:
        return None
    try:
        return look_at(files, options, command)
    except InputError as error:
        if isinstance(error, MissingOptions) or not _are_lifetimes(files, options):
            raise
    return None


def _study(data: Entries, options: Mapping[str, Any]) -> dict[str, Any]:
    stage = {"data": data} | {name: options[name] for name in ("reference",) if name in options}
    return {"title": "The bonds", "stages": {STAGE: stage}}


def files_for_tracks(look: Look) -> tuple[dict[str, bytes], list[str]]:
    """Those of the study folder, and what was chosen for the user."""
    (data, files), choices = copies_of(look.entries, "tracks"), []
    counts = [np.diff(tracks.starts) for tracks in look.movies]
    short = sum(int((each < LEAST_SPOTS).sum()) for each in counts)
    long = data
    if short and "min_spots" not in data[0] and all((each >= LEAST_SPOTS).sum() >= _ENOUGH_TRACKS for each in counts):
        long = [entry | {"min_spots": LEAST_SPOTS} for entry in data]
        choices = [f"The fit leaves out {short:,} tracks of under {LEAST_SPOTS} spots; --min-spots 2 keeps them."]
    studies = {"look": motion_study(look, data), STUDY: _study(long, look.stated)}
    return files | {"config/config.yaml": config_of(studies, look.chamber)}, choices


def files_for_lifetimes(files: Sequence[Path], options: Mapping[str, Any]) -> tuple[dict[str, bytes], list[str]]:
    """Each file's name gives its condition, as in `look`, unless it has its own."""
    if unused := [name for name in options if name not in (*_OF_LIFETIMES, "chamber", "reference")]:
        raise InputError(f"--{unused[0].replace('_', '-')}: is for tracks, and these files hold lifetimes")
    chamber = options.get("chamber", {})
    entries = entries_of("lifetimes", files, {name: options[name] for name in _OF_LIFETIMES if name in options})
    batches = []
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the result will hold them
        for entry in entries:
            rows = load_lifetimes(checked_entries(entry), Chamber(**chamber) if chamber else None)[0]
            labels = dict.fromkeys(zip(rows.condition.tolist(), rows.replicate.tolist(), strict=True))
            batches.append(
                [Batch(Origin.of(entry["lifetimes"], None), "", entry.get("u", ""), *each) for each in labels]
            )
        named = settled(batches, lambda _: None, by_name=True)
    for entry, (before, *_), (after, *_) in zip(entries, batches, named, strict=True):
        entry |= {role: getattr(after, role) for role in LABELS if getattr(after, role) and not getattr(before, role)}
    data, copies = copies_of(entries, "lifetimes")
    whose = [
        f"{each['lifetimes']}: {', '.join(each[role] for role in LABELS if role in each) or 'lifetimes'}"
        for each in entries
    ]
    return copies | {"config/config.yaml": config_of({STUDY: _study(data, options)}, chamber)}, whose


def tried_in(folder: Path) -> Iterator[str]:
    """The candidates that a run's jobs have finished so far."""
    for key in rounds.load(sorted((folder / "results" / STUDY / "shards" / STAGE).glob("[!.]*.npz"))):
        yield json.loads(key)[0]


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _rounded(each) for name, each in value.items() if each is not None}
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value


def chosen_studies(fit: Fit) -> str:
    """Further lines for the config: a study for each condition that has values of its own."""
    studies, usual = {}, Model(u=1, c=0, r=0, d=0).to_dict()
    conditions = list(dict.fromkeys(filter(None, fit["parameter_condition"].values.tolist())))
    for number, condition in enumerate(conditions or [None], 1):
        cells = fit.population_for(condition)
        own = {
            name: value
            for name, value in cells.model.to_dict().items()
            if name in ("u", "c", "r", "d") or value != usual.get(name)
        }
        differences = {name: getattr(cells, name) for name in ("spread", "stuck_fraction", "inert_fraction")}
        has_a_plain_name = re.fullmatch(r"[A-Za-z]\w*", condition or "", re.ASCII)
        studies[f"chosen_{condition if has_a_plain_name else number}" if conditions else "chosen"] = {
            "title": f"The chosen model{f', for {condition}' if condition else ''}",
            "description": f"Rounded from the study '{STUDY}', whose verdict says how far to trust it.",
            "model": _rounded(plain(own)),
            **{
                name: _rounded(dict(value) if name == "spread" else value)
                for name, value in differences.items()
                if value
            },
            "stages": {"rolling": {}} if cells.model.u else {},  # lifetimes say nothing of how cells move
        }
    text = yaml.safe_dump(studies, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return textwrap.indent(_CHOSEN + text, "  ")
