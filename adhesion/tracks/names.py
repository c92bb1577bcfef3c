"""What the names of files, folders and sheets say of a movie's condition and replicate.

A condition is whatever tells the names apart, once all that only counts movies or replicates is taken out. A number
that could as well be a dose or belong to a molecule, as in ``CD18``, stays in: names in doubt are kept apart.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from adhesion.inputs.spelling import key_of_name
from adhesion.outputs.labels import CONTROL

_OF_ANIMALS, _OF_EXPERIMENTS = "mouse|rat|animal", "experiment|exp"
_OF_DAYS = r"day|d(?=\d)|n(?=\d)"  # which count replicates only where they could not be a time course
# In the order in which they are taken for the replicate.
_OF_REPLICATES = (f"donor|patient|subject|{_OF_ANIMALS}", _OF_EXPERIMENTS, _OF_DAYS, "replicate|rep")
_OF_MOVIES = r"fov|field|movie|mov|video|film|position|pos(?=\d)|scene|series|run|take|file|sheet|chip|replicate|rep"
_OF_QUANTITIES = r"dose|conc|shear|stress|flow|rate|dyn|u|ph|t|time|day|cond|condition|group|treatment|sample|clone"
_DATE = re.compile(r"(?<!\d)20\d\d([-_]?)[01]\d\1[0-3]\d(?!\d)")
_BETWEEN_WORDS = re.compile(r"[_\s]+|(?<=[^\W_])-(?!\d+(?![^\W_]))(?=[^\W_])")  # IL-8 is one word
_ENDS_IN_A_NUMBER = re.compile(r"(.*?)([ -]?)(?<![\d.,:])\(?(\d+)\)?")
Words = list[str]


class Origin(NamedTuple):
    """Where a movie comes from, with any flow and replicate that are known without its name."""

    folders: tuple[str, ...]
    stem: str
    sheet: str = ""
    flow: str = ""
    replicate: str = ""

    @classmethod
    def of(cls, file: Path, sheet: str | int | None = None) -> "Origin":
        return cls(file.absolute().parts[:-1], stem_of(file), str(sheet or ""))

    @property
    def name(self) -> str:
        return f"{self.stem} {self.sheet}".strip()


def stem_of(file: Path) -> str:
    return file.name.removesuffix(".gz").rpartition(".")[0] or file.name


def _numbered(words: str) -> re.Pattern[str]:
    """One of some words with its number or its letter, as in ``FOV2``, ``donor_B`` or ``donorB``."""
    index = r"[\s_-]?\d+|[\s_-][a-z]|(?-i:(?<=[a-z])[A-Z])"
    return re.compile(rf"(?<![^\W_])({words})({index})(?![^\W_]|\.\d)", re.IGNORECASE)


def _count_up(numbers: Sequence[int], first: int = 1) -> bool:
    return sorted(set(numbers)) == list(range(first, first + len(set(numbers))))


def _marks(pattern: re.Pattern[str], origins: Sequence[Origin]) -> list[str]:
    """What it finds in each name, spelt one way; none unless it finds something in all, and not always the same."""
    found = [pattern.search("/".join([origin.name, *reversed(origin.folders)])) for origin in origins]
    marks = [
        match[0] if pattern is _DATE else f"{match[1].lower()} {match[2].strip(' _-')}" for match in found if match
    ]
    return marks if len(marks) == len(origins) and len(set(marks)) > 1 else []


def _may_be_replicates(days: list[str]) -> bool:
    """They count up from 1, and some day has several files."""
    return _count_up([int(re.sub(r"\D", "", day) or 1) for day in days]) and len(set(days)) < len(days)


def _replicates(origins: Sequence[Origin]) -> tuple[list[str], list[re.Pattern[str]]]:
    """With the patterns of all that names them, or only says when each was filmed."""
    days, experiments = _numbered(_OF_DAYS), _numbered(_OF_EXPERIMENTS)
    found = {pattern: _marks(pattern, origins) for pattern in (*map(_numbered, _OF_REPLICATES), _DATE)}
    found = {pattern: marks for pattern, marks in found.items() if marks}
    if days in found and not _may_be_replicates(found[days]):
        del found[days]
    if not found:
        return [""] * len(origins), []
    first, names = next(iter(found.items()))
    if first is not experiments and experiments in found and re.match(_OF_ANIMALS, names[0]):
        names = [" ".join(pair) for pair in zip(found[experiments], names, strict=True)]  # each has its own mouse 1
    if days in found and len(set(zip(names, found[days], strict=True))) > len(set(names)):
        del found[days]  # a replicate on several days is a time course
    return names, list(found)


def replicates_of(origins: Sequence[Origin]) -> list[str]:
    """Empty text for all, unless all the names have one."""
    return _replicates(origins)[0]


def _words(text: str, of_replicates: Sequence[re.Pattern[str]]) -> Words:
    for pattern in (*of_replicates, _numbered(_OF_MOVIES)):
        text = re.sub(r"-?\0-?", " ", pattern.sub("\0", text))
    return [word for word in _BETWEEN_WORDS.split(text) if word.strip("-")]


def _without_shared(names: list[Words], end: int) -> list[Words]:
    """Without the first words, or the last, that all have."""
    while min(map(len, names)) > 1 and len({key_of_name(words[end]) for words in names}) == 1:
        names = [words[1:] if end == 0 else words[:-1] for words in names]
    return names


def _without_restated(names: list[Words], values: Sequence[str], least: int) -> list[Words]:
    """Without the words that only say a value again: those in all the names that have it, and in no other."""
    if len(set(values)) < 2:
        return names
    holders: dict[str, set[int]] = defaultdict(set)
    for index, words in enumerate(names):
        for word in words:
            holders[word].add(index)
    kept = []
    for words, value in zip(names, values, strict=True):
        alike = {index for index, other in enumerate(values) if other == value}
        restated = {word for word in words if holders[word] == alike and len(alike) >= least}
        kept.append([word for word in words if word not in restated and key_of_name(word) != key_of_name(value)])
    return kept


class _Family(NamedTuple):
    """The names that differ only in a number at their end."""

    stem: str
    joint: str  # what stands before the number
    digits: list[str]

    @property
    def numbers(self) -> list[int]:
        return list(map(int, self.digits))

    @property
    def last_word(self) -> str:
        return self.stem.rpartition(" ")[2]

    @property
    def is_control(self) -> bool:
        return bool(CONTROL.fullmatch(self.last_word))


def _are_movies(family: _Family, families: Sequence[_Family], all_have_numbers: bool) -> bool:
    """Whether a family's numbers count its movies."""
    every = [number for each in families for number in each.numbers]
    controls = [each for each in families if each.is_control]
    is_padded = any(len(digits) > 1 and digits.startswith("0") for each in families for digits in each.digits)
    first = min(every) if is_padded or (controls and min(every) == 0) else 1
    runs_through_all = len(set(every)) == len(every) and _count_up(every, first)
    if not (_count_up(family.numbers, first) or runs_through_all):
        return False
    if family.is_control:
        return True
    if re.fullmatch(_OF_QUANTITIES, family.last_word, re.IGNORECASE):
        return False
    has_company = sum(len(each.digits) > 1 for each in families) > 1
    is_a_symbol = family.last_word.isupper() and (len(family.last_word) > 1 or not has_company)  # such as CCR or IL
    if controls:  # a control has no dose, so its numbers show how movies are numbered
        return not is_a_symbol or family.joint in (" ", controls[0].joint)
    return all_have_numbers and (not is_a_symbol or (has_company and family.joint == " "))


