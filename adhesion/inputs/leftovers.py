"""What a table holds beside its data. Each column is used, known to be irrelevant, or named to the user."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from adhesion.inputs.units import split_header

NOTES = r"notes?|comments?|remarks?|description"
_REMARKS = rf"{NOTES}|label|index|unnamed\d+|row|nr?|no|date"
_MOST_NAMED = 5
_NEAR = 0.75  # the likeness from which a name may be a slip for another


class Vocabulary(NamedTuple):
    """What a reader knows of columns' names, without their case, spaces or punctuation."""

    item: str  # what a row is part of
    wanted: Collection[str]
    irrelevant: str = "(?!)"  # a regular expression


def is_irrelevant(name: str, vocabulary: Vocabulary) -> bool:
    return bool(re.fullmatch(f"{_REMARKS}|{vocabulary.irrelevant}", name))


def unused_columns(titles: Mapping[int, str], vocabulary: Vocabulary) -> str:
    """One sentence on the unused columns, given by their positions; or none, if all are known to be irrelevant."""
    named = []
    for place, title in titles.items():
        name = split_header(title)[0]
        if is_irrelevant(name, vocabulary):
            continue
        near = [] if name in vocabulary.wanted else get_close_matches(name, vocabulary.wanted, 1, _NEAR)
        shown = repr(title[:30]) if title else f"{place} (from 0)"
        named.append(f"{shown} (did you mean '{near[0]}'?)" if near else shown)
    if not named:
        return ""
    named.sort(key=lambda text: "did you mean" not in text)
    more = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    columns = "columns" if len(named) > 1 else "column"
    return f"did not use the {columns} {', '.join(named[:_MOST_NAMED])}{more}"
