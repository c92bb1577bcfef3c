"""What the package raises and warns of."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple, Self

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


class Fault(NamedTuple):
    key: str  # of a config or of a call, with which the line begins; empty if it begins with none
    line: str

    def within(self, path: str) -> "Fault":
        """With the path of the mapping in which it lies."""
        if not path:
            return self
        return Fault(f"{path}.{self.key}", f"{path}.{self.line}") if self.key else Fault(path, f"{path}: {self.line}")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""

    _faults: tuple[Fault, ...] = ()

    @classmethod
    def of(cls, faults: Iterable[Fault]) -> Self:
        faults = tuple(faults)
        error = cls("\n".join(fault.line for fault in faults))
        error._faults = faults
        return error

    @property
    def faults(self) -> tuple[Fault, ...]:
        return self._faults or tuple(Fault("", line) for line in str(self).splitlines())

    def within(self, path: str) -> Self:
        return self.of(fault.within(path) for fault in self.faults)


def bad_key(key: object, reason: str) -> InputError:
    return InputError.of([Fault(str(key), f"{key}: {reason}")])


def bad_value(key: object, value: object, reason: str) -> InputError:
    shown = f"{value:.14g}" if isinstance(value, float) else _SHORT.repr(value)
    return InputError.of([Fault(str(key), f"{key} = {shown}: {reason}")])


class MissingOptions(InputError):
    """A file that cannot be read without further options."""

    options: tuple[str, ...] = ()


class LimitError(InputError):
    """A request for more work or memory than a stated limit allows."""


class AccuracyError(InputError):
    """Parameters at which no method reaches its stated accuracy."""


class PointFailure(Exception):
    """A stage failed at one grid point, which the message names. The cause is chained."""


class AccuracyWarning(UserWarning):
    """Some values missed their stated accuracy. The message says which."""


class DataWarning(UserWarning):
    """Rows of a data file were left out, or something in it is in doubt."""


def choices(given: object, allowed: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then all of them."""
    names = {name.lower(): name for name in allowed}
    nearest = get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean '{names[nearest[0]]}'? " if nearest else ""
    return f"{hint}Allowed: {', '.join(names.values()) or 'none'}"
