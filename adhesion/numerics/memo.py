"""Results that the points of one sweep may share. Nothing is kept for longer, since a law may then be edited."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_MOST = 4096
_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def one_sweep() -> Iterator[None]:
    """A stretch of work in which no law changes what it computes."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def in_sweep() -> bool:
    return _kept.get() is not None


def shared(function: Callable[..., T], *arguments: Hashable) -> T:
    """``function(*arguments)``, computed once within `one_sweep` and every time outside it."""
    kept = _kept.get()
    if kept is None:
        return function(*arguments)
    key = (function, arguments)
    try:
        return kept[key]
    except KeyError:
        if len(kept) >= _MOST:
            del kept[next(iter(kept))]
        kept[key] = result = function(*arguments)
        return result
