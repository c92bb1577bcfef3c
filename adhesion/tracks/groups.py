"""Which cells belong together: the one place that settles each one's movie, condition and replicate.

An entry's own word comes first, then a column, and then the names of files, folders and sheets. Every reader hands over
what it found, for all entries at once.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs.memory import key_of
from adhesion.inputs.spelling import Warn, one_spelling, warn_of_likenesses
from adhesion.numerics.arrays import Array
from adhesion.outputs.labels import CONTROL
from adhesion.tracks.formats import GROUPS
from adhesion.tracks.names import Origin, conditions_of, replicates_of

LABELS = ("condition", "replicate")
MOST_FLOWS = 50  # a column with more holds what was measured at each spot
_UNEVEN = 0.15  # the share of a condition's data that belongs to other replicates than another condition's does
POOLED = "are pooled; name what differs in `separate`"  # ends a warning about conditions
_MOST_SHOWN = 4


class Batch(NamedTuple):
    """What a reader found of a track, a cell or a row. Text is empty for what is not known."""

    origin: Origin | None  # None for data in memory
    movie: str
    flow: str
    condition: str
    replicate: str


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(names[:_MOST_SHOWN]) + more


def as_text(values: Any) -> Array:
    """Labels in memory, of any type. A missing one is empty."""
    values = np.asarray(values)
    if values.dtype.kind in "Uiub":
        return values.astype(str)
    import pandas as pd

    return np.where(pd.isna(values), "", values.astype(str))


def label_key(data: Any, role: str) -> Any:
    """The column of a table in memory that a file's reader would take for a role; None if there is none."""
    return next((key for name in GROUPS[role].split() if (key := key_of(data, name)) is not None), None)


def joined(*parts: Array) -> Array:
    rows = zip(*(part.tolist() for part in parts), strict=True)
    return np.array(["/".join(filter(None, map(str, row))) for row in rows])


def movies_of(movie: Array, *others: Array) -> Array:
    """Tracks' numbers may start again under each condition, replicate or flow, which so belongs to a movie's name."""
    for more in others:
        if len(set(zip(movie.tolist(), more.tolist(), strict=True))) > np.unique(movie).size:
            movie = joined(movie, more)
    return movie


def batches_of(data: Any, count: int, origins: Mapping[str, Origin]) -> list[Batch]:
    """For each row of a table. ``origins`` are by the name of the movie, which is empty if there is just one."""
    keys = [label_key(data, "movie"), key_of(data, "u") or key_of(data, "flow")]
    keys += [label_key(data, role) for role in LABELS]
    columns = (np.broadcast_to(as_text("" if key is None else data[key]), count).tolist() for key in keys)
    return [
        Batch(origins.get(movie) or origins.get(""), movie, *others) for movie, *others in zip(*columns, strict=True)
    ]


def stated_labels(entry: Mapping[str, Any], data: Any, warn: Warn) -> dict[str, str]:
    """What an entry says of all its cells, which stands in place of any column."""
    stated = {role: entry[role] for role in LABELS if entry[role] is not None}
    for role, name in stated.items():
        own = np.unique(as_text(data[role])).tolist() if role in data else []
        if len(own) > 1:
            warn(f"the {role}s {listing(own)} are pooled, since `{role}` names them all {name!r}")
    return stated


def _from_names(batches: Sequence[Batch], role: str) -> dict[Origin | None, str]:
    """For each file or sheet that has no such label at all."""
    labelled = {batch.origin for batch in batches if getattr(batch, role)}
    known = {
        batch.origin._replace(flow=batch.flow, replicate=batch.replicate): batch.origin
        for batch in batches
        if batch.origin and batch.origin not in labelled
    }
    read_from = conditions_of if role == "condition" else replicates_of
    return dict(zip(known.values(), read_from(list(known)), strict=True)) if known else {}


def _warn_of_pooling(batches: Sequence[Batch], named: Mapping[Origin | None, str], warn: Warn) -> None:
    """Where nothing has a condition, though the names of the files or of the movies at one flow suggest several."""
    for flow in dict.fromkeys(batch.flow for batch in batches):
        own = [batch for batch in batches if batch.flow == flow]
        names = sorted({named[batch.origin] for batch in own if batch.origin in named})
        if len(names) < 2:
            names = sorted({batch.movie for batch in own})
            is_control = [any(map(CONTROL.fullmatch, re.split(r"[\W\d_]+", name))) for name in names]
            if all(is_control) or not any(is_control):
                continue
        warn(f"the cells of {listing(names)} are pooled; to keep them apart, give each a `condition`")


