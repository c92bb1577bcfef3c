"""What a title in a table of means says: a quantity, and perhaps a statistic, a unit and a condition."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from adhesion.inputs.header import NO_UNIT
from adhesion.inputs.units import fold, is_unit, split_unit, squashed

MEAN, SEM, SD, COUNT, OTHER = "mean", "sem", "sd", "n", "other"
PERCENT = "%"
PLUS_MINUS = r"±|\+\s*/?\s*[-−]"
_STATISTICS = {
    MEAN: "mean average avg",
    SEM: "sem se stderr stderror standarderror",
    SD: "sd std stdev stddev standarddeviation",
    COUNT: "n",
    OTHER: "min max minimum maximum median lower upper lowerlimit upperlimit low95 high95 ci 95ci cv iqr range var "
    "variance error err",
}
_STATISTIC_OF = {word: statistic for statistic, words in _STATISTICS.items() for word in words.split()}
_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_SPREAD = rf"(?:\b(?:mean|average)\s*)?(?:{PLUS_MINUS})\s*(s\.?d|s\.?e(?:\.?m)?)\b\.?"
_OF_AN_IMAGE = r"\b(?:px|pixels?|frames?)\b"
_GAPS = " _:,-"
_WIDE_MARKS = str.maketrans("（）［］％\xa0", "()[]% ")


class Title(NamedTuple):
    name: str  # of the quantity, as it is spelt but without case or punctuation; empty for a bare `sem`
    statistic: str = MEAN
    unit: str = ""
    condition: str = ""
    is_bracketed: bool = True  # whether the condition is, as in `velocity (control)`
    spread: str = ""  # the statistic that follows a ± in the cells
    n: float = math.nan  # as in `velocity (mean ± SD, n = 3)`

    @property
    def subject(self) -> tuple[str, str, str]:
        return self.name, self.statistic, self.condition


def statistic_of(text: str) -> str | None:
    return _STATISTIC_OF.get(squashed(text))


def names_a_statistic(text: str) -> bool:
    return bool(statistic_of(text) or re.fullmatch(_SPREAD, text.strip(), re.IGNORECASE))


def _is_a_unit(text: str) -> bool:
    """A condition may be a dose, such as `1 h`, or a letter, such as the P of a selectin."""
    if re.fullmatch(r"[\d.]+ *[^\W\d].*|[A-RT-Z]", text):
        return False
    return fold(text) in NO_UNIT or is_unit(text) or bool(re.search(_OF_AN_IMAGE, fold(text)))


def _without_statistic(text: str, names: Collection[str]) -> tuple[str, str | None]:
    """It stands last or first, and needs no gap beside the quantity's name."""
    if squashed(text) in names:
        return text, None
    if statistic := statistic_of(text):
        return "", statistic
    for at in range(1, len(text)):
        for word, rest in ((text[at:], text[:at]), (text[:at], text[at:])):
            statistic = statistic_of(word)
            if statistic and squashed(rest) in names:
                return rest.strip(_GAPS), statistic
            if statistic not in (None, MEAN) and text[at] in _GAPS:
                return rest.strip(_GAPS), statistic
    return text, None


def _name_and_condition(text: str, names: Collection[str]) -> tuple[str, str] | None:
    """The longest name at either end, and the rest."""
    if not text or squashed(text) in names:
        return squashed(text), ""
    cuts = [(text[:at], text[at:]) for at, letter in enumerate(text) if letter in _GAPS]
    found = [(squashed(a), b.strip(_GAPS)) for cut in cuts for a, b in (cut, cut[::-1]) if squashed(a) in names]
    return max(found, key=lambda pair: len(pair[0]), default=None)


def read_title(cell: str, names: Collection[str]) -> Title | None:
    """None if it is of none of the named quantities, and is no bare statistic."""
    text = cell.translate(_WIDE_MARKS).strip()
    units, statistics, conditions, spread, n = [], [], [], "", math.nan
    if found := re.search(_SPREAD, text, re.IGNORECASE):
        text, spread = text.replace(found[0], " "), statistic_of(found[1]) or ""
    for part in (part.strip() for group in re.findall(_BRACKETS, text) for part in re.split(", |;", group)):
        statistic = statistic_of(part)
        is_minutes = fold(part) == "min" and not re.search("velocity|rate|fraction", fold(text))
        if re.search(rf"(?:{PLUS_MINUS}).*\b(?:ci|range)\b", fold(part)):  # which is neither an SD nor an SEM
            statistics.append(MEAN)
        elif statistic and not is_minutes:
            statistics.append(statistic)
        elif fold(part) in (PERCENT, "percent", "in %") or fold(part).startswith("% "):
            units.append(PERCENT)
        elif count := re.fullmatch(r"n ?= ?([2-9]|[1-9]\d+)", fold(part)):
            n = float(count[1])
        elif _is_a_unit(part):
            units.append(part)
        else:
            conditions.append(part)
    text = re.sub(_BRACKETS, " ", text)
    if found := re.search(r"(?:\bin )?(?<!\d)(?<!\d )%", text):  # after a number it is part of a condition
        text = text.replace(found[0], " ")
        units.append(PERCENT)
    # A unit may stand after the statistic or before it, as in mean_pause_ms_sem.
    text, last_unit = split_unit(text.strip(_GAPS))
    text, statistic = _without_statistic(text, names)
    text, first_unit = split_unit(text)
    units = list(dict.fromkeys(filter(None, [*units, last_unit, first_unit])))
    statistics = [each for each in (*statistics, statistic) if each]
    named = _name_and_condition(text, names)
    if named is None or not (named[0] or statistics or spread):
        return None
    name, loose = named
    if not name and not statistics:  # a column headed `± SEM`
        statistics, spread = [spread], ""
    condition = ", ".join(filter(None, [loose, *conditions]))
    statistic = next((each for each in statistics if each != MEAN), MEAN)
    return Title(name, statistic, " or ".join(units), condition, not loose, spread, n)
