"""Units as people type them, read by pint. Inside the package, each kind of quantity has one unit."""

import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

from adhesion.errors import InputError

UNITS = {
    "length": "um",
    "time": "s",
    "velocity": "um/s",
    "shear rate": "1/s",
    "shear stress": "Pa",
    "flow rate": "um^3/s",
    "viscosity": "Pa s",
    "force": "pN",
}
FLOWS = ("velocity", "shear rate", "shear stress", "flow rate")

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RESPELT = (
    ("[μµ]", "u"),
    ("−", "-"),
    (r"\bmm Hg\b", "mmHg"),
    (r"(?<=[A-Za-z]) ?[.·⋅*] ?(?=[A-Za-z])", " "),
    (r"(?<=[A-Za-z])(?:\^|\*\*)?\(?(-?\d)\)?", r"**\1"),
    (r"^(?=/)|^per\b", "1 "),
    (r"\bper\b", "/"),
    (r"\bmcl\b", "ul"),
    (r"^1 +(?=[A-Za-z])", "1/"),
    (r"\b(m?)[Pp]as\b", r"\1Pa s"),
    (r"\bcps\b", "cP"),
)
# pint also knows the printer's pixel, feet a second as "fps", and much else that a laboratory does not mean.
_OF_A_LABORATORY = {
    *("meter", "micron", "angstrom", "inch", "liter", "cubic_centimeter"),
    *("second", "minute", "hour", "day", "hertz"),
    *("gram", "newton", "dyne", "pascal", "barye", "bar", "millimeter_Hg", "poise"),
}
_PREFIXES = {"", "femto", "pico", "nano", "micro", "milli", "centi", "deci", "kilo"}
# What a header may end in without brackets. Minutes and hours count only for a time, since `v_min` is a name.
_LENGTH = r"[uμnm]m|microns?|px|pixels?"
_TIME = r"s|secs?|seconds?|ms|msec|milliseconds?"
_SLOW_TIME = r"mins?|minutes?|h|hours?"
_BEFORE_A_UNIT = r"(?:[_ ]in[_ ]|\s*[_/,]\s*|\s+)"
_HEADERS = (
    r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]",
    rf"(.*(?:stress|shear)){_BEFORE_A_UNIT}(dyne?s?[_/]cm\^?2|m?Pa)",
    rf"(.*(?:rate|shear|off|sem|sd)){_BEFORE_A_UNIT}((?:per|1)[_/ ]s|s\^?-1)",
    rf"(.*force){_BEFORE_A_UNIT}([pn]N)",
    rf"(.+?){_BEFORE_A_UNIT}((?:{_LENGTH}|[pnuμm]l)[_/](?:{_TIME}|{_SLOW_TIME})|{_LENGTH}|{_TIME})",
    rf"(t|time){_BEFORE_A_UNIT}({_SLOW_TIME})",
)


class Measure(NamedTuple):
    kind: str
    value: float  # in that kind's unit

    def __str__(self) -> str:
        return f"{self.value!r} {UNITS[self.kind]}"


@cache
def _pint() -> Any:
    import pint  # with its definitions, this takes half a second

    return pint.UnitRegistry()


def _is_of_a_laboratory(name: str) -> bool:
    return any(prefix in _PREFIXES and unit in _OF_A_LABORATORY for prefix, unit, _ in _pint().parse_unit_name(name))


@cache
def size_of(unit: str, *kinds: str) -> Measure | None:
    """One of a unit, as the first of the kinds that it is. None for pixels, frames and all else."""
    text = unicodedata.normalize("NFKC", unit).strip().strip("()[] ")
    # Lower case first, since a header in capitals does not mean megametres.
    for spelling in (text.lower(), text):
        for kind in kinds:
            if spelling.replace("μ", "u") == UNITS[kind]:
                return Measure(kind, 1.0)
    for spelling in (text.lower(), text):
        for old, new in _RESPELT:
            spelling = re.sub(old, new, spelling)
        if not re.fullmatch(r"(?:[A-Za-z /()]|\*\*-?\d(?!\*)|^1){1,40}", spelling):
            continue
        try:
            one = 1.0 * _pint().parse_units(spelling)
        except Exception:  # pint's parser raises all sorts
            continue
        if spelling == "ms**-1" or not all(_is_of_a_laboratory(name) for name, _ in one.unit_items()):
            continue  # the first may as well be metres a second
        for kind in kinds:
            if one.is_compatible_with(UNITS[kind]):
                return Measure(kind, float(f"{one.to(UNITS[kind]).magnitude:.15g}"))
    return None


def factor(unit: str, kind: str) -> float | None:
    size = size_of(unit, kind) if unit else None
    return size.value if size else None


def is_unit(cell: str) -> bool:
    """Whether a cell of a table is a unit, of a laboratory or of an image."""
    return fold(cell) in ("px", "pixel", "pixels", "frames") or (len(cell) < 20 and size_of(cell, *UNITS) is not None)


def has_unit(value: object) -> bool:
    """Whether a value is a pint Quantity, or text that goes on after a number."""
    text = isinstance(value, str) and re.fullmatch(rf"\s*(?>{_NUMBER})\s*[^\d\s,._].*|\s*{_NUMBER}\s+1\s*/.+", value)
    return bool(text) or hasattr(value, "magnitude")


def text_of(value: Any) -> str:
    """Of a value that `has_unit`."""
    return f"{value.magnitude} {value.units:~C}" if hasattr(value, "magnitude") else value


def number_and_unit(text: str) -> tuple[float, str]:
    """Of text that `has_unit`."""
    number, unit = re.fullmatch(rf"\s*({_NUMBER})\s*(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    return float(number), unit


def measure(value: object, *kinds: str) -> Measure:
    """A number with its unit, which must be of one of the kinds."""
    wanted = "a " + " or a ".join(", a ".join(kinds).rsplit(", a ", 1))
    if not has_unit(value):
        comma = "; write decimals with a point" if "," in str(value) else ""
        raise InputError(f"{value!r} must be {wanted} with its unit, as in '2.5 {UNITS[kinds[0]]}'{comma}")
    text = text_of(value)
    number, unit = number_and_unit(text)
    if not (size := size_of(unit, *kinds)):
        other = size_of(unit, *UNITS)
        raise InputError(
            f"{text!r} must be {wanted}, but {f'is a {other.kind}' if other else f'{unit!r} is no such unit'}"
        )
    return Measure(size.kind, float(f"{number * size.value:.15g}"))


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def squashed(name: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def split_unit(cell: str) -> tuple[str, str]:
    """A column's name, and its unit, as in ``X (µm)`` or ``time_s``."""
    text = unicodedata.normalize("NFKC", cell).strip()
    matches = (re.fullmatch(pattern, text, re.DOTALL | re.IGNORECASE) for pattern in _HEADERS)
    name, unit = next((found.groups() for found in matches if found), (text, ""))
    return name, re.sub(r"^per[_/]", "1/", unit).replace("_", "/")


def split_header(cell: str) -> tuple[str, str]:
    """The same, with the name squashed."""
    name, unit = split_unit(cell)
    return squashed(name), unit
