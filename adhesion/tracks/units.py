"""The units that tracking software writes."""

import re
import unicodedata

_MICRONS = dict.fromkeys(("um", "μm", "micron", "micrometer", "micrometre"), 1.0)
_LENGTHS = _MICRONS | {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_TIMES = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
}
_SPEEDS = {f"{length}/{time}": size / span for length, size in _LENGTHS.items() for time, span in _TIMES.items()}
FACTORS = {"length": _LENGTHS, "time": _TIMES, "velocity": _SPEEDS}


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def factor(unit: str, quantity: str) -> float | None:
    """What converts the unit to µm, seconds or µm/s. None for pixels, frames and anything unknown."""
    unit = fold(unit).strip("()[] ").replace(" ", "")
    return FACTORS[quantity].get(unit) or FACTORS[quantity].get(unit.removesuffix("s") if len(unit) > 3 else unit)


def split_header(cell: str) -> tuple[str, str]:
    """A column's name, without case, spaces or punctuation; and its unit, as in ``X (µm)`` or ``time_s``."""
    text = fold(cell)
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", text) or re.fullmatch(r"(.+)_(um|μm|nm|mm|s|sec|ms)", text)
    name, unit = found.groups() if found else (text, "")
    return re.sub(r"[\W_]", "", name), unit
