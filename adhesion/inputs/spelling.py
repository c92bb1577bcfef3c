"""When two names of a condition or a replicate are one name. Every reader keeps to this rule.

A name is text, so ``1.10`` is not ``1.1``. Only its case, its spaces and the encoding of its letters do not count.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable

from adhesion.errors import bad_value, choices

Warn = Callable[[str], None]
_INVISIBLE = re.compile("[\u00ad\u200b-\u200d\u2060\ufeff]")
_BETWEEN_WORDS = re.compile(r"(?<=[^\W_])[\s_\-‐-―]+(?=[^\W_])")
_NUMBER = re.compile(r"\d+(?:\.\d*)?")


def tidied(name: str) -> str:
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", name)).split())


def key_of_name(name: str) -> str:
    return unicodedata.normalize("NFKC", tidied(name)).casefold()


def one_spelling(names: Iterable[str], role: str, warn: Warn) -> dict[str, str]:
    """For each name, the first of its spellings."""
    first: dict[str, str] = {}
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        chosen[name] = first.setdefault(key_of_name(name), tidied(name))
        if chosen[name] != tidied(name):
            warn(f"{chosen[name]!r} and {tidied(name)!r} are taken as one {role}")
    return chosen


def warn_of_likenesses(names: Iterable[str], role: str, warn: Warn) -> None:
    """Names that are kept apart, though one may be a slip for the other, as ``donor_01`` for ``Donor 1``."""
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        outline = _NUMBER.sub(lambda number: f"({float(number[0])})", key_of_name(name))
        outline = _BETWEEN_WORDS.sub("", outline.replace("(", "N").replace(")", "N"))
        if (other := first.setdefault(outline, name)) != name:
            warn(f"{other!r} and {name!r} are taken as two {role}s; if they are one, spell them alike")


def as_spelt(name: object, known: Iterable[str], option: str) -> str:
    """The one of some conditions that a user means. An earlier release may have kept two spellings apart."""
    known = list(dict.fromkeys(known))
    if str(name) in known:
        return str(name)
    alike = [each for each in known if key_of_name(each) == key_of_name(str(name))]
    if len(alike) != 1:
        raise bad_value(option, name, f"there is no such condition; {choices(name, known)}")
    return alike[0]