def _conditions_by_name(batches: Sequence[Batch], warn: Warn, *, by_name: bool) -> dict[Origin | None, str]:
    named = _from_names(batches, "condition")
    if any(batch.condition for batch in batches):  # the others cannot then go without one
        named = {origin: name or origin.name for origin, name in named.items() if origin}
        if named and not by_name:
            warn(f"some files have no `condition`, so their names are taken: {listing(sorted({*named.values()}))}")
        return named
    # Where each flow has files of one name, the flows are the conditions; but a control is one by its name.
    flows = {batch.flow for batch in batches}
    are_flows = 1 < len(flows) == len({(batch.flow, named.get(batch.origin)) for batch in batches})
    are_flows &= len(set(named.values())) == 1 or not any(map(CONTROL.fullmatch, named.values()))
    if by_name and len(named) > 1 and any(named.values()) and not are_flows:
        return named
    _warn_of_pooling(batches, named, warn)
    return {}


def _warn_of_overruled_names(batches: Sequence[Batch], warn: Warn) -> None:
    """Where columns put cells together whose files' names set them apart, as those of two genotypes or two donors."""
    origins = list(dict.fromkeys(batch.origin for batch in batches if batch.origin))
    for role, read_from in (("condition", conditions_of), ("replicate", replicates_of)):
        labels = {(batch.origin, getattr(batch, role)) for batch in batches if batch.origin}
        if len(labels) == len(origins):  # each file has one, which may be the user's own word
            continue
        names, pooled = dict(zip(origins, read_from(origins), strict=True)), defaultdict(set)
        for batch in batches:
            if batch.origin and getattr(batch, role):
                pooled[batch.condition, batch.replicate, batch.flow].add(names[batch.origin])
        if shared := sorted({name for each in pooled.values() if len(each) > 1 for name in each}):
            warn(f"the files of {listing(shared)} are pooled, since their column of the {role} has the same values")


def _named(batches: Sequence[Batch], warn: Warn, *, by_name: bool) -> list[Batch]:
    conditions, replicates = _conditions_by_name(batches, warn, by_name=by_name), _from_names(batches, "replicate")
    if any(replicates.values()) and not by_name:
        warn(f"{listing(sorted({*replicates.values()}))} are not taken as replicates; give each entry its `replicate`")
        replicates = {}
    return [
        batch._replace(
            condition=conditions.get(batch.origin, batch.condition),
            replicate=replicates.get(batch.origin, batch.replicate),
        )
        for batch in batches
    ]


def settled(parts: Sequence[Sequence[Batch]], warn: Warn, *, by_name: bool = False) -> list[list[Batch]]:
    """With every name spelt one way. ``by_name`` lets the names of files make conditions and replicates unasked."""
    given = list(dict.fromkeys(batch for part in parts for batch in part))
    batches = _named(given, warn, by_name=by_name)
    _warn_of_overruled_names(batches, warn)
    conditions, replicates = (one_spelling((getattr(each, role) for each in batches), role, warn) for role in LABELS)
    for role, spellings in zip(LABELS, (conditions, replicates), strict=True):
        warn_of_likenesses(spellings.values(), role, warn)
        if "" in spellings and len(spellings) > 1:
            warn(f"some cells have no {role}, though others do")
    final = {
        old: new._replace(condition=conditions[new.condition], replicate=replicates[new.replicate])
        for old, new in zip(given, batches, strict=True)
    }
    return [[final[batch] for batch in part] for part in parts]


def warn_of_imbalance(conditions: Array, replicates: Array, sizes: Array, warn: Warn) -> None:
    """For a fit, which weighs a replicate by its data: where conditions are made of the same ones in other shares."""
    (names, row), (donors, column) = (np.unique(each, return_inverse=True) for each in (conditions, replicates))
    shares = np.zeros((names.size, donors.size))
    np.add.at(shares, (row, column), sizes)
    shares /= shares.sum(axis=1, keepdims=True)
    for first, second in combinations(range(names.size), 2):
        excess = shares[first] - shares[second]
        if (shares[first] * shares[second]).any() and np.abs(excess).sum() / 2 > _UNEVEN:
            worst = int(np.abs(excess).argmax())
            warn(
                f"the replicate {donors[worst]} makes {shares[first, worst]:.0%} of {names[first]} but "
                f"{shares[second, worst]:.0%} of {names[second]}, so their ratios may show how replicates differ; "
                "fit each replicate apart, or compare the pairs with `motion`"
            )


def labels_of(batches: Sequence[Batch]) -> dict[str, Array]:
    """Each one's condition and replicate."""
    return {role: np.array([getattr(batch, role) for batch in batches], dtype=str) for role in LABELS}
