"""What `help` and a notebook show of a public call: a plain signature, and a docstring that describes each argument."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


def plainly_signed(public: T, defaults: Mapping[str, Any] | None = None) -> T:
    """Without the annotations, which spell out every check that is made of an argument."""
    signature = inspect.signature(public)  # type: ignore[arg-type]
    parameters = [
        each.replace(annotation=each.empty, default=(defaults or {}).get(name, each.default))
        for name, each in signature.parameters.items()
    ]
    public.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return public


def _as_checked(option: inspect.Parameter) -> object:
    """Its default, as a result records it: 1.0 for a real number that was written 1."""
    is_real = getattr(option.annotation, "__origin__", None) is float
    return float(option.default) if is_real and type(option.default) is int else option.default


def with_options_of(public: Callable[..., object]) -> Callable[[T], T]:
    """For a stage that passes its ``**options`` on to a public call, and so takes all of that one's but its model."""

    def sign(stage: Any) -> Any:
        model, *own, _ = inspect.signature(stage).parameters.values()
        theirs = [
            each for each in inspect.signature(inspect.unwrap(public)).parameters.values() if each.name != "model"
        ]
        theirs.sort(key=lambda each: each.kind != each.KEYWORD_ONLY)
        options = [each.replace(kind=each.KEYWORD_ONLY, default=_as_checked(each)) for each in (*theirs, *own)]
        stage.__signature__ = inspect.Signature([model, *options])
        stage.__annotations__ |= {each.name: each.annotation for each in options}
        return stage

    return sign


def described_parameters(public: object) -> dict[str, str]:
    """From the section "Parameters" of a docstring in NumPy's style."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(public) or "", re.DOTALL | re.MULTILINE)
    entries = re.findall(r"^(\S.*)\n((?:    .*\n?)+)", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *"): " ".join(words.split()) for names, words in entries for name in names.split(",")}