def _without_counts(names: list[Words]) -> list[Words]:
    texts = [" ".join(words) for words in names]
    endings = [_ENDS_IN_A_NUMBER.fullmatch(text) for text in texts]
    families: dict[str, _Family] = {}
    for ending in filter(None, dict(zip(texts, endings, strict=True)).values()):
        family = families.setdefault(key_of_name(ending[1]), _Family(ending[1], ending[2], []))
        family.digits.append(ending[3])
    for text in texts:  # the first of control, control (2), control (3)
        if (its := families.get(key_of_name(text))) and its.is_control and 1 not in its.numbers:
            its.digits.append("1")
    counted = {key for key, family in families.items() if _are_movies(family, list(families.values()), all(endings))}
    return [
        ending[1].split() if ending and key_of_name(ending[1]) in counted else words
        for words, ending in zip(names, endings, strict=True)
    ]


def _controls(names: list[Words]) -> list[bool]:
    return [any(map(CONTROL.fullmatch, words)) for words in names]


def _conditions(names: list[Words], origins: Sequence[Origin]) -> list[str]:
    names = _without_shared(names, -1)
    by_replicate = _without_restated(names, [origin.replicate for origin in origins], least=2)
    names = by_replicate if all(by_replicate) else names
    by_flow = _without_restated(names, [origin.flow for origin in origins], least=1)
    names = _without_counts(by_flow if any(by_flow) and _controls(by_flow) == _controls(names) else names)
    return [" ".join(words) for words in _without_shared(names, 0)]


def conditions_of(origins: Sequence[Origin]) -> list[str]:
    """Empty text for all, if the names tell nothing apart. Folders count where the files' own names would not do."""
    replicate, shared = _replicates(origins)[1], 0
    while len({origin.folders[shared : shared + 1] for origin in origins}) == 1 and origins[0].folders[shared:]:
        shared += 1
    folders = [_words(" ".join(origin.folders[shared:]), replicate) for origin in origins]
    stems = [_words(origin.name, replicate) for origin in origins]
    found = _conditions(stems, origins)
    homes = {(key_of_name(name), tuple(folder)) for name, folder in zip(found, folders, strict=True)}
    if len(homes) > len(set(map(key_of_name, found))) or not all(found):
        found = _conditions([folder + stem for folder, stem in zip(folders, stems, strict=True)], origins)
    return [name or origin.name for name, origin in zip(found, origins, strict=True)] if any(found) else found
